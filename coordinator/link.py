"""The coordinator's end of the conversation: it queues requests and logs every message."""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO

import msgspec

from mmcop.cases.result_format import RESULT_FORMAT
from mmcop.coordinator import messages
from mmcop.coordinator.progress import Clock
from mmcop.coordinator.transport import Transport

POLL_S = 0.1


class AreaFailedError(RuntimeError):
    """All that the coordinator learns of a failure: whose it is, and of which kind."""

    def __init__(self, areas: Mapping[str, messages.Failed]) -> None:
        conflict = all(failure.rules_conflict for failure in areas.values())
        what = "cannot meet its rules" if conflict else "failed"
        super().__init__(f"area {', '.join(areas)} {what}")
        self.areas = tuple(areas)
        self.bad_input = all(failure.bad_input for failure in areas.values())


@dataclass(eq=False)
class Ticket:
    """A request, and its reply once that has come."""

    area: str
    request: messages.Request
    reply: Any = None


class Link:
    def __init__(self, transport: Transport, log: BinaryIO, clock: Clock) -> None:
        self._transport = transport
        self._log = log
        self._clock = clock
        self._queues: dict[str, deque[Ticket]] = {}
        self._hurried = False
        self.updates: Counter[str] = Counter()

    def post(self, area: str, request: messages.Request) -> Ticket:
        """Send a request as soon as the area has answered its earlier ones."""
        ticket = Ticket(area, request)
        queue = self._queues.setdefault(area, deque())
        queue.append(ticket)
        if len(queue) == 1:
            self._send(ticket)
        return ticket

    def ask(self, requests: Mapping[str, messages.Request]) -> dict[str, Any]:
        return self.wait_all([self.post(area, request) for area, request in requests.items()])

    def wait_all(self, tickets: Collection[Ticket]) -> dict[str, Any]:
        """The replies by area, in the order of the tickets."""
        while any(ticket.reply is None for ticket in tickets):
            self._receive()
        _raise_failures(tickets)
        return {ticket.area: ticket.reply for ticket in tickets}

    def wait_any(self, tickets: Collection[Ticket]) -> dict[str, Any]:
        """The replies that have come, as soon as there is one."""
        while all(ticket.reply is None for ticket in tickets):
            self._receive()
        return self.wait_all([ticket for ticket in tickets if ticket.reply is not None])

    def _send(self, ticket: Ticket) -> None:
        data = messages.encode(ticket.request)
        self._record(ticket.area, "to_area", data)
        self._transport.send(ticket.area, data)

    def _receive(self) -> None:
        if self._clock.expired() and not self._hurried:
            self._hurried = True
            self._transport.hurry()
        received = self._transport.receive(POLL_S)
        if received is None:
            return
        area, data = received
        self._record(area, "from_area", data)
        queue = self._queues[area]
        queue[0].reply = messages.decode_reply(data)
        self.updates[area] += isinstance(queue.popleft().reply, messages.Proposal)
        if queue:
            self._send(queue[0])

    def _record(self, area: str, direction: str, data: bytes) -> None:
        entry = {
            "format": RESULT_FORMAT,
            "seconds": self._clock.seconds,
            "area": area,
            "direction": direction,
            "message": msgspec.Raw(data),
        }
        self._log.write(messages.encode(entry))


def _raise_failures(tickets: Iterable[Ticket]) -> None:
    failed = {t.area: t.reply for t in tickets if isinstance(t.reply, messages.Failed)}
    if failed:
        raise AreaFailedError(failed)
