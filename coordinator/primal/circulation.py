"""Takes power that only goes round in circles out of a schedule."""

from collections.abc import Callable, Hashable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus, Vector
from mmcop.coordinator.session import Session

LEAST_SHARE = 1e-4  # Of all that flows. A smaller saving is rounding.
SAME_COST = 1e-9


def cancel_circulation(session: Session, settled: Consensus) -> bool:
    """Move the firm targets to flows that move less and cost no more. False if there are none.

    Flows that leave each area's net exchange as it is are tried first. Whether its own grid can
    carry them at no cost, only the area knows. Those that leave each bus's as it is come next.
    """
    trial, cost = settled.fork(), None
    for node_of in (lambda end: end[0], lambda end: end):
        if session.board.clock.expired() or (flows := _least_flows(settled, node_of)) is None:
            return False
        cost = find_bound(session, settled, "held") if cost is None else cost
        trial.target = flows
        if find_bound(session, trial, "held") <= cost + SAME_COST * abs(cost):
            settled.target = flows
            return True
    return False


def _least_flows(state: Consensus, node_of: Callable[[tuple[str, str]], Hashable]) -> Vector | None:
    """A minimum-cost flow in which no tie turns round or carries more; None if none saves."""
    layout, study = state.layout, state.layout.study
    free = {
        t.name: t
        for t in study.ties
        if not t.x_pu or not (study.couples_angles or study.network == "soc")
    }
    flows = [q for q in np.flatnonzero(layout.flow) if layout.quantities[q].subject in free]
    nodes: dict[Hashable, int] = {}
    ends = [
        nodes.setdefault((layout.slot_of[q], node_of(end)), len(nodes))
        for q in flows
        for end in free[str(layout.quantities[q].subject)].ends
    ]
    if not flows:
        return None
    entries = np.tile([1.0, -1.0], len(flows)), (ends, np.repeat(range(len(flows)), 2))
    incidence, now = sparse.csr_array(entries), state.target[flows]
    bounds = np.column_stack([now.clip(max=0), now.clip(0)])
    found = linprog(np.sign(now), A_eq=incidence, b_eq=incidence @ now, bounds=bounds)
    if found.x is None or found.fun >= (1 - LEAST_SHARE) * np.abs(now).sum():
        return None
    target = state.target.copy()
    target[flows] = found.x
    return target
