"""The whole solve when no area has integers or uncertainty, so that ADMM reaches the optimum."""

import math
from collections.abc import Callable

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
    for epoch in range(MOST_EPOCHS):
        going = method.run_epoch()
        if isinstance(method, Acceleration) and not method.agreed and (method.stalled or not going):
            method.rewind()
            method, going = Refinement(session, state), not session.board.clock.expired()
        raise_bound(bound := find_bound(session, state, "relaxed"))
        if bound == math.inf:
            return
        if not going:
            break
        # On a linear network, the first epoch's answers are mostly a few rounds from agreeing.
        slow = epoch > 0 or session.layout.study.network == "soc"
        if slow and state.mismatch.max() < NEARLY_AGREED_MW:
            trials.conclude(state, agreed=False)
            if _is_good_enough(session, trials):
                return
    trials.conclude(state, method.agreed)


def _is_good_enough(session: Session, trials: Trials) -> bool:
    """Whether to stop short of agreement, though what is left of the mismatch may be shed."""
    board = session.board
    # An interior-point method never lets the areas agree to the last digit.
    if session.layout.study.network == "soc" or trials.best is None:
        return board.finished
    near = board.objective - board.lower_bound <= WIDEST_EARLY_GAP * abs(board.objective)
    return board.closed and near and trials.best.unserved_mwh == 0
