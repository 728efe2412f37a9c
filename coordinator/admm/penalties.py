"""How the penalties change from round to round, so that none needs tuning.

A stiff penalty moves a price quickly, and a soft one a target. Limits are multiples of the
natural penalty.
"""

from typing import NamedTuple, Protocol

import numpy as np

from mmcop.coordinator.consensus import Consensus, Mask, Vector

SOFTEST, STIFFEST_BALANCED, STIFFEST = 1 / 30, 100, 1e5
EVERY = 2  # Rounds between two changes, where these depend on what has moved.
SOFTENING, FADING = 0.88, 0.85


class Penalties(Protocol):
    stiffening: float | None  # The factor by which all grow in a round, if they do.

    def adapt(self, state: Consensus, unrest_mw: float) -> None:
        """After each round."""


class _Travel(NamedTuple):
    """The quantities whose price has moved far more than their target, and the reverse."""

    prices: Mask
    targets: Mask


class _Watching:
    def __init__(self, state: Consensus) -> None:
        self.rounds = 0
        self._target, self._price = state.target.copy(), state.price.copy()

    def travel(self, state: Consensus, unrest_mw: float) -> _Travel | None:
        """Since the last one; None if it is too soon."""
        self.rounds += 1
        if self.rounds % EVERY:
            return None
        moved = np.abs(state.target - self._target)
        repriced = state.layout.mean(np.abs(state.price - self._price)) / state.penalty
        active = np.maximum(moved, repriced) > unrest_mw / 50
        self._target, self._price = state.target.copy(), state.price.copy()
        return _Travel(active & (repriced > 4 * moved), active & (moved > 4 * repriced))


class Balanced:
    """Doubles a penalty where the price is travelling, and halves it where the target is."""

    stiffening: float | None = None

    def __init__(self, state: Consensus) -> None:
        self._watching = _Watching(state)

    def adapt(self, state: Consensus, unrest_mw: float) -> None:
        if (travel := self._watching.travel(state, unrest_mw)) is not None:
            state.penalty[travel.prices] *= 2
            state.penalty[travel.targets] /= 2
            natural = state.natural_penalty()
            state.penalty = state.penalty.clip(SOFTEST * natural, STIFFEST_BALANCED * natural)


class Softening:
    """Prices settle first, and trade that gains little comes last, so all penalties fall.

    One whose price is still travelling gets a boost, which fades.
    """

    stiffening: float | None = None

    def __init__(self, state: Consensus, first: float) -> None:
        self._watching, self._first = _Watching(state), first
        self._boost: Vector = np.ones(len(state.penalty))
        state.penalty = min(first, 1) * state.natural_penalty()

    def adapt(self, state: Consensus, unrest_mw: float) -> None:
        if (travel := self._watching.travel(state, unrest_mw)) is not None:
            self._boost = self._boost**FADING * (1 + travel.prices)
            level = max(self._first * SOFTENING**self._watching.rounds, SOFTEST)
            state.penalty = level * self._boost * state.natural_penalty()


class Stiffening:
    """All grow by a factor each round, which forces agreement."""

    def __init__(self, factor: float) -> None:
        self._factor = factor
        self.stiffening: float | None = factor

    def adapt(self, state: Consensus, unrest_mw: float) -> None:
        state.penalty = np.minimum(state.penalty * self._factor, STIFFEST * state.natural_penalty())
