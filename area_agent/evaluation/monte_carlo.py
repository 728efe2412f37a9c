"""Runs an area's finished plan through sampled futures."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from mmcop.area_agent.evaluation.chances import ALL_AREAS, Chances, outages_by_period
from mmcop.area_agent.results.tables import load_values
from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies, Element
from mmcop.cases.schema.magnitudes import negligible_mw
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Indices, Vector
from mmcop.models.formulation import Sampling
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.matrix.program import Mask
from mmcop.models.security.contingency_cuts import contingency_cuts_of
from mmcop.models.solvers.solution import Effort, Solution, SolverError
from mmcop.models.stages.operation import LookAhead, Operation

STARTS = 6
BATCH = 50  # Samples that share their random streams and their solvers' history.
# By "flow" or "reactive", tie, year and position in `Study.steps`.
Schedule = Mapping[tuple[str, str, int, int], float]


class InoperableError(SolverError):
    """No operation of a future keeps the hard rules."""


class Future(NamedTuple):
    """One model year of a sample: its scenario and outages, and the MW of what deviates."""

    case: YearCase
    drawn: Vector


class Run(NamedTuple):
    """One year of one future. No operation of it costs less than `least_cost`."""

    cost: float
    least_cost: float
    shed_mw: Vector  # By period.
    values: Vector


class Searches:
    """Starts each sample of a year from the last few, unless a full search has done far better.

    Whole units usually cost more than the gap above the relaxation, so a start that lies
    within the gap of what is usual is not searched from.
    """

    def __init__(self, year: Recourse) -> None:
        self.year, self._most_added = year, 0.0
        self._earlier: deque[Vector] = deque(maxlen=STARTS)
        self._added: deque[float] = deque(maxlen=STARTS)

    def cheapest(self, case: YearCase, effort: Effort, least: float) -> Solution:
        found, usual = Solution(None, math.inf, -math.inf), effort.gap
        if self._earlier and self.year.solver.integer.any():
            usual += float(np.mean(self._added))
            found = self.year.adapted(case, effort, self._earlier, usual)
        if found.objective > least + 2 * self._most_added + effort.gap:
            found = self.year.cheapest(case, effort, found.values)
            self._most_added = max(self._most_added, found.objective - least)
        if found.values is not None:
            whole = found.values[self.year.solver.integer].round()
            known = (earlier[self.year.solver.integer].round() for earlier in self._earlier)
            if not any(np.array_equal(whole, each) for each in known):
                self._earlier.append(found.values)
                self._added.append(found.objective - least)
        return found


class MonteCarlo:
    """`study` and `area` are as built. Each operation is found to within `gap`, or a set effort."""

    def __init__(
        self,
        study: Study,
        area: Area,
        schedule: Schedule,
        chances: Chances,
        gap: float,
        look_ahead: LookAhead | None = None,
    ) -> None:
        self._chances, self._gap, self._study, self._area = chances, gap, study, area
        self._negligible_mw = negligible_mw(study, area)
        self._rates = outage_rates(study, area, chances)
        self.model = model = compile_area(study, area, Sampling(self._rates, look_ahead))
        self._counted = (
            look_ahead.first if look_ahead else len(study.periods)
        )  # No outage is foreseen.
        self.plan = np.zeros(len(model.plan.cost))
        self.plan[0], self.plan[model.allowances] = 1, [limit.most for limit in model.limits]
        self.plan[model.shared] = [
            schedule[q.kind, str(q.subject), q.year, q.period or 0] for q in model.quantities
        ]

    def plan_with(self, quantities: Indices, values: Vector) -> Vector:
        """The plan, with other values for some of the model's shared quantities."""
        plan = self.plan.copy()
        plan[self.model.shared[quantities]] = values
        return plan

    def batch(self, number: int, count: int, deviate: bool = True) -> list[list[Run]]:
        """By sample and model year. They do not depend on which batches were run before."""
        searches = self.searches()
        return [
            [self.operate(searches[future.case.year], future) for future in years]
            for years in self.futures(number, count, deviate)
        ]

    def searches(self) -> list[Searches]:
        """New ones, for each year and scenario of the model."""
        contingency_cuts = contingency_cuts_of(self.model)
        years = [Recourse(year, contingency_cuts) for year in self.model.years]
        for year in years:
            year.follow(self.plan)
        return [Searches(year) for year in years]

    def futures(
        self, number: int, count: int, deviate: bool = True, lasting: bool = False
    ) -> list[list[Future]]:
        """By sample and model year. Unless outages are `lasting`, each period draws its own."""
        model, chances, name = self.model, self._chances, self._area.name
        likelihood = [s.probability for s in self._study.scenarios or self._area.scenarios] or [1]
        whose = ALL_AREAS if self._study.scenarios else name
        scenario = chances.scenarios(number, whose, likelihood, BATCH)
        shape = BATCH, len(model.by_year), len(self._study.periods)
        draws = {
            group: chances.deviations(chances.stream(number, name, *group), shape) * deviate
            for group in {draw.group for o in model.formulation.operations for draw in o.draws}
        }
        out = {
            model.formulation.contingencies.position[element]: self._out(number, element, lasting)
            for element in self._rates
        }

        def future(sample: int, position: int) -> Future:
            index = model.by_year[position][scenario[sample]]
            drawn = (
                min(d.mw * max(1 + d.deviation * factor, 0), d.most_mw)
                for d in model.formulation.operations[index].draws
                for factor in [draws[d.group][sample, position, d.period]]
            )
            struck = (
                i
                for i, o in enumerate(model.years[index].outages)
                if o.period < self._counted and out[o.element][sample, position, o.period]
            )
            return Future(YearCase(index, frozenset(struck), False), np.array(list(drawn)))

        return [[future(s, position) for position in range(shape[1])] for s in range(count)]

    def _out(self, number: int, element: Element, lasting: bool) -> Mask:
        stream, rate = self._chances.stream(number, self._area.name, *element), self._rates[element]
        if not lasting:
            return stream.random((BATCH, len(self._study.years), self._counted)) < rate
        repair_h = self.model.formulation.contingencies.assets[element].repair_h
        return outages_by_period(stream, self._study, rate, repair_h, BATCH)

    def operate(self, searches: Searches, future: Future) -> Run:
        case, searches.year.drawn = future
        operation, year = self.model.formulation.operations[case.year], searches.year
        money = self.model.money / self._study.year_weights[operation.year] / operation.probability
        relaxed, found = year.relaxed(case), None
        if relaxed.values is not None:
            own = relaxed.objective - self._ahead(operation, relaxed.values) / money
            found = searches.cheapest(case, Effort(self._gap * abs(own)), relaxed.objective)
        if found is None or found.values is None:
            raise InoperableError(
                f"In {operation.year}, the plan cannot keep the area's hard rules."
            )
        shed = found.values[year.model.relief_columns[0]].sum(axis=1)[: self._counted]
        least = found.with_bound(max(relaxed.objective, found.bound)).bound
        ahead = self._ahead(operation, found.values)
        return Run(
            found.objective * money - ahead,
            least * money - ahead - operation.overestimate,
            np.where(shed > 10 * self._negligible_mw, shed, 0),
            found.values,
        )

    def _ahead(self, operation: Operation, values: Vector) -> float:
        """The cost of the look-ahead, which does not count."""
        if operation.setting.look_ahead is None:
            return 0.0
        load_values(operation.plan.variables, self.plan)
        load_values(operation.variables, values)
        return float(pyo.value(sum(operation.ahead["cost"])))


def outage_rates(study: Study, area: Area, chances: Chances) -> dict[Element, float]:
    assets = Contingencies(study, area).assets.items() if chances.outages else ()
    rates = {element: chances.rate_of(asset) for element, asset in assets}
    return {element: rate for element, rate in rates.items() if rate and element.kind != "tie"}
