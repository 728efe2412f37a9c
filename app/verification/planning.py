"""What is built and retired keeps to the planning rules."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmcop.cases.assets import Asset
from mmcop.cases.result_format import FORECAST
from mmcop.verification.resources import forecast_load
from mmcop.verification.tables import TOLERANCE_MW, AreaTables
from mmcop.verification.year import HAIR, Year, latest, trend


def check_plan(tables: AreaTables) -> Iterator[str]:
    groups: Counter[tuple[bool, str]] = Counter()
    first, years = tables.study.years[0], tables.study.years
    for kind, assets in tables.assets.items():
        for asset in assets:
            built = (
                tables.built.get(kind, asset.name, default=math.inf) if asset.candidate else first
            )
            if asset.candidate and built < math.inf:
                if built not in years or built < max(
                    asset.earliest_year or 0, first + asset.construction_years
                ):
                    yield f"{tables.built.title}: {asset.name} cannot be built in {built:.0f}"
                if asset.exclusive_group:
                    groups[kind == "tie", asset.exclusive_group] += 1
            if tables.lists_retirements and built < math.inf:
                yield from _check_retirement(tables, kind, asset, built)
    for (_, name), count in groups.items():
        if count > 1:
            yield f"{tables.built.title}: {count} of the exclusive group {name} are built"


def _check_retirement(tables: AreaTables, kind: str, asset: Asset, built: float) -> Iterator[str]:
    study = tables.study
    since = max(built, asset.earliest_year or 0)
    until = min(asset.retire_year or math.inf, built + (asset.lifetime_years or math.inf))
    years = [year for year in study.years if year >= since]
    due = next((year for year in years if year >= until), math.inf)
    if not years or due == years[0]:
        return  # It never serves, so a row for it stays unexplained.
    listed = tables.retired.get(kind, asset.name, default=math.inf)
    early = getattr(asset, "may_retire", False) or (
        _phased_out(tables, asset) and listed > study.years[0]
    )
    if listed != due and not (early and listed < due and listed in years):
        yield f"{tables.retired.title}: {asset.name} leaves service in {due}, not in {listed:.0f}"


def _phased_out(tables: AreaTables, asset: Any) -> bool:
    rules = tables.area.planning
    if not rules.phase_out_rate or asset.candidate or getattr(asset, "kind", "") != "thermal":
        return False
    return asset.technology in (rules.phase_out_technologies or [asset.technology])


def check_holdings(year: Year) -> None:
    """What is in service in one year, and what it costs."""
    tables, area = year.tables, year.area
    serving: list[tuple[str, Any]] = [
        (kind, asset)
        for kind, assets in tables.assets.items()
        for asset in year.serving(kind, assets)
    ]
    for kind, asset in serving:
        year.costs["fixed"] += getattr(asset, "fixed_cost", 0)
        if asset.candidate:
            trends, share = (year.study.trends, 0.5) if kind == "tie" else (area.trends, 1)
            factor = trend(trends, asset.cost_trend, int(tables.built.get(kind, asset.name)))
            year.costs["investment"] += share * factor * asset.annual_cost
    for check in (_sites, _phase_out, _margin_and_budget):
        year.findings += (f"{year}: {problem}" for problem in check(year, serving))


def _sites(year: Year, serving: list[tuple[str, Any]]) -> Iterator[str]:
    for site in year.area.sites:
        there = [(kind, a) for kind, a in serving if a.candidate and a.site == site.name]
        size = sum((a.rating_mw or 0) if kind == "line" else a.p_max_mw for kind, a in there)
        too_many = site.max_count is not None and len(there) > site.max_count
        too_large = site.max_mw is not None and size > site.max_mw + TOLERANCE_MW
        if too_many or too_large or (there and site.forbidden):
            yield f"more is built on the site {site.name} than it allows"


def _phase_out(year: Year, serving: list[tuple[str, Any]]) -> Iterator[str]:
    first = year.study.years[0]
    at_first = sum(
        unit.p_max_mw
        for unit in year.area.generators
        if _phased_out(year.tables, unit)
        and (unit.earliest_year or first) <= first < (unit.retire_year or math.inf)
    )
    left = sum(asset.p_max_mw for _, asset in serving if _phased_out(year.tables, asset))
    allowed = at_first * max(1 - year.area.planning.phase_out_rate * (year.year - first), 0)
    if left > allowed + TOLERANCE_MW:
        yield f"{left:g} MW are left, but the phase-out allows {allowed:g}"


def _margin_and_budget(year: Year, serving: list[tuple[str, Any]]) -> Iterator[str]:
    policy = latest(year.area.policies, year.year)
    if policy is None:
        return
    spent, budget = year.costs["investment"][0], policy.investment_budget
    if budget is not None and over_budget(spent, budget):
        yield f"its candidates cost {spent:,.2f}, over the investment budget"
    if policy.reserve_margin is not None:
        year = Year(year.tables, FORECAST, year.year)  # The margin is set at the forecast.
        load = sum((forecast_load(year, load) for load in year.area.loads), 0 * year.hours)
        peak = int(np.argmax(load))
        firm = sum(
            _firm_mw(year, *held, peak)
            for held in serving
            if held[0] not in ("line", "link", "tie")
        )
        if firm + policy.firm_imports_mw < (1 + policy.reserve_margin) * load[peak] - TOLERANCE_MW:
            yield f"its firm capacity of {firm:,.1f} MW misses the reserve margin"


def over_budget(spent: float, budget: float) -> bool:
    return spent > budget * (1 + HAIR) + 1e-3


def _firm_mw(year: Year, kind: str, item: Any, peak: int) -> float:
    if item.capacity_credit is not None:
        return item.p_max_mw * item.capacity_credit
    factor = year.profile(getattr(item, "profile", None))[peak]
    if kind == "hydro" and item.inflow_mw is not None:
        return min(item.inflow_mw * factor + item.reservoir_mwh, item.p_max_mw)
    return item.p_max_mw * min(factor, 1)
