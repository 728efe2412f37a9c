"""A year's renewable standard, CO2 cap and CO2 price.

Rows are written per hour of the year, which keeps them on the scale of the others.
"""

from mmcop.models.operation import Operation


def meet_policies(operation: Operation) -> None:
    if operation.tallies["co2_t"] or operation.policy.co2_cap_t is not None:
        _limit_emissions(operation)
    if operation.policy.renewable_share:
        _meet_standard(operation)


def shortfall_price(operation: Operation) -> float:
    """What a MWh short of the standard costs. Away from the forecast, a hard one has a price."""
    policy = operation.policy
    if not policy.renewable_share:
        return 0.0
    price = policy.renewable_shortfall_price
    return operation.study.value_of_lost_load if price is None else price


def _limit_emissions(operation: Operation) -> None:
    """`Σ emissions ≤ cap` in every realisation. Its dual comes on top of `co2_price`."""
    policy, year_h = operation.policy, sum(operation.hours)
    emitted, shadow_price = sum(operation.tallies["co2_t"]), None
    if policy.co2_price:
        operation.pay("co2", policy.co2_price * emitted)
    if policy.co2_cap_t is not None:
        title = f"co2_cap_t in {operation.year}"
        cap = operation.rule(title, emitted / year_h, policy.co2_cap_t / year_h)
        shadow_price = operation.shadow_price(cap, -year_h)
    operation.report("policies", None, "co2_t", policy.co2_cap_t, emitted, shadow_price)


def _meet_standard(operation: Operation) -> None:
    """`renewable − spill − storage losses + shortfall ≥ share · demand`.

    Its dual is the price of a renewable certificate.
    """
    policy, year_h = operation.policy, sum(operation.hours)
    needed = policy.renewable_share * sum(operation.tallies["demand_mwh"])
    counted = sum(operation.tallies["renewable_mwh"])
    short_mw = operation.variable("renewable_shortfall")
    operation.pay("renewable_shortfall", shortfall_price(operation) * year_h * short_mw)
    standard = operation.require("standard", (needed - counted) / year_h - short_mw <= 0)
    if policy.renewable_shortfall_price is None and operation.is_forecast:
        hard = operation.rule(f"renewable_share in {operation.year}", short_mw, 0)
        operation.forecast_only.append(hard)
    shadow_price = operation.shadow_price(standard, -year_h)
    operation.report("policies", None, "renewable_mwh", needed, counted, shadow_price)
