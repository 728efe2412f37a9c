"""Runs an area's finished plan through sampled futures."""

import math
import zlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pyomo.environ as pyo

from mmcop.area_agent.results.tables import load_values
from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies, Element
from mmcop.cases.schema.magnitudes import negligible_mw
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Vector
from mmcop.models.formulation import Sampling
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.security.contingency_cuts import contingency_cuts_of
from mmcop.models.solvers.solution import Effort, Solution, SolverError
from mmcop.models.stages.operation import LookAhead, Operation

DEVIATION_IN_SIGMAS = 1.95  # As in the report's Table 4.
STARTS = 6
BATCH = 50  # Samples that share their random streams and their solvers' history.
# By "flow" or "reactive", tie, year and position of the period.
Schedule = Mapping[tuple[str, str, int, int], float]


class InoperableError(SolverError):
    """No operation of a future keeps the hard rules."""


@dataclass(frozen=True)
class Chances:
    """How futures are drawn. `outage_rate` is for the assets that have none of their own."""

    seed: int = 0
    distribution: Literal["normal", "uniform"] = "normal"
    outages: bool = False
    outage_rate: float = 0.0


class Run(NamedTuple):
    """One year of one future. No operation of it costs less than `least_cost`."""

    cost: float
    least_cost: float
    shed_mw: Vector  # By period.
    values: Vector


class _Searches:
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

    def batch(self, number: int, count: int, deviate: bool = True) -> list[list[Run]]:
        """By sample and model year. They do not depend on which batches were run before."""
        model, contingency_cuts = self.model, contingency_cuts_of(self.model)
        years = [Recourse(year, contingency_cuts) for year in model.years]
        for year in years:
            year.follow(self.plan)
        likelihood = [scenario.probability for scenario, _ in self._area.by_scenario()]
        scenario = self._stream(number, "scenario").choice(len(likelihood), BATCH, p=likelihood)
        shape = BATCH, len(model.by_year), self._counted
        groups = {draw.group for o in model.formulation.operations for draw in o.draws}
        whole = *shape[:2], len(self._study.periods)
        draws = {group: self._deviations(number, group, whole) * deviate for group in groups}
        out = {
            model.formulation.contingencies.position[element]: self._stream(
                number, *element
            ).random(shape)
            < rate
            for element, rate in self._rates.items()
        }
        searches = [_Searches(year) for year in years]
        runs: list[list[Run]] = [[] for _ in range(count)]
        for sample, of_sample in enumerate(runs):
            for position, parts in enumerate(model.by_year):
                index = parts[scenario[sample]]
                operation, outages = model.formulation.operations[index], model.years[index].outages
                years[index].drawn = np.array(
                    [
                        min(
                            d.mw
                            * max(1 + d.deviation * draws[d.group][sample, position, d.period], 0),
                            d.most_mw,
                        )
                        for d in operation.draws
                    ]
                )
                struck = (
                    i
                    for i, o in enumerate(outages)
                    if o.period < self._counted and out[o.element][sample, position, o.period]
                )
                of_sample.append(
                    self._operate(searches[index], YearCase(index, frozenset(struck), False))
                )
        return runs

    def _operate(self, searches: _Searches, case: YearCase) -> Run:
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

    def _deviations(self, number: int, group: tuple[str, ...], shape: tuple[int, ...]) -> Vector:
        """As multiples of an item's `deviation`."""
        stream = self._stream(number, *group)
        if self._chances.distribution == "uniform":
            return stream.uniform(-1, 1, shape)
        return stream.normal(0, 1 / DEVIATION_IN_SIGMAS, shape)

    def _stream(self, number: int, *subject: str) -> np.random.Generator:
        """Each subject has its own, so that two plans of one case meet the same futures."""
        names = (zlib.crc32(name.encode()) for name in (self._area.name, *subject))
        return np.random.default_rng([self._chances.seed, number, *names])


def outage_rates(study: Study, area: Area, chances: Chances) -> dict[Element, float]:
    assets = Contingencies(study, area).assets.items() if chances.outages else ()
    rates = {
        element: chances.outage_rate * asset.may_fail
        if asset.outage_rate is None
        else asset.outage_rate
        for element, asset in assets
    }
    return {element: rate for element, rate in rates.items() if rate and element.kind != "tie"}
