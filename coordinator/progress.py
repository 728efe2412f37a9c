"""How a solve stands: the time left, the best cost and the proven bound."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from mmcop.cases.deadline import Deadline

SMALLEST_GAP = 1e-7  # The solver's own tolerances are no finer.
GAP_REACHED = "the proven gap is within the target"
INTERRUPTED = "interrupted by the user"
NO_PROGRESS = "no further progress was being made"
OVERRUNNING = (
    "Note: the time limit has passed without a plan, so one is now finished the quickest way. "
    "To stop in any case, use --deadline."
)
ROUNDING_SHARE, ROUNDING_MONEY = 1e-4, 0.05  # How far a bound may lie above a plan's cost.
LEAST_MARGIN_S, MARGIN_SHARE = 10, 0.1  # A solve ends within the larger of these after its limit.
GRACE = 0.2  # Of the margin, in which the plan in hand may still be finished.
LEAST_BASE = 0.01  # Of the turnover. A cost that is smaller still is no measure for a gap.


class FalseCertificateError(RuntimeError):
    """A bound and a cost contradict each other by more than the solver's rounding explains."""


class Clock:
    """Says when a solve must hurry, and when it must halt.

    A solve that hurries cuts its searches short and finishes the plan in hand. One that halts drops
    the work under way, and has the rest of its margin to write and verify the best plan. Under a
    time limit it halts only once it has a plan; at a deadline or an interrupt it does in any case.
    """

    def __init__(self, time_limit_s: float | None = None, deadline_s: float | None = None) -> None:
        self._start = time.monotonic()
        self._limit, self._deadline = time_limit_s or math.inf, deadline_s or math.inf
        self._interrupted_at = math.inf
        self._has_plan = self._said = False
        self._halt_at = self._halting_time()
        self.earlier_s = 0.0  # Spent before a run was resumed. It does not count for the limit.

    @property
    def seconds(self) -> float:
        return self._elapsed + self.earlier_s

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def seconds_left(self) -> float:
        return min(self._limit, self._deadline) - self._elapsed

    @property
    def margin_left(self) -> float:
        """Seconds until everything must be over, verification included."""
        return _with_margin(self._binding_limit, 1) - self._elapsed

    @property
    def interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    def interrupt(self) -> None:
        self._interrupted_at = self._elapsed
        self._halt_at = self._halting_time()

    def note_plan(self, there: bool) -> None:
        """A time limit that a first plan has overrun counts from that plan."""
        if there and not self._has_plan:
            self._limit = max(self._limit, self._elapsed)
        self._has_plan = there
        self._halt_at = self._halting_time()

    def expired(self) -> bool:
        """Whether to hurry. Half way to a deadline, a first plan comes before all else."""
        if not (self._has_plan or self._said) and self._elapsed >= self._limit:
            self._said = True
            logging.getLogger("mmcop").warning(OVERRUNNING)
        late = not self._has_plan and self._elapsed >= self._deadline / 2
        return late or self.interrupted or self.seconds_left <= 0

    @property
    def halting(self) -> Deadline:
        return Deadline(
            passed=lambda: time.monotonic() >= self._halt_at,
            near=self.expired,
            seconds_left=lambda: self._halt_at - time.monotonic(),
        )

    @property
    def reason(self) -> str:
        if self.interrupted:
            return INTERRUPTED
        by_limit = self._limit <= self._deadline and (
            self._has_plan or self._elapsed < self._deadline
        )
        return "the time limit was reached" if by_limit else "the deadline was reached"

    @property
    def _binding_limit(self) -> float:
        return min(self._limit if self._has_plan else math.inf, self._deadline)

    def _halting_time(self) -> float:
        by_user = self._interrupted_at + GRACE * LEAST_MARGIN_S
        return self._start + min(_with_margin(self._binding_limit, GRACE), by_user)


def _with_margin(limit_s: float, share: float) -> float:
    return limit_s + share * max(LEAST_MARGIN_S, MARGIN_SHARE * limit_s)


class Stagnation:
    """Tells when more rounds cannot help: a gap has several times failed to narrow by a tenth."""

    def __init__(self, patience: int = 3) -> None:
        self._patience, self._idle, self._narrowest = patience, 0, math.inf

    def is_reached(self, gap: float) -> bool:
        narrower = 0 < gap < 0.9 * self._narrowest
        self._idle, self._narrowest = (0, gap) if narrower else (self._idle + 1, self._narrowest)
        return self._idle >= self._patience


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
        self._turnover = 0.0
        clock.note_plan(False)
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

    def is_open_beyond(self, widest: float) -> bool:
        """Whether there is no plan, or a wider gap than that and time to work on it."""
        gap = self.standing("").gap
        return gap is None or (gap > widest and not self.finished)

    @property
    def stop_reason(self) -> str:
        if self.closed:
            return GAP_REACHED
        return self.clock.reason if self.clock.expired() else NO_PROGRESS

    @property
    def tolerance(self) -> float:
        """The target gap in money, by the best estimate of the total that there is."""
        known = [abs(value) for value in (self.lower_bound, self.objective) if math.isfinite(value)]
        least = LEAST_BASE * self._turnover
        return max(self.target_gap, SMALLEST_GAP) * max(known[0] if known else 0, least)

    @property
    def gap_base(self) -> float:
        """What the gap is a share of: the cost, unless its parts all but cancel."""
        return max(abs(self.objective), LEAST_BASE * self._turnover, 1e-6)

    @property
    def cost_cancels(self) -> bool:
        return LEAST_BASE * self._turnover > abs(self.objective)

    def take_plan(self, cost: float, turnover: float) -> None:
        """`turnover` is money that the plan is known to move, whatever the sign."""
        self.objective, self._turnover = cost, turnover
        self.clock.note_plan(True)

    def raise_bound(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, bound)

    def standing(self, phase: str, mismatch_mw: float | None = None) -> Progress:
        objective = self.objective if math.isfinite(self.objective) else None
        bound, gap = self.lower_bound if math.isfinite(self.lower_bound) else None, None
        if objective is not None and bound is not None:
            if bound - objective > ROUNDING_SHARE * self.gap_base + ROUNDING_MONEY:
                raise FalseCertificateError(
                    f"The lower bound, {bound:,.2f}, lies above the cost of a plan, "
                    f"{objective:,.2f}. One of the two is wrong, so no result is written."
                )
            bound = min(bound, objective)
            gap = (objective - bound) / self.gap_base
        return Progress(self.clock.seconds, phase, self.round, mismatch_mw, objective, bound, gap)

    def record(self) -> list[Progress]:
        """Its history, which ends with the cost and the bound as they stand."""
        now = self.standing(self.history[-1].phase if self.history else "start")
        told = [(step.objective, step.lower_bound, step.gap) for step in self.history[-1:]]
        return self.history + [now] * (told != [(now.objective, now.lower_bound, now.gap)])

    def report(self, phase: str, mismatch_mw: float | None = None) -> None:
        self.history.append(self.standing(phase, mismatch_mw))
        self._watcher(self.history[-1])
