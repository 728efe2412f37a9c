"""Step rules: how the areas' answers move ADMM's targets and prices."""

import math
from typing import Protocol

import numpy as np

from mmcop.coordinator.admm.quasi_newton import QuasiNewtonModel
from mmcop.coordinator.consensus import Consensus, Vector

FINEST_MW, FINEST_EXACT_MW = 1e-6, 1e-7  # The first chord of an area's penalty is no shorter.
CHORDS_PER_RESIDUAL = 200  # That chord is this much shorter than the area's residual.
CHORDS_PER_TYPICAL = 5
RECENT = 0.25  # The weight of the last round in a running mean.
# Every copy lies this close to its target. Holding the copies exactly equal would leave an area
# between two congested branches with no solution.
AGREED_MW = 2e-5
REFLECTION = 1.8  # 1 is the plain step, and 2 that of Peaceman and Rachford, which may circle.
PATIENCE = 60  # Rounds in which quasi-Newton steps must halve the residual.


class StepRule(Protocol):
    asynchronous: bool  # Whether it can take in one area's answer on its own.
    needs_exact_answers: bool  # To the square penalty itself, and not to its chords.

    @property
    def residual_mw(self) -> float: ...

    def resolution_mw(self, area: str) -> float: ...

    def begin(self) -> None:
        """Before each run of rounds."""

    def absorb(self, area: str, values: Vector, target_sent: Vector) -> None: ...

    def close_round(self) -> None:
        """Every area has answered, and the penalties have not yet changed."""

    def open_round(self) -> None:
        """The penalties may have changed."""


class DouglasRachford:
    """Plain ADMM, in the form whose step is a sum over the areas' answers.

    Its residual is the larger of the primal one, a mismatch, and the dual one, a target's move.
    """

    asynchronous, needs_exact_answers = True, False

    def __init__(self, state: Consensus) -> None:
        self._state, self._before = state, state.target.copy()
        self._residual: Vector = state.layout.rating / 4

    @property
    def residual_mw(self) -> float:
        return float(self._residual.max(initial=0))

    def resolution_mw(self, area: str) -> float:
        own = self._residual[self._state.layout.owned[area]].max(initial=0)
        return max(float(own) / CHORDS_PER_RESIDUAL, FINEST_MW)

    def begin(self) -> None:
        self._before += self._state.centre_angles()

    def absorb(self, area: str, values: Vector, target_sent: Vector) -> None:
        self._state.absorb(area, values, target_sent)

    def close_round(self) -> None:
        state = self._state
        self._residual = np.maximum(state.mismatch, np.abs(state.target - self._before))
        self._before = state.target.copy()

    def open_round(self) -> None:
        pass


class ManyPeriods(DouglasRachford):
    """The same step over thousands of periods.

    A few are always far from agreeing, so the penalty's chords follow the typical residual. Prices
    circle about the optimal ones, and the bound is concave in them, so their `mean` is kept too.
    """

    def __init__(self, state: Consensus) -> None:
        super().__init__(state)
        self.mean = state.fork()

    def open_round(self) -> None:
        for name in ("price", "target", "limit_price"):
            mean = getattr(self.mean, name)
            mean += RECENT * (getattr(self._state, name) - mean)
        self.mean.penalty, self.mean.limit_penalty = self._state.penalty, self._state.limit_penalty

    def resolution_mw(self, area: str) -> float:
        own = self._residual[self._state.layout.owned[area]]
        return max(float(np.sqrt(own @ own / max(len(own), 1))) / CHORDS_PER_TYPICAL, FINEST_MW)


class LockStep:
    """For the rules that step once all have answered. The residual is the farthest copy's."""

    asynchronous, needs_exact_answers = False, True

    def __init__(self, state: Consensus) -> None:
        self._state = state
        coarse_mw = float(state.mismatch.max(initial=0) or state.layout.rating.max(initial=0))
        first_mw = max(coarse_mw / CHORDS_PER_RESIDUAL, FINEST_EXACT_MW)
        self._resolution = dict.fromkeys(state.layout.owned, first_mw)
        self.residual_mw = math.inf

    @property
    def agreed(self) -> bool:
        return self.residual_mw <= AGREED_MW

    def resolution_mw(self, area: str) -> float:
        return self._resolution[area]

    def begin(self) -> None:
        pass

    def absorb(self, area: str, values: Vector, target_sent: Vector) -> None:
        self._state.proposed[self._state.layout.entries[area]] = values
        apart = float(np.abs(values - target_sent).max(initial=0))
        finer = apart / CHORDS_PER_RESIDUAL, self._resolution[area] / 2, FINEST_EXACT_MW
        self._resolution[area] = max(finer)

    def close_round(self) -> None:
        state = self._state
        apart = state.proposed - state.target[state.layout.quantity_of]
        self.residual_mw = float(np.abs(apart).max())

    def open_round(self) -> None:
        pass


class QuasiNewton(LockStep):
    """The steps of `quasi_newton.py`. They are quick, but nothing guarantees that they converge."""

    def __init__(self, state: Consensus) -> None:
        super().__init__(state)
        self._model = QuasiNewtonModel(state)
        self._rounds_since_halved, self._halved_to_mw = 0, math.inf
        self._nearest_mw, self._nearest = math.inf, state.fork()

    @property
    def stalled(self) -> bool:
        return self._rounds_since_halved >= PATIENCE

    def close_round(self) -> None:
        super().close_round()
        self._rounds_since_halved += 1
        if self.residual_mw < self._halved_to_mw / 2:
            self._halved_to_mw, self._rounds_since_halved = self.residual_mw, 0
        if self.residual_mw < self._nearest_mw:
            self._nearest_mw, self._nearest = self.residual_mw, self._state.fork()
        self._model.observe()

    def open_round(self) -> None:
        if not self.agreed:
            self._model.advance()

    def rewind(self) -> None:
        """Go back to the round that came nearest to agreement, since a step can land far off."""
        state, nearest = self._state, self._nearest.fork()
        state.target, state.price = nearest.target, nearest.price
        state.proposed, state.penalty = nearest.proposed, nearest.penalty


class Halpern(LockStep):
    """`s ← (k·T(s) + s₀)/(k + 1)` in round k of a run, where T is a reflected ADMM step.

    The fading pull towards the run's start `s₀` damps the slow circling that a meshed grid's angles
    cause (Halpern 1967; with restarts, Lu and Yang 2024).
    """

    def begin(self) -> None:
        self._state.centre_angles()
        self._anchor, self._rounds = self._state.fork(), 0

    def close_round(self) -> None:
        super().close_round()
        if self.agreed:
            return
        state, layout, anchor = self._state, self._state.layout, self._anchor
        self._rounds = k = self._rounds + 1
        move = state.proposed - state.target[layout.quantity_of]
        shift = layout.mean(move)
        repriced = state.penalty[layout.quantity_of] * (move - shift[layout.quantity_of])
        state.target = (k * (state.target + REFLECTION * shift) + anchor.target) / (k + 1)
        state.price = (k * (state.price + REFLECTION * repriced) + anchor.price) / (k + 1)
