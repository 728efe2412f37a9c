"""Nodal prices, against the dispatch that they are said to support.

At true prices, no unit gains by leaving its schedule for another that it could run by itself, and
no bus gains by shedding or spilling. What all would gain together is a part of the dispatch's
duality gap, and so no more than the solve's own gap.
"""

from collections.abc import Iterator

import numpy as np

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.study import Study
from mmcop.verification.costs import weight_of
from mmcop.verification.operation.resources import forecast_load
from mmcop.verification.operation.thermal import least_mw, running_of
from mmcop.verification.year import Series, Year, policy_of, trend

ROUNDING = 0.01  # Of the year's cost. Prices are found with a sliver of trade more or less.


def has_checkable_prices(study: Study, area: Area) -> bool:
    """Under these rules, a unit's output is worth more than its bus's price says."""
    ruled = area.constraints or area.contributions or area.security.criterion == "survive"
    standard = any(policy.renewable_share for policy in (*area.policies, *study.policies))
    return not (ruled or standard or study.network == "soc")


def check_prices(year: Year, open_money: float) -> Iterator[str]:
    """`open_money` lies between the result's cost and its bound."""
    tables = year.tables
    prices = {bus.name: year.series(tables.prices, bus.name) for bus in year.area.buses}
    if not has_checkable_prices(year.study, year.area):
        return
    gains = dict(_gains(year, prices))
    weight = (
        weight_of(year.study, year.year)
        * tables.realisations[year.realisation].scenario.probability
    )
    paid = sum(abs(least) for least, _ in year.costs.values())
    slack = year.tolerance_mw * year.hours.sum() * year.study.value_of_lost_load * len(prices)
    if weight * (sum(gains.values()) - ROUNDING * paid - slack) > open_money:
        who = max(gains, key=gains.__getitem__)
        yield f"{year}: prices.csv does not fit the dispatch: {who} would gain {gains[who]:,.2f}"


def _gains(year: Year, prices: dict[str, Series]) -> Iterator[tuple[str, float]]:
    area, hours, study = year.area, year.hours, year.study
    for bus, price in prices.items():
        loads = (d for d in area.loads if d.bus == bus)
        load = sum(
            ((forecast_load(year, d) * year.deviation("load", d)).clip(0) for d in loads), 0 * hours
        )
        served = load - year.series(year.tables.dispatch, "shed", bus, bus, default=0)
        shedding = (price - study.value_of_lost_load).clip(0) * served
        beyond = np.maximum(-study.spill_price - price, price - study.imbalance_price).clip(0)
        yield f"bus {bus}, by shedding or spilling,", float(hours @ (shedding + beyond * load))
    own, shared = (policy_of(of.policies, year.year) for of in (area, study))
    capped = own.co2_cap_t is not None or shared.co2_cap_t is not None
    for unit in year.serving("generator", area.generators):
        power, price = year.power(unit.kind, unit), prices[unit.bus]
        working = year.working("generator", unit.name)
        if unit.kind == "renewable":
            cost = year.varying(unit, "variable_cost") * trend(
                area.trends, unit.variable_cost_trend, year.year
            )
            least = unit.p_max_mw * year.profile(unit.min_profile) if unit.min_profile else 0
            yield (
                f"{unit.name}, by giving less,",
                float(hours @ ((cost - price).clip(0) * (power - least).clip(0))),
            )
        elif not area.configurations_of(unit):
            running, on = running_of(year, unit, unit), year.committed(unit)
            margin = working * (
                price - running.per_mwh - (own.co2_price + shared.co2_price) * running.co2_t_per_mwh
            )
            if running.points or unit.quadratic_cost or (capped and running.co2_t_per_mwh.any()):
                continue
            ramps = unit.ramp_up_mw, unit.ramp_down_mw, unit.startup_ramp_mw, unit.shutdown_ramp_mw
            if year.blocks and any(ramp is not None for ramp in ramps):
                continue
            less = (-margin).clip(0) * (power - on * least_mw(year, unit, unit))
            room = on * unit.p_max_mw * np.minimum(year.profile(unit.profile), 1) - power
            more = margin.clip(0) * np.minimum(room, power) * (not area.reserve.required)
            yield f"{unit.name}, by another output,", float(hours @ (less + more))
