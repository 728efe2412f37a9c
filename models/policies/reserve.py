"""The area's spinning reserve, with a priced shortfall."""

from mmcop.models.components.loads import area_load_mw
from mmcop.models.stages.operation import Operation


def require_reserve(operation: Operation) -> None:
    """`Σ reserve + shortfall ≥ requirement`. Its dual is the reserve price.

    What is held for a neighbour must really be there, or costs as much as an imbalance.
    """
    area, rule = operation.area, operation.area.reserve
    if not rule.required:
        return
    price = rule.shortfall_price
    price = operation.study.value_of_lost_load / 2 if price is None else price
    for period, hours in enumerate(operation.hours):
        needed = rule.spinning_mw * area.factor(rule.profile, period)
        needed += rule.load_share * area_load_mw(operation, operation.year, period)
        operation.reserve_needed[period] = needed
        short = operation.hold_reserve("shortfall", area.name, period, None)
        operation.pay("reserve_shortfall", hours * price * short, period)
        if bought := operation.reserve_bought[period]:
            operation.reserves[period] += bought
            unbacked = operation.in_slot("unbacked_reserve", period, 0)
            operation.require("reserve_is_backed", short - unbacked <= needed)
            operation.pay(
                "reserve_shortfall", hours * operation.study.imbalance_price * unbacked, period
            )
        enough = operation.require("spinning_reserve", sum(operation.reserves[period]) >= needed)
        operation.report("reserve_prices", period, needed, operation.shadow_price(enough, hours))
