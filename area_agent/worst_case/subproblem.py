"""The ECCG subproblem (36): the worst case of a plan whose commitment adapts.

It is `max over u of min over y, z of cost`, for a realisation `u`, a dispatch `y` and a commitment
`z`. An oracle maximises with `z` limited to the commitments met so far. That can only raise the
minimum, so its value is an upper bound. Committing afresh for the oracle's `u` gives a lower one
and a new `z` (Zhao and Zeng 2012). ECCG first proposes a `u` with commitment relaxed.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from mmcop.area_agent.worst_case.dual_oracle import DualOracle
from mmcop.area_agent.worst_case.oracle import Oracle
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase, forecast_of, year_cases
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.area_agent.worst_case.slot_oracle import SlotOracle, SlotSpace
from mmcop.area_agent.worst_case.table_oracle import TableOracle, independent_slots
from mmcop.cases.schema.contingencies import ways_to_deviate
from mmcop.cases.schema.limits import MOST_PATTERNS
from mmcop.models.cones import Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.solvers.solution import Effort, Solution, check_order

FEW_DEVIATIONS = 24  # With no more δ than this, the dual closes the gap in fewer rounds.
PATIENCE = 4  # Rounds without gain, in a search that is not exhaustive. Every bound is valid.


@dataclass(frozen=True)
class Operated:
    """A realisation, the operation of each of the model's years in it, and their expected cost."""

    scenario: Realisation
    years: tuple[Vector, ...]
    cost: float


@dataclass(frozen=True)
class WorstCase:
    """No realisation needs to cost more than `bound`."""

    forecast: Operated
    worst: Operated
    bound: float


class Subproblem:
    def __init__(self, model: AreaModel, years: Sequence[Recourse]) -> None:
        self._model = model
        self._years = years
        self._new_oracle = _choose_oracle(model, years) if model.uncertain else DualOracle

    def relaxed_worst(self, plan: Vector, effort: Effort) -> tuple[Realisation, float]:
        """Step (i): a dear scenario for relaxed commitment, and its relaxed cost."""
        oracle = self._oracle(plan)
        for year in range(len(self._years)):
            oracle.add(year, None)
        scenario, _ = oracle.worst(replace(effort, exhaustive=False))
        cases = [case._replace(at_forecast=False) for case in year_cases(self._model, scenario)]
        return scenario, sum(self._years[case.year].relaxed(case).objective for case in cases)

    def solve(
        self,
        plan: Vector,
        known: Mapping[YearCase, Vector],
        effort: Effort,
        covered: float = math.inf,
        extended: bool = True,
    ) -> WorstCase:
        """Steps (i)-(iii), then the nested CCG's inner loop for as long as the gap is open.

        `known` are the master's operations and `covered` its η. The extended method starts from
        step (i) and returns as soon as it holds a scenario well above `covered`; the
        nested one starts from the forecast and always closes the gap.
        """
        if not self._model.uncertain:
            return self._without_worst_case(plan, known, effort)
        oracle, scenario = self._oracle(plan), forecast_of(self._model)
        if extended and oracle.caps_are_cheap:
            scenario = self.relaxed_worst(plan, effort)[0]
        for case, values in known.items() if oracle.caps_are_cheap else ():
            if self._years[case.year].is_secure(values):
                oracle.add(case.year, values, case.deviating)
        solved: dict[YearCase, Solution] = {}
        operate = partial(self._operate, oracle=oracle, known=known, solved=solved, effort=effort)
        forecast = worst = operate(forecast_of(self._model))
        if extended and oracle.caps_are_cheap:
            # Committing for every slot's high load and low wind at once serves any mix of them.
            operate(tuple(self._model.years[parts[0]].adverse for parts in self._model.by_year))
        tried, bounds, least = set(), [], -math.inf
        while True:
            tried.add(scenario)
            worst = max(worst, operate(scenario), key=lambda operated: operated.cost)  # (ii)
            if any(scenario):  # The oracle does not know of the angles that bind the forecast.
                least = max(least, sum(solved[c].bound for c in year_cases(self._model, scenario)))
            scenario, bound = oracle.worst(effort.share(0.1))  # (iii)
            check_order(least, bound)
            bounds.append(bound)
            closed = bound <= worst.cost + effort.gap / 2 or scenario in tried
            violated = extended and worst.cost - covered > max(effort.gap, bound - worst.cost)
            stalled = len(bounds) > PATIENCE and bounds[-1 - PATIENCE] - bound < effort.gap / 4
            spent = effort.stop() or (stalled and not effort.exhaustive)
            if closed or violated or spent:
                forecast, worst = self._tidied(forecast), self._tidied(worst)
                # The operation that is written may cost more than the realisation needs to.
                return WorstCase(forecast, worst, max(bound, worst.cost))

    def capped(
        self,
        plan: Vector,
        worst: Realisation,
        known: Mapping[YearCase, Vector],
        cap: float,
        effort: Effort,
    ) -> WorstCase:
        """Where a cap is known already, with operations for the forecast and a dear realisation."""
        for year in self._years:
            year.follow(plan)
        operate = partial(self._operate, oracle=None, known=known, solved={}, effort=effort)
        forecast, dearest = (self._tidied(operate(u)) for u in (forecast_of(self._model), worst))
        dearest = max(dearest, forecast, key=lambda operated: operated.cost)
        return WorstCase(forecast, dearest, max(cap, dearest.cost))

    def _operate(
        self,
        scenario: Realisation,
        oracle: Oracle | SlotOracle | None,
        known: Mapping[YearCase, Vector],
        solved: dict[YearCase, Solution],
        effort: Effort,
    ) -> Operated:
        """A year that is not `solved` yet joins those, and the oracle learns its operation."""
        cases = year_cases(self._model, scenario)
        for case in cases:
            if case not in solved:
                each = effort.share(0.4 / len(cases))
                solved[case] = self._years[case.year].cheapest(case, each, known.get(case))
                if oracle is not None:
                    oracle.add(case.year, solved[case].require(), case.deviating)
        years = tuple(solved[case].require() for case in cases)
        return Operated(scenario, years, sum(solved[case].objective for case in cases))

    def _without_worst_case(
        self, plan: Vector, known: Mapping[YearCase, Vector], effort: Effort
    ) -> WorstCase:
        """The master's own operation, where it has one and that is secure."""
        forecast, operations = forecast_of(self._model), []
        for case, year in zip(year_cases(self._model, forecast), self._years, strict=True):
            year.follow(plan)
            values = known.get(case)
            if values is None or not year.is_secure(values):
                values = year.cheapest(case, effort.share(0.4 / len(self._years)), values).require()
            operations.append(values)
        only = self._tidied(Operated(forecast, tuple(operations), math.nan))
        return WorstCase(only, only, only.cost)

    def _tidied(self, operated: Operated) -> Operated:
        each = zip(
            self._years, year_cases(self._model, operated.scenario), operated.years, strict=True
        )
        operations = tuple(year.tidied(case, values) for year, case, values in each)
        costs = (y.model.recourse.cost @ v for y, v in zip(self._years, operations, strict=True))
        return Operated(operated.scenario, operations, float(sum(costs)))

    def _oracle(self, plan: Vector) -> Oracle | SlotOracle:
        for year in self._years:
            year.follow(plan)
        return self._new_oracle(self._years)


def _choose_oracle(
    model: AreaModel, years: Sequence[Recourse]
) -> Callable[[Sequence[Recourse]], Oracle | SlotOracle]:
    """The table is the slots' own caps, found for all at once. The dual is for the rest."""
    plan, outages = model.formulation.plan, any(year.outages for year in model.years)
    slots = [] if outages else [own for year in model.years if (own := independent_slots(year))]
    if len(slots) == len(model.years):
        return partial(TableOracle, slots=slots)
    deviations = sum(len(model.years[parts[0]].deviations) for parts in model.by_year)
    # The dual cannot take in outages, nor the cuts against them as they are found, nor cones.
    if (
        outages
        or model.formulation.exposures
        or model.conic
        or (deviations > FEW_DEVIATIONS and ways_to_deviate(plan.study, plan.area) <= MOST_PATTERNS)
    ):
        return partial(SlotOracle, space=SlotSpace(model, years[0].contingency_cuts))
    return DualOracle
