"""Spinning reserve, emissions and the renewable standard, from the books of the other checks."""

import math

from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.result_format import FORECAST
from mmcop.verification.operation.resources import electric_load
from mmcop.verification.year import Year, policy_of


def check_reserve(year: Year) -> None:
    rule = year.area.reserve
    load = electric_load(year)
    needed = rule.spinning_mw * year.profile(rule.profile) + rule.load_share * load
    short = year.reserve("shortfall", year.area.name, math.inf)
    year.flag(year.reserve_mw < needed - 10 * year.tolerance_mw, "spinning reserve is missing")
    price = rule.shortfall_price
    price = year.study.value_of_lost_load / 2 if price is None else price
    unbacked = year.study.imbalance_price * rule.is_traded  # For what is sold, and is not there.
    least, most = (
        price * mw + unbacked * (mw - needed).clip(0)
        for mw in (short, short + year.tolerance_mw * rule.required)
    )
    year.pay("reserve_shortfall", least - unbacked * year.tolerance_mw, most)


def check_policies(year: Year) -> None:
    policy, shared = (policy_of(of.policies, year.year) for of in (year.area, year.study))
    totals, slack = year.totals, year.tolerance_mw * year.hours.sum()
    for rule in ("co2_t", "renewable_mwh"):
        stated = year.tables.policies.get(year.realisation, year.year, rule, default=totals[rule])
        if abs(stated - totals[rule]) > slack + 1e-6 * abs(stated):
            problem = f"policies.csv has {stated:,.2f} for {rule}, but it is {totals[rule]:,.2f}"
            year.findings.append(f"{year}: {problem}")
    year.costs["co2"] += (policy.co2_price + shared.co2_price) * totals["co2_t"]
    if policy.co2_cap_t is not None and totals["co2_t"] > policy.co2_cap_t + slack:
        year.findings.append(f"{year}: it emits {totals['co2_t']:,.1f} t, over its CO2 cap")
    if policy.renewable_share:
        pay_shortfall(
            year, policy, policy.renewable_share * totals["demand_mwh"] - totals["renewable_mwh"]
        )
    year.contributions["co2_t"][0] = totals["co2_t"]
    needed = shared.renewable_share * totals["demand_mwh"]
    year.contributions["renewable_mwh"][:] = totals["renewable_mwh"], needed


def pay_shortfall(year: Year, policy: Policy, short: float) -> None:
    price, slack = policy.renewable_shortfall_price, year.tolerance_mw * year.hours.sum()
    if price is None and year.realisation == FORECAST and short > slack:
        year.findings.append(f"{year}: it is {short:,.1f} MWh short of its renewable share")
    price = year.study.value_of_lost_load if price is None else price
    year.costs["renewable_shortfall"] += [price * max(short + e, 0) for e in (-slack, slack)]
