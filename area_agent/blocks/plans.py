"""Operates a plan block after block, each from the state in which the one before it has ended."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcop.area_agent.blocks.crew import Crew
from mmcop.models.blocks.block import Terms
from mmcop.models.blocks.system import System
from mmcop.models.blocks.tasks import NEGLIGIBLE, Duals, Given, Planned, Planning
from mmcop.models.cones import Vector
from mmcop.models.patterns.slots import Pick

MOST_LAPS = 3  # A run that wraps begins from a guess, and is put right when it comes round again.


class Worst(NamedTuple):
    """By area, its cost at most; and by block, the dearest realisation that was found."""

    caps: dict[str, float]
    picks: list[list[Pick]]


class Realised(NamedTuple):
    """By block, its values and duals; and by area, year and period, the elements that are out."""

    name: str
    values: list[Vector]
    duals: list[Duals]
    out: dict[tuple[str, int, int], tuple[int, ...]]


class Operation(NamedTuple):
    """`x` has the seams' levels as they turned out. `cost` is infinite if it breaks a rule."""

    x: Vector
    history: Vector
    blocks: list[Planned]
    cost: float
    worst: Worst | None = None

    def given(self, system: System, number: int, terms: Terms) -> Given:
        joined = system.blocks[number]
        x, borrowed = self.x[joined.program.reads], self.history[joined.borrowed]
        block = self.blocks[number]
        return Given(x, terms, borrowed, False, block.values, block.policy)


def operate_in_turn(
    system: System,
    crew: Crew,
    task: Planning,
    planned: Vector,
    terms: Sequence[Terms],
    committed: Operation | None,
) -> Operation | None:
    """Blocks of different runs go at the same time. None if one of them has no operation."""
    x, history = planned.copy(), np.full(system.history, np.nan)
    done: dict[int, Planned] = {}
    if committed is not None:
        history, done = committed.history.copy(), dict(enumerate(committed.blocks))
    met: dict[int, Vector] = {}  # What each block has last been operated with.

    def state(number: int) -> tuple[Vector, Vector]:
        return x[system.blocks[number].program.reads], history[system.blocks[number].borrowed]

    def is_due(number: int) -> bool:
        now = np.concatenate(state(number))
        return number not in met or not np.allclose(now, met[number], 0, NEGLIGIBLE, equal_nan=True)

    for wave in _waves(system) * MOST_LAPS:
        orders = {}
        for number in filter(is_due, wave):
            closes = number in met or system.blocks[number].closes
            held = done.get(number) if system.committed else None
            own, borrowed = state(number)
            given = Given(own, terms[number], borrowed, closes, None)
            orders[number] = (
                given._replace(held=held.values, policy=held.policy) if held else given,
            )
        for number, found in crew.run(task, orders).items():
            if found is None:
                return None
            program, *_, lent, _ = system.blocks[number]
            x[program.reads[program.links.levels]] += found.drift
            history[lent], done[number] = found.lent, found
            met[number] = np.concatenate(state(number))
    blocks = [done[number] for number in range(len(done))]
    cost = float(system.master.cost @ x) + math.fsum(block.cost for block in blocks)
    return Operation(x, history, blocks, math.inf if any(map(is_due, done)) else cost)


def _waves(system: System) -> list[list[int]]:
    waves = defaultdict(list)
    for number, block in enumerate(system.blocks):
        waves[block.earlier].append(number)
    return [waves[earlier] for earlier in sorted(waves)]
