"""Random latency on the areas' replies, for experiments."""

import heapq
import math
import random
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from mmcop.cases.faults import InputError
from mmcop.coordinator.transport.interface import Transport, out_of_memory


@dataclass(frozen=True)
class RandomDelay:
    """Exponential delays. An area's n-th reply gets the same one in every run with that seed."""

    mean_s: float
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.mean_s < math.inf:
            raise InputError(f"A delay is a number of seconds, 0 or more, not {self.mean_s}.")

    def draws(self, area: str) -> Iterator[float]:
        stream = random.Random(f"{self.seed} {area}")
        while True:
            yield self.mean_s * stream.expovariate(1)


class DelayedTransport:
    """Holds each reply back once it has come, so a delay takes no core and no solve slot."""

    def __init__(self, inner: Transport, delay: RandomDelay) -> None:
        self._inner, self._delay = inner, delay
        self._draws: dict[str, Iterator[float]] = {}
        self._working: set[str] = set()
        self._held: list[tuple[float, str, bytes]] = []

    def send(self, area: str, request: bytes) -> None:
        if area not in self._draws:
            self._draws[area] = self._delay.draws(area)
        self._working.add(area)
        self._inner.send(area, request)

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        if (wait_s := min(timeout_s, self._next_due_s())) > 0:
            if not self._working:
                time.sleep(wait_s)
            elif (received := self._inner.receive(wait_s)) is not None:
                area, reply = received
                self._working.discard(area)
                due = time.monotonic() + next(self._draws[area])
                heapq.heappush(self._held, (due, area, reply))
        return heapq.heappop(self._held)[1:] if self._next_due_s() <= 0 else None

    def hurry(self, halt: bool = False) -> None:
        self._inner.hurry(halt)

    def away(self) -> Mapping[str, float]:
        return self._inner.away()

    def out_of_memory(self) -> list[str]:
        return out_of_memory(self._inner)

    def _next_due_s(self) -> float:
        return self._held[0][0] - time.monotonic() if self._held else math.inf
