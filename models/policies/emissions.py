"""A year's renewable standard, CO2 cap and CO2 price: the area's own, and its part in shared ones.

Rows are written per hour of the year, which keeps them on the scale of the others.
"""

from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.shared_limits import SHARED, SharedLimit, is_planned
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression
from mmcop.models.stages.uncertainty import standard_price


def meet_policies(operation: Operation) -> None:
    if operation.tallies["co2_t"] or operation.policy.co2_cap_t is not None:
        _limit_emissions(operation)
    if operation.policy.renewable_share:
        _meet_standard(operation)
    for limit in operation.plan.limits.values():
        own = (limit.year, limit.scenario) == (operation.year, operation.future)
        if own and not is_planned(limit.rule):
            _keep_allowance(operation, limit)


def keep_planned_allowances(plan: Plan) -> None:
    """For the shared limits on what is in service, which no realisation changes."""
    for key, limit in plan.limits.items():
        if is_planned(limit.rule):
            value, needed = plan.contributions[limit.rule, limit.year]
            allowance = plan.allowances[key]
            plan.rule(_title(limit), limit.sign * (value - needed) / limit.per, allowance)
            row = (
                SHARED + limit.rule,
                limit.year,
                limit.sign * limit.per * allowance,
                value - needed,
            )
            plan.standings.append(row)


def _title(limit: SharedLimit) -> str:
    return f"the shared limit {limit.rule} in {limit.year}"


def _limit_emissions(operation: Operation) -> None:
    """`Σ emissions ≤ cap` in every realisation. Its dual comes on top of `co2_price`."""
    policy, year_h = operation.policy, operation.study.year_h
    emitted, cap, shadow_price = sum(operation.tallies["co2_t"]), None, None
    if price := policy.co2_price + operation.shared_policy.co2_price:
        operation.pay("co2", price * emitted)
        operation.ahead["cost"].append(price * sum(operation.ahead["co2_t"]))
    if policy.co2_cap_t is not None:
        title = f"co2_cap_t in {operation.year}"
        row = operation.yearly("co2_cap", emitted, policy.co2_cap_t, title)
        cap, shadow_price = (
            policy.co2_cap_t * operation.share_of_year,
            operation.shadow_price(row, -year_h),
        )
    operation.report("policies", None, "co2_t", cap, emitted, shadow_price)


def _meet_standard(operation: Operation) -> None:
    """`renewable − spill − storage losses + shortfall ≥ share · demand`.

    Its dual is the price of a renewable certificate.
    """
    policy, year_h = operation.policy, operation.study.year_h
    counted, needed = _renewable_mwh(operation, policy)
    short_mw = _shortfall(operation, policy, f"renewable_share in {operation.year}")
    standard = operation.yearly("standard", needed - counted - year_h * short_mw, 0)
    shadow_price = operation.shadow_price(standard, -year_h)
    operation.report("policies", None, "renewable_mwh", needed, counted, shadow_price)


def _renewable_mwh(operation: Operation, policy: Policy) -> tuple[Expression, Expression]:
    """What counts, and what is needed."""
    demand = sum(operation.tallies["demand_mwh"])
    return sum(operation.tallies["renewable_mwh"]), policy.renewable_share * demand


def _shortfall(operation: Operation, policy: Policy, title: str) -> Expression:
    short_mw = operation.variable("renewable_shortfall")
    operation.pay(
        "renewable_shortfall", standard_price(operation, policy) * operation.study.year_h * short_mw
    )
    if policy.renewable_shortfall_price is None and operation.is_forecast:
        operation.forecast_only.append(operation.rule(title, short_mw, 0))
    return short_mw


def _keep_allowance(operation: Operation, limit: SharedLimit) -> None:
    """In every realisation and scenario, the area's term stays within the allowance of its plan.

    Each area has its own worst case, so the sum holds in all of them together exactly if it does
    for the allowances.
    """
    allowance = operation.plan.allowances[limit.key]
    short_mw: Expression = 0
    if limit.rule == "co2_t":
        operation.contributions[limit.rule] = sum(operation.tallies["co2_t"]), 0
    elif limit.rule == "renewable_mwh":
        operation.contributions[limit.rule] = _renewable_mwh(operation, operation.shared_policy)
        short_mw = _shortfall(operation, operation.shared_policy, _title(limit))
        # Otherwise an area could sell its shortfall without end, at any price above its own.
        short_mw.setub(operation.plan.useful_mw)
    value, needed = operation.contributions.setdefault(limit.rule, (0, 0))
    year_h = operation.plan.study.year_h
    used = limit.sign * (value - needed) * year_h / limit.per - operation.study.year_h * short_mw
    operation.yearly(SHARED + limit.rule, used, year_h * allowance, _title(limit), limit.rule)
    allowed = limit.sign * limit.per * operation.share_of_year * allowance
    cells = SHARED + limit.rule, allowed, value - needed, None
    operation.report("policies", None, *cells)
