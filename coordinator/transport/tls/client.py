"""An area's connection to the coordinator. It dials out, and dials again whenever it breaks."""

import asyncio
import logging
import queue
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, WebSocketException

from mmcop.cases.faults import InputError
from mmcop.coordinator import messages
from mmcop.coordinator.transport.interface import host_and_port
from mmcop.coordinator.transport.tls import frames
from mmcop.coordinator.transport.tls.credentials import COORDINATOR
from mmcop.coordinator.transport.tls.server import SILENT

REDIAL_S = 0.5
note = logging.getLogger("mmcop").warning


class CoordinatorAwayError(RuntimeError):
    """It has not been reached within the wait."""


class Dialler:
    """`sent` is shown all that leaves, and `hurry` is called from another thread."""

    def __init__(
        self,
        address: str,
        context: ssl.SSLContext,
        hello: frames.Hello,
        options: dict[str, Any],
        wait_s: float,
        sent: Callable[[msgspec.Struct], None],
        hurry: Callable[[bool], None],
    ) -> None:
        self._address, self._where = address, host_and_port(address)
        self._options: dict[str, Any] = options | {
            "ssl": context,
            "server_hostname": COORDINATOR,
            "logger": SILENT,
        }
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
        (host, port), trouble = self._where, ""
        while time.monotonic() < self._away_since + self._wait_s:
            try:
                dial = connect(
                    f"wss://{COORDINATOR}", host=host, port=port, proxy=None, **self._options
                )
                async with dial as connection:
                    trouble = await self._talk(connection)
            except ssl.SSLCertVerificationError as error:
                problem = f"{self._address} is not this study's coordinator"
                raise InputError(f"{problem}: {error.verify_message}.") from None
            except (OSError, WebSocketException, EOFError) as error:
                trouble = getattr(error, "strerror", None) or str(error) or "no answer"
            await asyncio.sleep(REDIAL_S)
        problem = f"The coordinator at {self._address} stayed away for {self._wait_s:g} s"
        raise CoordinatorAwayError(f"{problem} ({trouble}).")

    async def _talk(self, connection: ClientConnection) -> str:
        """Gives the reason for which it has ended."""
        self._sent(self._hello)
        await connection.send(messages.encode(self._hello))
        try:
            greeting: Any = await asyncio.wait_for(connection.recv(), 2 * frames.GREETING_S)
            reply = msgspec.msgpack.decode(greeting, type=frames.Hello | frames.Refusal)
            if isinstance(reply, frames.Hello):
                problem = frames.disagreement(self._hello, reply)
            elif reply.final:
                problem = reply.reason
            else:
                return reply.reason
            if problem is not None:
                raise InputError(f"This area cannot join: {problem}.")
            await self._listen(connection)
        except (msgspec.DecodeError, TypeError) as error:
            raise InputError(f"The coordinator sent a malformed frame: {error}.") from None
        return "it closed the connection"

    async def _listen(self, connection: ClientConnection) -> None:
        note(f"Joined the coordinator at {self._address}.")
        self._connection = connection
        try:
            frame: Any
            async for frame in connection:
                told = msgspec.msgpack.decode(
                    frame, type=messages.Order | frames.Hurry | frames.Halt
                )
                if isinstance(told, frames.Hurry | frames.Halt):
                    self._hurry(isinstance(told, frames.Halt))
                else:
                    self._orders.put(told)
        finally:
            self._connection, self._away_since = None, time.monotonic()
