"""The master with which ECCG begins on a small study: the robust counterpart, slot by slot.

Its plans have a cap by construction, and its duals give the scenarios that fill ECCG's own pool.
Where it is exact, nothing else is needed.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from mmcop.area_agent.eccg.master import CertifiedPlan, Master, check_plan
from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase, forecast_of, year_cases
from mmcop.models.blocks.partition import comes_apart, is_large
from mmcop.models.cones import Vector
from mmcop.models.heuristics.search import prove
from mmcop.models.patterns.budgets import SCENARIOS, Chances, dearest, drawn
from mmcop.models.patterns.copies import SLIGHT_WEIGHT
from mmcop.models.patterns.counterpart import Counterpart
from mmcop.models.patterns.slots import Pattern, Pick
from mmcop.models.solvers.solution import Effort


def first_master(eccg: Master, method: str) -> "FirstMaster | None":
    """None where there is no worst case, or its patterns cannot all be written out."""
    plans = [pool.model.formulation.plan for pool in eccg.pools]
    fits = all(comes_apart(p.study, p.area) and not is_large(p.study, [p.area]) for p in plans)
    wanted = method == "eccg" and any(pool.model.uncertain for pool in eccg.pools)
    return FirstMaster(eccg) if wanted and fits else None


class FirstMaster(Master):
    """Its bounds hold only if it `is_exact`."""

    def __init__(self, eccg: Master) -> None:
        originals = [pool.model for pool in eccg.pools]
        self._eccg = eccg
        self._counterparts = [Counterpart(m) if m.uncertain else None for m in originals]
        each = zip(self._counterparts, originals, strict=True)
        super().__init__([own.model if own else model for own, model in each])
        self.is_exact = all(own.is_exact for own in self._counterparts if own)
        self.models, self._robust = originals, True

    def _split(self) -> None:
        """It is small, and its years are best searched together."""

    def proven(self, effort: Effort) -> float:
        return prove(self.solver, effort)

    @contextmanager
    def _slightly_weighted(self, at_forecast: float = 0) -> Iterator[None]:
        costs = self.solver.costs()
        for pool, own in zip(self.pools, self._counterparts, strict=True):
            for columns, weights in zip(
                pool.columns.values(), own.weights if own else (), strict=False
            ):
                self.solver.set_cost(columns, costs[columns] + SLIGHT_WEIGHT * weights)
        try:
            yield
        finally:
            for pool in self.pools:
                for columns in pool.columns.values():
                    self.solver.set_cost(columns, costs[columns])

    def draw_scenarios(self, values: Vector) -> None:
        """Add them to ECCG's pools, by the duals with a solution's integers held."""
        duals = self.solver.duals_fixed(values)
        for pool, theirs, own in zip(self.pools, self._eccg.pools, self._counterparts, strict=True):
            if own is not None:
                chances = [
                    slot
                    for position, rows in enumerate(pool.rows.values())
                    for slot in _by_slot(own, position, -duals[rows[own.ceiling_rows(position)]])
                ]
                for patterns in drawn(chances, own.budgets, SCENARIOS):
                    theirs.add(_realisation(own, patterns))

    def certify(
        self, values: Vector, effort: Effort, tight: bool
    ) -> tuple[list[CertifiedPlan], bool]:
        self.whole, plans = values, []
        while sum(pool.secure(values) for pool in self.pools):
            values = self._with_plan_held(values, effort)
        each = zip(self.pools, self._counterparts, self._eccg.subproblems, strict=True)
        for pool, own, subproblem in each:
            model = own.original if own else pool.model
            plan = values[pool.plan][: len(model.plan.cost)]
            check_plan(model, plan)
            if own is None:
                restored = pool.restored(values)
                known = {case: restored[columns] for case, columns in pool.columns.items()}
                found = subproblem.solve(plan, known, effort)
            else:
                found = subproblem.capped(plan, *_dearest(pool, own, values), effort)
            cost = (float(model.plan.cost @ plan) + found.bound) * model.money
            plans.append(CertifiedPlan(plan, found, cost, pool.lines_kept))
        return plans, False

    def _with_plan_held(self, values: Vector, effort: Effort) -> Vector:
        """Operated again, with the cuts against outages that it has broken."""
        plan = np.concatenate([pool.plan for pool in self.pools])
        with self.solver.fixing(plan, values[plan]):
            found = self.fixed(effort, np.inf).values
            return self.decide(effort).require() if found is None else found


def _by_slot(own: Counterpart, position: int, numbers: Vector) -> list[Chances]:
    slots: list[Chances] = [{} for _ in own.years[position].divided.slots.each]
    for (slot, pattern), number in zip(own.copies[position].picks, numbers.tolist(), strict=True):
        slots[slot][pattern] = number
    return slots


def _by_year(own: Counterpart, patterns: Sequence[Pattern]) -> list[dict[int, Pattern]]:
    periods = len(patterns) // len(own.years)
    return [dict(enumerate(patterns[k : k + periods])) for k in range(0, len(patterns), periods)]


def _realisation(own: Counterpart, patterns: Sequence[Pattern]) -> Realisation:
    return tuple(year.events(p) for year, p in zip(own.years, _by_year(own, patterns), strict=True))


def _dearest(
    pool: ScenarioPool, own: Counterpart, values: Vector
) -> tuple[Realisation, dict[YearCase, Vector], float]:
    """The policy's dearest realisation, its operations there and at the forecast, and its cap."""
    spread = (np.append(values[pool.plan], values[columns]) for columns in pool.columns.values())
    policies = [own.policy(position, each) for position, each in enumerate(spread)]
    costs, common = [], 0.0
    for position, (year, policy) in enumerate(zip(own.years, policies, strict=True)):
        cost, paid = year.divided.program.cost, list(policy.costs(year.divided).values())
        costs += _by_slot(own, position, np.array(paid))
        common += float((cost * policy.values)[year.divided.slots.of_column < 0].sum())
    patterns, cap = dearest(costs, own.budgets, 0)
    worst, known = _realisation(own, patterns), dict[YearCase, Vector]()
    for realisation, picked in (
        (worst, patterns),
        (forecast_of(own.original), [Pattern()] * len(costs)),
    ):
        operations = [
            operation
            for year, policy, each in zip(own.years, policies, _by_year(own, picked), strict=True)
            for operation in year.operations(
                policy.realised(year.divided, list(map(Pick._make, each.items())))
            )
        ]
        known.update(zip(year_cases(own.original, realisation), operations, strict=True))
    return worst, known, common + cap
