"""Seeded variations on a commitment sweep, so that each attempt differs from the last."""

import math
from itertools import cycle

import numpy as np

from mmcop.coordinator.consensus import Consensus, Layout
from mmcop.coordinator.primal.turns import Sweep

PRICE_NOISE = 0.2
BOLD, CAUTIOUS = (-1.0, 0.5), (0.3, 1.0)  # Ranges of the stiffness, as powers of ten.
SHARE_AT_RELAXED_PRICES = 0.6


class Variations:
    def __init__(self, layout: Layout, seed: int) -> None:
        self._layout = layout
        self._random = np.random.default_rng(seed)
        years, periods = layout.study.years, len(layout.study.steps)
        self._departing, self._year = cycle(layout.owned), cycle(range(len(years)))
        self._slots = len(years), periods
        # Repricing between turns helps where firm flows leave areas short, and is slow elsewhere.
        self.lumpy = False

    def sweep(self, bold: bool) -> Sweep:
        """A bold sweep lets the first areas stray far, which may leave the last ones short."""
        areas = list(self._layout.owned)
        return Sweep(
            order=[areas[index] for index in self._random.permutation(len(areas))],
            stiffness=float(10 ** self._random.uniform(*(BOLD if bold else CAUTIOUS))),
            reprice=self._random.random() < self._share_repriced(bold),
        )

    def _share_repriced(self, bold: bool) -> float:
        if not self.lumpy:
            return 0.0
        return 1.0 if self._layout.angle.any() and not bold else 0.5

    def departure(self, plan: Consensus, relaxed: Consensus) -> tuple[Consensus, Sweep]:
        """Each area in turn goes first and changes an investment; the others then adapt."""
        start = plan.fork()
        start.firm = self._layout.whole.copy()
        sweep, first = self.sweep(bold=False), next(self._departing)
        order = [first, *(area for area in sweep.order if area != first)]
        return start, Sweep(order, sweep.stiffness, sweep.reprice, departing=first)

    def reopen(self, plan: Consensus, relaxed: Consensus) -> Consensus:
        """A plan with some slots of a year open again, at its own prices or the relaxation's.

        The coordinator sees only total costs. Changing a few slots at a time lets a gain in one
        show, where a change to all would hide it behind losses in the others.
        """
        layout, random = self._layout, self._random
        chosen = np.zeros(self._slots, dtype=bool)
        year = next(self._year)
        periods = chosen.shape[1]
        if layout.study.time == "hours":  # A commitment can change only over a run of hours.
            run = np.arange(math.ceil(periods * random.choice([0.25, 0.5, 1])))
            chosen[year, (run + random.integers(periods)) % periods] = True
        else:
            chosen[year] = random.random(periods) < random.choice([0, 0.5, 1])
            chosen[year, random.integers(periods)] = True
        reopened = chosen.ravel()[layout.slot_of] & ~layout.whole
        start = plan.fork()
        start.firm = ~reopened
        if random.random() < SHARE_AT_RELAXED_PRICES:
            start.target[reopened] = relaxed.target[reopened]
            start.price = np.where(reopened[layout.quantity_of], relaxed.price, plan.price)
        noise = np.where(reopened, random.normal(0, PRICE_NOISE, chosen.size)[layout.slot_of], 0)
        start.price *= np.exp(noise)[layout.quantity_of]
        return start
