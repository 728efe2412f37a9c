"""A discrete-event simulation of a solve in which each area and the coordinator has a node."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from mmcop.coordinator.transport.delays import RandomDelay
from mmcop.solving.timing import Kind, Request

LATENCY_S = 0.00025  # Each way.
BYTES_PER_S = 1e9 / 8
Work = Mapping[str, Sequence[Request]]


@dataclass(frozen=True)
class System:
    """`stages` are those of a commitment sweep; `reply_s` is the coordinator's time per reply."""

    neighbours: Mapping[str, Collection[str]]
    stages: Sequence[Sequence[str]]
    staleness: int
    reply_s: float
    delay: RandomDelay
    latency_s: float = LATENCY_S
    bytes_per_s: float = BYTES_PER_S


class Simulation:
    """The coordinator does one thing at a time, and takes replies in the order of their arrival.

    `seconds` is the simulated time, `spent` its parts, and `busy_s` the coordinator's work in it.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._delays = {area: system.delay.draws(area) for area in system.neighbours}
        self._arrivals: list[tuple[float, str, int]] = []
        self.seconds = self.busy_s = 0.0
        self.spent: dict[Kind, float] = {"round": 0.0, "sweep": 0.0, "sum": 0.0}

    def replay(self, work: Work) -> None:
        """Every area takes part in every sum, so the sums divide a solve into passages."""
        distinct = {id(requests): requests for requests in work.values()}
        divided = {key: _passages(requests) for key, requests in distinct.items()}
        steps: dict[Kind, Callable[[Work], None]]
        steps = {"round": self._rounds, "sweep": self._sweeps, "sum": self._all}
        for passage in range(max(map(len, divided.values()))):
            for kind, step in steps.items():
                began = self.seconds
                step({a: divided[id(own)][passage][kind] for a, own in work.items()})
                self.spent[kind] += self.seconds - began

    def _rounds(self, work: Work) -> None:
        system = self._system
        if not system.staleness:
            self._all(work)
            return
        done, working = dict.fromkeys(work, 0), set[str]()

        def may_start(area: str) -> bool:
            if area in working or done[area] == len(work[area]):
                return False
            going = (other for other in system.neighbours[area] if done[other] < len(work[other]))
            return all(done[area] <= done[other] + system.staleness for other in going)

        candidates: Iterable[str] = work
        while True:
            for area in filter(may_start, candidates):
                working.add(area)
                self._send(area, work[area][done[area]])
            if not working:
                return
            working.remove(area := self._receive())
            done[area] += 1
            candidates = area, *sorted(system.neighbours[area])

    def _all(self, work: Work) -> None:
        for turn in range(max(map(len, work.values()))):
            self._together(work, work, turn)

    def _sweeps(self, work: Work) -> None:
        for turn in range(max(map(len, work.values()))):
            for stage in self._system.stages:
                self._together(work, stage, turn)

    def _together(self, work: Work, areas: Iterable[str], turn: int) -> None:
        for area in areas:
            if turn < len(work[area]):
                self._send(area, work[area][turn])
        while self._arrivals:
            self._receive()

    def _send(self, area: str, request: Request) -> None:
        self._handle(request.request_bytes)
        away_s = 2 * self._system.latency_s + request.solve_s + next(self._delays[area])
        heapq.heappush(self._arrivals, (self.seconds + away_s, area, request.reply_bytes))

    def _receive(self) -> str:
        arrival, area, size = heapq.heappop(self._arrivals)
        self.seconds = max(self.seconds, arrival)
        self._handle(size)
        return area

    def _handle(self, size: int) -> None:
        work_s = self._system.reply_s / 2 + size / self._system.bytes_per_s
        self.seconds += work_s
        self.busy_s += work_s


def _passages(requests: Sequence[Request]) -> dict[int, dict[Kind, list[Request]]]:
    passages: dict[int, dict[Kind, list[Request]]] = defaultdict(lambda: defaultdict(list))
    sums = 0
    for request in requests:
        passages[sums][request.kind].append(request)
        sums += request.kind == "sum"
    return passages
