"""The DC power flow on an area's own lines."""

import math

from mmcop.cases.schema.assets.network import Line
from mmcop.models.network.angle_limits import AngleSpread, FlowLimits, edges_of, shift
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression, Stage, is_number


def register_lines(plan: Plan) -> None:
    for line in plan.each(plan.area.lines):
        plan.register("line", line, f"{line.from_bus} - {line.to_bus}")
    plan.order_twins("line", plan.area.lines)


def carry_flows(operation: Operation) -> None:
    """`flow = (θ_from − θ_to − shift) / (x · tap)` within its limits: (10), (13), (14), (28), (30).

    No bus is the reference: only differences of angles matter.
    """
    study, area = operation.study, operation.area
    if study.network != "dc":
        return
    for bus in operation.each(area.buses):
        for period in operation.periods:
            angle = operation.angles[bus.name, period] = operation.variable("angle", None, None)
            operation.report("angles", period, bus.name, angle / study.base_mva)
            if bus.shunt_mw:
                operation.inject("shunt", bus.name, bus.name, period, -bus.shunt_mw)
    whole = operation.plan if operation.window else operation
    finite, outages = FlowLimits(whole.study, whole.area), operation.setting.most_lines_out
    spread = AngleSpread(
        study, operation.year, edges_of(area), finite.most_mw, outages, area.most_open
    )
    for line, serves in operation.serving("line", area.lines):
        big_m = math.inf
        if not is_number(operation.closed[line.name, 0]):
            big_m = spread.most_driven_mw(line.from_bus, line.to_bus, line)
        _carry(operation, line, serves, big_m, finite)


def rated_share(operation: Operation, line: Line, period: int) -> Expression:
    """The share of its `rating_mw` that a line has in a period, by its size and its profile."""
    built = operation.plan.in_service("line", line, operation.year) if line.sized else 1
    return operation.area.factor(line.profile_of("rating_mw"), period) * built


def within_rating(stage: Stage, flow: Expression, rating_mw: Expression) -> list[Expression]:
    return [stage.require("rating", side) for side in (flow <= rating_mw, -flow <= rating_mw)]


def _carry(
    operation: Operation, line: Line, serves: Expression, big_m: float, finite: FlowLimits
) -> None:
    """A line that may be absent has a finite `big_m`. A sized one is there at any size."""
    for period, factor in enumerate(operation.factors(line, "rating_mw")):
        least, most = line.flow_range(operation.study.base_mva, factor)
        if big_m < math.inf:
            low, high = finite.of(line)
            least, most = max(least, low, -big_m), min(most, high, big_m)
        closed = operation.closed[line.name, period]
        flow, rating = operation.between("flow", (least, most), closed)
        if line.sized:
            rating += within_rating(operation, flow, factor * (line.rating_mw or 0) * serves)
        difference = operation.angles[line.from_bus, period] - operation.angles[line.to_bus, period]
        driven = (difference - shift(operation.study, line)) / line.effective_x_pu
        law = obey_voltage_law(operation, flow - driven, big_m, closed)
        operation.on_failure("line", line.name, period, [flow], [*law, *rating])
        operation.flows[line.name, period] = flow
        operation.voltage_laws[line.name, period] = law
        operation.injections[line.from_bus, period].append(-flow)
        operation.injections[line.to_bus, period].append(flow)
        operation.report("line_flows", period, line.name, flow, shown=serves)


def obey_voltage_law(
    stage: Stage, error_mw: Expression, big_m: float, serves: Expression
) -> list[Expression]:
    """`error` is 0 on a branch in service (13), and within `±big_m` on one not built (30)."""
    if isinstance(serves, int):
        return [stage.require("voltage_law", error_mw == 0)]
    sides = error_mw <= big_m * (1 - serves), error_mw >= -big_m * (1 - serves)
    return [stage.require("voltage_law", side) for side in sides]
