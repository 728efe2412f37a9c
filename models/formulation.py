"""Builds an area's Pyomo model. Every method solves problems assembled from this one."""

from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from mmcop.cases.area import Area
from mmcop.cases.study import Study
from mmcop.models.features import OPERATING, PLANNING
from mmcop.models.stages import Operation, Plan


@dataclass(frozen=True)
class Formulation:
    model: pyo.ConcreteModel
    plan: Plan
    operations: tuple[Operation, ...]


def formulate(study: Study, area: Area) -> Formulation:
    """Investment plus the operating cost of one realisation, whose δ are left open (20)."""
    model = pyo.ConcreteModel()
    model.plan = pyo.Block()
    model.operation = pyo.Block(study.years)
    with PauseGC():
        plan = Plan(model.plan, study, area)
        for add_to_plan in PLANNING:
            add_to_plan(plan)
        operations = tuple(Operation(model.operation[year], plan, year) for year in study.years)
        for operation in operations:
            for add_to_operation in OPERATING:
                add_to_operation(operation)
            _close_balances(operation)
        model.cost = pyo.Objective(expr=sum(s.present_value() for s in (plan, *operations)))
    return Formulation(model, plan, operations)


def _close_balances(operation: Operation) -> None:
    """(11), (19), with a spill term so that any commitment and schedule is feasible."""
    study = operation.study
    for bus in (bus.name for bus in operation.area.buses):
        for period, hours in enumerate(operation.hours):
            shed, spill = operation.variable("shed"), operation.variable("spill")
            operation.inject("shed", bus, bus, period, shed, shown=shed)
            operation.inject("spill", bus, bus, period, -spill, shown=spill)
            operation.pay("lost_load", hours * study.value_of_lost_load * shed)
            operation.pay("spill", hours * study.spill_price * spill)
            balance = sum(operation.injections[bus, period]) == 0
            operation.balances[bus, period] = operation.require("balance", balance)
