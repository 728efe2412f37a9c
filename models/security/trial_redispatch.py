"""A quick corrective redispatch for many outages at once. It counts only once it is checked."""

import numpy as np

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.network.corrective import CorrectiveActions
from mmcop.models.security.flows import LEEWAY_MW, Topology

STEPS = 12
OVERSHOOT = 1.6
TINY = 1e-12


def shared_out(
    actions: CorrectiveActions, topology: Topology, state: Vector, losses: Indices
) -> tuple[Vector, Mask, Vector, Vector]:
    """For each row of lost actions, the others in their island make up in proportion to room.

    Returns what that adds at each bus, whether it suffices, and the room up and down then left.
    """
    lost = np.zeros((len(losses), len(actions.names) + 1), dtype=bool)
    lost[np.arange(len(losses))[:, np.newaxis], losses] = True
    free = ~(lost[:, :-1] | actions.is_link)
    forced = (-state[actions.power] * lost[:, :-1]) @ actions.at_buses
    up, down = ((state[room] * free) @ actions.at_buses for room in (actions.up, actions.down))
    together = (topology.island == topology.island[:, np.newaxis]).astype(float)
    needed = -forced @ together
    room = np.where(needed > 0, up, down)
    total = room @ together
    moves = needed * room / np.maximum(total, TINY)
    enough = (np.abs(needed) <= total + LEEWAY_MW).all(axis=1)
    return forced + moves, enough, (up - moves).clip(0), (down + moves).clip(0)


def corrective_redispatch(
    topology: Topology, injections: Vector, up: Vector, down: Vector, lines_out: Indices
) -> Vector:
    """The injections after steps against the overloads. All but the last are by outage and bus.

    A step is balanced in its island, and within the room that is left.
    """
    injections, up, down = injections.copy(), up.copy(), down.copy()
    open_: Indices = np.arange(len(injections))
    for _ in range(STEPS):
        squares, slope = topology.overload(injections[open_], lines_out[open_])
        over = squares > TINY
        open_, slope, squares = open_[over], slope[over], squares[over]
        if not len(open_):
            break
        near = topology.island == topology.island[np.abs(slope).argmax(axis=1), np.newaxis]
        step = _step(OVERSHOOT * squares, slope, up[open_] * near, down[open_] * near)
        injections[open_] += step
        up[open_] -= step
        down[open_] += step
    return injections


def _step(wanted: Vector, slope: Vector, up: Vector, down: Vector) -> Vector:
    """Power moves from buses with a high slope to those with a low one, by `wanted` in all."""
    lowest = np.where(up > 1e-6, slope, slope.max()).min(axis=1, keepdims=True)
    highest = np.where(down > 1e-6, slope, slope.min()).max(axis=1, keepdims=True)
    above = (slope - (lowest + highest) / 2) / np.maximum(highest - lowest, TINY) * 2
    rise, fall = up * (-above).clip(0, 1), down * above.clip(0, 1)
    totals = rise.sum(axis=1, keepdims=True), fall.sum(axis=1, keepdims=True)
    way = rise / np.maximum(totals[0], TINY) - fall / np.maximum(totals[1], TINY)
    gain = np.maximum(-(way * slope).sum(axis=1), TINY)
    return way * np.minimum(wanted / gain, np.minimum(*totals).ravel())[:, np.newaxis]
