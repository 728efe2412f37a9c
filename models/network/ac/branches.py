"""The relaxed AC power flow on lines and ties, written at each branch's midpoint.

With the flow `P + jQ` there and `L = base_mva · |I|²`, the series impedance takes `(r + jx) · L`,
and `W` falls by `2 · (rP + xQ)` along it. Only `P² + Q² = W_mid · L` is relaxed, to `≤`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import pyomo.environ as pyo

from mmcop.cases.schema.assets.network import HIGHEST_VOLTAGE_PU, Branch, Line
from mmcop.cases.schema.study import Study, Tie
from mmcop.models.cones import SECOND_ORDER
from mmcop.models.network.ac.buses import squared_limits
from mmcop.models.network.dc_flow import rated_share
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression, is_number


@dataclass
class Span:
    """A branch in one slot. `start` is W behind the tap, and `end` that at the far bus.

    All of it is 0 unless `on`. `own` and `rows` are what an outage stops and waives.
    """

    branch: Branch
    on: Expression
    p: Expression
    q: Expression
    current: Expression
    own: list[Expression]
    rows: list[Expression]
    start: Expression = 0
    end: Expression = 0

    @property
    def drop(self) -> Expression:
        return 2 * (self.branch.r_pu * self.p + (self.branch.x_pu or 0) * self.q)

    @property
    def middle(self) -> Expression:
        return self.start - self.drop / 2 - self.branch.z_pu**2 / 4 * self.current

    @property
    def product(self) -> tuple[Expression, Expression]:
        """Real and imaginary part of `V_start · conj(V_end)`."""
        real = self.middle - self.branch.z_pu**2 / 4 * self.current
        return real, (self.branch.x_pu or 0) * self.p - self.branch.r_pu * self.q

    def taken(self, sign: int) -> tuple[Expression, Expression]:
        """MW and Mvar that leave the bus at its start (1) or its end (-1)."""
        branch, half = self.branch, self.current / 2
        charging = branch.b_pu / 2 * (self.start if sign > 0 else self.end)
        mvar = sign * self.q + (branch.x_pu or 0) * half - charging
        return sign * self.p + branch.r_pu * half, mvar


class Reach(NamedTuple):
    """Limits that the relaxation implies."""

    mw: float
    mvar: float
    current: float


def reach(study: Study, branch: Branch) -> Reach:
    highest = study.base_mva * (HIGHEST_VOLTAGE_PU / min(branch.tap_ratio, 1)) ** 2
    driven, rating = 2 * highest / branch.z_pu, branch.rating_mw or math.inf
    mvar = min(rating + abs(branch.b_pu) / 2 * highest, driven)
    return Reach(min(rating, driven), mvar, 2 * mvar / branch.z_pu)


def carry_line(operation: Operation, line: Line, period: int, serves: Expression) -> Span:
    on, fails = operation.closed[line.name, period], operation.can_fail("line", line.name)
    span = _new_span(operation, line, period, on)
    span.start = _voltage(operation, span, line.from_bus, period, fails) / line.tap_ratio**2
    span.end = _voltage(operation, span, line.to_bus, period, fails)
    operation.require("voltage_law", span.start - span.end == span.drop)
    _constrain(operation, span, period, rated_share(operation, line, period))
    _tighten_by_limits(operation, span, line)
    for sign, bus in ((1, line.from_bus), (-1, line.to_bus)):
        mw, mvar = span.taken(sign)
        operation.injections[bus, period].append(-mw)
        operation.reactive[bus, period].append(-mvar)
    operation.flows[line.name, period] = span.p
    operation.report("line_flows", period, line.name, span.p, shown=serves)
    _report(operation, "line", span, period, serves)
    return span


def carry_tie(operation: Operation, tie: Tie, period: int, serves: Expression) -> None:
    """The area bears the losses of its half, and keeps the ratings at both ends."""
    sends, shared = tie.from_area == operation.area.name, operation.plan.shared
    bus, when = tie.from_bus if sends else tie.to_bus, (tie.name, operation.year, period)
    span = _new_span(operation, tie, period, serves)
    own = _voltage(operation, span, bus, period, fails=False)
    span.start = own / tie.tap_ratio**2 if sends else own + span.drop
    span.end = span.start - span.drop if sends else own
    operation.require("scheduled", span.p == shared["flow", *when])
    operation.require("scheduled", span.q == shared["reactive", *when])
    built = operation.plan.in_service("tie", tie, operation.year) if tie.sized else 1
    _constrain(operation, span, period, built)
    if tie.r_pu:
        operation.inject("tie_loss", tie.name, bus, period, -tie.r_pu / 2 * span.current, serves)
    operation.reactive[bus, period].append(-span.taken(1 if sends else -1)[1])
    if (agreed := shared.get(("voltage", *when))) is not None and operation.is_forecast:
        equal = span.middle == operation.study.base_mva * serves + agreed
        operation.forecast_only.append(operation.require("agreed_voltage", equal))
    _report(operation, "tie", span, period, serves)


def _new_span(operation: Operation, branch: Branch, period: int, on: Expression) -> Span:
    if isinstance(on, int):
        own, rows = [operation.in_slot("ac_flow", period) for _ in range(3)], []
    else:
        mw, mvar, current = reach(operation.study, branch)
        ranges = (-mw, mw), (-mvar, mvar), (0, current)
        made = [operation.switched("ac_flow", period, limits, on) for limits in ranges]
        own, rows = [variable for variable, _ in made], [row for _, rows in made for row in rows]
    return Span(branch, on, own[0], own[1], own[2], own, rows)


def _voltage(operation: Operation, span: Span, bus: str, period: int, fails: bool) -> Expression:
    """`W · on`, which is exact where `on` is whole (McCormick)."""
    squared, on = operation.voltages[bus, period], span.on
    if isinstance(on, int) and not fails:
        return squared
    low, high = squared_limits(operation, operation.area.bus_named[bus])
    if isinstance(on, int):
        copy = operation.in_slot("end_voltage", period)
        span.rows.append(operation.require("end_voltage_follows", copy == squared))
    else:
        copy, rows = operation.switched("end_voltage", period, (low, high), on)
        sides = squared - copy >= low * (1 - on), squared - copy <= high * (1 - on)
        span.rows += [*rows, *(operation.require("end_voltage_follows", side) for side in sides)]
    span.own.append(copy)
    return copy


def _constrain(operation: Operation, span: Span, period: int, rated: Expression) -> None:
    """The cone, the apparent power at both ends, and the angle limits."""
    branch, base_mva = span.branch, operation.study.base_mva
    # The two factors of the cone are brought to the same size, which keeps it well conditioned.
    usual = min((branch.rating_mw or math.inf) / base_mva / 2, 0.05 / branch.z_pu, 5)
    voltage, current = usual * span.middle / 2, span.current / usual / 2
    operation.cones.append((SECOND_ORDER, [voltage + current, span.p, span.q, voltage - current]))
    rating = (branch.rating_mw or 0) * rated
    if not is_number(rating):  # A cone holds no variable of the plan.
        rating, built = operation.in_slot("rating", period, 0), rating
        operation.require("rating_in_service", rating <= built)
    for sign in (1, -1) if branch.rating_mw else ():
        operation.cones.append((SECOND_ORDER, [rating, *span.taken(sign), 0]))
    if (limits := branch.angle_range) is not None:
        real, imaginary = span.product
        for sign, angle in zip((1, -1), limits, strict=True):
            beyond = math.cos(angle) * imaginary - math.sin(angle) * real
            operation.require("angle_limit", sign * beyond >= 0)


def _tighten_by_limits(operation: Operation, span: Span, line: Line) -> None:
    """The two lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck, as in PGLib's bounds."""
    if line.angle_range is None:
        return
    least, most = line.angle_range
    real, imaginary = span.product
    along = math.cos((least + most) / 2) * real + math.sin((least + most) / 2) * imaginary
    starts = [v / line.tap_ratio for v in operation.area.bus_named[line.from_bus].voltage_range]
    ends = operation.area.bus_named[line.to_bus].voltage_range
    products, cosine = (starts[0] * ends[0], starts[1] * ends[1]), math.cos((most - least) / 2)
    for side in (0, 1):
        voltages = ends[side] * sum(ends) * span.start + starts[side] * sum(starts) * span.end
        corner = products[side] * (products[1 - side] - products[side]) * operation.study.base_mva
        cut = sum(starts) * sum(ends) * along >= cosine * (voltages + corner * span.on)
        span.rows.append(operation.require("lifted_cut", cut))


def _report(operation: Operation, kind: str, span: Span, period: int, shown: Expression) -> None:
    branch = span.branch
    voltage = pyo.sqrt(abs(span.middle) / operation.study.base_mva)
    losses = branch.r_pu * span.current, (branch.x_pu or 0) * span.current
    ends = (pyo.sqrt(mw**2 + mvar**2) for mw, mvar in map(span.taken, (1, -1)))
    cells = kind, branch.name, span.p, span.q, voltage, *losses, *ends
    operation.report("ac_flows", period, *cells, shown=shown)
