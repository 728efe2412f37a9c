"""The least and the most of a technology among the plans that cost little more.

Forcing the capacity further from the plan's can only raise the least cost. A near plan at some
capacity therefore shows that this much is possible, and a lower bound above the allowed cost rules
out that capacity and all beyond it. The search aims between the two by a power law.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mmcop.cases.case import Case
from mmcop.cases.schema.assets.asset import Resource
from mmcop.studies.alternatives.plans import Pool, Tried
from mmcop.studies.alternatives.variants import shared_range, with_capacity

MOST_SOLVES = 5  # For each end of a range.
CLOSE = 0.03  # An end is settled once it is known to this share of its distance from the plan.
POWER = 1.5  # Extra cost grows about so with the distance, until two solves have measured it.
INSIDE, OUTSIDE = 0.98, 1.02  # Of the extra cost, when aiming for a plan and for a proof.
FINEST = 0.003  # Of the first step. No distance is told apart more finely.


class Span(NamedTuple):
    least_mw: float
    most_mw: float


def spans(case: Case) -> dict[str, Span]:
    """What the case allows in the last model year, of each technology in which it has a choice."""
    study, found = case.study, dict[str, Span]()
    for item, closes in _resources(case):
        if study.may_serve(item, last := study.years[-1]):
            stands = (item.existing_mw or 0) * study.still_stands(item, last)
            least = stands if item.candidate or closes else item.p_max_mw
            most = item.p_max_mw if not item.sized or study.vintages(item, last) else stands
            before = found.get(item.technology, Span(0, 0))
            found[item.technology] = Span(before.least_mw + least, before.most_mw + most)
    for name, (least, most) in found.items():
        row = shared_range(study, name)
        limit = math.inf if row.max_capacity_mw is None else row.max_capacity_mw
        found[name] = Span(max(least, row.min_capacity_mw or 0), min(most, limit))
    return {name: span for name, span in found.items() if span.least_mw < span.most_mw}


def _resources(case: Case) -> Iterator[tuple[Resource, bool]]:
    for area in case.areas:
        for items in area.resources.values():
            yield from ((item, item.may_retire or area.phases_out(item)) for item in items)


class Probe(NamedTuple):
    """It has `overshot` if its plan went further than it had to, as whole units make it."""

    distance_mw: float
    extra_cost: float
    gap: float = 0
    overshot: bool = False


@dataclass
class End:
    """One end of a range: `sign` is 1 for the most. Distances are from the result's own plan."""

    pool: Pool
    technology: str
    sign: int
    span: Span
    first_mw: float
    _too_dear: list[Probe] = field(default_factory=list)
    _ruled_out_mw: float = math.inf

    @property
    def found_mw(self) -> float:
        return self._capacity(self._farthest().distance_mw)

    @property
    def proven_mw(self) -> float:
        return self._capacity(self._proven)

    @property
    def _planned(self) -> float:
        return self.pool.first.capacity_mw[self.technology]

    @property
    def _proven(self) -> float:
        return min(self.sign * (self.span[self.sign > 0] - self._planned), self._ruled_out_mw)

    def _capacity(self, distance_mw: float) -> float:
        return self._planned + self.sign * distance_mw

    def _farthest(self) -> Probe:
        near, first = filter(self.pool.is_near, self.pool.plans), self.pool.first.cost
        each = ((p.capacity_mw[self.technology] - self._planned, p.cost - first) for p in near)
        return max(Probe(self.sign * mw, extra) for mw, extra in each)

    def search(self, case: Case) -> None:
        for left in range(MOST_SOLVES, 0, -1):
            if (distance := self._next(last=left == 1)) is None:
                return
            mw, words = round(self._capacity(distance), 6), ("at most", "at least")[self.sign > 0]
            tried = self.pool.attempt(
                f"with {words} {mw:,.0f} MW of {self.technology}",
                with_capacity(case, self.technology, self.sign, max(mw, 0)),
            )
            if self.pool.rules_out(tried):
                self._ruled_out_mw = distance
            if not self.pool.is_near(tried.plan):
                self._too_dear.append(self._probe(distance, tried))

    def _probe(self, distance: float, tried: Tried) -> Probe:
        if (plan := tried.plan) is None:
            return Probe(distance, math.inf)
        reached = self.sign * (plan.capacity_mw[self.technology] - self._planned)
        extra, gap = plan.cost - self.pool.first.cost, plan.cost - tried.lower_bound
        return Probe(distance, extra, gap, not self._is_settled(distance, reached))

    def _next(self, last: bool) -> float | None:
        """The last solve goes to the proof, if the solves' gaps have left that far behind."""
        near, allowed, proven = self._farthest(), self.pool.allowed, self._proven
        if self._is_settled(near.distance_mw, proven):
            return None
        beyond = sorted(probe for probe in self._too_dear if probe.distance_mw > near.distance_mw)
        if not beyond:
            return min(
                max(self.first_mw, _aimed(near, None, 2 * allowed, 4 * near.distance_mw)), proven
            )
        dear = beyond[0]
        settled = self._is_settled(near.distance_mw, dear.distance_mw)
        if settled or (last and dear.distance_mw < proven):
            aim = _aimed(near, dear, OUTSIDE * (allowed + dear.gap), math.inf)
            aim = min(max(aim, (1 + CLOSE) * dear.distance_mw), proven)
            tried = any(self._is_settled(*sorted((aim, probe.distance_mw))) for probe in beyond)
            return None if tried else aim
        if dear.overshot and dear.distance_mw > 2 * near.distance_mw:
            return near.distance_mw + FINEST * self.first_mw / 2
        step = (dear.distance_mw - near.distance_mw) / 20
        aim = _aimed(near, dear, INSIDE * allowed, dear.distance_mw - step)
        return max(aim, near.distance_mw + step)

    def _is_settled(self, near_mw: float, far_mw: float) -> bool:
        return far_mw - near_mw <= max(CLOSE * far_mw, FINEST * self.first_mw)


def _aimed(near: Probe, dear: Probe | None, extra_cost: float, most_mw: float) -> float:
    """The distance at which `cost = a · distance^p`, fitted to these, gives that extra cost."""
    known, power = dear or near, POWER
    if known.extra_cost <= 0:
        return most_mw
    if known.extra_cost == math.inf:
        return min((near.distance_mw + known.distance_mw) / 2, most_mw)
    if dear and near.extra_cost > 0 and near.distance_mw > 0:
        steepness = math.log(dear.extra_cost / near.extra_cost)
        power = max(steepness / math.log(dear.distance_mw / near.distance_mw), 1)
    return min(known.distance_mw * (extra_cost / known.extra_cost) ** (1 / power), most_mw)
