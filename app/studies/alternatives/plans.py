"""The plans found so far. One that was made to test one decision also bears on all the others."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mmcop.cases.case import Case
from mmcop.reporting.data.holdings import holdings
from mmcop.reporting.data.source import source_of
from mmcop.results.stored import PathLike, StoredResult
from mmcop.studies.benefit.grids import BranchName
from mmcop.studies.benefit.planned import planned_grid
from mmcop.studies.benefit.solves import LEAST_GAP, NoPlanError, Solves


class Plan(NamedTuple):
    """What is added to each tie and line, and each technology's MW in the last model year."""

    cost: float
    added_mw: Mapping[BranchName, float]
    capacity_mw: Mapping[str, float]


def plan_of(result: StoredResult, case: Case, moved_case: PathLike | None = None) -> Plan:
    capacity: dict[str, float] = defaultdict(float)
    for held in holdings(source_of(result, case=moved_case)):
        capacity[held.technology] += held.mw.get(case.study.years[-1], 0)
    grid = planned_grid(result, case, None)
    added = {key: sum(each.mw for each in additions) for key, additions in grid.items()}
    return Plan(float(result.objective), added, capacity)


class Tried(NamedTuple):
    """A variant's plan, if one was found, and the least that any of its plans can cost."""

    plan: Plan | None
    lower_bound: float


@dataclass
class Pool:
    """A plan is *near* if it costs at most `within` more than the `first`, the result's own."""

    first: Plan
    within: float
    solves: Solves
    others: list[Plan] = field(default_factory=list)

    @property
    def allowed(self) -> float:
        return self.within * abs(self.first.cost)

    @property
    def plans(self) -> list[Plan]:
        return [self.first, *self.others]

    def is_near(self, plan: Plan | None) -> bool:
        return plan is not None and self._admits(plan.cost)

    def rules_out(self, tried: Tried) -> bool:
        return not self._admits(tried.lower_bound)

    def _admits(self, cost: float) -> bool:
        return cost - self.first.cost <= self.allowed + LEAST_GAP * abs(self.first.cost)

    def attempt(self, title: str, case: Case) -> Tried:
        """Only a conflict of the hard rules proves that there is no plan."""
        try:
            solved = self.solves.solved(title, case)
        except NoPlanError as error:
            return Tried(None, math.inf if error.is_conflict else -math.inf)
        self.others.append(plan := plan_of(solved.result, case))
        return Tried(plan, solved.lower_bound)
