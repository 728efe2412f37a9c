"""The coordinator's end of the conversation: it queues requests and logs every message."""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import msgspec

from mmcop.coordinator import messages
from mmcop.coordinator.checkpoint import Checkpoint
from mmcop.coordinator.progress import Clock
from mmcop.coordinator.transport.interface import AcrossVersions, Transport, out_of_memory
from mmcop.coordinator.transport.message_log import FROM_AREA, TO_AREA, MessageLog

POLL_S = 0.1
UNSENT = messages.Failed(bad_input=False)  # This very object answers what could not be sent.
LAST_FILES_S = 2  # Of the margin, which the coordinator keeps for writing its own result.


class AreaFailedError(RuntimeError):
    """All that the coordinator learns of a failure: whose it is, and of which kind."""

    def __init__(self, areas: Mapping[str, messages.Failed], what: str = "failed") -> None:
        self.rules_conflict = all(failure.rules_conflict for failure in areas.values())
        what = "cannot meet its rules" if self.rules_conflict else what
        super().__init__(f"area {', '.join(areas)} {what}")
        self.areas = tuple(areas)
        self.bad_input = all(failure.bad_input for failure in areas.values())


class AreaAwayError(AreaFailedError):
    def __init__(self, areas: Iterable[str], what: str) -> None:
        super().__init__(dict.fromkeys(areas, messages.Failed(bad_input=False)), what)


class AreaMemoryError(AreaAwayError):
    def __init__(self, areas: Iterable[str]) -> None:
        super().__init__(areas, "ran out of memory")


class OutOfRangeError(AreaFailedError):
    """Absurd answers, which may be another area's, have led to a request that no area takes."""

    def __init__(self, areas: Mapping[str, messages.Failed]) -> None:
        super().__init__(areas, "would be sent a number that is out of range")


@dataclass(eq=False)
class Ticket:
    """A request, and its reply once that has come."""

    area: str
    serial: int
    request: messages.Request
    reply: Any = None


class Link:
    """`restarts` counts the times that an area has come back as a new process."""

    def __init__(
        self,
        transport: Transport,
        log: MessageLog,
        clock: Clock,
        checkpoint: Checkpoint,
        wait_s: float,
    ) -> None:
        self._transport, self._log, self._clock, self._wait_s = transport, log, clock, wait_s
        self._run = checkpoint.saved.run
        self._queues: dict[str, deque[Ticket]] = {}
        self._lives: dict[str, int] = {}
        self._hurried = self._halted = False
        self.numbers = count(checkpoint.first_number)
        self.updates = Counter(checkpoint.saved.updates)
        self.restarts = 0

    @property
    def outdated(self) -> list[str]:
        """The areas that speak only the first revision of the protocol."""
        return self._transport.outdated() if isinstance(self._transport, AcrossVersions) else []

    @property
    def revision(self) -> int:
        """The least revision of the protocol that the areas speak, once all have answered."""
        if isinstance(self._transport, AcrossVersions):
            return self._transport.revision()
        return messages.REVISION

    def post(self, area: str, request: messages.Request) -> Ticket:
        """Send a request as soon as the area has answered its earlier ones."""
        ticket = Ticket(area, next(self.numbers), request)
        try:
            messages.decode_order(messages.encode(messages.Order(self._run, 0, request)))
        except msgspec.ValidationError:
            ticket.reply = UNSENT
            return ticket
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
            self._receive(tickets)
        failed = {t.area: t.reply for t in tickets if isinstance(t.reply, messages.Failed)}
        if unsent := {area: reply for area, reply in failed.items() if reply is UNSENT}:
            raise OutOfRangeError(unsent)
        if failed:
            raise AreaFailedError(failed)
        return {ticket.area: ticket.reply for ticket in tickets}

    def wait_any(self, tickets: Collection[Ticket]) -> dict[str, Any]:
        """The replies that have come, as soon as there is one."""
        while all(ticket.reply is None for ticket in tickets):
            self._receive(tickets)
        return self.wait_all([ticket for ticket in tickets if ticket.reply is not None])

    def hurry(self) -> None:
        if not self._hurried:
            self._hurried = True
            self._transport.hurry()

    def halt(self) -> None:
        """Have the areas drop their work. From now on they are awaited until the margin ends."""
        self._halted = True
        self._transport.hurry(halt=True)
        for area, queue in self._queues.items():
            self._queues[area] = deque(islice(queue, 1))

    def _send(self, ticket: Ticket) -> None:
        self._log.record(self._clock.seconds, ticket.area, TO_AREA, ticket.request)
        # The hurry for a first plan before a deadline ends with that plan.
        self._hurried &= self._clock.expired()
        order = messages.Order(self._run, ticket.serial, ticket.request, self._hurried)
        self._transport.send(ticket.area, messages.encode(order))

    def _receive(self, awaited: Collection[Ticket]) -> None:
        if not self._halted:
            self._clock.halting.check()
        elif self._clock.margin_left < LAST_FILES_S:
            raise AreaAwayError({t.area for t in awaited if t.reply is None}, "ran out of time")
        if self._clock.expired():
            self.hurry()
        if (received := self._transport.receive(POLL_S)) is None:
            self._check_presence({ticket.area for ticket in awaited if ticket.reply is None})
            return
        area, answer = received[0], messages.decode_answer(received[1])
        queue = self._queues.get(area)
        if not queue or queue[0].serial != answer.serial:  # It is late, or has come before.
            return
        self._log.record(self._clock.seconds, area, FROM_AREA, answer.reply)
        self.restarts += self._lives.get(area, answer.life) != answer.life
        self._lives[area] = answer.life
        self.updates[area] += isinstance(answer.reply, messages.Proposal)
        queue.popleft().reply = answer.reply
        if queue:
            self._send(queue[0])

    def _check_presence(self, areas: Collection[str]) -> None:
        away = {area: s for area, s in self._transport.away().items() if area in areas}
        gone = [area for area, seconds in away.items() if seconds > self._wait_s]
        if gone and (starved := [a for a in out_of_memory(self._transport) if a in gone]):
            raise AreaMemoryError(starved)
        if failing := [area for area in gone if away[area] == float("inf")]:
            raise AreaAwayError(failing, "broke down again and again")
        if gone:
            raise AreaAwayError(gone, f"stayed away for {self._wait_s:g} s")
        if away and self._clock.interrupted and max(away.values()) > 5:
            raise AreaAwayError(away, "was away when the user interrupted")
