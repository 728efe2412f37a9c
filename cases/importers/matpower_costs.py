"""A row of MATPOWER's `gencost` as a unit's costs."""

import math
from itertools import pairwise

from mmcop.cases.importers.snapshot import Costs

PIECEWISE, POLYNOMIAL = 1, 2
Piece = tuple[float, float]  # Its slope, and its value at 0 MW.


def read_costs(row: list[float]) -> Costs:
    """Values past NCOST are padding. Raises `ValueError` with what is wrong."""
    model, _, _, count, *values = row
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"the cost model {model:g} is neither 1 nor 2")
    needed = count * (2 if model == PIECEWISE else 1)
    if not (count.is_integer() and 0 <= needed <= len(values)):
        raise ValueError(f"NCOST is {count:g}, but the row has {len(values)} values")
    values = values[: int(needed)]
    if not all(map(math.isfinite, values)):
        raise ValueError("a value of the cost is not a finite number")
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
    highest = _upper_envelope(lines)
    corners = (_crossing(*pair) for pair in pairwise(highest))
    outputs = sorted({round(mw, 4) for mw in (first, last, *corners) if first <= mw <= last})
    hull = tuple((mw, max(slope * mw + at_zero for slope, at_zero in highest)) for mw in outputs)
    return Costs(points=hull, made_convex=True)


def _upper_envelope(pieces: list[Piece]) -> list[Piece]:
    """Those that are the highest somewhere, by rising slope."""
    kept: list[Piece] = []
    for piece in sorted(pieces):
        if kept and piece[0] - kept[-1][0] <= 1e-9:
            piece = max(piece, kept.pop(), key=lambda parallel: parallel[1])
        while len(kept) > 1 and _crossing(kept[-2], piece) <= _crossing(kept[-2], kept[-1]):
            kept.pop()
        kept.append(piece)
    return kept


def _crossing(one: Piece, steeper: Piece) -> float:
    return (one[1] - steeper[1]) / (steeper[0] - one[0])
