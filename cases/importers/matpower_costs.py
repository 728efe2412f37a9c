"""A row of MATPOWER's `gencost` as a unit's costs."""

from itertools import combinations, pairwise
from typing import NamedTuple

PIECEWISE, POLYNOMIAL = 1, 2


class Costs(NamedTuple):
    """Per hour: `constant + linear · p + quadratic · p²`, plus the curve through `points`."""

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    points: tuple[tuple[float, float], ...] = ()
    made_convex: bool = False

    def shifted(self, by_mw: float) -> "Costs":
        """As a function of `p − by_mw`."""
        return self._replace(
            constant=self.constant + self.linear * by_mw + self.quadratic * by_mw**2,
            linear=self.linear + 2 * self.quadratic * by_mw,
            points=tuple((mw - by_mw, cost) for mw, cost in self.points),
        )


def read_costs(row: list[float]) -> Costs:
    """Values past NCOST are padding. Raises `ValueError` with what is wrong."""
    model, _, _, count, *values = row
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"the cost model {model:g} is neither 1 nor 2")
    needed = count * (2 if model == PIECEWISE else 1)
    if not (count.is_integer() and 0 <= needed <= len(values)):
        raise ValueError(f"NCOST is {count:g}, but the row has {len(values)} values")
    values = values[: int(needed)]
    if model == PIECEWISE:
        return _piecewise(list(zip(values[::2], values[1::2], strict=True)))
    constant, linear, quadratic, *higher = [*values[::-1], 0.0, 0.0, 0.0]
    if any(higher) or quadratic < 0:
        raise ValueError("the cost is not linear or convex quadratic; give it as piecewise linear")
    return Costs(constant, linear, quadratic)


def _piecewise(given: list[tuple[float, float]]) -> Costs:
    points = list(dict.fromkeys(given))
    if len(points) < 2:
        return Costs(constant=points[0][1] if points else 0.0)
    if any(b[0] <= a[0] for a, b in pairwise(points)):
        raise ValueError("the outputs of the cost curve do not ascend")
    lines = [(s := (d - c) / (b - a), c - s * a) for (a, c), (b, d) in pairwise(points)]
    if all(a[0] <= b[0] + 1e-9 for a, b in pairwise(lines)):
        return Costs(points=tuple(points))
    # MATPOWER's OPF charges the highest of all pieces, each extended both ways.
    first, last = points[0][0], points[-1][0]
    crossings = {
        (d - c) / (a - b) for (a, c), (b, d) in combinations(lines, 2) if abs(a - b) > 1e-9
    }
    outputs = sorted({round(mw, 4) for mw in (first, last, *crossings) if first <= mw <= last})
    hull = tuple((mw, max(slope * mw + at_zero for slope, at_zero in lines)) for mw in outputs)
    return Costs(points=hull, made_convex=True)
