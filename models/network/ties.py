"""Tie lines: a schedule fixed with the plan (5), and its delivery in every realisation."""

import math
from itertools import product

from mmcop.cases.schema.assets.network import HIGHEST_VOLTAGE_PU, Branch
from mmcop.cases.schema.study import Study, Tie
from mmcop.models.network.ac.branches import reach
from mmcop.models.network.angle_limits import (
    AngleSpread,
    Edge,
    FlowLimits,
    edges_of,
    shift,
    tie_range,
)
from mmcop.models.network.dc_flow import obey_voltage_law
from mmcop.models.network.help import give_and_take, offer_help
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression

WRONG_WAY_MW = (
    1e-3  # Allowed, so that two areas that hold opposite directions can agree on about 0.
)


def schedule_ties(plan: Plan) -> None:
    """One flow per tie and slot and, under `"flow_angle"`, the angles at both of its ends.

    An area keeps its own copy of the far end's angle. It then knows, from public data, how
    ties that meet at a neighbour's bus share their flow.
    """
    study, name = plan.study, plan.area.name
    ties = study.ties_of(name)
    for tie in plan.each(ties):
        plan.register("tie", tie, " - ".join(f"{area}:{bus}" for area, bus in tie.ends))
    plan.order_twins("tie", ties)
    edges: list[Edge] = [((name, a), (name, b), line) for a, b, line in edges_of(plan.area)]
    edges += ((*tie.ends, tie) for tie in ties)
    lines = FlowLimits(study, plan.area)

    def most_mw(branch: Branch) -> float:
        is_tie = isinstance(branch, Tie)
        return max(map(abs, tie_range(study, branch))) if is_tie else lines.most_mw(branch)

    for year in study.years:
        spread = AngleSpread(study, year, edges, most_mw, opened=plan.area.most_open)
        for tie in plan.each(ties):
            if study.may_serve(tie, year):
                _schedule(plan, tie, year, spread)


def _ranges(study: Study, tie: Tie) -> list[tuple[float, float]]:
    """By period."""
    least, most = tie_range(study, tie)
    return [(max(least, -back), min(most, ahead)) for ahead, back in study.limits_of(tie.name)]


def limit_groups(plan: Plan) -> None:
    """`−reverse ≤ Σ factor · flow ≤ forward`, even if all help in one direction is called.

    An area keeps the limit of each group of which it has all ties.
    """
    study, own = plan.study, set(plan.study.ties_of(plan.area.name))
    for name in dict.fromkeys(row.name for row in study.tie_groups):
        members, limits = study.members_of(name), study.limits_of(name) * len(study.futures)
        for year in study.years if all(tie in own for tie, _ in members) else ():
            serving = [(tie, factor) for tie, factor in members if study.may_serve(tie, year)]
            for (step, sides), side in product(enumerate(limits if serving else ()), (0, 1)):
                if sides[side] < math.inf:
                    each = (_at_most(plan, t, year, step, f * (-1) ** side) for t, f in serving)
                    plan.require("group_limit", sum(each) <= sides[side])


def _at_most(plan: Plan, tie: Tie, year: int, step: int, factor: float) -> Expression:
    """The most that `factor · flow` can be."""
    held = plan.shared.get(("help_forward" if factor > 0 else "help_back", tie.name, year, step), 0)
    return factor * plan.shared["flow", tie.name, year, step] + abs(factor) * held


def _schedule(plan: Plan, tie: Tie, year: int, spread: AngleSpread) -> None:
    """A sized tie is there at any size, and its rating is a share of the greatest."""
    entry = plan.registered["tie", tie.name]
    serves = 1 if tie.sized else entry.serves[year]
    if (added := entry.added.get(("mw", year))) is not None:
        plan.shared["modules" if tie.module_mw else "size", tie.name, year, None] = added.steps
    elif year in entry.built:
        plan.shared["built", tie.name, year, None] = entry.built[year]
    study = plan.study
    if study.network == "soc" and tie.x_pu is not None:
        _schedule_ac(plan, tie, year, serves)
        return
    x_pu = tie.effective_x_pu if study.tie_coupling == "flow_angle" else 0
    big_m = spread.most_driven_mw(*tie.ends, tie) if x_pu and not isinstance(serves, int) else 0
    for period, (least, most) in enumerate(_ranges(study, tie) * len(study.futures)):
        flow, _ = plan.between("flow", (least, most), serves)
        plan.shared["flow", tie.name, year, period] = flow
        ahead, back = offer_help(plan, tie, year, period, most - least)
        if tie.sized:
            reverse = tie.rating_mw if tie.reverse_rating_mw is None else tie.reverse_rating_mw
            plan.require("rating", flow + ahead <= entry.capacity_mw(year))
            plan.require("rating", back - flow <= reverse * entry.serves[year])
        if study.help_over(tie):
            plan.require("room_for_help", flow + ahead <= most * serves)
            plan.require("room_for_help", flow - back >= least * serves)
        if x_pu:
            sending, receiving = (_end_angle(plan, end, year, period) for end in tie.ends)
            driven = (sending - receiving - shift(study, tie)) / x_pu
            obey_voltage_law(plan, flow - driven, big_m, serves)


def _schedule_ac(plan: Plan, tie: Tie, year: int, serves: Expression) -> None:
    """At its midpoint: active and reactive flow and, under `"flow_angle"`, the voltage."""
    study, (mw, mvar, _) = plan.study, reach(plan.study, tie)
    ranges = {"flow": (-mw, mw), "reactive": (-mvar, mvar)}
    if study.tie_coupling == "flow_angle":
        ranges["voltage"] = -study.base_mva, (HIGHEST_VOLTAGE_PU**2 - 1) * study.base_mva
    for period in range(len(study.steps)):
        for kind, limits in ranges.items():
            plan.shared[kind, tie.name, year, period], _ = plan.between(kind, limits, serves)


def _end_angle(plan: Plan, end: tuple[str, str], year: int, period: int) -> Expression:
    key = ("angle", end, year, period)
    if key not in plan.shared:
        # All angles can be turned together, so half of the grid's extent is room enough.
        widest = plan.study.extent.angle_rad / 2 * plan.study.base_mva
        plan.shared[key] = plan.variable("end_angle", -widest, widest)
    return plan.shared[key]


def deliver_schedule(operation: Operation) -> None:
    """Scheduled flows enter the balances always; the agreed angles bind at the forecast only."""
    name = operation.area.name
    for tie, serves in operation.serving("tie", operation.study.ties_of(name)):
        for period in operation.periods:
            _deliver(operation, tie, period, serves)
    for (bus, period), angle in operation.angles.items():
        agreed = operation.agreed("angle", (name, bus), period)
        if not isinstance(agreed, int) and (operation.is_forecast or operation.future):
            operation.forecast_only.append(operation.require("agreed_angle", angle == agreed))


def _deliver(operation: Operation, tie: Tie, period: int, serves: Expression) -> None:
    """An outage takes away all that crossed the tie."""
    sign, bus = (-1, tie.from_bus) if tie.from_area == operation.area.name else (1, tie.to_bus)
    inflow = scheduled = sign * operation.agreed("flow", tie.name, period)
    lost, waived = [], []
    if operation.can_fail("tie", tie.name):
        inflow = operation.variable("delivered", None, None)
        lost, waived = [inflow], [operation.require("as_scheduled", inflow == scheduled)]
    operation.inject("tie", tie.name, bus, period, inflow, serves)
    if tie.loss_share or tie.wheeling_cost:
        received = _received(operation, tie, period, inflow, lost)
        operation.pay("wheeling", operation.hours[period] * tie.wheeling_cost * received, period)
        if tie.loss_share:
            operation.inject("tie_loss", tie.name, bus, period, -tie.loss_share * received, serves)
            inflow = inflow - tie.loss_share * received
    helped = give_and_take(operation, tie, bus, period)
    operation.may_redispatch("tie", tie.name, period, inflow + helped.power, up=[helped.room])
    operation.on_failure("tie", tie.name, period, lost + helped.variables, waived + helped.rows)


def _received(
    operation: Operation, tie: Tie, period: int, inflow: Expression, lost: list[Expression]
) -> Expression:
    """`max(inflow, 0)`. Its direction is a choice, or a surplus could be burnt in the losses."""
    most = max(map(abs, tie_range(operation.plan.study, tie)))
    received, sent = (operation.in_slot(name, period, 0, most) for name in ("received", "sent"))
    operation.require("either_way", received - sent == inflow)
    lost += received, sent
    if operation.window:
        operation.window.opposed.append((received, sent))
    elif tie.loss_share:
        inward = operation.variable("inward", 0, 1, whole=True)
        operation.require("one_way", received <= most * inward + WRONG_WAY_MW)
        operation.require("one_way", sent <= most * (1 - inward) + WRONG_WAY_MW)
    return received
