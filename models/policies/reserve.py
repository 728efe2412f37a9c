"""The area's spinning reserve, with a priced shortfall."""

from mmcop.models.components.loads import area_load_mw
from mmcop.models.stages.operation import Operation


def require_reserve(operation: Operation) -> None:
    """`Σ reserve + shortfall ≥ requirement`. Its dual is the reserve price."""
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
        enough = operation.require("spinning_reserve", sum(operation.reserves[period]) >= needed)
        operation.report("reserve_prices", period, needed, operation.shadow_price(enough, hours))
