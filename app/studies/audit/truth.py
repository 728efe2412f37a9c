"""An area's true marginal costs, from its own model with all that crosses its border held fixed."""

import math
from dataclasses import replace

import numpy as np
from msgspec import UNSET

from mmcop.area_agent.admm.planner import AreaPlanner
from mmcop.cases.case import Case
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.boundary import boundary_of
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.as_built import Decisions, additions_by_asset, as_built
from mmcop.cases.transform.lengthening import days_of, with_periods
from mmcop.coordinator import messages
from mmcop.models.cones import Vector
from mmcop.models.matrix.compiler import compile_area
from mmcop.results.stored import StoredResult, area_table
from mmcop.studies.audit.border import Border, key_of
from mmcop.studies.audit.conversation import Conversation
from mmcop.studies.audit.curve import Curve, Point

# Shares of a tie's rating by which a flow is moved. An interior-point method needs the larger.
STEP, CONIC_STEP = 1e-4, 1e-2
MOST_SEARCHES = 3  # At a point, for worst cases. Each that is found makes the model larger.
HAIR = 1e-9


def true_costs(
    result: StoredResult, area: Area, border: Border, heard: Conversation, curve: Curve
) -> list[tuple[float, float]]:
    """At each point, what the last MWh of export costs, and the next; NaN if there is none.

    An area that works by blocks is too large to be solved again. It is taken on the curve's day
    alone, at the forecast, with the plan built.
    """
    study = replace(border.study, extent=heard.extent, tie_coupling="flow")
    periods = list(range(len(study.periods)))
    if heard.by_blocks:
        period = curve.slot[1] % len(periods)
        periods = list(next((day for day in days_of(study) if period in day), (period,)))
        study, area = _one_day(*as_built(study, area, _plan(result, area.name)), periods)
    # A proposal may build a part of a tie, which a model cannot be held to.
    ties = (t if t.sized else replace(t, candidate=False, exclusive_group="") for t in study.ties)
    study = replace(study, ties=tuple(ties))
    model = _HeldModel(study, area, border, periods)
    for point in curve.points:
        model.search(point)
    return [model.costs_at(point) for point in curve.points]


def _plan(result: StoredResult, area: str) -> Decisions:
    built, retired = (
        {(row.kind, row.name): int(row.year) for row in area_table(result, area, name).itertuples()}
        for name in ("investments", "retirements")
    )
    added = additions_by_asset(area_table(result, area, "additions").itertuples())
    return Decisions(built, retired, added)


def _one_day(study: Study, area: Area, periods: list[int]) -> tuple[Study, Area]:
    """Without what joins it to other days."""
    study = replace(study, seasonal_storage=False, transitions=(), uncertainty_level=None)
    area = replace(area, set_levels=(), initial_state=(), policies=(), uncertainty=Uncertainty())
    day = with_periods(Case(study, (area,)), periods, [study.periods[k] for k in periods])
    return day.study, day.areas[0]


class _HeldModel:
    """The area's relaxed model over some of the study's `periods`."""

    def __init__(self, study: Study, area: Area, border: Border, periods: list[int]) -> None:
        self._planner = AreaPlanner(compile_area(study, area), "eccg", lambda: False)
        self._border, self._quantities = border, boundary_of(study, area.name)
        self._step = CONIC_STEP if study.network == "soc" else STEP
        firsts = np.arange(len(study.futures))[:, np.newaxis] * len(border.study.periods)
        steps = (firsts + periods).ravel().tolist()
        position = {key_of(quantity): k for k, quantity in enumerate(border.quantities)}
        self._among_all = [
            position[q.kind, q.subject, q.year, None if q.period is None else steps[q.period]]
            for q in self._quantities
        ]

    def costs_at(self, point: Point) -> tuple[float, float]:
        if (flow := self._border.flows[point.flow]) not in self._among_all:
            return math.nan, math.nan  # The plan has not built this tie.
        own, request = self._among_all.index(flow), point.exchange.request
        values, quantity = self._held(point), self._quantities[own]
        step_mw = self._step * quantity.rating_mw
        move = self._border.outward[point.flow] * step_mw * (np.arange(len(values)) == own)
        costs = [self._cost(values + side * move, request) for side in (-1, 0, 1)]
        with np.errstate(invalid="ignore"):
            found = np.diff(costs) / (step_mw * quantity.weight)
        # Beyond its tie's limit, a flow would be held at that limit and seem to cost nothing.
        room = self._border.room_mw(point.values)[:, point.flow]
        ends = values[own] + np.array([-1, 1]) * move[own]
        last, following = np.where(
            np.isfinite(found) & (ends <= room[0]) & (-ends <= room[1]), found, np.nan
        )
        return float(last), float(following)

    def _held(self, point: Point) -> Vector:
        values = point.values[self._among_all]
        for k, quantity in enumerate(self._quantities):
            if quantity.kind == "modules":
                values[k] = quantity.scale * math.ceil(values[k] / quantity.scale - HAIR)
        return values

    def search(self, point: Point) -> None:
        """Let the model find the outages and worst cases that bear on a point."""
        values, like = self._held(point), point.exchange.request
        none, held = [0.0] * len(values), list(range(len(values)))
        request = messages.Update(
            "relaxed", none, values.tolist(), none, 1, held, like.tolerance, explore=True
        )
        for _ in range(MOST_SEARCHES):
            if not self._planner.update(request).learned:
                return

    def _cost(self, values: Vector, like: messages.Update) -> float:
        request = messages.Bound(
            tally=0,
            price=[0.0] * len(values),
            target=values.tolist(),
            firm=list(range(len(values))),
            integers="relaxed",
            tolerance=like.tolerance,
            limit_price=like.limits.price if like.limits else UNSET,
        )
        return self._planner.bound(request).value
