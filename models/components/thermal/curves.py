"""A machine's convex cost of running, as straight pieces above its minimum."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.assets.generators import Generator, Machine
from mmcop.cases.schema.conditions.trends import in_force, trend_factor
from mmcop.models.cones import Vector
from mmcop.models.stages.operation import Operation


class Piece(NamedTuple):
    from_mw: float
    to_mw: float
    cost_per_mwh: float


class Curve:
    """Costs and emissions of a machine in one year. The lists are by period.

    A quadratic cost is replaced by its chords, which lie at most `overestimate` an hour above it.
    The pieces are at the first period's cost per MWh, and `surcharge` is what a period adds to it.
    """

    def __init__(self, operation: Operation, unit: Generator, machine: Machine) -> None:
        area, year = operation.area, operation.year
        fuel = in_force((row for row in area.fuels if row.name == unit.fuel), year)
        price = np.array(0 if fuel is None else operation.series(fuel, "price"))
        co2_t = 0 if fuel is None else fuel.co2_t

        def series(column: str) -> Vector:
            return getattr(machine, column) * np.array(operation.factors(unit, column))

        heat_rate = series("heat_rate")
        self.co2_t_per_mwh: list[float] = (series("co2_t_per_mwh") + co2_t * heat_rate).tolist()
        self.co2_t_per_hour = co2_t * machine.no_load_heat
        self.no_load_cost: list[float] = (
            series("no_load_cost") + price * machine.no_load_heat
        ).tolist()
        trend = trend_factor(area.trends, unit.variable_cost_trend, year)
        per_mwh = trend * series("variable_cost") + price * heat_rate
        self._per_mwh = per_mwh.tolist()[0]
        self.surcharge: list[float] = (per_mwh - per_mwh[0]).tolist()
        self._quadratic = machine.quadratic_cost
        name = "" if machine is unit else machine.name
        rows = area.details("cost_curves", unit)
        self._points = sorted((r.p_mw, r.cost_per_hour) for r in rows if r.configuration == name)
        least, most = machine.p_min_mw, machine.p_max_mw
        self.at_minimum = self._cost(least)
        allowed = operation.study.quadratic_tolerance * max(
            abs(self._cost(most) + self.no_load_cost[0]), self._quadratic * max(most, -least) ** 2
        )
        curvature = self._quadratic * (most - least) ** 2 / 4
        chords = math.ceil(math.sqrt(curvature / allowed)) if curvature else 1
        self.overestimate = curvature / chords**2
        corners = {mw for mw, _ in self._points if least < mw < most}
        corners |= set(np.linspace(least, most, chords + 1).tolist())
        self.pieces = [
            Piece(a, b, (self._cost(b) - self._cost(a)) / (b - a))
            for a, b in pairwise(sorted(corners))
            if b - a > 1e-9
        ]

    def _cost(self, mw: float) -> float:
        """Per hour, without the no-load cost."""
        lines = (c + (d - c) / (b - a) * (mw - a) for (a, c), (b, d) in pairwise(self._points))
        return self._per_mwh * mw + self._quadratic * mw**2 + max(lines, default=0)
