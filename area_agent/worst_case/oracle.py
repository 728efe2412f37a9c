"""The outer maximum of (36), over the commitments met so far."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mmcop.area_agent.worst_case.realisations import Realisation
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import YearModel
from mmcop.models.solvers.solution import Effort, never
from mmcop.models.solvers.solver import Solver


class Budgets:
    """`max Σ θ` over δ in the uncertainty set (24). The scenarios of a year share its δ."""

    def __init__(self, years: Sequence[YearModel], positions: Iterable[int]) -> None:
        self.solver = Solver()
        self.theta = self.solver.add_columns(-np.ones(len(years)), -np.inf, np.inf)
        self.by_year: dict[int, Indices] = {}
        self.delta: list[Indices] = []
        limits: dict[tuple[object, ...], tuple[int, list[int]]] = {}
        for year, position in zip(years, positions, strict=True):
            if position not in self.by_year:
                columns = self.solver.add_columns(np.zeros(len(year.deviations)), 0, 1, True)
                self.by_year[position] = columns
                for column, item in zip(columns, year.deviations, strict=True):
                    limits.setdefault(item.group, (item.budget, []))[1].append(column)
                    limits.setdefault((item.group, position, item.period), (1, []))[1].append(
                        column
                    )
            self.delta.append(self.by_year[position])
        for most, members in limits.values():
            self.solver.add_rows(0, most, (np.ones((1, len(members))), np.array(members)))

    def maximise(self, effort: Effort) -> tuple[Vector, float]:
        """The best solution found, and a proven upper bound on the maximum."""
        found = self.solver.branch_and_bound(effort)
        if found.values is None or not np.isfinite(found.bound):
            found = self.solver.branch_and_bound(replace(effort, gap=np.inf, stop=never))
        bound = found.bound if np.isfinite(found.bound) else self.solver.solve_relaxed().bound
        return found.require(), -bound


class Oracle(Budgets, ABC):
    """Each commitment caps its year's θ.

    Any commitment is a feasible way to operate, so the maximum bounds the worst case from above.
    """

    caps_are_cheap = True

    def __init__(self, years: Sequence[Recourse]) -> None:
        super().__init__([year.model for year in years], (year.model.position for year in years))
        self.years = years
        self._seen: set[tuple[int, object]] = set()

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

    def worst(self, effort: Effort) -> tuple[Realisation, float]:
        """The dearest realisation found, and a proven upper bound on the maximum."""
        values, bound = self.maximise(effort)
        years = (np.flatnonzero(values[columns] > 0.5) for columns in self.by_year.values())
        return tuple(frozenset(deviating.tolist()) for deviating in years), bound
