"""Tie lines: a schedule fixed with the plan (5), and its delivery in every realisation."""

from mmcop.cases.schema.assets.network import HIGHEST_VOLTAGE_PU, Branch
from mmcop.cases.schema.study import Tie
from mmcop.models.network.ac.branches import reach
from mmcop.models.network.angle_limits import (
    AngleSpread,
    Edge,
    FlowLimits,
    edges_of,
    shift,
    tie_range,
)
from mmcop.models.network.dc_flow import obey_voltage_law, within_rating
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression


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
    for period in range(len(study.periods)):
        flow, _ = plan.between("flow", tie_range(study, tie), serves)
        plan.shared["flow", tie.name, year, period] = flow
        if tie.sized:
            within_rating(plan, flow, entry.capacity_mw(year))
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
    for period in range(len(study.periods)):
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
    shared, name, year = operation.plan.shared, operation.area.name, operation.year
    for tie, serves in operation.serving("tie", operation.study.ties_of(name)):
        sign, bus = (-1, tie.from_bus) if tie.from_area == name else (1, tie.to_bus)
        for period in operation.periods:
            flow = shared["flow", tie.name, year, operation.in_study(period)]
            operation.inject("tie", tie.name, bus, period, sign * flow, serves)
            operation.may_redispatch("tie", tie.name, period, sign * flow)
    for (bus, period), angle in operation.angles.items():
        agreed = shared.get(("angle", (name, bus), year, operation.in_study(period)))
        if agreed is not None and operation.is_forecast:
            operation.forecast_only.append(operation.require("agreed_angle", angle == agreed))
