"""The whole solve when no area has integers or uncertainty, so that ADMM reaches the optimum."""

import math
from collections.abc import Callable

import numpy as np

from mmcop.coordinator.admm import Session
from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.refinement import Acceleration, Refinement
from mmcop.coordinator.trial import Trials

MOST_EPOCHS = 70
NEARLY_AGREED_MW = 0.01
WIDEST_EARLY_GAP = 1e-3


def solve_convex(
    session: Session, state: Consensus, trials: Trials, raise_bound: Callable[[float], None]
) -> None:
    """Rounds until the areas agree, or until a plan made of their answers is proven good enough."""
    method: Acceleration | Refinement = Acceleration(session, state)
    for _ in range(MOST_EPOCHS):
        going = method.run_epoch()
        raise_bound(bound := find_bound(session, state, "relaxed"))
        if bound == math.inf:
            return
        if not going:
            break
        if np.max(state.mismatch) < NEARLY_AGREED_MW:
            trials.conclude(state, agreed=False)
            if _is_good_enough(session, trials):
                return
        if isinstance(method, Acceleration) and method.stalled:
            method = Refinement(session, state)
    trials.conclude(state, method.agreed)


def _is_good_enough(session: Session, trials: Trials) -> bool:
    """Whether to stop short of agreement, though what is left of the mismatch may be shed."""
    board = session.board
    # An interior-point method never lets the areas agree to the last digit.
    if session.layout.study.network == "soc" or trials.best is None:
        return board.finished
    near = board.objective - board.lower_bound <= WIDEST_EARLY_GAP * abs(board.objective)
    return board.closed and near and trials.best.unserved_mwh == 0
