"""The whole solve when no area has integers or uncertainty, so that ADMM reaches the optimum."""

import math
from collections.abc import Callable

from mmcop.coordinator.admm.loop import Admm
from mmcop.coordinator.admm.penalties import EpochBalancing, FollowingPrices, Stiffening
from mmcop.coordinator.admm.steps import AGREED_MW, FINEST_MW, Halpern, QuasiNewton
from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.primal.attempts import Attempts
from mmcop.coordinator.session import Session

MOST_EPOCHS, EPOCH_ROUNDS = 70, 30  # A bound is found after each epoch.
NEARLY_AGREED_MW = 0.01
WIDEST_EARLY_GAP = 1e-3
FORCED_ROUNDS = 25
# Forcing agreement may go on for this share of the time spent so far, or for these seconds.
GRACE_SHARE, LEAST_GRACE_S = 0.1, 5


def solve_convex(
    session: Session, state: Consensus, attempts: Attempts, raise_bound: Callable[[float], None]
) -> None:
    """Rounds until the areas agree, or until a plan made of their answers is proven good enough."""
    steps: QuasiNewton | Halpern = QuasiNewton(state)
    admm, clock = Admm(session, state, "refine", FollowingPrices(), steps), session.board.clock
    for epoch in range(MOST_EPOCHS):
        if not clock.expired():
            admm.run(EPOCH_ROUNDS, AGREED_MW)
        going = admm.feasible and not steps.agreed and not clock.expired()
        if isinstance(steps, QuasiNewton) and not steps.agreed and (steps.stalled or not going):
            steps.rewind()
            steps, going = Halpern(state), not clock.expired()
            admm = Admm(session, state, "refine", EpochBalancing(state, EPOCH_ROUNDS), steps)
        raise_bound(bound := find_bound(session, state, "relaxed"))
        if bound == math.inf:
            return
        if not going:
            break
        # On a linear network, the first epoch's answers are mostly a few rounds from agreeing.
        slow = epoch > 0 or session.layout.study.network == "soc"
        if slow and state.mismatch.max() < NEARLY_AGREED_MW:
            attempts.conclude(state, agreed=False)
            if _is_good_enough(session, attempts):
                return
    if session.board.clock.expired() and not steps.agreed and state.mismatch.max() > AGREED_MW:
        _wind_up(session, state, attempts)
    else:
        attempts.conclude(state, steps.agreed)


def _wind_up(session: Session, state: Consensus, attempts: Attempts) -> None:
    """Time is up. What is left of the mismatch would be shed, so first force it to shrink."""
    clock, forced = session.board.clock, state.fork()
    deadline = clock.seconds + max(GRACE_SHARE * (clock.seconds - clock.earlier_s), LEAST_GRACE_S)
    forced.penalty = forced.natural_penalty()
    rounds = Admm(session, forced, "polish", Stiffening(2))
    for _ in range(FORCED_ROUNDS):
        rounds.run(1, FINEST_MW)  # Past the time limit, a run has one round at most.
        if not rounds.feasible or rounds.residual_mw <= FINEST_MW or clock.seconds > deadline:
            break
    forced.price = state.price.copy()  # Forcing agreement distorts the prices.
    attempts.conclude(forced, agreed=False)
    if attempts.best is not None and attempts.best.unserved_mwh > 0:
        attempts.go_alone()


def _is_good_enough(session: Session, attempts: Attempts) -> bool:
    """Whether to stop short of agreement, though what is left of the mismatch may be shed."""
    board = session.board
    # An interior-point method never lets the areas agree to the last digit.
    if session.layout.study.network == "soc" or attempts.best is None:
        return board.finished
    near = board.objective - board.lower_bound <= WIDEST_EARLY_GAP * abs(board.objective)
    return board.closed and near and attempts.best.unserved_mwh == 0
