"""Penalty rules: how ρ changes from round to round, so that none needs tuning.

A stiff penalty moves a price quickly, and a soft one a target. Limits are multiples of the
natural penalty.
"""

from typing import NamedTuple, Protocol

import numpy as np

from mmcop.coordinator.admm.quasi_newton import marginal_prices
from mmcop.coordinator.consensus import Consensus, Mask, Vector

SOFTEST, STIFFEST_BALANCED, STIFFEST = 1 / 30, 100, 1e5
EVERY = 2  # Rounds between two changes, where these depend on what has moved.
SOFTENING, FADING = 0.88, 0.85  # Of all penalties in a round; and the power on a boost.
REPENALISED_AFTER = (1, 2, 3, 5, 9, 17)  # Rounds. By then the level of prices is known.
MOST_CHANGE = 10  # At once, so that a poor first price does not throw a penalty far off.
STIFFNESS, ANGLE_STIFFNESS = 2.0, 1.0  # Multiples of the natural penalty.
EPOCH_RANGE = 1000  # Either way from the natural penalty.
NOISE_SHARE = 0.3  # Of the typical move. A penalty answers only to moves that are larger.
RISE, FALL, NOISE = 1.6, 0.7, 5e-5  # Moves below that share of a rating change no penalty.


class PenaltyRule(Protocol):
    growth: float | None  # The factor by which all grow in a round, if they do.

    def adapt(self, state: Consensus, residual_mw: float) -> None:
        """After each round."""


class _Imbalance(NamedTuple):
    """The quantities whose primal residual far exceeds their dual one, and the reverse.

    The primal residual moves a price, and the dual one is a target's move.
    """

    prices: Mask
    targets: Mask


class _Residuals:
    def __init__(self, state: Consensus) -> None:
        self.rounds = 0
        self._target, self._price = state.target.copy(), state.price.copy()

    def imbalance(self, state: Consensus, residual_mw: float) -> _Imbalance | None:
        """Since the last one; None if it is too soon."""
        self.rounds += 1
        if self.rounds % EVERY:
            return None
        moved = np.abs(state.target - self._target)
        repriced = state.layout.mean(np.abs(state.price - self._price)) / state.penalty
        active = np.maximum(moved, repriced) > residual_mw / 50
        self._target, self._price = state.target.copy(), state.price.copy()
        return _Imbalance(active & (repriced > 4 * moved), active & (moved > 4 * repriced))


class ResidualBalancing:
    """Double ρ where the primal residual is four times the dual, and halve it in the reverse case.

    Boyd et al. (2011), section 3.4.1.
    """

    growth: float | None = None

    def __init__(self, state: Consensus) -> None:
        self._residuals = _Residuals(state)

    def adapt(self, state: Consensus, residual_mw: float) -> None:
        if (imbalance := self._residuals.imbalance(state, residual_mw)) is not None:
            state.penalty[imbalance.prices] *= 2
            state.penalty[imbalance.targets] /= 2
            natural = state.natural_penalty()
            state.penalty = state.penalty.clip(SOFTEST * natural, STIFFEST_BALANCED * natural)


class Softening:
    """Prices settle first, and trade that gains little comes last, so all penalties fall.

    One whose price is still moving gets a boost, which fades.
    """

    growth: float | None = None

    def __init__(self, state: Consensus, first: float) -> None:
        self._residuals, self._first = _Residuals(state), first
        self._boost: Vector = np.ones(len(state.penalty))
        state.penalty = min(first, 1) * state.natural_penalty()

    def adapt(self, state: Consensus, residual_mw: float) -> None:
        if (imbalance := self._residuals.imbalance(state, residual_mw)) is not None:
            self._boost = self._boost**FADING * (1 + imbalance.prices)
            level = max(self._first * SOFTENING**self._residuals.rounds, SOFTEST)
            state.penalty = level * self._boost * state.natural_penalty()


class Stiffening:
    """All grow by a factor each round, which forces agreement."""

    def __init__(self, factor: float) -> None:
        self._factor = factor
        self.growth: float | None = factor

    def adapt(self, state: Consensus, residual_mw: float) -> None:
        state.penalty = np.minimum(state.penalty * self._factor, STIFFEST * state.natural_penalty())


class FollowingPrices:
    """Keeps ρ at a multiple of the natural penalty while the level of prices is being found."""

    growth: float | None = None

    def __init__(self) -> None:
        self._rounds = 0

    def adapt(self, state: Consensus, residual_mw: float) -> None:
        self._rounds += 1
        if self._rounds in REPENALISED_AFTER:
            shown = state.fork()
            shown.price = marginal_prices(state)
            stiffness = np.where(state.layout.angle, ANGLE_STIFFNESS, STIFFNESS)
            limits = state.penalty / MOST_CHANGE, state.penalty * MOST_CHANGE
            state.penalty = (stiffness * shown.natural_penalty()).clip(*limits)


class EpochBalancing:
    """After each epoch of rounds, `ρ ← ρ·√(primal/dual)` for how far prices and targets have moved.

    This is the primal weight of Applegate et al. (2021), for each quantity on its own.
    """

    growth: float | None = None

    def __init__(self, state: Consensus, epoch: int) -> None:
        self._start, self._epoch, self._rounds = state.fork(), epoch, 0

    def adapt(self, state: Consensus, residual_mw: float) -> None:
        self._rounds += 1
        if self._rounds % self._epoch:
            return
        self._start.centre_angles()
        moved = np.abs(state.target - self._start.target)
        repriced = state.layout.mean(np.abs(state.price - self._start.price)) / state.penalty
        noise = NOISE_SHARE * np.sqrt(np.mean(moved**2 + repriced**2)) + 1e-12
        balanced = state.penalty * np.sqrt((repriced + noise) / (moved + noise))
        natural = state.natural_penalty()
        state.penalty = balanced.clip(natural / EPOCH_RANGE, natural * EPOCH_RANGE)
        self._start = state.fork()


class PersistentBalancing:
    """Raise ρ while a price keeps moving one way, and lower it while only the target moves.

    Where capacities move too, a single large primal residual says little, so its sign must repeat.
    """

    growth: float | None = None

    def __init__(self, state: Consensus) -> None:
        self._before, self._repriced = state.fork(), np.zeros(len(state.target))

    def adapt(self, state: Consensus, residual_mw: float) -> None:
        layout, before = state.layout, self._before
        repriced = (state.receivers_price() - before.receivers_price()) / state.penalty
        primal, dual, noise = (
            np.abs(repriced),
            np.abs(state.target - before.target),
            layout.rating * NOISE,
        )
        rises = (repriced * self._repriced > 0) & (primal > 3 * dual + noise)
        factor = np.where(rises, RISE, np.where(dual > 3 * primal + noise, FALL, 1))
        least = SOFTEST * state.typical_price() / layout.rating
        state.penalty = (factor * state.penalty).clip(
            least, 5 * layout.study.value_of_lost_load / layout.rating
        )
        self._before, self._repriced = state.fork(), repriced
