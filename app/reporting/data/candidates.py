"""What the candidates that were not built would have earned at the plan's prices.

Each is taken as a price taker, alone and at the forecast. That is an estimate and no bound: a large
one would move the prices, and its worth in a worst case or as spinning reserve is left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.assets.asset import Asset, Resource
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Line, Link
from mmcop.cases.schema.assets.resources import (
    DemandResponse,
    DistributedGeneration,
    EnergyEfficiency,
)
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.trends import trend_factor
from mmcop.cases.schema.study import Tie
from mmcop.reporting.data.branches import AT_LIMIT
from mmcop.reporting.data.conditions import Conditions, conditions
from mmcop.reporting.data.dispatch import demand_mw
from mmcop.reporting.data.holdings import builds_with_public_ties, label, tie_flows
from mmcop.reporting.data.prices import shadow_prices
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Series, Source, once

DAY_H = 24


class Appraisal(NamedTuple):
    """Of the model year in which it comes nearest to paying, and for all that could be added."""

    area: str
    kind: str
    asset: Asset
    year: int | None
    earnings: float | None
    annual_cost: float | None

    @property
    def what(self) -> str:
        kind = getattr(self.asset, "kind", self.kind)
        return label(kind, getattr(self.asset, "technology", "")) + " upgrade" * bool(
            self.asset.existing_mw
        )

    @property
    def added_mw(self) -> float | None:
        return self.asset.size_mw and self.asset.size_mw - (self.asset.existing_mw or 0)

    @property
    def cover(self) -> float | None:
        """The share of its cost that it would earn."""
        known = self.earnings is not None and self.annual_cost
        return (self.earnings or 0) / (self.annual_cost or 1) if known else None


def rejected(source: Source) -> list[Appraisal]:
    """The nearest first."""
    built = builds_with_public_ties(source)
    taken = {(b.kind == "tie" or b.area, b.kind, b.name) for b in built}
    found = [
        appraise(source, area, kind, asset)
        for area, kind, asset in candidates(source)
        if (kind == "tie" or area, kind, asset.name) not in taken
    ]
    return sorted(found, key=lambda each: np.inf if each.cover is None else -each.cover)


def candidates(source: Source) -> Iterator[tuple[str, str, Asset]]:
    """With their areas and kinds. Of ties, those whose fate the result tells."""
    for area in source.areas:
        yield from ((area.name, kind, asset) for kind, asset in area.assets() if asset.candidate)
    for tie in source.study.ties:
        own = any(area in source.shown for area, _ in tie.ends)
        if tie.candidate and (own or not (source.shown or tie.sized)):
            yield f"{tie.from_area}, {tie.to_area}", "tie", tie


def appraise(source: Source, area: str, kind: str, asset: Asset) -> Appraisal:
    study, each = source.study, []
    trends = study.trends if kind == "tie" else conditions(source)[area, study.years[0]].area.trends
    fixed = getattr(asset, "fixed_cost", 0) + (asset.fixed_cost_per_mw or 0) * (asset.size_mw or 0)
    if isinstance(asset, Storage):
        fixed += (asset.fixed_cost_per_mwh or 0) * asset.energy_mwh
    added = 1 - (asset.existing_mw or 0) / (asset.size_mw or 1)
    for year in study.years:
        if year in study.vintages(asset, year) if asset.sized else study.may_serve(asset, year):
            cost = fixed + asset.whole_annuity * trend_factor(trends, asset.cost_trend, year)
            earned = _earnings(source, area, asset, year)
            each.append(Appraisal(area, kind, asset, year, earned and added * earned, added * cost))
    never = Appraisal(area, kind, asset, None, None, None)
    return max(each, key=lambda own: own.cover or 0, default=never)


def _earnings(source: Source, area: str, asset: Asset, year: int) -> float | None:
    """In a year at its greatest size, after running costs. None if there is no simple estimate."""
    if isinstance(asset, Tie | Line | Link):
        return _rent(source, area, asset, year)
    prices = source.series("prices")
    if not isinstance(asset, Resource) or (price := prices.get((area, year, asset.bus))) is None:
        return None
    met, shadow = conditions(source)[area, year], shadow_prices(source)
    counts = getattr(asset, "counts_as_renewable", False)
    if counts or (counts is None and getattr(asset, "kind", "") == "renewable"):
        price = price + shadow[area, year, "renewable_mwh"]
    sales = _selling(source, met, asset, price, met.co2_price + shadow[area, year, "co2_t"])
    if sales is None or not (firm_price := shadow[area, year, "firm_capacity_mw"]):
        return sales
    peak = int(demand_mw(source)[area, year].argmax())
    return sales + firm_price * met.firm_mw(asset, peak)


def _rent(source: Source, area: str, branch: Tie | Line | Link, year: int) -> float | None:
    """A higher rating for a branch that exists helps only while that is full."""
    if isinstance(branch, Tie):
        ends, flow = branch.ends, tie_flows(source).get((branch.name, year))
    else:
        ends = (area, branch.from_bus), (area, branch.to_bus)
        flow = source.series("line_flows").get((area, year, branch.name))
    start, end = (source.series("prices").get((home, year, bus)) for home, bus in ends)
    if start is None or end is None or not branch.size_mw:
        return None
    rent = _carrying(branch, start, end)
    if branch.existing_mw and flow is not None and not isinstance(branch, Link):
        full = np.abs(flow) >= AT_LIMIT * branch.existing_mw
        rent = rent * (full & (flow * (end - start) > 0))
    return source.over_year(rent)


def _carrying(branch: Tie | Line | Link, start: Series, end: Series) -> Series:
    """An hour's rent if it ran full towards the dearer end, which an AC line need not."""
    if isinstance(branch, Link):
        margin = branch.delivered_share * end - start - branch.variable_cost
        return np.maximum(np.maximum(margin * branch.p_max_mw, margin * branch.p_min_mw), 0)
    kept, toll = 1 - getattr(branch, "loss_share", 0), getattr(branch, "wheeling_cost", 0)
    forward_mw, back_mw = branch.rating_mw or 0, getattr(branch, "reverse_rating_mw", None)
    forward = (kept * end - start - toll) * forward_mw
    back = (kept * start - end - toll) * (forward_mw if back_mw is None else back_mw)
    rent: Series = np.maximum(np.maximum(forward, back), 0)
    return rent


def _selling(
    source: Source, met: Conditions, item: Resource, price: Series, co2_price: float
) -> float | None:
    most_mw = item.p_max_mw * met.available(item)
    if isinstance(item, Generator):  # At full output whenever that pays, in its best configuration.
        gains, on = [0 * price], np.ones(len(price))
        for machine in met.area.configurations_of(item) or [item]:
            mw = machine.p_max_mw * met.available(item)
            cost, co2_t = met.running(item, machine, on, mw)
            gains.append(price * mw - cost - co2_price * co2_t)
        return source.over_year(np.max(gains, axis=0))
    if isinstance(item, DistributedGeneration | EnergyEfficiency):
        return source.over_year((price - met.varying(item, "variable_cost")) * most_mw)
    if isinstance(item, DemandResponse) and not item.shift_hours:
        gain = np.maximum(price - met.varying(item, "payment"), 0) * item.p_max_mw
        order = np.argsort(-gain)
        called_h = np.minimum(np.cumsum(source.weights[order]), item.max_hours)
        return float(gain[order] @ np.diff(called_h, prepend=0))
    if isinstance(item, Storage) and source.study.time == "hours" and not item.inflow_mw:
        return sum(times * _cycle(item, price[at], hours) for at, hours, times in _days(source))
    return None


@once
def _days(source: Source) -> list[tuple[list[int], Series, float]]:
    """Each day of each block: its periods, their lengths, and how often it occurs in a year."""
    study, days = source.study, []
    lengths = np.array([period.duration_h for period in study.periods])
    for block in study.blocks:
        begins = np.cumsum(lengths[[*block]]) - lengths[[*block]]
        day_of = dict(zip(block, (begins // DAY_H).tolist(), strict=True))
        for at in grouped(block, day_of.__getitem__).values():
            days.append((at, lengths[at], float(source.weights[at].sum() / lengths[at].sum())))
    return days


def _cycle(store: Storage, price: Series, hours: Series) -> float:
    """One filling in a day's cheapest hours and one emptying in its dearest, as far as it pays."""
    order = np.argsort(price)
    price, hours = price[order], hours[order]
    filled = np.cumsum(hours) * store.intake_mw * store.charge_efficiency
    emptied = np.cumsum(hours[::-1]) * store.p_max_mw / store.discharge_efficiency
    most = min(store.energy_mwh, filled[-1], emptied[-1])
    steps = np.sort(np.minimum(np.concatenate([[0], filled, emptied]), most))
    bought, sold = (
        price[filled.searchsorted(steps[1:])],
        price[::-1][emptied.searchsorted(steps[1:])],
    )
    gain = (sold - store.variable_cost) * store.discharge_efficiency
    gain -= (bought + store.charge_cost) / store.charge_efficiency
    return float(np.maximum(gain, 0) @ np.diff(steps))
