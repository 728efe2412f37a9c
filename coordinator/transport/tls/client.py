"""An area's connection to the coordinator. It dials out, and dials again whenever it breaks."""

import asyncio
import logging
import queue
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import msgspec
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed, WebSocketException

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import Study
from mmcop.coordinator import messages
from mmcop.coordinator.transport.tls import frames
from mmcop.coordinator.transport.tls.credentials import OUT_OF_DATE, Credentials
from mmcop.coordinator.transport.tls.routes import Route, is_refusal
from mmcop.coordinator.transport.tls.server import SILENT

REDIAL_S = 0.5
note = logging.getLogger("mmcop").warning


class CoordinatorAwayError(RuntimeError):
    """It has not been reached within the wait."""


class Dialler:
    """`sent` is shown all that leaves, and `hurry` is called from another thread."""

    def __init__(
        self,
        routes: Sequence[Route],
        own: Credentials,
        study: Study,
        hello: frames.Hello,
        wait_s: float,
        sent: Callable[[msgspec.Struct], None],
        hurry: Callable[[bool], None],
    ) -> None:
        self._routes, self._own, self._features = routes, own, study.tie_features
        self._options: dict[str, Any] = {"ssl": own.context(), "logger": SILENT}
        self._options |= frames.connection_options(study, wait_s)
        self._said: set[str] = set()
        self._hello, self._wait_s, self._sent, self._hurry = hello, wait_s, sent, hurry
        self._orders: queue.Queue[messages.Order | Exception] = queue.Queue()
        self._connection: ClientConnection | None = None
        self._loop = asyncio.new_event_loop()
        self._away_since = time.monotonic()
        self._task = self._loop.create_task(self._keep_dialling())
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def next_order(self) -> messages.Order:
        while True:
            with suppress(queue.Empty):  # A wait without an end would not notice Ctrl-C.
                if isinstance(order := self._orders.get(timeout=0.2), Exception):
                    raise order
                return order

    def answer(self, answer: messages.Answer) -> None:
        """If the link is down, the coordinator asks again once it is up."""
        if self._thread.is_alive():
            with suppress(TimeoutError):
                asyncio.run_coroutine_threadsafe(self._send(answer), self._loop).result(30)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(5)

    def _run(self) -> None:
        try:
            self._loop.run_until_complete(self._task)
        except asyncio.CancelledError:
            pass
        except Exception as error:
            self._orders.put(error)
            self._hurry(False)

    async def _send(self, answer: messages.Answer) -> None:
        if self._connection is not None:
            self._sent(answer.reply)
            with suppress(ConnectionClosed):
                await self._connection.send(messages.encode(answer))

    async def _keep_dialling(self) -> None:
        troubles: dict[Route, str] = {}
        while time.monotonic() < self._away_since + self._wait_s:
            for route in self._routes:
                if (trouble := await self._try(route)) is None:
                    break
                troubles[route] = trouble
                if (reason := f"{route}: {trouble}") not in self._said:
                    self._said.add(reason)
                    note(f"Waiting up to {self._wait_s:g} s for the coordinator at {reason}.")
            await asyncio.sleep(REDIAL_S)
        problem = f"The coordinator at {self._routes[0].address} stayed away for {self._wait_s:g} s"
        reasons = "; directly, ".join(troubles[r] for r in self._routes if r in troubles)
        raise CoordinatorAwayError(f"{problem} ({reasons or 'it closed the connection'}).")

    async def _try(self, route: Route) -> str | None:
        """Why the area has not joined; None if it has, and the link has ended since.

        What no later try can mend is raised, unless there is another route.
        """
        self._own.check_dates()
        away_since = self._away_since
        try:
            async with route.dial(**self._options) as connection:
                return await self._talk(connection, route)
        except ssl.SSLCertVerificationError as error:
            self._own.check_dates()
            trouble, final = _distrust(route, error), True
        except (OSError, WebSocketException, EOFError) as error:
            trouble, final = route.trouble(error), is_refusal(error)
        if final and route is self._routes[-1]:
            raise InputError(f"This area cannot join at {route}: {trouble}.")
        return trouble if away_since == self._away_since else None

    async def _talk(self, connection: ClientConnection, route: Route) -> str | None:
        self._sent(self._hello)
        await connection.send(messages.encode(self._hello))
        try:
            greeting = await asyncio.wait_for(connection.recv(), 2 * frames.GREETING_S)
            reply = frames.decode(greeting, frames.Hello | frames.Refusal)
            if isinstance(reply, frames.Hello):
                problem = frames.disagreement(self._hello, reply, self._features)
            else:
                problem = frames.outdated(self._features, reply.revision, "the coordinator")
                if problem is None and not reply.final:
                    return reply.reason
                problem = problem or reply.reason
            if problem is not None:
                raise InputError(f"This area cannot join: {problem}.")
            note(f"Joined the coordinator at {route}.")
            await self._listen(connection)
        except msgspec.DecodeError as error:
            raise InputError(f"The coordinator sent a malformed frame: {error}.") from None
        return None

    async def _listen(self, connection: ClientConnection) -> None:
        self._connection = connection
        self._said.clear()
        try:
            async for frame in connection:
                told = frames.decode(frame, messages.Order | frames.Hurry | frames.Halt)
                if isinstance(told, frames.Hurry | frames.Halt):
                    self._hurry(isinstance(told, frames.Halt))
                else:
                    self._orders.put(told)
        finally:
            self._connection, self._away_since = None, time.monotonic()


def _distrust(route: Route, error: ssl.SSLCertVerificationError) -> str:
    """The authority's own dates have been checked, so they are not the cause."""
    if error.verify_code in OUT_OF_DATE:
        problem = f"the coordinator's certificate {OUT_OF_DATE[error.verify_code]}"
        return f"{problem} by this machine's clock; if that is right, it must be signed again"
    problem = f"that is not this study's coordinator ({error.verify_message})"
    opened = ", or the proxy opens TLS, which it must not do for this address"
    return problem + (opened if route.proxy else "")
