"""An area's part of the ECCG master (35): its plan, and its operation in each realisation found."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product

import numpy as np

from mmcop.area_agent.worst_case.realisations import (
    Realisation,
    Spending,
    YearCase,
    forecast_of,
    spending,
    within_budgets,
    year_cases,
)
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.reduction.equivalent import Equivalent
from mmcop.models.reduction.reduced_year import ReducedYear
from mmcop.models.security.contingency_cuts import ContingencyCuts
from mmcop.models.security.cut_pool import CutPool
from mmcop.models.solvers.solver import Solver

MOST_RECOMBINATIONS = 2000


class ScenarioPool:
    """Adds an area's columns and rows to a solver, and more for each new realisation.

    Years that spend the budgets alike can stand in for each other, so only the dearest counts.
    With `benders`, a year other than the forecast's is only a column for its cost, until it is
    written out.
    """

    def __init__(
        self,
        solver: Solver,
        model: AreaModel,
        only: Realisation | None = None,
        contingency_cuts: ContingencyCuts | None = None,
        benders: bool = False,
    ) -> None:
        """With `only`, that one realisation is costed directly and no other can be added."""
        self.solver, self.model, self._contingency_cuts, self._benders = (
            solver,
            model,
            contingency_cuts,
            benders,
        )
        plan = model.plan
        self.plan = solver.add_columns(plan.cost, plan.lower, plan.upper, plan.integer)
        self.plan_rows = solver.add_rows(plan.row_lower, plan.row_upper, (plan.matrix, self.plan))
        self.shared = self.plan[model.shared]
        self.columns: dict[YearCase, Indices] = {}
        self.rows: dict[YearCase, Indices] = {}
        self.balances: dict[YearCase, Indices] = {}  # Rows, by period and bus.
        self.cut_pools: dict[YearCase, CutPool] = {}
        self.reduced: dict[YearCase, ReducedYear] = {}
        self._reduces = only is None and model.formulation.plan.study.network_reduction
        self._equivalents: dict[int, Equivalent | None] = {}
        self.year_cost: dict[YearCase, int] = {}
        self.additions: list[
            Realisation | YearCase
        ] = []  # What was added and written out, in order.
        self._first = year_cases(model, only or forecast_of(model))
        # By model year and spending: a column for the dearest, and each one's cases.
        self._alike: list[dict[Spending, tuple[int, list[list[YearCase]]]]]
        self._alike = [{} for _ in model.by_year]
        self._mixes: set[tuple[Spending, ...]] = set()
        robust = model.uncertain and only is None
        self.eta = int(solver.add_columns([1.0], -np.inf, np.inf)[0]) if robust else None
        self._cost_row: dict[YearCase, int] = {}
        for case in self._first:
            self._add_case(
                case, forecast=model.by_year[model.years[case.year].position][0] == case.year
            )
        if self.eta is not None:
            self._at_least(self.eta, [self.year_cost[case] for case in self._first])
            for position, parts in enumerate(model.by_year):
                if not self._first[parts[0]].at_forecast:
                    self._add_year(position, frozenset())

    @property
    def projected(self) -> list[YearCase]:
        """The cases that are not written out."""
        return [case for case in self.year_cost if case not in self.columns]

    def add(self, realisation: Realisation) -> bool:
        """Cover it, and every mix of known years that the budgets allow. False if it is known."""
        if not any(realisation):
            return False
        added = [self._add_year(*year) for year in enumerate(realisation)]
        own = tuple(spent for spent, _ in added)
        grown = own not in self._mixes or any(new for _, new in added)
        self.additions += [realisation] * grown
        others = product(*(list(alike)[::-1] for alike in self._alike)) if grown else ()
        for mix in (own, *islice(others, MOST_RECOMBINATIONS)):
            if self.eta is not None and mix not in self._mixes and within_budgets(self.model, mix):
                self._mixes.add(mix)
                dearest = [alike[spent][0] for alike, spent in zip(self._alike, mix, strict=True)]
                self._at_least(self.eta, dearest)
        return grown

    def weigh_every_year(self, weight: float, at_forecast: float) -> None:
        """Count each year's cost a little, so that those which do not set η are sensible too.

        The weights must be 0 in any solve that gives a bound.
        """
        if self.eta is not None:
            weights = [at_forecast if case in self._first else weight for case in self.year_cost]
            self.solver.set_cost(np.array(list(self.year_cost.values()), dtype=np.intp), weights)

    def operating_cost(self, values: Vector) -> float:
        """η: the dearest realisation of the pool, operated as in `values`."""
        costs = {case: float(values[self.year_cost[case]]) for case in self.projected}
        for case, columns in self.columns.items():
            costs[case] = float(self.model.years[case.year].recourse.cost @ values[columns])
        dearest = [
            {
                spent: max(sum(costs[case] for case in cases) for cases in years)
                for spent, (_, years) in alike.items()
            }
            for alike in self._alike
        ]
        mixes = (sum(map(dict.__getitem__, dearest, mix)) for mix in self._mixes)
        return max([sum(costs[case] for case in self._first), *mixes])

    def secure(self, values: Vector, thorough: bool = True) -> bool:
        """Add the line limits and cuts against outages that a solution breaks. False if none."""
        values = self.restored(values)
        added = [reduced.refine(values) for reduced in self.reduced.values()]
        return any(
            added + [cut_pool.tighten(values, thorough) for cut_pool in self.cut_pools.values()]
        )

    def restored(self, values: Vector) -> Vector:
        """A solution with the flows and angles that a reduced network leaves out."""
        values = values.copy() if self.reduced else values
        for reduced in self.reduced.values():
            reduced.restore(values)
        return values

    @property
    def lines_kept(self) -> float:
        """The share of the firm lines, over all slots, that the master holds."""
        counts = np.array([(0, 0), *(reduced.kept for reduced in self.reduced.values())]).sum(
            axis=0
        )
        return float(counts[0] / counts[1]) if counts[1] else 1.0

    def columns_of(self, case: YearCase) -> Indices:
        """Its own, and then any that a reduced network adds."""
        reduced = self.reduced.get(case)
        return (
            self.columns[case] if reduced is None else np.append(self.columns[case], reduced.nets)
        )

    def rows_of(self, case: YearCase) -> Indices:
        """Its own, and the cuts on it."""
        if case in self.reduced:
            return self.reduced[case].rows
        cut_pool = self.cut_pools.get(case)
        return self.rows[case] if cut_pool is None else np.append(self.rows[case], cut_pool.rows)

    def columns_by_year(self) -> Iterator[tuple[int, Indices]]:
        """All but the plan's and η, with the position of their model year."""
        for case in self.columns:
            yield self.model.years[case.year].position, self.columns_of(case)
        for case, column in self.year_cost.items():
            yield self.model.years[case.year].position, np.array([column])
        for position, alike in enumerate(self._alike):
            yield position, np.array([dearest for dearest, _ in alike.values()], dtype=np.intp)

    def cost_rows(self, position: int) -> dict[YearCase, tuple[int, list[int]]]:
        """For a year's cases under η: the row of its cost, and the columns that must cover it."""
        alike = self._alike[position].values()
        return {
            case: (row, [dearest for dearest, years in alike if any(case in y for y in years)])
            for case, row in self._cost_row.items()
            if self.model.years[case.year].position == position
        }

    def start_like(self, case: YearCase, alone: Solver) -> None:
        """`alone` has just solved that case on its own."""
        self.solver.start_like(alone, self.columns[case], self.rows[case])

    def write_out(self, case: YearCase) -> None:
        """Add a year's whole operation, with its integers."""
        year, solver = self.model.years[case.year], self.solver
        recourse, total = year.recourse, self.year_cost.get(case)
        cost = recourse.cost if total is None else np.zeros_like(recourse.cost)
        columns = solver.add_columns(cost, *year.column_bounds(case.deviating), recourse.integer)
        bounds = year.row_bounds(case.deviating, case.at_forecast)
        self.columns[case], both = columns, np.append(self.plan, columns)
        if (network := self._equivalent(case)) is None:
            terms = (year.on_plan, self.plan), (recourse.matrix, columns)
            self.rows[case] = solver.add_rows(*bounds, *terms)
            balances = self.rows[case][year.balances]
        else:
            self.reduced[case] = ReducedYear(solver, network, both, bounds)
            balances = np.array(self.reduced[case].balances)
        self.balances[case] = balances
        solver.add_cones(recourse.cones, columns)
        solver.blocks += [balances[block] for block in year.blocks]
        if total is not None:
            parts = ([[-1.0]], np.array([total])), (recourse.cost[np.newaxis], columns)
            (self._cost_row[case],) = solver.add_rows(0, 0, *parts)
        if self._contingency_cuts is not None and year.exposed is not None:
            reduced = self.reduced.get(case)
            self.cut_pools[case] = CutPool(
                solver, self._contingency_cuts, year.exposed, both, reduced
            )

    def _equivalent(self, case: YearCase) -> Equivalent | None:
        """None for a year that keeps its whole network, as one with a line out does."""
        year, elements = self.model.years[case.year], self.model.formulation.contingencies.elements
        intact = all(elements[o.element].kind != "line" for o in year.out(case.deviating))
        if not (self._reduces and intact and (year.law_rows >= 0).any()):
            return None
        if case.year not in self._equivalents:
            self._equivalents[case.year] = None
            with suppress(RuntimeError):  # Negative reactances can leave the flows undetermined.
                self._equivalents[case.year] = Equivalent(year)
        return self._equivalents[case.year]

    def _add_year(self, position: int, deviating: frozenset[int]) -> tuple[Spending, bool]:
        """A model year in all scenarios. Gives what it spends, and whether it is new."""
        cases = [YearCase(index, deviating, False) for index in self.model.by_year[position]]
        spent, alike = spending(self.model.years[cases[0].year], deviating), self._alike[position]
        if spent not in alike:
            alike[spent] = int(self.solver.add_columns([0.0], -np.inf, np.inf)[0]), []
        dearest, known = alike[spent]
        if cases in known:
            return spent, False
        for case in cases:
            if case not in self.year_cost:
                self._add_case(case, forecast=False)
        known.append(cases)
        self._at_least(dearest, [self.year_cost[case] for case in cases])
        return spent, True

    def _add_case(self, case: YearCase, forecast: bool) -> None:
        projected = self._benders and not forecast
        if projected or self.eta is not None:
            least = self.model.years[case.year].least_cost if projected else -np.inf
            column = self.solver.add_columns([float(self.eta is None)], least, np.inf)
            self.year_cost[case] = int(column[0])
        if not projected:
            self.write_out(case)

    def _at_least(self, column: int, parts: list[int]) -> None:
        self.solver.add_rows(0, np.inf, ([[1.0, *[-1.0] * len(parts)]], np.array([column, *parts])))
