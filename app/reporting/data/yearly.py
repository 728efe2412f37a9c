"""Each model year in a few figures, and how well its load is served."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mmcop.cases.faults import InputError
from mmcop.cases.schema.conditions.rules import policy_in
from mmcop.cases.schema.result_format import FORECAST, WORST_CASE
from mmcop.reporting.data.conditions import conditions
from mmcop.reporting.data.dispatch import UNSERVED, demand_mw
from mmcop.reporting.data.holdings import Service, holdings
from mmcop.reporting.data.rows import of_forecast, summed
from mmcop.reporting.data.source import Series, Source, once
from mmcop.reporting.data.statistics import COSTS, electric, statistics

UNKNOWN = "perhaps worst case"


class Yearly(NamedTuple):
    """Of the areas that are shown, for one calendar year at the forecast."""

    year: int
    peak_load_mw: float
    load_mwh: float
    capacity_mw: float
    new_capacity_mw: float
    curtailment_mwh: float
    unserved_mwh: float
    co2_t: float
    shared_co2_cap_t: float | None
    co2_shadow_price: float | None
    investment_cost: float
    fixed_cost: float
    operating_cost: float
    total_cost: float
    present_value: float
    currency: str


class Margin(NamedTuple):
    """`required` is the area's own reserve margin, if it has one."""

    area: str
    year: int
    peak_mw: float
    firm_mw: float
    required: float | None


@once
def yearly(source: Source) -> list[Yearly]:
    return [_year(source, year) for year in source.study.years] if source.shown else []


def _year(source: Source, year: int) -> Yearly:
    every, power = ([r for r in own(source) if r.year == year] for own in (statistics, electric))
    load = sum((demand_mw(source)[area, year] for area in source.shown), 0 * source.weights)
    shared = of_forecast(source.rows("shared_policies"))
    cap = next((row for row in shared if (row.year, row.rule) == (year, "co2_t")), None)
    costs = {name: sum(getattr(row, name) for row in every) for name in COSTS}
    emitted = (r.value for r in source.forecast("policies") if (r.year, r.rule) == (year, "co2_t"))
    return Yearly(
        year=year,
        peak_load_mw=float(load.max()),
        load_mwh=source.over_year(load),
        capacity_mw=sum(max(row.capacity_mw, 0) for row in power),
        new_capacity_mw=sum(max(row.new_capacity_mw, 0) for row in power),
        curtailment_mwh=sum(row.curtailment_mwh for row in power),
        unserved_mwh=sum(row.supply_mwh for row in every if row.technology == UNSERVED),
        co2_t=sum(emitted),
        shared_co2_cap_t=cap and cap.limit,
        co2_shadow_price=cap and cap.shadow_price,
        **costs,
        total_cost=sum(costs.values()),
        present_value=sum(costs.values()) * source.study.year_weights[year],
        currency=source.study.currency,
    )


def invested(source: Source) -> float:
    """The present value of the annuities."""
    return sum(
        year.investment_cost * source.study.year_weights[year.year] for year in yearly(source)
    )


@once
def shed_mw(source: Source) -> dict[tuple[str, str, int], Series]:
    """By area, realisation and year, where there is any."""
    shed: dict[tuple[str, str, int], Series] = {}
    for area in source.shown:
        for (realisation, year, kind, *_), mw in source.realised(area, "dispatch").items():
            if kind == "shed":
                shed[area, realisation, year] = shed.get((area, realisation, year), 0) + mw
    return shed


def unserved_mwh(source: Source) -> dict[tuple[str, str], float]:
    """By area and realisation, added up over the model years."""
    return summed((key[:2], source.over_year(mw)) for key, mw in shed_mw(source).items())


def margins(source: Source) -> Iterator[Margin]:
    """Firm capacity as the rule of a reserve margin counts it, at each area's own peak."""
    service = Service(source)
    for (area, year), met in conditions(source).items():
        peak = int(np.argmax(load := demand_mw(source)[area, year]))
        rule = policy_in(met.area.policies, year)
        firm = rule.firm_imports_mw
        for held in holdings(source):
            if held.area == area and held.electric and (mw := held.mw.get(year)):
                firm += met.firm_mw(held.asset, peak) * mw / held.asset.p_max_mw
        for link in (link for link in met.area.links if link.capacity_credit):
            mw = service.sizes(area, "link", link).get(year, 0)
            firm += link.capacity_credit * link.delivered_share * mw
        yield Margin(area, year, float(load[peak]), firm, rule.reserve_margin)


def has_worst_case(source: Source) -> bool | None:
    """Whether the cost is that of a worst case. None if areas that are not shown could have one."""
    own = any(row.realisation == WORST_CASE for row in source.rows("costs"))
    if own or source.summary.get("dearest_found") is not None:
        return True
    known = "dearest_found" in source.summary and not source.summary.get("apart")
    return False if source.is_whole or known else None


def cost_basis(source: Source) -> str:
    """What the objective is the cost of. Of an area that is not shown, that may be unknown."""
    expected, cvar_weight = any(row.scenario for row in source.rows("realisations")), 0.0
    with suppress(InputError):  # A notebook shows a result without its case too.
        expected, cvar_weight = expected or bool(source.study.scenarios), source.study.cvar_weight
    if (robust := has_worst_case(source)) is None:
        basis = UNKNOWN
    elif robust:
        basis = "expected worst case" if expected else "worst case"
    else:
        basis = "expected" if expected else FORECAST if source.is_whole else "forecast or expected"
    return basis + f", {cvar_weight:.0%} as CVaR" * bool(cvar_weight)
