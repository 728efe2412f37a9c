"""The coordinator's transport between organisations: it listens, and the areas dial in."""

import asyncio
import logging
import math
import queue
import ssl
import threading
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from cryptography import x509
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import Study
from mmcop.coordinator import messages
from mmcop.coordinator.transport.interface import host_and_port
from mmcop.coordinator.transport.tls import frames
from mmcop.coordinator.transport.tls.credentials import OUT_OF_DATE, Credentials, area_in, lapse

MOST_BAD_FRAMES = 10  # In a row, from one area.
ALIVE_WITHIN_S = 3
note = logging.getLogger("mmcop").warning
SILENT = logging.Logger("websockets", logging.CRITICAL + 1)


class TlsTransport:
    """Its coroutines run on `loop`, in a thread of their own. A connection is one area's."""

    def __init__(self, study: Study, hello: frames.Hello, loop: asyncio.AbstractEventLoop) -> None:
        self._hello, self._loop = hello, loop
        self._connections: dict[str, ServerConnection] = {}
        self._orders: dict[str, messages.Order] = {}
        self._answers: queue.Queue[tuple[str, bytes]] = queue.Queue()
        self._away_since: dict[str, float | None] = dict.fromkeys(study.areas, time.monotonic())
        self._bad_frames: Counter[str] = Counter(dict.fromkeys(study.areas, 0))
        self._hurried = False
        self._features = study.tie_features
        self._revisions = dict.fromkeys(study.areas, messages.REVISION)
        self._said: set[str] = set()

    def send(self, area: str, request: bytes) -> None:
        self._orders[area] = messages.decode_order(request)
        self._start(self._tell(area, self._order_for(area) if area in self.outdated() else request))

    def _order_for(self, area: str) -> bytes:
        """The first order is given before an area's revision is known, and may have to be eased."""
        order = self._orders[area]
        if area in self.outdated() and isinstance(order.request, messages.Load):
            order = msgspec.structs.replace(order, request=messages.Load(order.request.keep))
        return messages.encode(order)

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        try:
            return self._answers.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def hurry(self, halt: bool = False) -> None:
        self._hurried = True
        for area in self._away_since:
            frame = frames.Halt() if halt and area not in self.outdated() else frames.Hurry()
            self._start(self._tell(area, messages.encode(frame)))

    def away(self) -> Mapping[str, float]:
        away = {a: time.monotonic() - t for a, t in self._away_since.items() if t is not None}
        return away | {a: math.inf for a, n in self._bad_frames.items() if n >= MOST_BAD_FRAMES}

    def outdated(self) -> list[str]:
        return [area for area, revision in self._revisions.items() if revision < 2]

    def revision(self) -> int:
        return min(messages.REVISION, *self._revisions.values())

    def explain_handshake(self, own: Credentials, error: ssl.SSLError) -> None:
        """Says once what is wrong with a certificate. OpenSSL does not show one that fails."""
        try:
            own.check_dates()
            if not isinstance(error, ssl.SSLCertVerificationError):
                return
            problem = f"is not accepted ({error.verify_message})"
            if error.verify_code in OUT_OF_DATE:
                problem = f"{OUT_OF_DATE[error.verify_code]} by this machine's clock"
            reason = f"Turned away a connection: its certificate {problem}."
        except InputError as fault:
            reason = f"No area can join. {fault}"
        if reason not in self._said:
            self._said.add(reason)
            note(reason)

    async def talk(self, connection: ServerConnection) -> None:
        shown = connection.transport.get_extra_info("ssl_object").getpeercert(binary_form=True)
        area = area_in(certificate := x509.load_der_x509_certificate(shown))
        try:
            if (refusal := await self._objection(connection, area)) is not None or area is None:
                note(f"Turned away {area!r}: {refusal and refusal.reason}.")
                await connection.send(messages.encode(refusal))
            else:
                await connection.send(messages.encode(self._hello))
                await self._serve(area, connection, certificate)
        except (msgspec.DecodeError, TimeoutError):
            note(f"Turned away {area!r}: it sent a malformed frame.")
            await connection.close(CloseCode.POLICY_VIOLATION, "malformed frame")
        except ConnectionClosed as closed:
            if _oversized(closed):
                note(f"Turned away {area!r}: it sent an oversized frame.")

    async def _objection(self, new: ServerConnection, area: str | None) -> frames.Refusal | None:
        hello = frames.decode(await asyncio.wait_for(new.recv(), frames.GREETING_S), frames.Hello)
        if area not in self._away_since:
            return _refusal("its certificate names no area of this study")
        if problem := frames.disagreement(self._hello, hello, self._features):
            return _refusal(problem)
        if hello.area != area:
            return _refusal(f"it speaks for {hello.area[:100]!r}, but its certificate does not")
        if (old := self._connections.get(area)) is not None:
            with suppress(ConnectionClosed, TimeoutError):
                async with asyncio.timeout(ALIVE_WITHIN_S):
                    await (await old.ping())
                return _refusal("that area is connected already", final=False)
            old.transport.abort()
        self._revisions[area] = hello.revision
        return None

    async def _serve(
        self, area: str, connection: ServerConnection, certificate: x509.Certificate
    ) -> None:
        self._connections[area], self._away_since[area] = connection, None
        note(f"Area {area} has joined.")
        try:
            if self._hurried:
                await connection.send(messages.encode(frames.Hurry()))
            if area in self._orders:
                await connection.send(self._order_for(area))
            async for frame in connection:
                self._take(area, frame)
        except (msgspec.DecodeError, ConnectionClosed) as error:
            self._bad_frames[area] += not isinstance(error, ConnectionClosed) or _oversized(error)
            raise
        finally:
            if self._connections.get(area) is connection:
                del self._connections[area]
                self._away_since[area] = time.monotonic()
                order = self._orders.get(area)
                if order is None or not isinstance(order.request, messages.Finish):
                    lapsed = lapse(certificate)
                    why = f", and its certificate {lapsed}" if lapsed else ""
                    note(f"Area {area} is away{why}.")

    def _take(self, area: str, frame: Any) -> None:
        """An answer to an earlier order is dropped, and one that does not fit is malformed."""
        answer, order = frames.decode(frame, messages.Answer), self._orders.get(area)
        if order is not None and answer.serial == order.serial:
            if not messages.fits(order.request, answer.reply):
                raise msgspec.ValidationError("It does not fit the request.")
            self._bad_frames[area] = 0
            self._answers.put((area, frame))

    async def _tell(self, area: str, frame: bytes) -> None:
        if (connection := self._connections.get(area)) is not None:
            with suppress(ConnectionClosed):
                await connection.send(frame)

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop)


def _refusal(reason: str, final: bool = True) -> frames.Refusal:
    return frames.Refusal(reason, final, messages.REVISION)


def _watched(context: ssl.SSLContext, see: Callable[[ssl.SSLError], None]) -> ssl.SSLContext:
    """asyncio drops a failed handshake without a word. Each also fails while it awaits data."""

    class Watched(ssl.SSLObject):
        def do_handshake(self) -> None:
            try:
                super().do_handshake()
            except ssl.SSLError as error:
                see(error)
                raise

    context.sslobject_class = Watched
    return context


def _oversized(closed: ConnectionClosed) -> bool:
    return closed.sent is not None and closed.sent.code == CloseCode.MESSAGE_TOO_BIG


@contextmanager
def tls_transport(
    study: Study, files: dict[str, str], address: str, keys: Path, wait_s: float
) -> Iterator[TlsTransport]:
    (host, port), own = host_and_port(address), Credentials(keys, None)
    loop = asyncio.new_event_loop()
    transport = TlsTransport(study, frames.greeting(study, files), loop)
    context = _watched(own.context(), partial(transport.explain_handshake, own))
    options: dict[str, Any] = frames.connection_options(study, wait_s)

    async def listen() -> Server:
        return await serve(transport.talk, host, port, ssl=context, logger=SILENT, **options)

    async def close(server: Server) -> None:
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(server.wait_closed(), ALIVE_WITHIN_S)

    try:
        server = loop.run_until_complete(listen())
    except OSError as error:
        loop.close()
        raise InputError(f"Nothing can listen at {address}: {error.strerror or error}.") from None
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    note(f"Listening at {address}, for up to {wait_s:g} s, for {', '.join(study.areas)}.")
    try:
        yield transport
    finally:
        asyncio.run_coroutine_threadsafe(close(server), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
