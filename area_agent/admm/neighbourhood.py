"""Which of an area's integers to hold, so that it searches near its part of the best plan."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.models.cones import Indices, Vector
from mmcop.models.solvers.solver import WHOLE


def settled_years(
    pool: ScenarioPool, settled: Collection[int], best: Vector
) -> tuple[Indices, Vector]:
    """The commitments of the years whose schedule stays as in the best plan."""
    model, years = pool.model, pool.model.formulation.plan.study.years
    held = [
        columns[model.years[case.year].recourse.integer]
        for case, columns in pool.columns.items()
        if years[model.years[case.year].position] in settled and columns[-1] < len(best)
    ]
    columns = np.concatenate([np.zeros(0, dtype=np.intp), *held])
    return columns, np.round(best[columns])


class Departures:
    """Single changes to a plan's investments: those the relaxation leans to first, in turn."""

    def __init__(self, pool: ScenarioPool) -> None:
        self._pool = pool
        self._tried: Counter[tuple[int, float]] = Counter()

    def next(self, best: Vector) -> tuple[Indices, Vector]:
        """A column and the value to hold it at."""
        pool = self._pool
        own = np.setdiff1d(pool.plan[pool.model.plan.integer], pool.shared)
        relaxed = pool.solver.solve_relaxed().values
        lean = np.zeros(len(own)) if relaxed is None else np.abs(relaxed[own] - best[own])
        # Building later is always worth a try: the area cannot see what its neighbours could do.
        stake = (lean + 0.1 * self._first_years(best)[own]) * pool.model.plan.cost[own]
        ranked = own[np.argsort(-stake)][: np.sum(stake > 1e-6)]
        # One more, or one fewer: of modules, the way that the relaxation leans.
        now = best[ranked].round()
        more = (now == 0) | ((best if relaxed is None else relaxed)[ranked] > now + WHOLE)
        changes = list(zip(ranked.tolist(), np.where(more, now + 1, now - 1).tolist(), strict=True))
        if not changes:
            return own[:0], np.zeros(0)
        column, value = change = min(changes, key=self._tried.__getitem__)
        self._tried[change] += 1
        return np.array([column]), np.array([value])

    def _first_years(self, best: Vector) -> Vector:
        """1 at the column of each built candidate's first year."""
        plan = self._pool.model.formulation.plan
        column = {id(variable): index for index, variable in enumerate(plan.variables)}
        first = np.zeros(len(column))
        for candidate in plan.candidates:
            serving = [c for v in candidate.built.values() if best[c := column[id(v)]] > 0.5]
            first[serving[:1]] = 1
        return first
