"""What a proposal tells of an area's marginal costs.

The area has minimised `cost + price·v + penalty/2·(v − target)²`. So where `v` is free to move,
the slope of its cost is `−price − penalty·(v − target)`. But it solves with chords in place of the
square, whose ends follow from the request. At the end of a chord, the slope is known only to lie
between those of the two chords that meet there. Inside one it is exact, and the area stands on the
edge between two steps of its own cost.
"""

from typing import NamedTuple

import numpy as np

from mmcop.area_agent.admm.penalty import BREAKS, CONIC_LEEWAY_MW, FINEST_FIT_MW, FIT
from mmcop.area_agent.blocks.prices import REACH
from mmcop.models.blocks.system import CHORDS
from mmcop.models.cones import Vector
from mmcop.studies.audit.conversation import Exchange

NOISE_MW = 2e-7  # Twice what a solver lets a row be missed by.


class Slopes(NamedTuple):
    """Of the area's cost, in each quantity. The `error` is infinite where that was held firm."""

    value: Vector
    error: Vector


def slopes(exchange: Exchange, conic: bool, rating_mw: Vector, half_span_mw: Vector) -> Slopes:
    request = exchange.request
    price, penalty = np.array(request.price), np.array(request.penalty)
    away = exchange.values - request.target
    if exchange.by_blocks:
        low, high = _chords(away, _block_ends(request.resolution_mw, rating_mw, half_span_mw))
    elif conic:  # It takes the square itself.
        low, high = away - CONIC_LEEWAY_MW, away + CONIC_LEEWAY_MW
    elif request.widen:  # It has fitted its chords to the square.
        fit = max(FIT * float(np.abs(away).max()), FINEST_FIT_MW) + NOISE_MW
        low, high = away - fit, away + fit
    else:
        low, high = _chords(away, np.tile(request.resolution_mw * BREAKS, (len(away), 1)))
    error = penalty * (high - low) / 2
    error[request.firm] = np.inf
    return Slopes(-price - penalty * (low + high) / 2, error)


def _block_ends(resolution_mw: float, rating_mw: Vector, half_span_mw: Vector) -> Vector:
    """By quantity, where the chords of `Chording` end."""
    reach = np.maximum(rating_mw, np.minimum(REACH * resolution_mw, half_span_mw))
    first = np.minimum(resolution_mw, reach / 16).clip(1e-9)
    ends = np.geomspace(first, np.maximum(reach, 2 * first), CHORDS, axis=1)
    return np.column_stack([np.zeros(len(ends)), ends])


def _chords(away: Vector, ends: Vector) -> tuple[Vector, Vector]:
    """The slope of `away²/2` by chords, just below each value and just above. The last goes on."""

    def slope(at: Vector) -> Vector:
        rows, chord = np.arange(len(at)), (np.abs(at)[:, np.newaxis] > ends[:, 1:-1]).sum(axis=1)
        return np.asarray(np.sign(at) * (ends[rows, chord] + ends[rows, chord + 1]) / 2)

    return slope(away - NOISE_MW), slope(away + NOISE_MW)
