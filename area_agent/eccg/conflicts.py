"""Finds hard rules that cannot be met together, so that the user can be told their names."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from mmcop.area_agent.assignment import ConflictError
from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.worst_case.realisations import forecast_of
from mmcop.models.cones import Indices
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.solvers.conic import solver_for
from mmcop.models.solvers.solution import Effort
from mmcop.models.solvers.solver import Solver

Join = Callable[[Solver, list[ScenarioPool]], object]


def raise_conflict(
    models: Sequence[AreaModel], stop: Callable[[], bool], join: Join | None = None
) -> None:
    """Raise `ConflictError` if the rules are proven impossible. Without `join`, ties are free.

    The forecast suffices: what can be operated there can be in any realisation.
    """
    solver = solver_for(models)
    pools = [ScenarioPool(solver, model, only=forecast_of(model)) for model in models]
    if join is not None:
        join(solver, pools)
    columns = np.arange(len(solver.integer))
    solver.set_cost(columns, 0)
    whole = solver.integer
    in_plan = np.isin(columns, np.concatenate([pool.plan for pool in pools]))
    rules = _Rules(solver, pools, Effort(math.inf, exhaustive=True, stop=stop))
    # The fewer the integers, the quicker the many trials that follow.
    for solver.integer in (whole & False, whole & in_plan, whole):
        if rules.rows and rules.impossible(list(rules.rows)):
            names = rules.needed([], list(rules.rows))
            what = "This rule cannot be met" if len(names) == 1 else "These rules cannot all be met"
            raise ConflictError(f"{what}: {'; '.join(names)}. Ease one, or add candidates.")


class _Rules:
    def __init__(self, solver: Solver, pools: list[ScenarioPool], effort: Effort) -> None:
        self._solver, self._effort = solver, effort
        found: dict[str, list[Indices]] = defaultdict(list)
        for pool in pools:
            owner = f" (area {pool.model.formulation.plan.area.name})" if len(pools) > 1 else ""
            stages = [(pool.plan_rows, pool.model.plan_rules)]
            stages += [(rows, pool.model.years[c.year].rules) for c, rows in pool.rows.items()]
            for rows, rules in stages:
                for title, positions in rules.items():
                    found[title if title.startswith("the shared") else title + owner].append(
                        rows[positions]
                    )
        self.rows = {title: np.concatenate(parts) for title, parts in found.items()}
        self._bounds = solver.rows()[1:]

    def impossible(self, titles: list[str]) -> bool:
        """With only these rules in force. A search that is cut short proves nothing."""
        lower, upper = self._bounds
        for title, rows in self.rows.items():
            bounds = (lower[rows], upper[rows]) if title in titles else (-np.inf, np.inf)
            self._solver.set_row_bounds(rows, *bounds)
        if self._solver.solve_relaxed().bound == math.inf:
            return True
        searched = self._solver.integer.any() and not self._effort.stop()
        return bool(searched) and self._solver.branch_and_bound(self._effort).bound == math.inf

    def needed(self, kept: list[str], rest: list[str]) -> list[str]:
        """A part of `rest` that is impossible with `kept`, and has none to spare (QuickXplain)."""
        if kept and self.impossible(kept):
            return []
        if len(rest) == 1:
            return rest
        first, second = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        of_second = self.needed(kept + first, second)
        return self.needed(kept + of_second, first) + of_second
