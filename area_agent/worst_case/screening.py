"""Caps a slot's cost under every set of outages, while solving only a few of them.

A dispatch that was made for one set often survives many others, and then caps their cost too.
One that loads its lines lightly survives the most. So a set is solved in full only if no such
dispatch is found that costs less than the dearest set so far.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mmcop.area_agent.worst_case.outage_slot import OutageSlot
from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.security.flows import OutageSets
from mmcop.models.solvers.solution import Effort, Solution

FIRST_LOADING, LIGHTEST_LOADING = 0.8, 0.3
EASING, TIGHTENING = 1.1, 0.9
WORTH_TIGHTENING = 20  # Sets that one dispatch must cap for a lighter loading to be tried.


class Screening:
    """For one pattern of deviations. `slots` has one for each scenario; the first set is empty."""

    def __init__(
        self,
        slots: Sequence[OutageSlot],
        pattern: tuple[int, ...],
        sets: OutageSets,
        effort: Effort,
    ) -> None:
        self._slots, self._pattern, self._sets = slots, pattern, sets
        self._effort = effort.share(1 / len(slots))
        self._caps = np.full((len(slots), len(sets.members)), np.inf)
        self.caps: Vector = self._caps.sum(axis=0)
        self.solved: Mask = np.zeros(len(sets.members), dtype=bool)
        self.dearest = -math.inf
        self._like: list[Vector] = []

    def run(self, floor: float) -> None:
        """Until each cap is that of a solved set, or no higher than the dearest or `floor`."""
        self.dearest, loading = max(self.dearest, floor), FIRST_LOADING
        self.solve(0)
        for index in self._by_stake():
            if not self._is_open(index):
                continue
            if self._like and self._slots[0].screens:
                out = self._sets.members[index]
                found = [
                    slot.cautious(self._pattern, out, like, loading)
                    for slot, like in zip(self._slots, self._like, strict=True)
                ]
                if sum(solution.objective for solution in found) <= self.dearest:
                    before = np.count_nonzero(self.caps > self.dearest)
                    self._spread(index, found, self.dearest)
                    if before - np.count_nonzero(self.caps > self.dearest) > WORTH_TIGHTENING:
                        loading = max(loading * TIGHTENING, LIGHTEST_LOADING)
                    continue
                loading = min(loading * EASING, 1)
            self.solve(index, above=self.dearest)

    def know(self, index: int, cost: float) -> None:
        """A set whose cost is known from elsewhere."""
        self.caps[index], self.solved[index] = min(self.caps[index], cost), True
        self.dearest = max(self.dearest, cost)

    def solve(self, index: int, above: float = -math.inf) -> None:
        """Cap a set by its own cheapest operation, and the others whose cap lies `above`."""
        out = self._sets.members[index]
        found = [slot.cheapest(self._pattern, out, self._effort) for slot in self._slots]
        self.solved[index] = True
        if (cost := sum(solution.objective for solution in found)) < math.inf:
            if cost > self.dearest or not self._like:
                self._like = [solution.require() for solution in found]
            self._spread(index, found, above)
            self.dearest = max(self.dearest, self.caps[index])

    def _is_open(self, index: int) -> bool:
        return not self.solved[index] and self.caps[index] > self.dearest + self._effort.gap

    def _spread(self, index: int, found: Sequence[Solution], above: float) -> None:
        sets, wanting = self._sets, self.caps > above
        for caps, slot, solution in zip(self._caps, self._slots, found, strict=True):
            among = np.flatnonzero(wanting & (caps > solution.objective))
            caps[index] = min(caps[index], solution.objective)
            caps[slot.survives(solution.require(), sets.members[index], sets, among)] = (
                solution.objective
            )
        self.caps = np.minimum(self.caps, self._caps.sum(axis=0))

    def _by_stake(self) -> Iterator[int]:
        """Single outages by what they take away, and then the others by their members' caps."""
        sets = self._sets
        size = (sets.elements < len(sets.line_of) - 1).sum(axis=1)
        singles, larger = np.flatnonzero(size == 1), np.flatnonzero(size > 1)
        stake = self._slots[0].at_stake(self._like[0]) if self._like else 0 * sets.line_of
        yield from singles[np.argsort(-stake[sets.elements[singles, 0]], kind="stable")].tolist()
        harm = np.zeros(len(stake))
        harm[sets.elements[singles, 0]] = np.where(self.solved[singles], self.caps[singles], 0)
        larger = larger[self.caps[larger] > self.dearest]
        order = np.argsort(-harm[sets.elements[larger]].sum(axis=1), kind="stable")
        yield from larger[order].tolist()
