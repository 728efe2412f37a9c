"""Controllable links inside an area, and converters between carriers."""

from mmcop.cases.schema.assets.network import Link
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression


def register_links(plan: Plan) -> None:
    for link in plan.each(plan.area.links):
        plan.register("link", link, f"{link.from_bus} - {link.to_bus}")
    plan.order_twins("link", (link for link in plan.area.links if not plan.area.outputs_of(link)))


def operate_links(operation: Operation) -> None:
    """`p_min · x ≤ flow ≤ p_max · x`, and `flow · efficiency − loss_mw · x` arrives.

    One with further outputs, or with an efficiency that varies, does not move after an outage.
    """
    for link, serves in operation.serving("link", operation.area.links):
        least, most, cost = (
            operation.series(link, column) for column in ("p_min_mw", "p_max_mw", "variable_cost")
        )
        shares = [link.delivered_share * f for f in operation.factors(link, "efficiency")]
        further = [
            (o.bus, operation.series(o, "efficiency")) for o in operation.area.outputs_of(link)
        ]
        for period, hours in enumerate(operation.hours):
            limits = min(least[period], most[period]), most[period]
            if link.candidate and not link.sized:
                limits = _within(limits, operation.plan.useful_mw)
            flow, _ = operation.between("flow", limits, serves)
            operation.link_flows[link.name, period] = flow
            arrives = flow * shares[period] - link.loss_mw * serves
            ends = [("link", link.from_bus, -flow), ("link", link.to_bus, arrives)]
            ends += (("link_output", bus, share[period] * flow) for bus, share in further)
            for kind, bus, power in ends:
                operation.inject(kind, link.name, bus, period, power, serves)
            _count_conversion(operation, link, period, ends)
            operation.pay("variable", hours * cost[period] * flow, period)
            if not further and link.profile_of("efficiency") is None:
                up, down = [limits[1] * serves - flow], [flow - limits[0] * serves]
                operation.may_redispatch("link", link.name, period, flow, up, down)


def _within(limits: tuple[float, float], useful_mw: float) -> tuple[float, float]:
    least, most = limits
    return max(least, min(-useful_mw, most)), min(most, max(useful_mw, least))


def _count_conversion(
    operation: Operation, link: Link, period: int, ends: list[tuple[str, str, Expression]]
) -> None:
    """Electricity that becomes another carrier is taken off the renewable energy, like a loss."""
    electric = [power for _, bus, power in ends if operation.area.is_electric(bus)]
    draws = operation.area.is_electric(link.from_bus)
    if 0 < len(electric) < len(ends) and (draws or link.counts_as_renewable):
        operation.tally("renewable_mwh", period, sum(electric))
