"""Spinning reserve, emissions and the renewable standard, from the books of the other checks."""

import math

from mmcop.cases.result_format import FORECAST
from mmcop.verification.resources import forecast_load
from mmcop.verification.tables import TOLERANCE_MW
from mmcop.verification.year import Year, latest


def check_reserve(year: Year) -> None:
    rule = year.area.reserve
    load = sum(forecast_load(year, load) for load in year.area.loads)
    needed = rule.spinning_mw * year.profile(rule.profile) + rule.load_share * load
    short = year.reserve("shortfall", year.area.name, math.inf)
    year.flag(year.reserve_mw < needed - 10 * TOLERANCE_MW, "spinning reserve is missing")
    price = rule.shortfall_price
    price = year.study.value_of_lost_load / 2 if price is None else price
    year.pay("reserve_shortfall", price * short, price * (short + TOLERANCE_MW * rule.required))


def check_policies(year: Year) -> None:
    policy, totals = latest(year.area.policies, year.year), year.totals
    slack = TOLERANCE_MW * year.hours.sum()
    for rule in ("co2_t", "renewable_mwh"):
        stated = year.tables.policies.get(year.realisation, year.year, rule, default=totals[rule])
        if abs(stated - totals[rule]) > slack + 1e-6 * abs(stated):
            problem = f"policies.csv has {stated:,.2f} for {rule}, but it is {totals[rule]:,.2f}"
            year.findings.append(f"{year}: {problem}")
    if policy is None:
        return
    year.costs["co2"] += policy.co2_price * totals["co2_t"]
    if policy.co2_cap_t is not None and totals["co2_t"] > policy.co2_cap_t + slack:
        year.findings.append(f"{year}: it emits {totals['co2_t']:,.1f} t, over its CO2 cap")
    if policy.renewable_share:
        short = policy.renewable_share * totals["demand_mwh"] - totals["renewable_mwh"]
        price = policy.renewable_shortfall_price
        if price is None and year.realisation == FORECAST and short > slack:
            year.findings.append(f"{year}: it is {short:,.1f} MWh short of its renewable share")
        price = year.study.value_of_lost_load if price is None else price
        year.costs["renewable_shortfall"] += [price * max(short + e, 0) for e in (-slack, slack)]
