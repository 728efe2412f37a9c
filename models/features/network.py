"""The DC power flow on an area's own lines."""

from mmcop.cases.resources import Line
from mmcop.models.angle_limits import AngleSpread, largest_angle
from mmcop.models.operation import Operation
from mmcop.models.plan import Plan
from mmcop.models.stages import Expression, Stage


def hold_lines(plan: Plan) -> None:
    for line in plan.area.lines:
        plan.hold("line", line, f"{line.from_bus} - {line.to_bus}", line.rating_mw)
    plan.order_twins("line", plan.area.lines)


def carry_flows(operation: Operation) -> None:
    """`flow = (θ_from − θ_to) / x` within the rating and ±π: (10), (13), (14), (28), (30).

    No bus is the reference: only differences of angles matter.
    """
    study, lines = operation.study, operation.area.lines
    widest = largest_angle(study)
    for bus in operation.area.buses:
        for period in operation.periods:
            angle = operation.angles[bus.name, period] = operation.variable(
                "angle", -widest, widest
            )
            operation.report("angles", period, bus.name, angle / study.base_mva)
    spread = AngleSpread(study, operation.year, ((ln.from_bus, ln.to_bus, ln) for ln in lines))
    for line, serves in operation.serving("line", lines):
        apart = spread.between(line.from_bus, line.to_bus) if line.candidate else 2 * widest
        _carry(operation, line, serves, apart / abs(line.x_pu))


def _carry(operation: Operation, line: Line, serves: Expression, most_driven_mw: float) -> None:
    rating = min(line.rating_mw or most_driven_mw, most_driven_mw)
    for period in operation.periods:
        flow = rated_flow(operation, rating, serves)
        difference = operation.angles[line.from_bus, period] - operation.angles[line.to_bus, period]
        obey_voltage_law(operation, flow - difference / line.x_pu, most_driven_mw, serves)
        operation.injections[line.from_bus, period].append(-flow)
        operation.injections[line.to_bus, period].append(flow)
        operation.report("line_flows", period, line.name, flow, shown=serves)


def rated_flow(stage: Stage, rating_mw: float, serves: Expression) -> Expression:
    """A flow within `±rating · x` (28)."""
    flow = stage.variable("flow", -rating_mw, rating_mw)
    if not isinstance(serves, int):
        stage.require("flow_in_service", flow <= rating_mw * serves)
        stage.require("flow_in_service", flow >= -rating_mw * serves)
    return flow


def obey_voltage_law(stage: Stage, error_mw: Expression, big_m: float, serves: Expression) -> None:
    """`error` is 0 on a branch in service (13), and within `±big_m` on one not built (30)."""
    if isinstance(serves, int):
        stage.require("voltage_law", error_mw == 0)
    else:
        stage.require("voltage_law", error_mw <= big_m * (1 - serves))
        stage.require("voltage_law", error_mw >= -big_m * (1 - serves))
