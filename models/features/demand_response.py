"""Demand response that curtails, for a limited number of hours a year."""

from mmcop.models.stages import Operation, Plan

KIND = "demand_response"


def offer_programmes(plan: Plan) -> None:
    for programme in plan.area.demand_response:
        if programme.candidate:
            plan.offer(KIND, programme, programme.bus, programme.p_max_mw)
    plan.order_twins(KIND, plan.area.demand_response)


def call_programmes(operation: Operation) -> None:
    """`0 ≤ dr ≤ p_max · y` with `y ≤ x` and `Σ hours · y ≤ max_hours`: (9), (15), (17), (27)."""
    for programme in operation.area.demand_response:
        if not programme.may_serve(operation.year):
            continue
        serves = operation.in_service(KIND, programme)
        hours_called = 0
        for period, hours in enumerate(operation.hours):
            # Ruling out a period that is too long keeps the relaxation from calling a part of it.
            called = operation.variable("called", 0, int(hours <= programme.max_hours), binary=True)
            if programme.candidate:
                operation.require("called_in_service", called <= serves)
            curtailed = operation.limited("curtailed", programme.p_max_mw, called)
            operation.inject(KIND, programme.name, programme.bus, period, curtailed, serves)
            operation.report("commitment", period, KIND, programme.name, called, shown=serves)
            operation.pay(KIND, hours * programme.payment * curtailed)
            hours_called += hours * called
        operation.require("max_hours", hours_called <= programme.max_hours * serves)
