"""ADMM with every area's integers fixed, which improves the schedule that they committed for."""

import math

from mmcop.cases.schema.result_format import NEGLIGIBLE_MW
from mmcop.coordinator.admm.loop import Admm
from mmcop.coordinator.admm.penalties import PenaltyRule, ResidualBalancing, Softening, Stiffening
from mmcop.coordinator.admm.steps import FINEST_MW
from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.session import Session

POLISH_ROUNDS = (4, 8, 12, 16)  # After each run, a bound may show that going on is futile.
BRIEF_ROUNDS, BRIEF_STIFFNESS = 12, 0.6
STIFFENING_ROUNDS = 50


def polish(session: Session, state: Consensus) -> float | None:
    """If the prices show that these integers cannot beat the best plan, returns their bound."""
    board = session.board
    if not _reopen(session, state):
        return None
    admm = _admm(session, state, ResidualBalancing(state))
    for length in POLISH_ROUNDS:
        admm.run(length, until_mw=0.01)
        if board.objective < math.inf:
            least = find_bound(session, state, "held")
            if least > board.objective - board.tolerance / 50:
                return least
    _force_agreement(admm, state, Stiffening(1.5), STIFFENING_ROUNDS)
    return None


def polish_briefly(session: Session, state: Consensus) -> None:
    """This is often enough for a first plan to close the gap."""
    if _reopen(session, state):
        admm = _admm(session, state, Softening(state, BRIEF_STIFFNESS))
        admm.run(BRIEF_ROUNDS, until_mw=0.01)
        _force_agreement(admm, state, Stiffening(2), STIFFENING_ROUNDS // 2)


def _reopen(session: Session, state: Consensus) -> bool:
    """Reset the penalties. False if there is no time, or nothing to agree on."""
    state.penalty = state.natural_penalty()
    state.limit_penalty[:] = 0
    return not (session.board.clock.expired() or (state.firm.all() and not state.layout.limits))


def _admm(session: Session, state: Consensus, rule: PenaltyRule) -> Admm:
    return Admm(session, state, "polish", rule, fixed=state.layout.owned)


def _force_agreement(admm: Admm, state: Consensus, rule: Stiffening, rounds: int) -> None:
    kept, admm.penalty_rule = state.fork(), rule
    # A last mismatch in a flow can be shed or spilt, but one in an angle may fit nowhere.
    admm.run(rounds, until_mw=(FINEST_MW if state.layout.angle.any() else NEGLIGIBLE_MW) / 2)
    # Forcing agreement distorts the prices, so the earlier ones stand.
    state.price, state.limit_price = kept.price, kept.limit_price
