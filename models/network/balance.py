"""The balance at each bus, whose dual is the nodal price."""

from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import is_number


def close_balances(operation: Operation) -> None:
    """(11), (19). Spill and imbalance keep any commitment and schedule feasible."""
    for bus in operation.each(operation.area.buses):
        for period, hours in enumerate(operation.hours):
            _relieve(operation, bus.name, period)
            balance = operation.require("balance", sum(operation.injections[bus.name, period]) == 0)
            operation.balances[bus.name, period] = balance
            operation.report("prices", period, bus.name, operation.shadow_price(balance, hours))


def _relieve(operation: Operation, bus: str, period: int) -> None:
    """`0 ≤ shed ≤ load`. What a bus lacks beyond its load is an imbalance, and is dearer."""
    study, hours = operation.study, operation.hours[period]
    load = sum(operation.demand[bus, period])
    shed, spill, imbalance = map(operation.variable, ("shed", "spill", "imbalance"))
    if is_number(load):
        shed.setub(load)
    else:
        operation.require("shed_within_load", shed <= load)
    operation.inject("shed", bus, bus, period, shed, shown=shed)
    operation.inject("spill", bus, bus, period, -spill, shown=spill)
    operation.inject("imbalance", bus, bus, period, imbalance, shown=imbalance)
    operation.pay("lost_load", hours * study.value_of_lost_load * shed, period)
    operation.pay("spill", hours * study.spill_price * spill, period)
    operation.pay("imbalance", hours * study.imbalance_price * imbalance, period)
    operation.tally_at(bus, "renewable_mwh", period, -spill)
    operation.reliefs[period].append((shed, spill, imbalance))
    lacking = shed + imbalance
    operation.may_redispatch("relief", bus, period, lacking - spill, up=[spill], down=[lacking])


def cover_demand(operation: Operation) -> None:
    """`committed capacity + all else ≥ load + reserve`, over the whole area.

    The other rows imply it. HiGHS derives its best cuts from it, and does not find it alone.
    """
    for period, idle in operation.idle.items() if operation.study.commitment == "whole" else ():
        surplus = sum(sum(operation.injections[bus.name, period]) for bus in operation.area.buses)
        spare = surplus + sum(idle) + sum(operation.reserves[period])
        covered = spare >= operation.reserve_needed[period]
        operation.implied.append(operation.require("cover", covered))
