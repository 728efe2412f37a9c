"""The balance at each bus, whose dual is the nodal price."""

from mmcop.models.operation import Operation


def close_balances(operation: Operation) -> None:
    """(11), (19), with a spill term so that any commitment and schedule is feasible."""
    study = operation.study
    for bus in (bus.name for bus in operation.area.buses):
        for period, hours in enumerate(operation.hours):
            shed, spill = operation.variable("shed"), operation.variable("spill")
            operation.inject("shed", bus, bus, period, shed, shown=shed)
            operation.inject("spill", bus, bus, period, -spill, shown=spill)
            operation.pay("lost_load", hours * study.value_of_lost_load * shed)
            operation.pay("spill", hours * study.spill_price * spill)
            operation.tally("renewable_mwh", period, -spill)
            operation.shed[period].append(shed)
            operation.spill[period].append(spill)
            operation.may_move("relief", bus, period, shed - spill, up=[spill], down=[shed])
            balance = operation.require("balance", sum(operation.injections[bus, period]) == 0)
            operation.balances[bus, period] = balance
            operation.report("prices", period, bus, operation.shadow_price(balance, hours))


def cover_demand(operation: Operation) -> None:
    """`committed capacity + all else ≥ load + reserve`, over the whole area.

    The other rows imply it. HiGHS derives its best cuts from it, and does not find it alone.
    """
    for period, idle in operation.idle.items() if operation.study.commitment == "whole" else ():
        surplus = sum(sum(operation.injections[bus.name, period]) for bus in operation.area.buses)
        spare = surplus + sum(idle) + sum(operation.reserves[period])
        covered = spare >= operation.reserve_needed[period]
        operation.implied.append(operation.require("cover", covered))
