"""The outer maximum of (36), over the commitments met so far."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmcop.area_agent.recourse import Recourse
from mmcop.area_agent.scenario_pool import Scenario
from mmcop.models.matrices import Indices, Vector
from mmcop.models.solver import Effort, Solver, never


class Oracle(ABC):
    """`max Σ θ_year` over δ in the uncertainty set (24), where each commitment caps its year's θ.

    Any commitment is a feasible way to operate, so the maximum bounds the worst case from above.
    """

    def __init__(self, years: Sequence[Recourse]) -> None:
        self.years = years
        self.solver = Solver()
        self.theta = self.solver.add_columns(-np.ones(len(years)), -np.inf, np.inf)
        self.delta: list[Indices] = [
            self.solver.add_columns(np.zeros(len(year.model.deviations)), 0, 1, True)
            for year in years
        ]
        self._seen: set[tuple[int, object]] = set()
        limits: dict[tuple[object, ...], tuple[int, list[int]]] = {}
        for index, year in enumerate(years):
            for column, item in zip(self.delta[index], year.model.deviations, strict=True):
                limits.setdefault(item.group, (item.budget, []))[1].append(column)
                limits.setdefault((item.group, index, item.period), (1, []))[1].append(column)
        for most, columns in limits.values():
            self.solver.add_rows(0, most, (np.ones((1, len(columns))), np.array(columns)))

    def add(
        self, year: int, operation: Vector | None, deviating: frozenset[int] = frozenset()
    ) -> None:
        """Cap a year's θ by an operation made for `deviating`, or with None by the relaxation."""
        key = year, None if operation is None else self.key(year, operation, deviating)
        if key not in self._seen:
            self._seen.add(key)
            self.cap(year, operation, deviating)

    def key(self, year: int, operation: Vector, deviating: frozenset[int]) -> object:
        """What a cap takes from an operation: its commitment."""
        return np.round(operation[self.years[year].model.recourse.integer]).astype(int).tobytes()

    @abstractmethod
    def cap(self, year: int, operation: Vector | None, deviating: frozenset[int]) -> None:
        """Add the rows that hold θ at or below the year's cost as a function of δ."""

    def worst(self, effort: Effort) -> tuple[Scenario, float]:
        """The dearest scenario found, and a proven upper bound on the maximum."""
        found = self.solver.branch_and_bound(effort)
        if found.values is None or not np.isfinite(found.bound):
            found = self.solver.branch_and_bound(replace(effort, gap=np.inf, stop=never))
        values = found.require()
        scenario = tuple(frozenset(np.flatnonzero(values[c] > 0.5).tolist()) for c in self.delta)
        bound = found.bound if np.isfinite(found.bound) else self.solver.solve_relaxed().bound
        return scenario, -bound
