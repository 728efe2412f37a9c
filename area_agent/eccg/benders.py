"""Benders cuts for the years that a master does not write out.

A cut is a tangent to the year's cost with commitment relaxed, so it lies below the true cost and
every bound stays valid. Where whole commitment costs noticeably more, the year is written out.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.models.cones import Vector

ROUGH = 1e-3  # Of a year's cost, while no tolerance is known.
FINEST = 1e-9


class Benders:
    def __init__(self, pool: ScenarioPool, years: Sequence[Recourse]) -> None:
        self._pool, self._years = pool, years

    def tighten(self, values: Vector, gap: float) -> bool:
        """Add a cut for each year whose cost a solution underrates. False if there is none."""
        cases = self._pool.projected
        return sum(self._cut(case, values, gap / len(self._years))[0] for case in cases) > 0

    def learn(self, values: Vector, costs: Mapping[YearCase, float], gap: float) -> bool:
        """Given true costs, write out the fewest years that leave no more than `gap` unseen."""
        unseen, grown = {}, False
        for case in set(self._pool.projected).intersection(costs):
            added, relaxed = self._cut(case, values, gap / 4 / len(self._years))
            unseen[case], grown = costs[case] - relaxed, grown or added
        while unseen and sum(unseen.values()) > gap:
            del unseen[case := max(unseen, key=lambda case: (unseen[case], -case.year))]
            if case not in self._pool.columns:
                self.write_out(case)
            grown = True
        return grown

    def write_out(self, case: YearCase) -> None:
        self._pool.write_out(case)
        self._pool.additions.append(case)

    def _cut(self, case: YearCase, values: Vector, gap: float) -> tuple[bool, float]:
        """Whether the master has grown, and the year's relaxed cost."""
        pool, year = self._pool, self._years[case.year]
        plan, column = values[pool.plan], pool.year_cost[case]
        year.follow(plan)
        if (tangent := year.tangent(case)) is None:  # Its hard rules limit the plan.
            self.write_out(case)
            return True, -np.inf
        cost, slope = tangent
        if cost - values[column] <= max(gap or ROUGH * abs(cost), FINEST * abs(cost), 1e-6):
            return False, cost
        terms = ([[1.0]], np.array([column])), (-slope[np.newaxis], pool.plan)
        pool.solver.add_rows(cost - slope @ plan, np.inf, *terms)
        return True, cost
