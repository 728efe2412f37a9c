"""Prices and penalties on a system's quantities, and the terms that they give each block."""

from typing import NamedTuple

import numpy as np

from mmcop.models.blocks.block import Terms
from mmcop.models.blocks.system import System
from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask

# A handover's price is a share of what a start costs. Its first, its ρ and its resolution.
FIRST_SHARE, HANDOVER_PENALTY, HANDOVER_RESOLUTION = 0.5, 1.0, 0.02
REACH = 100  # Resolutions, at least. Beyond its last chord, a penalty no longer holds a flow back.
RECENT = 0.25  # The weight of the last price in the running mean, which gives a better bound.


class Prices(NamedTuple):
    """In the units of the messages. `firm` quantities are at `target`."""

    price: Vector
    target: Vector
    penalty: Vector
    resolution: Vector
    firm: Mask

    @classmethod
    def only(cls, price: Vector) -> "Prices":
        none = np.zeros(len(price))
        return cls(price, none, none, none + 1, none > 0)

    def then(self, others: "Prices") -> "Prices":
        return Prices._make(map(np.append, self, others))


class Handovers:
    """ADMM inside an area: two blocks agree on whether each unit is on where they meet.

    The later block pays the earlier one, so the payments cancel and any price gives a bound.
    """

    def __init__(self, system: System) -> None:
        self._count = system.handovers.size
        self._first = len(system.scale) - self._count
        self._ends, self._starts = system.handovers - self._first
        self.state = np.full((3, self._count // 2), FIRST_SHARE)  # Price, its mean, and target.

    def prices(self, penalised: bool) -> Prices:
        price, target = np.zeros((2, self._count))
        price[self._starts] = self.state[0 if penalised else 1]
        price[self._ends] = -price[self._starts]
        target[self._starts] = target[self._ends] = self.state[2]
        each = np.ones(self._count)
        return Prices(
            price, target, HANDOVER_PENALTY * penalised * each, HANDOVER_RESOLUTION * each, each < 0
        )

    def step(self, quantities: Vector) -> None:
        ends, starts = (quantities[self._first + side] for side in (self._ends, self._starts))
        price, mean, target = self.state
        price += HANDOVER_PENALTY * (starts - ends) / 2
        mean += RECENT * (price - mean)
        target[:] = (starts + ends) / 2


class Chording:
    """A penalty's chords end at lengths that grow evenly from its resolution to its reach."""

    def __init__(self, system: System) -> None:
        self._system = system
        owner = np.repeat(np.arange(len(system.segments)), system.segments)
        first = np.cumsum(system.segments) - system.segments
        self._owner, self._rank = owner, np.arange(len(owner)) - first[owner]
        order = np.argsort(system.block_of[owner], kind="stable")
        counts = np.bincount(system.block_of[owner] + 1, minlength=len(system.blocks) + 1)
        self._of_blocks = np.split(order, np.cumsum(counts)[:-1])[1:]

    def terms(self, prices: Prices, toll: float = 0.0) -> list[Terms]:
        """By block. The `toll` is paid on what moves without a penalty."""
        system, owner, rank = self._system, self._owner, self._rank
        span = (system.upper - system.lower) * system.scale
        reach = np.maximum(system.reach, np.minimum(REACH * prices.resolution, span / 2))
        first = np.minimum(prices.resolution, reach / 16).clip(1e-9)
        growth = np.maximum(reach / first, 2) ** (1 / np.maximum(system.segments - 1, 1))
        end = first[owner] * growth[owner] ** rank
        begin = np.where(rank > 0, end / growth[owner], 0)
        slopes = prices.penalty[owner] * (begin + end) / 2 + toll * (prices.penalty[owner] == 0)
        slopes *= (system.weight * system.scale)[owner]
        target = prices.target / system.scale
        farthest = np.maximum(system.upper - target, target - system.lower)[owner]
        last = rank == system.segments[owner] - 1
        widths = np.where(last, farthest, (end - begin) / system.scale[owner])
        lower, upper = (
            np.where(prices.firm, target, side) for side in (system.lower, system.upper)
        )
        each = prices.price * system.weight * system.scale, target, lower, upper
        return [
            Terms._make([*(values[joined.quantities] for values in each), slopes[own], widths[own]])
            for joined, own in zip(system.blocks, self._of_blocks, strict=True)
        ]
