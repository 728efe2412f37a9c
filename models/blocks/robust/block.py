"""A block's robust counterpart, with the patterns that have lately mattered."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import groupby, islice

import numpy as np

from mmcop.models.blocks.block_program import BlockProgram
from mmcop.models.blocks.robust.copied import Copied, as_program
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Program
from mmcop.models.patterns.commitment import Places, commit_by_slot, places_of
from mmcop.models.patterns.copies import Copies, robust_counterpart, with_ceilings
from mmcop.models.patterns.policy import Policy
from mmcop.models.patterns.separation import Divided, as_it_is, separated
from mmcop.models.patterns.slots import Pattern, Pick
from mmcop.models.solvers.solution import Effort, Solution

MOST_IDLE = 10  # Solves in which a copy has not set its slot's cost. It is then dropped.
TOGETHER = 2  # Copies of one kind that a slot commits together. Time grows steeply with them.
LONGEST_PAUSE = 8  # Solves between two screenings. Each that finds little doubles the pause.


def first_of_each_slot(scores: Mapping[Pick, float], count: int = TOGETHER) -> Iterator[Pick]:
    ranked = sorted(scores, key=lambda pick: (pick.slot, -scores[pick]))
    for _, own in groupby(ranked, key=lambda pick: pick.slot):
        yield from islice(own, count)


class RobustBlock:
    """Every slot has its forecast, and the pattern with more load and less supply.

    The latter is never dropped: a cap on emissions must allow for it, even where it is not dear.
    """

    def __init__(self, program: BlockProgram) -> None:
        assert program.slots is not None
        self.program, self._slots = program, program.slots
        self.separated = separated(as_program(program), program.slots)
        self._capped = with_ceilings(self.separated)
        self.forecast = [Pick(slot, Pattern()) for slot in range(len(program.slots.each))]
        adverse = [Pick(n, Pattern(slot.adverse)) for n, slot in enumerate(program.slots.each)]
        self._adverse = set(adverse)
        self._solves, self._pause, self._due = 0, 1, 0
        self._used = dict.fromkeys([*self.forecast, *adverse], 0)  # At which solve, for each copy.
        self.counterpart = self._build()
        self.last_chances: dict[Pick, float] = {}
        self._mean: tuple[Mapping[Pick, float], Copied] | None = None

    def _build(self) -> Copied:
        copies = Copies(self._capped, list(self._used))
        return Copied(self.program, copies, robust_counterpart(copies))

    def adopt(self, picks: Iterable[Pick]) -> None:
        used = {pick: self._used.get(pick, self._solves) for pick in (*self.forecast, *picks)}
        if list(used) != list(self._used):
            self._used, before = used, self.counterpart
            self.counterpart = self._build()
            self.counterpart.start_like(before)

    def is_due(self) -> bool:
        """For a screening. Each call counts as a solve."""
        self._solves += 1
        return self._solves > self._due

    def take_in(self, dearer: Iterable[Pick], drop_idle: bool) -> bool:
        """After a screening. False if it has found nothing."""
        dearer, since = list(dearer), self._solves - MOST_IDLE if drop_idle else -1
        many = len(dearer) > len(self.forecast) / 4
        self._pause = min(self._pause * (1 if many else 2), LONGEST_PAUSE)
        self._due = self._solves + self._pause
        kept = [pick for pick, at in self._used.items() if at >= since or pick in self._adverse]
        self.adopt([*kept, *dearer])
        return bool(dearer)

    def chances(self, duals: Vector) -> dict[Pick, float]:
        """Those of the counterpart's last solve, up to a factor in each slot."""
        copies = self.counterpart.copies
        each = (-duals[[rows[-1] for rows in copies.rows]]).tolist()
        chances = {pick: own for pick, own in zip(copies.picks, each, strict=True) if own > 0}
        self._used.update(dict.fromkeys(chances, self._solves))
        self.last_chances = chances
        return chances

    def policy(self, values: Vector, x: Vector) -> Policy:
        """From a solution of the counterpart."""
        copies, spread = self.counterpart.copies, self.counterpart.spread(values, x)
        own = {pick: spread[c] for pick, c in zip(copies.picks, copies.columns, strict=True)}
        return Policy(spread[: len(self.separated.program.cost)], own)

    def values_of(self, policy: Policy) -> Vector:
        """The reverse, for which the counterpart takes the policy's patterns."""
        self.adopt(policy.copies)
        copies = self.counterpart.copies
        values = np.append(policy.values, np.zeros(len(copies.source) - len(policy.values)))
        for pick, columns in zip(copies.picks, copies.columns, strict=True):
            values[columns] = policy.copies[pick]
        return self.counterpart.gathered(values)

    def search(self, program: Program, columns: Indices, effort: Effort) -> Solution:
        """`program` has those columns of the counterpart, and then its penalty's chords."""
        every = places_of(self.counterpart.copies)
        places = Places._make(self.counterpart.gathered(each)[columns] for each in every)
        return commit_by_slot(program, places.with_chords(len(program.cost) - len(columns)), effort)

    @cached_property
    def _plain(self) -> Divided:
        return as_it_is(as_program(self.program), self._slots)

    def mean(self, chances: Mapping[Pick, float]) -> Copied:
        """The relaxation at these chances. It is kept for as long as they stay."""
        if self._mean is None or self._mean[0] != chances:
            first = {pick.slot: pick for pick in sorted(chances, key=chances.__getitem__)}
            picks = dict.fromkeys([*(first[slot] for slot in sorted(first)), *chances])
            copies = Copies(self._plain, list(picks))
            program = copies.program(np.array([chances[pick] for pick in picks]), at_forecast=False)
            self._mean = chances, Copied(self.program, copies, program)
        return self._mean[1]

    def realisation(self, picks: list[Pick], at_forecast: bool) -> Copied:
        """With one pattern in each slot, it has the original's columns and rows."""
        copies = Copies(self._plain, picks)
        return Copied(self.program, copies, copies.program(at_forecast=at_forecast))
