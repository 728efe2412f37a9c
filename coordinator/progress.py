"""How a solve stands: the time left, the best cost and the proven bound."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

SMALLEST_GAP = 1e-7  # The solver's own tolerances are no finer.
GAP_REACHED = "the proven gap is within the target"
INTERRUPTED = "interrupted by the user"
NO_PROGRESS = "no further progress was being made"
ROUNDING_SHARE, ROUNDING_MONEY = 1e-4, 0.05  # How far a bound may lie above a plan's cost.


class FalseCertificateError(RuntimeError):
    """A bound and a cost contradict each other by more than the solver's rounding explains."""


class Clock:
    """Says when a solve must wind up: at its time limit, or once the user interrupts it."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        self._start = time.monotonic()
        self._limit = math.inf if time_limit_s is None else time_limit_s
        self.interrupted = False
        self.earlier_s = 0.0  # Spent before a run was resumed. It does not count for the limit.

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start + self.earlier_s

    @property
    def seconds_left(self) -> float:
        return self._limit - self.seconds + self.earlier_s

    def expired(self) -> bool:
        return self.interrupted or self.seconds_left <= 0

    @property
    def reason(self) -> str:
        return INTERRUPTED if self.interrupted else "the time limit was reached"


@dataclass(frozen=True)
class Progress:
    """One row of `rounds.csv`. What is not known yet is None."""

    seconds: float
    phase: str
    round: int
    mismatch_mw: float | None
    objective: float | None
    lower_bound: float | None
    gap: float | None


class Scoreboard:
    """Keeps the best cost and the best proven bound, and reports each step."""

    def __init__(
        self, clock: Clock, target_gap: float, watcher: Callable[[Progress], None]
    ) -> None:
        self.clock = clock
        self.target_gap = target_gap
        self.objective = math.inf
        self.lower_bound = -math.inf
        self.round = 0
        self.history: list[Progress] = []
        self._watcher = watcher

    @property
    def closed(self) -> bool:
        gap = self.standing("").gap
        return gap is not None and gap <= max(self.target_gap, SMALLEST_GAP)

    @property
    def finished(self) -> bool:
        return self.closed or self.clock.expired()

    @property
    def stop_reason(self) -> str:
        if self.closed:
            return GAP_REACHED
        return self.clock.reason if self.clock.expired() else NO_PROGRESS

    @property
    def tolerance(self) -> float:
        """The target gap in money, by the best estimate of the total that there is."""
        known = [abs(value) for value in (self.lower_bound, self.objective) if math.isfinite(value)]
        return max(self.target_gap, SMALLEST_GAP) * (known[0] if known else 0)

    def raise_bound(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, bound)

    def standing(self, phase: str, mismatch_mw: float | None = None) -> Progress:
        objective = self.objective if math.isfinite(self.objective) else None
        bound, gap = self.lower_bound if math.isfinite(self.lower_bound) else None, None
        if objective is not None and bound is not None:
            if bound - objective > ROUNDING_SHARE * abs(objective) + ROUNDING_MONEY:
                raise FalseCertificateError(
                    f"The lower bound, {bound:,.2f}, lies above the cost of a plan, "
                    f"{objective:,.2f}. One of the two is wrong, so no result is written."
                )
            bound = min(bound, objective)
            gap = (objective - bound) / max(abs(objective), 1e-6)
        return Progress(self.clock.seconds, phase, self.round, mismatch_mw, objective, bound, gap)

    def record(self) -> list[Progress]:
        """Its history, which ends with the cost and the bound as they stand."""
        now = self.standing(self.history[-1].phase if self.history else "start")
        told = [(step.objective, step.lower_bound) for step in self.history[-1:]]
        return self.history + [now] * (told != [(now.objective, now.lower_bound)])

    def report(self, phase: str, mismatch_mw: float | None = None) -> None:
        self.history.append(self.standing(phase, mismatch_mw))
        self._watcher(self.history[-1])
