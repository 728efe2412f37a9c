"""Solves two variants of a study until the sign of their difference is known."""

import logging
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mmcop.cases.case import Case
from mmcop.cases.io.in_memory import Draft
from mmcop.cases.schema.study import Study
from mmcop.coordinator.progress import INTERRUPTED
from mmcop.coordinator.transport.ray.runtime import ray_session
from mmcop.results.stored import StoredResult
from mmcop.solving.options import DEFAULT_GAP, Options, SolveError
from mmcop.solving.solve import LOOP_NOTE, solve

LEAST_GAP = 1e-6  # Costs are verified to a millionth, so a smaller difference proves nothing.
TIGHTER = 4  # Each new solve has at most this fraction of the gap, so there are few of them.
# Without a time limit, a tighter solve may take so many times the first, or so many seconds.
PATIENCE, LEAST_PATIENCE_S = 10, 30


class NoPlanError(SolveError):
    """A variant's hard rules are in conflict, or its time ran out."""

    @property
    def is_conflict(self) -> bool:
        reason = str(self).partition("No plan")[2].partition("\n")[0]
        return "in conflict" in reason or "cannot meet its rules" in reason


@dataclass
class Solved:
    """The cheapest plan and the highest bound over all solves of one variant."""

    title: str
    case: Case
    result: StoredResult
    lower_bound: float
    stalled: bool = False  # A solve fell short of its target, so a tighter one is of no use.

    @classmethod
    def of(cls, title: str, case: Case, result: StoredResult) -> "Solved":
        bound = -math.inf if result.lower_bound is None else result.lower_bound
        return cls(title, case, result, min(bound, result.objective), result.status != "optimal")

    @property
    def study(self) -> Study:
        """With the weights at which a solve for a CVaR has ended."""
        weights = self.result.overrides.get("scenario_weights", self.case.study.scenario_weights)
        return replace(self.case.study, scenario_weights=tuple(weights))

    @property
    def cost(self) -> float:
        return float(self.result.objective)

    @property
    def gap(self) -> float:
        return (self.cost - self.lower_bound) / max(abs(self.cost), 1)


class Saving(NamedTuple):
    """The optimal cost of one variant less that of another lies between `least` and `most`."""

    found: float
    least: float
    most: float
    rounding: float

    @classmethod
    def between(cls, before: Solved, after: Solved) -> "Saving":
        """Each optimum lies between its bound and its plan's cost; these are the extremes."""
        rounding = LEAST_GAP * max(abs(before.cost), abs(after.cost))
        ends = before.lower_bound - after.cost, before.cost - after.lower_bound
        return cls(before.cost - after.cost, *ends, rounding)

    def sign(self, cost: float) -> int:
        """Of the saving less a cost; 0 if it is not known."""
        return (self.least - cost > self.rounding) - (self.most - cost < -self.rounding)

    def gap_needed(self, cost: float) -> float:
        """At which the two solves' gaps together are half of what was found beyond the cost."""
        return max(abs(self.found - cost) * LEAST_GAP / (4 * self.rounding or 1), LEAST_GAP)


@dataclass
class Solves:
    """`options` are those of `solve`. Variants that are alike are solved once."""

    options: Mapping[str, Any]
    announce: Callable[[str], None]
    _done: list[tuple[Draft, Solved]] = field(default_factory=list)

    def solved(self, title: str, case: Case) -> Solved:
        draft = Draft.of(case.study, case.areas)
        if known := next((each for other, each in self._done if other == draft), None):
            return known
        self.announce(f"Planning {title}")
        self._done.append((draft, Solved.of(title, case, self._solve(title, case))))
        return self._done[-1][1]

    def tighten(self, before: Solved, after: Solved, cost: float) -> None:
        """Until `before − after − cost` has a proven sign, or neither solve can get closer."""
        while not (saving := Saving.between(before, after)).sign(cost):
            loose = [each for each in (before, after) if not each.stalled and each.gap > LEAST_GAP]
            if not loose:
                return
            widest = max(loose, key=lambda each: each.gap)
            gap = max(min(widest.gap / TIGHTER, saving.gap_needed(cost)), LEAST_GAP)
            self._again(widest, gap)

    def _again(self, earlier: Solved, gap: float) -> None:
        self.announce(f"The sign is open: planning {earlier.title} again, to a gap of {gap:.2g}")
        patience_s = max(PATIENCE * earlier.result.seconds, LEAST_PATIENCE_S)
        limit = self.options["time_limit"] or patience_s
        try:
            result = self._solve(earlier.title, earlier.case, gap=gap, time_limit=limit)
        except NoPlanError:
            earlier.stalled = True
            return
        new, gap_before = Solved.of(earlier.title, earlier.case, result), earlier.gap
        earlier.result = result if new.cost <= earlier.cost else earlier.result
        earlier.lower_bound = min(max(earlier.lower_bound, new.lower_bound), earlier.cost)
        earlier.stalled = new.stalled or gap <= LEAST_GAP or earlier.gap >= gap_before

    def _solve(self, title: str, case: Case, **changes: Any) -> StoredResult:
        try:
            result = solve(case, **{**self.options, **changes})
        except SolveError as error:
            kind = NoPlanError if str(error).startswith("No plan") else SolveError
            raise kind(f"Planning {title} failed. {error}") from error
        if result.stop_reason == INTERRUPTED:
            raise KeyboardInterrupt
        if result.status == "no_plan":
            raise NoPlanError(f"Planning {title} failed. No plan: {result.stop_reason}.")
        return result


def log_line(line: str) -> None:
    """For a caller who has not asked for progress. Notes are still shown."""
    level = logging.WARNING if line.startswith("Note:") else logging.INFO
    logging.getLogger("mmcop").log(level, line)


def solve_options(result: StoredResult, **given: Any) -> dict[str, Any]:
    """Checked. What is not given is as in the result's own solve."""
    options = {
        "method": result.summary.get("method", "admm"),
        "robust_method": result.summary.get("robust_method", "eccg"),
        "sync": result.summary.get("sync", False),
        "gap": result.summary.get("target_gap", DEFAULT_GAP),
        "transport": "ray",
        "time_limit": None,
    } | {name: value for name, value in given.items() if value is not None}
    Options(**options)
    return options


@contextmanager
def solving(options: Mapping[str, Any], announce: Callable[[str], None]) -> Iterator[Solves]:
    """All solves share one Ray. The note on loop flows, which the first solve gave, is left out."""

    def is_news(record: logging.LogRecord) -> bool:
        return record.msg != LOOP_NOTE

    on_ray = (options["method"], options["transport"]) == ("admm", "ray")
    logging.getLogger("mmcop").addFilter(is_news)
    try:
        with ray_session(os.cpu_count() or 1) if on_ray else nullcontext():
            yield Solves(options, announce)
    finally:
        logging.getLogger("mmcop").removeFilter(is_news)
