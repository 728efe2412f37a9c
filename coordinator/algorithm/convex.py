"""The whole solve when no area has integers or uncertainty, so that ADMM reaches the optimum."""

import math
from collections.abc import Callable

from mmcop.coordinator.admm.penalties import Stiffening
from mmcop.coordinator.admm.rounds import FINEST_MW, Rounds
from mmcop.coordinator.admm.steps import AGREED_MW, Acceleration, Refinement
from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.primal.attempts import Trials
from mmcop.coordinator.session import Session

MOST_EPOCHS = 70
NEARLY_AGREED_MW = 0.01
WIDEST_EARLY_GAP = 1e-3
FORCED_ROUNDS = 25
# Forcing agreement may go on for this share of the time spent so far, or for these seconds.
GRACE_SHARE, LEAST_GRACE_S = 0.1, 5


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
    if session.board.clock.expired() and not method.agreed and state.mismatch.max() > AGREED_MW:
        _wind_up(session, state, trials)
    else:
        trials.conclude(state, method.agreed)


def _wind_up(session: Session, state: Consensus, trials: Trials) -> None:
    """Time is up. What is left of the mismatch would be shed, so first force it to shrink."""
    clock, forced = session.board.clock, state.fork()
    deadline = clock.seconds + max(GRACE_SHARE * (clock.seconds - clock.earlier_s), LEAST_GRACE_S)
    forced.penalty = forced.natural_penalty()
    rounds = Rounds(session, forced, (), "polish")
    rounds.penalties = Stiffening(2)
    for _ in range(FORCED_ROUNDS):
        rounds.run(1, FINEST_MW)  # Past the time limit, a run has one round at most.
        if not rounds.feasible or rounds.unrest_mw <= FINEST_MW or clock.seconds > deadline:
            break
    forced.price = state.price.copy()  # Forcing agreement distorts the prices.
    trials.conclude(forced, agreed=False)
    if trials.best is not None and trials.best.unserved_mwh > 0:
        trials.go_alone()


def _is_good_enough(session: Session, trials: Trials) -> bool:
    """Whether to stop short of agreement, though what is left of the mismatch may be shed."""
    board = session.board
    # An interior-point method never lets the areas agree to the last digit.
    if session.layout.study.network == "soc" or trials.best is None:
        return board.finished
    near = board.objective - board.lower_bound <= WIDEST_EARLY_GAP * abs(board.objective)
    return board.closed and near and trials.best.unserved_mwh == 0
