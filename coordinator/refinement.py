"""Closes the long tail of convex ADMM, by Halpern's iteration with restarts.

Each round takes a reflected ADMM step, and is drawn back towards the epoch's start by a weight
that fades. That damps the slow circling which a meshed grid's angles cause. It needs lock-step.
"""

import numpy as np

from mmcop.coordinator.admm import STEPS_PER_UNREST, Session
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.secants import SecantSteps

# Every copy lies this close to its target. Holding the copies exactly equal would leave an area
# between two congested branches with no solution.
AGREED_MW = 2e-5
EPOCH_ROUNDS = 30
REFLECTION = 1.8
FINEST_STEP_MW = 1e-7
PENALTY_RANGE = 1000  # Either way from the natural one.
NOISE_SHARE = 0.3  # Of the typical move. A penalty answers only to moves that are larger.


class Refinement:
    def __init__(self, session: Session, state: Consensus) -> None:
        self._session, self._state = session, state
        coarse_mw = max(state.mismatch.max(initial=0) / STEPS_PER_UNREST, FINEST_STEP_MW)
        self._resolution = dict.fromkeys(session.layout.held, float(coarse_mw))
        self.agreed = self.stalled = False

    def run_epoch(self) -> bool:
        """False once the areas have agreed, if one had no answer, or if time is up."""
        state, layout = self._state, self._session.layout
        state.centre_angles()
        target, price = state.target.copy(), state.price.copy()
        for done in range(1, EPOCH_ROUNDS + 1):
            if self._session.board.clock.expired() or not self._ask():
                return False
            move = state.proposed - state.target[layout.quantity_of]
            shift = layout.mean(move)
            if np.abs(move).max() <= AGREED_MW:
                self.agreed = True
                return False
            repriced = state.penalty[layout.quantity_of] * (move - shift[layout.quantity_of])
            state.target = (done * (state.target + REFLECTION * shift) + target) / (done + 1)
            state.price = (done * (state.price + REFLECTION * repriced) + price) / (done + 1)
            self._session.report("refine", state)
        moved = np.abs(state.target - target)
        repriced = layout.mean(np.abs(state.price - price)) / state.penalty
        noise = NOISE_SHARE * np.sqrt(np.mean(moved**2 + repriced**2)) + 1e-12
        balanced = state.penalty * np.sqrt((repriced + noise) / (moved + noise))
        natural = state.natural_penalty()
        state.penalty = balanced.clip(natural / PENALTY_RANGE, natural * PENALTY_RANGE)
        return True

    def _ask(self) -> bool:
        session, state, layout = self._session, self._state, self._session.layout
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
        return True


REPENALISED_AFTER = (1, 2, 3, 5, 9, 17)


class Acceleration(Refinement):
    def __init__(self, session: Session, state: Consensus) -> None:
        super().__init__(session, state)
        self._resolution = dict.fromkeys(
            session.layout.held, float(state.layout.rating.max()) / 800
        )
        self._steps = SecantSteps(state, state.layout.slot_of)
        self._rounds = 0

    def run_epoch(self) -> bool:
        state, layout = self._state, self._session.layout
        for _ in range(EPOCH_ROUNDS):
            if self._session.board.clock.expired() or not self._ask():
                return False
            self._rounds += 1
            if np.abs(state.proposed - state.target[layout.quantity_of]).max() <= AGREED_MW:
                self.agreed = True
                return False
            self._steps.observe()
            if self._rounds in REPENALISED_AFTER:
                seen = state.fork()
                seen.price += state.penalty[layout.quantity_of] * (
                    state.proposed - state.target[layout.quantity_of]
                )
                self._steps.set_penalty(
                    seen.natural_penalty().clip(state.penalty / 10, state.penalty * 10)
                )
            self._steps.advance()
            self._session.report("refine", state)
        return True
