"""The coordinator's side of the limits on sums over all areas.

This is sharing ADMM (Boyd, Parikh, Chu, Peleato and Eckstein 2011, section 7.3). Each of the N
areas chooses an allowance `a`, and `Σ a ≤ most` must hold. Only that sum is needed, so it arrives
under masks. After a round,

    price ← max(0, price + ρ·(Σ a − most)/N),

and each area is drawn to its own last allowance less `(Σ a − most)/N`. For any price of 0 or more,
the areas' minima less `price·most` bound every plan's cost from below.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from mmcop.coordinator.consensus import Consensus, Layout, Vector
from mmcop.coordinator.messages import LimitTerms

AS_MW = 300  # An error of one area's whole allowance counts like a mismatch of this many MW.
CHORDS_PER_RESIDUAL = 200
FINEST = 1e-7  # Of an allowance; the solver's own tolerance.
BALANCE, CHANGE = (
    3,
    1.6,
)  # ρ changes by the second where one residual exceeds the other by the first.
SOFTEST, STIFFEST = 1, 1e3  # Multiples of the natural ρ, which is a price over an allowance.
FIRST_PRICE = 1e-3  # Of the value of lost load: the price that is assumed until there is one.
DEAREST = 1e5  # Likewise. Only a limit that cannot be kept drives a price this far.
WIDEST_MARGIN = 0.01  # Of a limit whose price is about 0.
MOST_PUSHES = 40
FIRST_PUSH = 0.01  # Of the price, by which the last excess is first pushed back.


class Sharing:
    """Holds the last sums. They belong to the areas' last answers, whichever state those were for.

    `measure` gives, for one limit after another, the sums of the allowances and of their moves.
    """

    def __init__(self, layout: Layout, measure: Callable[[int], list[float] | None]) -> None:
        self._layout, self._measure, self._areas = layout, measure, len(layout.owned)
        self._most = np.array([limit.most for limit in layout.limits])
        self._weight = np.array([limit.weight for limit in layout.limits])
        self._scale = np.maximum(np.abs(self._most) / self._areas, 1)
        self._excess: Vector = np.zeros(len(self._most))  # For each area, like the next.
        self._margin: Vector = np.zeros(len(self._most))
        self._residual: Vector = self._scale / 4
        self._measured = False

    @property
    def residual_mw(self) -> float:
        return AS_MW * float((self._residual / self._scale).max(initial=0))

    @property
    def is_kept(self) -> bool:
        """Whether the last sums lay within every limit, and half of any margin to it."""
        return bool((self._excess * self._areas <= self._margin / 2).all())

    def worth(self, state: Consensus) -> float:
        """What a bound gives back of the prices that the areas have paid."""
        return float(state.limit_price * self._weight @ self._most)

    @contextmanager
    def aiming_inside(self, state: Consensus, money: float) -> Iterator[None]:
        """Within the block, the limits are tighter by what that money buys at their prices."""
        most, worth = self._most, state.limit_price * self._weight * len(self._most)
        margin = np.minimum(money / worth.clip(1e-9), WIDEST_MARGIN * np.abs(most))
        self._most, self._margin = most - margin, margin
        try:
            yield
        finally:
            self._most, self._margin = most, 0 * margin

    def terms(self, state: Consensus) -> LimitTerms:
        penalty = self._penalty(state)
        shift = np.maximum(self._excess, -state.limit_price / penalty)
        return self._terms(state.limit_price, shift, penalty, self._residual)

    def step(self, state: Consensus, growth: float | None) -> None:
        """After a round. ρ grows by `growth`, or else balances the two residuals."""
        if (moved := self._take_sums()) is None:
            return
        penalty, before = self._penalty(state), state.limit_price
        dearest = DEAREST * self._layout.study.value_of_lost_load
        state.limit_price = (before + penalty * self._excess).clip(0, dearest)
        missed = np.abs(state.limit_price - before) / penalty
        self._residual = np.maximum(missed, moved)
        if growth is not None:
            state.limit_penalty = np.minimum(growth * penalty, STIFFEST**2 * self._natural(state))
            return
        change = CHANGE ** (1.0 * (missed > BALANCE * moved) - (moved > BALANCE * missed))
        natural = self._natural(state)
        state.limit_penalty = (change * penalty).clip(SOFTEST * natural, STIFFEST * natural)

    def enforce(self, state: Consensus, answer: Callable[[LimitTerms], bool]) -> bool:
        """Have all areas `answer` ever higher prices, until their allowances keep every limit.

        All move at once, so no sum tells of one area. They aim a little inside a limit, unless an
        opposite one leaves no room there.
        """
        price, reference = state.limit_price.copy(), self._natural(state) * self._scale
        narrow = np.array([self._has_no_room(i) for i in range(len(self._most))], dtype=bool)
        tolerance = FINEST * np.where(narrow, self._scale, 1) / self._areas
        for pushes in range(MOST_PUSHES):
            if self._take_sums() is None:
                return False
            # A rounding error is put up with only once it has outlasted some pushes.
            if (self._excess <= tolerance * (pushes > 2)).all():
                return True
            over = self._excess.clip(0)
            shift = over * (2 - narrow)
            step = np.maximum(shift, FINEST)
            penalty = FIRST_PUSH * 2**pushes * reference / step
            if not answer(self._terms(price, shift, penalty, 20 * step)):
                return False
            price += penalty * over
        return False

    def _take_sums(self) -> Vector | None:
        """Gives how far the allowances have moved, on average."""
        if (sums := self._measure(2 * len(self._most))) is None:
            return None
        total, moved = np.reshape(sums, (-1, 2)).T
        self._excess = (total - self._most) / self._areas
        if not self._measured:  # A limit of 0 says nothing of the size of what it limits.
            self._scale, self._measured = np.maximum(self._scale, np.abs(self._excess) / 2), True
        return moved / self._areas

    def _has_no_room(self, index: int) -> bool:
        own = self._layout.limits[index]
        return any(
            (other.year, other.sign, other.constant) == (own.year, -own.sign, own.constant)
            and other.rule.partition(":")[2] == own.rule.partition(":")[2] != ""
            for other in self._layout.limits
        )

    def _natural(self, state: Consensus) -> Vector:
        assumed = FIRST_PRICE * self._layout.study.value_of_lost_load
        return np.where(state.limit_price > 0, state.limit_price, assumed) / self._scale

    def _penalty(self, state: Consensus) -> Vector:
        return np.where(state.limit_penalty > 0, state.limit_penalty, self._natural(state))

    @staticmethod
    def _terms(price: Vector, shift: Vector, penalty: Vector, residual: Vector) -> LimitTerms:
        resolution = np.maximum(residual / CHORDS_PER_RESIDUAL, FINEST)
        return LimitTerms(price.tolist(), shift.tolist(), penalty.tolist(), resolution.tolist())
