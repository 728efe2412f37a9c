"""The whole solve when every area works by blocks: rounds, a bound, and a plan once it would do.

An area's update is one step of its master and one pass over its blocks, so capacities and prices
settle together. A bound takes a few passes, and a plan about twenty. Both are therefore put off
until the sum of the areas' estimates says that they can close the gap.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmcop.coordinator.admm.loop import Admm
from mmcop.coordinator.admm.penalties import PersistentBalancing, Stiffening
from mmcop.coordinator.admm.steps import FINEST_MW, ManyPeriods
from mmcop.coordinator.algorithm.pricing import open_prices
from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus, Vector
from mmcop.coordinator.messages import Integers
from mmcop.coordinator.primal.attempts import Attempts
from mmcop.coordinator.primal.turns import Sweep, Turns
from mmcop.coordinator.progress import Stagnation
from mmcop.coordinator.session import Session

EPOCH_ROUNDS = 10
WHOLE_ROUNDS = 4  # In which whole investments are chosen: before ties are fixed, and again after.
MOST_STIFFENING_ROUNDS, STIFFENING = 30, 2.2
LAST_STIFFENING = 10
MARGIN = 0.1  # Of the target gap, for keeping clear of a cap, and for what a last mismatch sheds.
ROUNDS_TO_FINISH = 25  # A bound and a plan take about as long. That time is kept before a limit.
SETTLED = 1e-3  # The least share by which an estimate must stop moving, whatever the target gap.
MOST_UNSETTLED = 4  # Epochs without a bound.
PROMISING = 0.7  # Of the target gap. A plan costs a little more than the estimate.


def solve_by_blocks(
    session: Session,
    state: Consensus,
    attempts: Attempts,
    raise_bound: Callable[[float], None],
    convex: bool,
) -> None:
    session = replace(session, staleness=0)  # Updates take equally long, and stale ones slow it.
    board, clock = session.board, session.board.clock
    if not state.price.any() and len(state.price):
        _open(session, state)
    steps = ManyPeriods(state)
    admm, mean = Admm(session, state, "prices", PersistentBalancing(state), steps), steps.mean
    began, rounds, estimate, unsettled = clock.seconds, 0, math.inf, 0
    relaxation, plans, hurried = Stagnation(), Stagnation(), False

    def has_time() -> bool:
        """Before a limit, a plan is made once while there is still time to make it well.

        Searches for integers can take as long as all rounds before them.
        """
        spent_s = clock.seconds - began
        needed_s = ROUNDS_TO_FINISH * spent_s / (rounds + EPOCH_ROUNDS)
        return hurried or clock.seconds_left > max(needed_s, 0 if convex else spent_s)

    while not (board.closed or (hurried and clock.expired())):
        admm.run(EPOCH_ROUNDS, until_mw=-1, go_on=has_time)
        pressed, rounds = clock.expired() or not has_time(), rounds + EPOCH_ROUNDS
        if not admm.feasible or (clock.expired() and attempts.best):
            return
        before, estimate = estimate, _estimate(session, state)
        moving = abs(estimate - before) > max(board.target_gap, SETTLED) * abs(estimate)
        if moving and not pressed and (unsettled := unsettled + 1) <= MOST_UNSETTLED:
            continue
        session.report("bound")
        raise_bound(bound := find_bound(session, mean, "relaxed"))
        stagnant, hurried = relaxation.is_reached(estimate - bound), hurried or pressed
        promising = estimate - board.lower_bound <= PROMISING * board.tolerance
        # A plan that lies near the estimate is good enough, once the bound has caught up.
        wanted = board.objective - estimate > PROMISING * board.tolerance
        if not board.closed and (pressed or stagnant or (promising and wanted)):
            _make_plan(session, mean, attempts, convex)
            if not (convex or board.finished):
                raise_bound(find_bound(session, mean, "whole"))
            if stagnant or plans.is_reached(board.objective - board.lower_bound):
                return


def _open(session: Session, state: Consensus) -> None:
    """All flows start at one price. Those without trade are far apart, and slow to move."""
    open_prices(session, state)
    typical, layout = state.typical_price(), state.layout
    state.price = np.where(np.isin(range(len(state.price)), layout.receiving), typical, -typical)
    state.price *= layout.flow[layout.quantity_of]
    state.target[:], state.penalty = 0, typical / layout.rating


def _estimate(session: Session, state: Consensus) -> float:
    sums = session.measure("estimate")
    return math.inf if sums is None else sums[0] - session.sharing.worth(state)


def _make_plan(session: Session, relaxed: Consensus, attempts: Attempts, convex: bool) -> None:
    """Choose what is built, fix it, commit in turn, and force agreement with growing penalties."""
    relaxed = _with_angles(session, relaxed) if relaxed.loose.any() else relaxed
    state, layout, turns = relaxed.fork(), relaxed.layout, Turns(session, None)
    slight = MARGIN * session.board.tolerance
    with session.sharing.aiming_inside(relaxed, 2 * slight):
        chosen = _choose(session, state, convex)
    # Dispatch can still mend an excess of emissions, but not one of capacity or money.
    invested = any(limit.rule not in ("co2_t", "renewable_mwh") for limit in layout.limits)
    if not chosen or (invested and not turns.keep_limits(state, "built")):
        return
    if not convex and (layout.study.commitment == "whole" or not layout.limits):
        if not turns.commit(committed := state.fork(), Sweep(list(layout.owned))):
            return
        state.target = committed.target
    _force_agreement(session, state, "held", slight)
    state.penalty = LAST_STIFFENING * state.penalty
    attempts.finish(state, relaxed, max(float(state.mismatch.max(initial=0)) / 100, FINEST_MW))


def _with_angles(session: Session, loose: Consensus) -> Consensus:
    """Angles bind at the forecast alone, so a bound on a worst case has left them out."""
    state, estimate = loose.fork(), math.inf
    state.loose, steps = np.zeros_like(loose.loose), ManyPeriods(state)
    steps.mean.loose = state.loose
    rounds = Admm(session, state, "prices", PersistentBalancing(state), steps)
    for _ in range(MOST_UNSETTLED):
        rounds.run(EPOCH_ROUNDS, until_mw=-1)
        before, estimate = estimate, _estimate(session, state)
        if not rounds.feasible or abs(estimate - before) < MARGIN * session.board.tolerance:
            break
    return steps.mean


def _choose(session: Session, state: Consensus, convex: bool) -> bool:
    """Half way, each candidate tie is fixed at what its two ends have come nearest to.

    A mismatch can hide that a scarce hour lacks capacity, or pass for abatement. Continuous sizes,
    and all under a shared limit, therefore follow growing penalties until the areas nearly agree.
    Other integers do better to wait for the areas' turns, in which the flows are firm.
    """
    layout, steps = state.layout, ManyPeriods(state)
    rounds = Admm(session, state, "commit", PersistentBalancing(state), steps, others="built")
    if not convex:
        rounds.run(WHOLE_ROUNDS, until_mw=-1)
    state.firm, state.target = layout.invested.copy(), _rounded(state)
    if convex or layout.limits:
        return _force_agreement(session, state, "built", session.board.tolerance)
    rounds.run(WHOLE_ROUNDS, until_mw=-1)
    return rounds.feasible


def _rounded(state: Consensus) -> Vector:
    """A tie's modules are rounded as a running total, since its ends may differ on the year."""
    layout, target = state.layout, state.target.copy()
    open_share: dict[object, float] = defaultdict(float)
    for position in np.flatnonzero(layout.whole):
        quantity = layout.quantities[position]
        steps = target[position] / quantity.scale + open_share[quantity.subject]
        target[position] = round(steps) * quantity.scale
        open_share[quantity.subject] = (steps - round(steps)) * (quantity.kind == "modules")
    return target


def _force_agreement(session: Session, state: Consensus, integers: Integers, money: float) -> bool:
    """Until shedding all that is left of the mismatch would cost no more than that."""
    layout, steps = state.layout, ManyPeriods(state)
    phase = "polish" if integers == "held" else "commit"
    rounds = Admm(session, state, phase, Stiffening(STIFFENING), steps, others=integers)

    def go_on() -> bool:
        at_stake = state.mismatch @ layout.weight * layout.study.value_of_lost_load
        return bool(at_stake > money) or not (integers == "held" or session.sharing.is_kept)

    rounds.run(MOST_STIFFENING_ROUNDS, until_mw=-1, go_on=go_on)
    return rounds.feasible
