"""Two ways to bring convex areas to agree, in epochs of lock-step rounds.

`Acceleration` takes quasi-Newton steps. It is quick, but nothing guarantees that it converges.

`Refinement` is Halpern's iteration with restarts. Each round takes a reflected ADMM step, and is
drawn back towards the epoch's start by a weight that fades. That damps the slow circling which a
meshed grid's angles cause.
"""

import math

import numpy as np

from mmcop.coordinator.admm.quasi_newton import SecantSteps, marginal_prices
from mmcop.coordinator.admm.rounds import STEPS_PER_UNREST
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.session import Session

# Every copy lies this close to its target. Holding the copies exactly equal would leave an area
# between two congested branches with no solution.
AGREED_MW = 2e-5
EPOCH_ROUNDS = 30
REFLECTION = 1.8
FINEST_STEP_MW = 1e-7
PENALTY_RANGE = 1000  # Either way from the natural one.
NOISE_SHARE = 0.3  # Of the typical move. A penalty answers only to moves that are larger.
REPENALISED_AFTER = (1, 2, 3, 5, 9, 17)  # Rounds. By then the level of prices is known.
MOST_PENALTY_CHANGE = 10
STIFFNESS, ANGLE_STIFFNESS = 2.0, 1.0  # Multiples of the natural penalty.
PATIENCE = 60  # Rounds in which the largest distance from a target must halve.


class LockStep:
    """Asks all areas at once. `apart_mw` is how far the farthest copy lies from its target."""

    def __init__(self, session: Session, state: Consensus) -> None:
        self._session, self._state = session, state
        coarse_mw = float(state.mismatch.max(initial=0) or state.layout.rating.max(initial=0))
        step_mw = max(coarse_mw / STEPS_PER_UNREST, FINEST_STEP_MW)
        self._resolution = dict.fromkeys(session.layout.held, step_mw)
        self.apart_mw = math.inf

    @property
    def agreed(self) -> bool:
        return self.apart_mw <= AGREED_MW

    def _ask(self) -> bool:
        """False once the areas have agreed, if one had no answer, or if time is up."""
        session, state, layout = self._session, self._state, self._session.layout
        if session.board.clock.expired():
            return False
        tickets = [
            session.update(state, area, "relaxed", step_mw, widen=True)
            for area, step_mw in self._resolution.items()
        ]
        for area, proposal in session.link.wait_all(tickets).items():
            if proposal.values is None:
                return False
            state.proposed[layout.entries[area]] = proposal.values
            apart = np.abs(proposal.values - state.target[layout.held[area]]).max(initial=0)
            steps = float(apart) / STEPS_PER_UNREST, self._resolution[area] / 2, FINEST_STEP_MW
            self._resolution[area] = max(steps)
        self.apart_mw = float(np.abs(state.proposed - state.target[layout.quantity_of]).max())
        session.report("refine", state)
        return not self.agreed


class Acceleration(LockStep):
    def __init__(self, session: Session, state: Consensus) -> None:
        super().__init__(session, state)
        self._steps = SecantSteps(state)
        self._rounds = self._halved_in = 0
        self._mark_mw = math.inf
        self._nearest_mw, self._nearest = math.inf, state.fork()

    @property
    def stalled(self) -> bool:
        return self._rounds - self._halved_in >= PATIENCE

    def run_epoch(self) -> bool:
        """False once the areas have agreed, if one had no answer, or if time is up."""
        for _ in range(EPOCH_ROUNDS):
            if not self._ask():
                return False
            self._rounds += 1
            if self.apart_mw < self._mark_mw / 2:
                self._mark_mw, self._halved_in = self.apart_mw, self._rounds
            if self.apart_mw < self._nearest_mw:
                self._nearest_mw, self._nearest = self.apart_mw, self._state.fork()
            self._steps.observe()
            if self._rounds in REPENALISED_AFTER:
                self._repenalise()
            self._steps.advance()
        return True

    def rewind(self) -> None:
        """Go back to the round that came nearest to agreement, since a step can land far off."""
        state, nearest = self._state, self._nearest.fork()
        state.target, state.price = nearest.target, nearest.price
        state.proposed, state.penalty = nearest.proposed, nearest.penalty

    def _repenalise(self) -> None:
        state, shown = self._state, self._state.fork()
        shown.price = marginal_prices(state)
        wanted = np.where(state.layout.angle, ANGLE_STIFFNESS, STIFFNESS) * shown.natural_penalty()
        limits = state.penalty / MOST_PENALTY_CHANGE, state.penalty * MOST_PENALTY_CHANGE
        self._steps.set_penalty(wanted.clip(*limits))


class Refinement(LockStep):
    def run_epoch(self) -> bool:
        """False once the areas have agreed, if one had no answer, or if time is up."""
        state, layout = self._state, self._session.layout
        state.centre_angles()
        target, price = state.target.copy(), state.price.copy()
        for done in range(1, EPOCH_ROUNDS + 1):
            if not self._ask():
                return False
            move = state.proposed - state.target[layout.quantity_of]
            shift = layout.mean(move)
            repriced = state.penalty[layout.quantity_of] * (move - shift[layout.quantity_of])
            state.target = (done * (state.target + REFLECTION * shift) + target) / (done + 1)
            state.price = (done * (state.price + REFLECTION * repriced) + price) / (done + 1)
        moved = np.abs(state.target - target)
        repriced = layout.mean(np.abs(state.price - price)) / state.penalty
        noise = NOISE_SHARE * np.sqrt(np.mean(moved**2 + repriced**2)) + 1e-12
        balanced = state.penalty * np.sqrt((repriced + noise) / (moved + noise))
        natural = state.natural_penalty()
        state.penalty = balanced.clip(natural / PENALTY_RANGE, natural * PENALTY_RANGE)
        return True
