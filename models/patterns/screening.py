"""Caps a slot's cost under every set of outages, while solving only a few of them.

A dispatch that was made for one set often survives many others, and then caps their cost too.
One that loads its lines lightly survives the most. So a set is solved in full only if no such
dispatch is found that costs less than the dearest set so far.

Once time is up, only so many more are tried. A dispatch without anything that the others would take
away then caps them all at once, which is safe but can be far too high.
"""

import math
from collections.abc import Iterator

import numpy as np

from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.patterns.slot_problem import SlotProblem
from mmcop.models.patterns.slots import Pattern, Signs
from mmcop.models.solvers.solution import Effort, Solution

FIRST_LOADING, LIGHTEST_LOADING = 0.8, 0.3
EASING, TIGHTENING = 1.1, 0.9
MOST_WHEN_LATE = 100  # Sets. The single outages of a 24-bus area need less than half of that.
WORTH_TIGHTENING = 20  # Sets that one dispatch must cap for a lighter loading to be tried.


class Screening:
    """For one way to deviate. `found` is the dearest set that was solved, with its solution.

    The commitment of `like` is tried first.
    """

    def __init__(
        self, problem: SlotProblem, signs: Signs, effort: Effort, like: Vector | None = None
    ) -> None:
        self._problem, self._signs, self._effort, self._like = problem, signs, effort, like
        self._sets = problem.sets
        self.caps: Vector = np.full(len(self._sets.members), np.inf)
        self.solved: Mask = np.zeros(len(self._sets.members), dtype=bool)
        self.dearest = -math.inf
        self.found: tuple[Pattern, Solution] | None = None

    def run(self, floor: float, only: int | None = None) -> None:
        """Until each cap is that of a solved set, or no higher than the dearest or `floor`."""
        self.dearest, problem = max(self.dearest, floor), self._problem
        loading, late = FIRST_LOADING if problem.screens else 1, 0
        for index in self._by_stake() if only is None else [only]:
            if self.solved[index] or self.caps[index] <= self.dearest + self._effort.gap:
                continue
            if (late := late + self._effort.stop()) == MOST_WHEN_LATE and problem.screens:
                self._cap_the_rest()
            if late >= MOST_WHEN_LATE and self.caps[index] < np.inf:
                continue
            if self._like is not None and not problem.is_conic:
                found = problem.cautious(self._pattern(index), self._like, loading)
                if found.objective <= self.dearest:
                    before = np.count_nonzero(self.caps > self.dearest)
                    self._spread(index, found, self.dearest)
                    if before - np.count_nonzero(self.caps > self.dearest) > WORTH_TIGHTENING:
                        loading = max(loading * TIGHTENING, LIGHTEST_LOADING)
                    continue
                loading = min(loading * EASING, 1)
            self.solve(index, above=self.dearest)

    def _cap_the_rest(self) -> None:
        """First without the elements of the sets that are left, and then without any."""
        sets, problem = self._sets, self._problem
        for among in (np.isinf(self.caps), np.ones(len(self.caps), dtype=bool)):
            out = tuple(np.unique(sets.elements[among]).tolist())
            found = problem.cheapest(Pattern(self._signs, out), self._effort)
            if found.values is not None:
                left = np.flatnonzero(self.caps > found.objective)
                self.caps[problem.survives(found.values, out, left)] = found.objective
            if np.isfinite(self.caps).all():
                return

    def know(self, index: int, cost: float) -> None:
        """A set whose cost is known from elsewhere."""
        self.caps[index], self.solved[index] = min(self.caps[index], cost), True
        self.dearest = max(self.dearest, cost)

    def solve(self, index: int, above: float = -math.inf) -> None:
        """Cap a set by its own cheapest operation, and the others whose cap lies `above`."""
        found = self._problem.cheapest(self._pattern(index), self._effort)
        self.solved[index] = True
        if self.found is None or found.objective > self.found[1].objective:
            self.found = self._pattern(index), found
        if found.values is not None:
            if self._like is None:
                self._like = found.values
            elif found.objective > self.dearest:
                self._like = np.maximum(self._like, found.values)
            self._spread(index, found, above)
            self.dearest = max(self.dearest, self.caps[index])

    def _pattern(self, index: int) -> Pattern:
        return Pattern(self._signs, self._sets.members[index])

    def _spread(self, index: int, found: Solution, above: float) -> None:
        among = np.flatnonzero(self.caps > max(above, found.objective))
        self.caps[index] = min(self.caps[index], found.objective)
        survived = self._problem.survives(found.require(), self._sets.members[index], among)
        self.caps[survived] = found.objective

    def _by_stake(self) -> Iterator[int]:
        """None; single outages by what they take away; and the others by their members' caps."""
        yield 0
        sets = self._sets
        size = (sets.elements < len(sets.line_of) - 1).sum(axis=1)
        singles, larger = np.flatnonzero(size == 1), np.flatnonzero(size > 1)
        stake = 0 * sets.line_of if self._like is None else self._problem.at_stake(self._like)
        yield from singles[np.argsort(-stake[sets.elements[singles, 0]], kind="stable")].tolist()
        harm = np.zeros(len(stake))
        harm[sets.elements[singles, 0]] = np.where(self.solved[singles], self.caps[singles], 0)
        larger = larger[self.caps[larger] > self.dearest]
        order = np.argsort(-harm[sets.elements[larger]].sum(axis=1), kind="stable")
        yield from larger[order].tolist()
