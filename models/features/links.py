"""Controllable links inside an area."""

from mmcop.models.operation import Operation
from mmcop.models.plan import Plan


def hold_links(plan: Plan) -> None:
    for link in plan.area.links:
        plan.hold("link", link, f"{link.from_bus} - {link.to_bus}", link.p_max_mw)
    plan.order_twins("link", plan.area.links)


def operate_links(operation: Operation) -> None:
    """`p_min · x ≤ flow ≤ p_max · x`, and `flow · (1 − loss_share) − loss_mw · x` arrives."""
    for link, serves in operation.serving("link", operation.area.links):
        for period, hours in enumerate(operation.hours):
            flow, _ = operation.between("flow", (link.p_min_mw, link.p_max_mw), serves)
            arrives = flow * (1 - link.loss_share) - link.loss_mw * serves
            operation.inject("link", link.name, link.from_bus, period, -flow, serves)
            operation.inject("link", link.name, link.to_bus, period, arrives, serves)
            operation.pay("variable", hours * link.variable_cost * flow)
            up, down = [link.p_max_mw * serves - flow], [flow - link.p_min_mw * serves]
            operation.may_move("link", link.name, period, flow, up, down)
