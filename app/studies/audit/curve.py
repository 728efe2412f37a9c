"""The supply curve at an area's border that the coordinator could draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcop.models.cones import Vector
from mmcop.studies.audit.border import Border
from mmcop.studies.audit.conversation import Exchange

STRETCHES = 10  # Of the range of exports. Each gives one row of a table.
SHARP = 0.01  # A reading is sharp if its error is within this share of it, or of 1 per MWh.
USEFUL = 0.25  # A vaguer one is not shown.


class Point(NamedTuple):
    """The area's net export in the slot, under `values` of all its quantities.

    `flow` is the position among `Border.flows` at which the cost is taken. A point that no
    message shows has an infinite `error`.
    """

    export_mw: float
    flow: int
    cost: float
    error: float
    values: Vector
    exchange: Exchange
    round: int | None = None


class Curve(NamedTuple):
    """The points of one slot. Of all the slots, so many have a sharp reading."""

    slot: tuple[int, int]
    points: list[Point]
    sharp_slots: int


def draw(border: Border, exchanges: Sequence[Exchange], period: str | None = None) -> Curve | None:
    """For the slot, of that `period` if one is named, whose sharp readings lie furthest apart."""
    if not exchanges or not border.slots:
        return None
    cost, error = np.array([border.read(exchange) for exchange in exchanges]).swapaxes(0, 1)
    exports = np.array([border.exports_mw(exchange.values) for exchange in exchanges])
    vague = error / np.maximum(np.abs(cost), 1)
    least, most = np.full(len(border.slots), np.inf), np.full(len(border.slots), -np.inf)
    rounds, flows = np.nonzero(vague <= SHARP)
    np.minimum.at(least, border.slot_of[flows], exports[rounds, border.slot_of[flows]])
    np.maximum.at(most, border.slot_of[flows], exports[rounds, border.slot_of[flows]])
    periods = border.study.periods
    named = (periods[step % len(periods)].period for _, step in border.slots)
    slot = max(
        (k for k, name in enumerate(named) if period in (None, name)),
        key=lambda k: most[k] - least[k],
    )
    # By blocks, the capacities of the later rounds are nearer to the plan's.
    settled = len(exchanges) // 2 * exchanges[-1].by_blocks
    seen = np.argwhere((border.slot_of == slot) & (vague <= USEFUL)).tolist()
    seen.sort(key=lambda at: (at[0] < settled, _rank(vague[at[0], at[1]]), -at[0]))
    ranked = [
        Point(
            exports[k, slot], f, cost[k, f], error[k, f], exchanges[k].values, exchanges[k], k + 1
        )
        for k, f in seen
    ]
    points = _one_for_each_stretch(border, slot, ranked, exchanges[-1])
    return Curve(border.slots[slot], points, int(np.isfinite(least).sum()))


def _rank(vagueness: float) -> float:
    """An exact reading lies on the edge between two steps, and tells the height of neither."""
    return vagueness or SHARP


def _one_for_each_stretch(
    border: Border, slot: int, ranked: list[Point], last: Exchange
) -> list[Point]:
    """The best reading or else, from the last proposal, a point at the stretch's middle."""
    flows = np.flatnonzero(border.slot_of == slot)
    positions, outward = border.flows[flows], border.outward[flows]
    room = border.room_mw(last.values)[:, flows]
    room = np.where(np.isinf(room), [border.quantities[k].rating_mw for k in positions], room)
    exporting, importing = np.where(outward > 0, room, room[::-1])
    reached = [-importing.sum(), exporting.sum(), *(point.export_mw for point in ranked)]
    edges = np.linspace(min(reached), max(reached), STRETCHES + 1)
    best: dict[int, Point] = {}
    for point in ranked:
        best.setdefault(int(np.searchsorted(edges[1:-1], point.export_mw)), point)
    for stretch, middle in enumerate((edges[:-1] + edges[1:]) / 2):
        side = exporting if middle > 0 else importing
        if stretch not in best and abs(middle) < side.sum():
            values = last.values.copy()
            values[positions] = outward * middle * side / side.sum()
            best[stretch] = Point(middle, int(flows[side.argmax()]), np.nan, np.inf, values, last)
    return [best[stretch] for stretch in sorted(best)]
