"""The ECCG master (35) for one area under ADMM, or for all areas in the central solve.

It is `min c·x + η`, with `η ≥ the cost of operating plan x` in each realisation of a pool. The pool
is a subset of the uncertainty set, so the minimum is a lower bound. The subproblem gives a plan's
upper bound, and adds the realisation that the pool missed (Zeng and Zhao 2013).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, cycle
from typing import TypeVar

import numpy as np

from mmcop.area_agent.eccg.benders import Benders
from mmcop.area_agent.eccg.last_resort import commit_by_window, relax_by_window
from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.eccg.year_split import YearSplit
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase, year_cases
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.area_agent.worst_case.subproblem import Operated, Subproblem, WorstCase
from mmcop.cases import deadline
from mmcop.models.cones import Vector
from mmcop.models.heuristics.search import (
    MANY_COLUMNS,
    complete,
    fix_and_optimise,
    is_large,
    primal_heuristic,
    prove,
)
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.security.contingency_cuts import contingency_cuts_of
from mmcop.models.solvers.conic import solver_for
from mmcop.models.solvers.lazy_rows import Tighten, search_until_tight, until_tight
from mmcop.models.solvers.solution import Effort, Solution, SolverError

T = TypeVar("T")
PATIENCE_S = 3  # Once time is up, a solve that takes longer gives way to a rougher one.
MOST_BENDERS_ROUNDS = 40  # In one solve, unless it is exhaustive.
SLIGHT_WEIGHT = 1e-3
FORECAST_WEIGHT = 0.02  # Enough that a schedule does not shed at the forecast for a trifling gain.
# Deeper searches, once a quick one has left the gap open: the nodes for each year on its own, and
# how far into the horizon the year lies that invests first.
NODES, PIVOTS = (1000, 1000, 1000, 10_000), (1, 0.85, 0.6, 0)


@dataclass(frozen=True)
class CertifiedPlan:
    """An area's plan with a proven upper bound, in money, on its investment and operating cost."""

    values: Vector
    operation: WorstCase
    cost: float
    lines_kept: float


def check_plan(model: AreaModel, plan: Vector) -> None:
    if not model.plan.is_met_by(plan):
        raise SolverError("A plan breaks the area's planning rules by more than rounding explains.")


class Master:
    """Holds the scenario pools, which only grow, and the last solution with whole integers.

    `method` is "eccg", "nested-ccg" or "benders". Cuts are added as solutions break them. New ones
    against outages are looked for in at most `examinations` of a solve's solutions.
    """

    def __init__(
        self,
        models: Sequence[AreaModel],
        method: str = "eccg",
    ) -> None:
        self.models, self.solver = models, solver_for(models)
        self.solver.interior_first = any(len(model.sizes) for model in models)
        cuts_by_area = list(map(contingency_cuts_of, models))
        self.pools = [
            ScenarioPool(
                self.solver, model, contingency_cuts=contingency_cuts, benders=method == "benders"
            )
            for model, contingency_cuts in zip(models, cuts_by_area, strict=True)
        ]
        self._years = [
            [Recourse(year, contingency_cuts) for year in model.years]
            for model, contingency_cuts in zip(models, cuts_by_area, strict=True)
        ]
        self.subproblems = list(map(Subproblem, models, self._years))
        self._benders = list(map(Benders, self.pools, self._years))
        self._robust = any(model.uncertain for model in models)
        self._extended = method != "nested-ccg"
        self._pivots = cycle(PIVOTS)
        self._pressed = False
        self.whole: Vector = np.zeros(0)

    def lowest(
        self, effort: Effort, examinations: float = math.inf, purpose: str = "relaxed"
    ) -> Solution:
        """The relaxation, whose bound holds for the whole problem."""
        self.solver.turn_to(purpose)
        return until_tight(self.solver.solve_relaxed, self._tightener(effort, examinations))

    def unless_pressed(self, work: Callable[[], T]) -> T | None:
        """None if time is up and the work takes long. From then on it is not even begun."""
        self._pressed &= deadline.is_near()
        done = None if self._pressed else deadline.unless_pressed(work, PATIENCE_S)
        self._pressed = done is None
        return done

    def rough_bound(self) -> float:
        return relax_by_window(self.solver, self.pools).bound

    def relaxed(self, effort: Effort, examinations: float = math.inf) -> Solution:
        with self._slightly_weighted(at_forecast=SLIGHT_WEIGHT):
            return self.lowest(effort, examinations)

    def replay(self, additions: Iterable[Realisation | YearCase]) -> None:
        """Grow an area's pool as another master's has grown."""
        for each in additions:
            if not isinstance(each, YearCase):
                self.pools[0].add(each)
            elif each in self.pools[0].projected:
                self._benders[0].write_out(each)

    def explore(self, values: Vector, effort: Effort) -> bool:
        """Add step (i)'s scenario where a relaxed solution does not cover it. True if any was."""
        grown = False
        for pool, years, subproblem in zip(self.pools, self._years, self.subproblems, strict=True):
            if pool.model.uncertain:
                known = len(pool.columns)
                scenario, cost = subproblem.relaxed_worst(values[pool.plan], effort)
                if cost > pool.operating_cost(values) + effort.gap and pool.add(scenario):
                    _start_warm(pool, years, known)
                    values = self._padded(values)
                    grown = True
        return grown

    def decide(self, effort: Effort, start: Vector | None = None) -> Solution:
        """Choose investments and commitments. The bound holds for the full uncertainty set too."""

        def find(best: Vector | None) -> Solution:
            return self._search(effort, start if best is None else best)

        search = partial(
            search_until_tight, self.solver, effort, find, self._tightener(effort, math.inf)
        )
        found = self.unless_pressed(search) or self._last_resort() or search()
        if found.values is not None:
            self.whole = self._padded(found.values)
            return replace(found, values=self.whole)
        return found

    def start_from(self, plans: Sequence[Vector], effort: Effort) -> None:
        """The next search begins with these plans, and with commitments that adapt to them."""
        columns = np.concatenate([pool.plan for pool in self.pools])
        with self.solver.fixing(columns, np.concatenate(plans)):
            self.decide(effort)

    def proven_up_to(self, cost: float, effort: Effort) -> float:
        """A lower bound. The search ends once it is that high, or is seen to stay below."""
        start = self._padded(self.whole) if len(self.whole) else None
        return self.solver.branch_and_bound(effort, start, None, lambda b: b >= cost, cost).bound

    def _last_resort(self) -> Solution | None:
        if (whole := commit_by_window(self.solver, self.pools)) is None:
            return None
        self.solver.start_cold()
        self.solver.forget("held")
        with self._slightly_weighted():
            values = self.solver.solve_fixed(whole).values
        return (
            None
            if values is None
            else Solution(values, float(self.solver.costs() @ values), -math.inf)
        )

    def _search(self, effort: Effort, start: Vector | None) -> Solution:
        self.solver.turn_to("relaxed")
        if any(pool.cut_pools or pool.projected or pool.reduced for pool in self.pools):
            self.relaxed(effort)
        start = None if start is None else self._padded(start)
        if not self._robust:
            known = self._primal_heuristic(effort, start)
        else:  # The slight weights must count neither in the bound nor in the cost.
            quick = self._is_large and not effort.exhaustive
            bound = -math.inf if quick else self.solver.solve_relaxed().bound
            known = self._primal_heuristic(effort, start)
            if known.values is not None and quick:
                known = replace(known, objective=float(self.solver.costs() @ known.values))
            elif known.values is not None:
                known = self.solver.solve_fixed(known.values)
            known = replace(known, bound=bound)
        self.solver.forget("held")
        return complete(self.solver, effort, known)

    def _primal_heuristic(self, effort: Effort, start: Vector | None) -> Solution:
        investments = np.concatenate([pool.plan[pool.model.plan.integer] for pool in self.pools])
        scenarios = any(len(pool.model.by_year[0]) > 1 for pool in self.pools)
        apart = self._is_large and (self._firm or self._robust or scenarios)
        commit = partial(self._commit_year_by_year, effort) if apart else None
        invest = partial(self._invest_year_by_year, replace(effort, exhaustive=False).share(0.5))
        with self._slightly_weighted():
            known = primal_heuristic(self.solver, effort, investments, start, commit, invest)
            if any(pool.cut_pools for pool in self.pools):
                known = fix_and_optimise(self.solver, effort, known, investments, commit)
        return known

    @property
    def _is_large(self) -> bool:
        """With more than one year or realisation, which can then be committed apart."""
        free = int(np.sum(self.solver.lower < self.solver.upper))
        return free > MANY_COLUMNS and sum(len(pool.columns) for pool in self.pools) > 1

    def _tightener(self, effort: Effort, examinations: float) -> Tighten:
        rounds = count(1)

        def tighten(values: Vector) -> bool:
            if effort.stop():  # `certify` makes up for any cut that is missing.
                return False
            number = next(rounds)
            added = [pool.secure(values, number <= examinations) for pool in self.pools]
            if effort.exhaustive or number <= MOST_BENDERS_ROUNDS:
                gap = effort.gap / 4 / len(self.pools)
                added += [benders.tighten(values, gap) for benders in self._benders]
            return any(added)

        return tighten

    @property
    def is_split(self) -> bool:
        return self._split() is not None

    def _split(self) -> YearSplit | None:
        if len(self.pools[0].model.by_year) < 2 or not is_large(self.solver):
            return None
        split = YearSplit(self.solver, self.pools)
        return split if split.separable else None

    def _invest_year_by_year(self, effort: Effort, relaxed: Vector) -> Vector | None:
        if (split := self._split()) is None:
            return None
        last = len(self.pools[0].model.by_year) - 1
        return split.invest(
            relaxed, effort, round(last * next(self._pivots)) if effort.nodes else 0
        )

    def _commit_year_by_year(self, effort: Effort, relaxed: Vector) -> Vector:
        """Given the schedule, each year of each scenario is a small problem of its own."""
        values, effort = relaxed.copy(), replace(effort, exhaustive=False)
        for pool, years in zip(self.pools, self._years, strict=True):
            each = effort.share(1 / len(years) / len(self.pools))
            for case, columns in pool.columns.items():
                integers = columns[self.solver.integer[columns]]
                if np.any(self.solver.lower[integers] < self.solver.upper[integers]):
                    years[case.year].follow(values[pool.plan])
                    found = years[case.year].cheapest(case, each, None).values
                    values[columns] = values[columns] if found is None else found
        return values

    @property
    def _firm(self) -> bool:
        shared = np.concatenate([pool.shared for pool in self.pools])
        return np.array_equal(self.solver.lower[shared], self.solver.upper[shared])

    @property
    def _in_parts(self) -> bool:
        """Whether it is linear, and all its years are written out."""
        return not any(pool.projected or pool.model.conic for pool in self.pools)

    def proven(self, effort: Effort) -> float:
        """A lower bound with whole integers."""
        if self.solver.few_integers:
            return prove(self.solver, effort)
        if self._in_parts and (split := self._split()) is not None:
            relaxed = self.solver.solve_relaxed()
            return (
                relaxed.bound if relaxed.values is None else max(relaxed.bound, split.bound(effort))
            )
        if not self._robust:
            return prove(self.solver, effort)
        return self.solver.solve_relaxed().bound

    def redispatch(self, effort: Effort, examinations: float = math.inf) -> Solution:
        """Solve again with the last decisions held."""
        with self._slightly_weighted():
            return self.fixed(effort, examinations)

    def fixed(self, effort: Effort, examinations: float) -> Solution:
        self.solver.turn_to("held")
        solve = partial(self.solver.solve_fixed, self.whole)
        return until_tight(solve, self._tightener(effort, examinations))

    def cost(self, values: Vector) -> float:
        """Investment plus η, summed over the areas."""
        return sum(
            float(pool.model.plan.cost @ values[pool.plan]) + pool.operating_cost(values)
            for pool in self.pools
        )

    def certify(
        self, values: Vector, effort: Effort, tight: bool
    ) -> tuple[list[CertifiedPlan], bool]:
        """Bound each area's cost under a solution, and say whether a pool had to grow.

        Unless `tight`, an area's bound may be loose when its pool grows.
        """
        self.whole = values = self._padded(values)
        plans, grown = [], False
        for pool, years, subproblem, benders in zip(
            self.pools, self._years, self.subproblems, self._benders, strict=True
        ):
            model, plan = pool.model, values[pool.plan]
            check_plan(model, plan)
            known = _feasible_operations(pool, years, values)
            covered, insecure = pool.operating_cost(values), pool.secure(values)
            limit = math.inf if tight else covered
            found = subproblem.solve(plan, known, effort, limit, self._extended)
            if found.worst.cost > covered + effort.gap / 2:
                cases = len(pool.columns)
                grown |= self._learn(pool, benders, found.worst, effort) or insecure
                _start_warm(pool, years, cases)
            cost = (float(model.plan.cost @ plan) + found.bound) * model.money
            plans.append(CertifiedPlan(plan, found, cost, pool.lines_kept))
        return plans, grown

    def _learn(self, pool: ScenarioPool, benders: Benders, worst: Operated, effort: Effort) -> bool:
        """Cover a realisation, with the subproblem's commitments as the decisions in its years."""
        operations = dict(zip(year_cases(pool.model, worst.scenario), worst.years, strict=True))
        costs = {
            c: float(pool.model.years[c.year].recourse.cost @ v) for c, v in operations.items()
        }
        grown = pool.add(worst.scenario) or benders.learn(self.whole, costs, effort.gap / 2)
        self.whole = self._padded(self.whole)
        for case in operations.keys() & pool.columns.keys():
            self.whole[pool.columns[case]] = operations[case]
        return grown

    def _padded(self, values: Vector) -> Vector:
        """An earlier solution, with zeros in the columns added since."""
        return np.append(values, np.zeros(len(self.solver.lower) - len(values)))

    @contextmanager
    def _slightly_weighted(self, at_forecast: float = FORECAST_WEIGHT) -> Iterator[None]:
        for pool in self.pools:
            pool.weigh_every_year(SLIGHT_WEIGHT, at_forecast)
        try:
            yield
        finally:
            for pool in self.pools:
                pool.weigh_every_year(0, 0)


def _start_warm(pool: ScenarioPool, years: Sequence[Recourse], known: int) -> None:
    """The cases after the first `known` start from their own relaxation, at the last plan."""
    for case in list(pool.columns)[known:] if not pool.model.conic else ():
        if case in pool.rows and years[case.year].relaxed(case).values is not None:
            pool.start_like(case, years[case.year].solver)


def _feasible_operations(
    pool: ScenarioPool, years: Sequence[Recourse], values: Vector
) -> dict[YearCase, Vector]:
    """A solution's operations, as far as their residuals show that they can be run.

    Any other is dispatched again with its commitment, or else left out. It may hold only on a
    reduced network, or belong to a realisation that joined the pool after the solve.
    """
    restored, operations = pool.restored(values), {}
    for case, columns in pool.columns.items():
        year, operation = years[case.year], restored[columns]
        year.follow(values[pool.plan])
        if year.is_feasible(case, operation):
            operations[case] = operation
        elif (dispatched := year.dispatch(case, operation).values) is not None:
            operations[case] = dispatched
    return operations
