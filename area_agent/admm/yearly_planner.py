"""Plans a very large area with one master for each model year.

A simplex step takes time in proportion to the problem's size, so five small problems are several
times quicker than one large. For prices and bounds each year invests freely, as if what is built
need not stay. For a plan the years decide in turn, backwards and forwards by turns.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from msgspec.structs import replace

from mmcop.area_agent.admm.planner import AreaPlanner, Total, agreed_prices
from mmcop.area_agent.eccg.conflicts import raise_conflict
from mmcop.area_agent.eccg.master import CertifiedPlan, check_plan
from mmcop.area_agent.results.tables import AreaOutcome, write_area_result
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase, forecast_of
from mmcop.area_agent.worst_case.subproblem import Operated, WorstCase
from mmcop.coordinator import messages
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.matrix.single_years import comes_apart, deciding_years, single_year
from mmcop.models.security.contingency_cuts import contingency_cuts_of

FEWEST_COLUMNS = 15_000  # Of all years' operation. Below this, one master is about as quick.
Request = TypeVar("Request", messages.Update, messages.Bound, messages.Certify)


def planner_for(
    model: AreaModel, method: str, hurried: Callable[[], bool]
) -> "AreaPlanner | YearlyPlanner":
    large = sum(len(year.recourse.cost) for year in model.years) >= FEWEST_COLUMNS
    written_out = method != "benders" or len(model.years) == len(model.by_year)
    if large and written_out and len(model.by_year) > 1 and comes_apart(model):
        return YearlyPlanner(model, method, hurried)
    return AreaPlanner(model, method, hurried)


class _Year(NamedTuple):
    position: int
    planner: AreaPlanner
    quantities: Indices


class YearlyPlanner:
    """Answers as an `AreaPlanner` does. There is no worst case, so it learns no scenario."""

    def __init__(self, model: AreaModel, method: str, hurried: Callable[[], bool]) -> None:
        self._model, self._hurried, self._deciding = model, hurried, deciding_years(model)
        contingency_cuts, self._years = contingency_cuts_of(model), []
        for position in range(len(model.by_year)):
            year, quantities = single_year(model, position)
            planner = AreaPlanner(year, method, hurried, contingency_cuts)
            self._years.append(_Year(position, planner, quantities))
        self._chosen: Vector = np.full(len(model.plan.cost), np.nan)
        self._orders = cycle((self._years[::-1], self._years))
        self._departing = cycle(range(len(self._years)))
        self.certified: CertifiedPlan | None = None
        self.additions: list[Realisation | YearCase] = []

    def replay(self, additions: Iterable[Realisation | YearCase]) -> None:
        """Every year is written out from the start."""

    @property
    def convex(self) -> bool:
        return all(year.planner.convex for year in self._years)

    @property
    def decisions(self) -> dict[int, Vector]:
        each = [year.planner.decisions for year in self._years]
        return {plan: np.concatenate([kept[plan] for kept in each]) for plan in each[0]}

    @decisions.setter
    def decisions(self, joined: dict[int, Vector]) -> None:
        end = 0
        for year in self._years:
            start, end = end, end + year.planner.size
            year.planner.decisions = {plan: whole[start:end] for plan, whole in joined.items()}

    def update(self, request: messages.Update) -> messages.Proposal:
        if request.integers == "held" and self._has_forgotten:
            return messages.Proposal(None)
        values, departing = np.zeros(len(request.target)), request.depart and next(self._departing)
        if choosing := request.integers == "whole":
            self._chosen[:] = np.nan
        for year in next(self._orders) if choosing else self._years:
            own = self._part(request, year, "price", "target", "penalty")
            own = replace(own, depart=request.depart and departing == year.position)
            with self._holding(year, request):
                if (found := year.planner.update(own).values) is None:
                    return messages.Proposal(None)
            values[year.quantities] = found
            if choosing:
                decided = self._model.plan.integer & (self._deciding == year.position)
                self._chosen[decided] = year.planner.plan[decided].round()
        return messages.Proposal(values.tolist())

    def bound(self, request: messages.Bound) -> Total:
        if request.integers == "held" and self._has_forgotten:
            return Total(math.inf)
        totals = []
        for year in self._years:
            with self._holding(year, request):
                totals.append(year.planner.bound(self._part(request, year, "price", "target")))
        lumpiness = sum(total.lumpiness for total in totals) // len(totals)
        return Total(sum(total.value for total in totals), lumpiness=lumpiness)

    def certify(self, request: messages.Certify) -> Total:
        for year in self._years:
            year.planner.certify(self._part(request, year, "target"))
        plans = [plan for year in self._years if (plan := year.planner.certified) is not None]
        self.certified = self._joined(plans) if len(plans) == len(self._years) else None
        return Total(math.inf if self.certified is None else self.certified.cost)

    def write(self, request: messages.Write, folder: Path) -> AreaOutcome:
        assert self.certified is not None
        for year in self._years:
            year.planner.remember(request)
        return write_area_result(self._model, self.certified, agreed_prices(request), folder)

    def allowances(self) -> list[float]:
        """It has none: an area with shared limits does not come apart."""
        return []

    def explain(self) -> None:
        raise_conflict([self._model], self._hurried)

    @property
    def _has_forgotten(self) -> bool:
        """Whether some year has chosen nothing since the last choice began."""
        return bool(np.isnan(self._chosen[self._model.plan.integer]).any())

    def _part(self, request: Request, year: _Year, *vectors: str) -> Request:
        changes: dict[str, Any] = {
            name: np.array(getattr(request, name))[year.quantities].tolist() for name in vectors
        }
        if not isinstance(request, messages.Certify):
            changes["firm"] = np.flatnonzero(np.isin(year.quantities, request.firm)).tolist()
        return replace(request, tolerance=request.tolerance / len(self._years), **changes)

    def _holding(
        self, year: _Year, request: messages.Update | messages.Bound
    ) -> AbstractContextManager[None]:
        """The other years' firm ties and, in a plan, what they have chosen."""
        model, firm = self._model, np.array(request.firm, dtype=np.intp)
        free = request.integers == "relaxed" or (
            request.integers == "whole" and isinstance(request, messages.Bound)
        )
        held = np.where(free, np.nan, self._chosen)
        held[model.shared[firm]] = np.round(np.array(request.target)[firm] / model.scale[firm])
        others = model.plan.integer & (self._deciding != year.position)
        columns = np.flatnonzero(others & ~np.isnan(held))
        return year.planner.fixing(columns, held[columns])

    def _joined(self, plans: list[CertifiedPlan]) -> CertifiedPlan:
        model, columns = self._model, np.arange(len(self._deciding))
        values = np.array([plan.values for plan in plans])[self._deciding, columns]
        check_plan(model, values)
        each = [plan.operation.forecast for plan in plans]
        operations = tuple(operation for year in each for operation in year.years)
        only = Operated(forecast_of(model), operations, sum(year.cost for year in each))
        cost = (float(model.plan.cost @ values) + only.cost) * model.money
        lines_kept = float(np.mean([plan.lines_kept for plan in plans]))
        return CertifiedPlan(values, WorstCase(only, only, only.cost), cost, lines_kept)
