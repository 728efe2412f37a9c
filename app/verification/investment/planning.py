"""What is built and retired keeps to the planning rules."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.result_format import FORECAST, LEAST_ADDED
from mmcop.verification.grid.tie_ends import capacity_bought
from mmcop.verification.operation.resources import electric_load
from mmcop.verification.sizes import annuity, greatest_mw, is_apart
from mmcop.verification.tables import TOLERANCE_MW, AreaTables
from mmcop.verification.year import HAIR, Year, latest, policy_of, trend


def check_plan(tables: AreaTables) -> Iterator[str]:
    groups: Counter[tuple[bool, str]] = Counter()
    first, years = tables.study.years[0], tables.study.years
    for kind, assets in tables.assets.items():
        for asset in assets:
            if _adds_too_little(tables, kind, asset):
                yield f"{tables.built.title}: {asset.name} falls short of its must_add_mw"
            if asset.sized:
                yield from _check_sized(tables, kind, asset)
                if asset.exclusive_group and (kind, asset.name) in tables.sizes.gained:
                    groups[False, asset.exclusive_group] += 1
                continue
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
    for _, name in sorted(tables.sizes.gained.keys() - tables.sized.keys()):
        yield f"area {tables.area.name}: additions.csv has {name}, which is no sized candidate"
    for (_, name), count in groups.items():
        if count > 1:
            yield f"{tables.built.title}: {count} of the exclusive group {name} are built"


def _adds_too_little(tables: AreaTables, kind: str, asset: Asset) -> bool:
    if not asset.must_add_mw:
        return False
    if not asset.sized:
        return tables.built.get(kind, asset.name, default=math.inf) == math.inf
    gained = tables.sizes.gained.get((kind, asset.name), ())
    return sum(each.mw for each in gained) < asset.must_add_mw - TOLERANCE_MW


def _check_sized(tables: AreaTables, kind: str, asset: Asset) -> Iterator[str]:
    sizes, where = tables.sizes, f"area {tables.area.name}"
    yield from (f"{where}: {problem}" for problem in sizes.problems(kind, asset))
    for each in sizes.gained.get((kind, asset.name), ()):
        factor = _cost_factor(tables, kind, asset, each.year)
        rates = [(each.per_mw, "mw"), *[(each.per_mwh, "mwh")] * is_apart(asset)]
        if not all(math.isclose(r, factor * annuity(asset, u), abs_tol=HAIR) for r, u in rates):
            yield f"{where}: additions.csv has a wrong annuity for {asset.name} in {each.year}"
        if abs(tables.invested.get(kind, asset.name, each.year) - each.mw) > TOLERANCE_MW:
            yield f"{tables.invested.title}: {asset.name} differs from additions.csv in {each.year}"
    for year, mw in sizes.leaving(kind, asset).items():
        if abs(tables.worn_out.get(kind, asset.name, year) - mw) > TOLERANCE_MW:
            yield f"{tables.worn_out.title}: {mw:g} MW of {asset.name} leave service in {year}"


def _share(tables: AreaTables, kind: str, asset: Any) -> float:
    """Of its costs, that this area pays."""
    if kind != "tie":
        return 1.0
    return float(asset.from_share if asset.from_area == tables.area.name else 1 - asset.from_share)


def _cost_factor(tables: AreaTables, kind: str, asset: Asset, built: int) -> float:
    trends = tables.study.trends if kind == "tie" else tables.area.trends
    share = _share(tables, kind, asset)
    return share * trend(trends, asset.cost_trend, built)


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
    tables = year.tables
    serving: list[tuple[str, Any]] = [
        (kind, asset)
        for kind, assets in tables.assets.items()
        for asset in year.serving(kind, assets)
    ]
    for kind, asset in serving:
        mw, mwh = greatest_mw(asset), getattr(asset, "energy_mwh", 0)
        upkeep = mw * (asset.fixed_cost_per_mw or 0) + getattr(asset, "fixed_cost", 0)
        upkeep += mwh * (getattr(asset, "fixed_cost_per_mwh", 0) or 0)
        year.costs["fixed"] += upkeep * _share(tables, kind, asset)
        if asset.sized:
            _pay_additions(year, kind, asset)
        elif asset.candidate:
            cost = asset.annual_cost + mw * annuity(asset, "mw") + mwh * annuity(asset, "mwh")
            built = int(tables.built.get(kind, asset.name))
            year.costs["investment"] += _cost_factor(tables, kind, asset, built) * cost
    for check in (_sites, _phase_out, _technologies, _margin_and_budget):
        year.findings += (f"{year}: {problem}" for problem in check(year, serving))


def _pay_additions(year: Year, kind: str, asset: Any) -> None:
    """Additions that are too small to be listed are still paid for."""
    per_mw, per_mwh = annuity(asset, "mw"), annuity(asset, "mwh")
    for each in year.tables.sizes.alive(kind, asset, year.year):
        cost = each.mw * per_mw + (each.mwh * per_mwh if is_apart(asset) else 0)
        year.costs["investment"] += _cost_factor(year.tables, kind, asset, each.year) * cost
    unlisted = LEAST_ADDED * len(year.study.years) * (per_mw + per_mwh)
    year.costs["investment"] += [-unlisted, unlisted]


def _sites(year: Year, serving: list[tuple[str, Any]]) -> Iterator[str]:
    """Of a sized candidate, what has been added counts."""
    for site in year.area.sites:
        sizes = []
        for kind, asset in serving:
            if asset.candidate and asset.site == site.name and not asset.sized:
                sizes.append(greatest_mw(asset))
            elif asset.site == site.name and (
                added := year.tables.sizes.alive(kind, asset, year.year)
            ):
                sizes.append(sum(each.mw for each in added))
        too_many = site.max_count is not None and len(sizes) > site.max_count
        too_large = site.max_mw is not None and sum(sizes) > site.max_mw + TOLERANCE_MW
        if too_many or too_large or (sizes and site.forbidden):
            yield f"more is built on the site {site.name} than it allows"


def _technologies(year: Year, serving: list[tuple[str, Any]]) -> Iterator[str]:
    capacity: dict[str, float] = defaultdict(float)
    for _, asset in serving:
        capacity[getattr(asset, "technology", "")] += greatest_mw(asset)
    for technology in {row.technology for row in year.study.policies} - {""}:
        for column in ("max_capacity_mw", "min_capacity_mw"):
            year.contributions[f"{column}:{technology}"][0] = capacity[technology]
    for technology in sorted({row.technology for row in year.area.policies} - {""}):
        row = latest((r for r in year.area.policies if r.technology == technology), year.year)
        least, most = (getattr(row, f"{side}_capacity_mw", None) for side in ("min", "max"))
        mw = capacity[technology]
        if mw < (least or 0) - TOLERANCE_MW or (most is not None and mw > most + TOLERANCE_MW):
            yield f"its {mw:,.1f} MW of {technology} are outside their limits"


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
    policy, shared = (policy_of(of.policies, year.year) for of in (year.area, year.study))
    spent, budget = float(year.costs["investment"].mean()), policy.investment_budget
    year.contributions["investment"][0] = spent
    if budget is not None and over_budget(year.costs["investment"][0], budget):
        yield f"its candidates cost {spent:,.2f}, over the investment budget"
    if policy.reserve_margin is None and shared.reserve_margin is None:
        return
    forecast = Year(year.tables, FORECAST, year.year)  # The margin is set at the forecast.
    peak = int(np.argmax(load := electric_load(forecast)))
    firm = sum(
        _firm_mw(forecast, *held, peak) for held in serving if held[0] not in ("line", "tie")
    )
    year.contributions["firm_capacity_mw"][:] = (
        firm,
        (1 + (shared.reserve_margin or 0)) * load[peak],
    )
    margin = policy.reserve_margin
    needed = (
        -math.inf if margin is None else ((1 + margin) * load - capacity_bought(forecast)).max()
    )
    if firm + policy.firm_imports_mw < needed - TOLERANCE_MW:
        yield f"its firm capacity of {firm:,.1f} MW misses the reserve margin"


def over_budget(spent: float, budget: float) -> bool:
    return spent > budget * (1 + HAIR) + 1e-3


def _firm_mw(year: Year, kind: str, item: Any, peak: int) -> float:
    if kind == "link":
        delivered = 1 - item.loss_share if item.efficiency is None else item.efficiency
        return item.capacity_credit * delivered * item.p_max_mw
    if not year.area.bus_named[item.bus].electric:
        return 0.0
    if item.capacity_credit is not None:
        return item.p_max_mw * item.capacity_credit
    factor = year.profile(getattr(item, "profile", None))[peak]
    if kind == "hydro" and item.inflow_mw is not None:
        return min(item.inflow_mw * factor + item.reservoir_mwh, item.p_max_mw)
    return item.p_max_mw * min(factor, 1)
