"""What is asked of a block with a worst case: the tasks of any block, a cap, and realisations."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from mmcop.cases import deadline
from mmcop.models.blocks import tasks
from mmcop.models.blocks.block import Block, Terms
from mmcop.models.blocks.robust.block import RobustBlock, first_of_each_slot
from mmcop.models.blocks.tasks import Duals, Given, Planned, Planning, Tangent
from mmcop.models.cones import Vector
from mmcop.models.patterns.policy import Costs, Policy, Scope, screen
from mmcop.models.patterns.slots import Pick
from mmcop.models.solvers.solution import Effort, SolverError

REALISED_GAP = (
    2e-3  # Of a block's cost. The tables need no closer search, since no cap rests on it.
)
MOST_COMMITMENTS, SPOILT = 2, 4  # Another is made if the other patterns add that many gaps.
MOST_SCREENINGS = 5  # For one commitment. The cap allows for whatever is still missing.


def tangent(
    robust: RobustBlock, x: Vector, terms: Terms, thorough: bool, deciding: bool
) -> Tangent | None:
    """To the counterpart. It steers the master, and bounds nothing.

    While the master is `deciding` for good, no pattern may stay unseen, so each solve is screened.
    """
    found = robust.counterpart.block.solve(x, terms, examinations=thorough)
    if found is not None and (robust.is_due() or deciding) and not deadline.is_near():
        robust.chances(found.duals)
        policy = robust.policy(found.values, x)
        dearer, _ = screen(robust.separated, policy, Effort(0), Scope(exact=False))
        robust.take_in(dearer, drop_idle=True)
        found = robust.counterpart.block.solve(x, terms, examinations=0)
    if found is None:
        return None
    quantities = found.values[robust.counterpart.block.shape.quantities]
    slopes = found.master_slope, found.quantity_slope
    return Tangent(found.cost, quantities, *slopes, robust.chances(found.duals))


def mean_tangent(
    robust: RobustBlock, x: Vector, terms: Terms, thorough: bool, chances: Mapping[Pick, float]
) -> Tangent | None:
    """To the mean cost at these chances, which lies below the worst case."""
    return tasks.tangent(robust.mean(chances).block, x, terms, thorough)


def operate(robust: RobustBlock, given: Given) -> Planned | None:
    """Once the flows are firm it may be the plan, and so must allow for every pattern."""
    found = _planned(robust, given, tasks.operate)
    firm = (given.terms.lower == given.terms.upper).any()
    if found is not None and (robust.is_due() or firm):
        return _completed(robust, given, found, 0, MOST_SCREENINGS if firm else 1)
    return found


def commit(robust: RobustBlock, given: Given, gap: float) -> Planned | None:
    """Each slot's likeliest patterns are committed together, and the others one by one.

    Only whole units show some patterns to be dear, such as an island under its unit's minimum.
    The tie flows must allow for those, so they join the first kind, and the search is made again.
    """
    search = partial(tasks.commit, gap=gap, find=robust.search)
    if not robust.program.shape.integer.any() or given.policy is not None:
        found = _planned(robust, given, search)
        return found and _completed(robust, given, found, gap, MOST_SCREENINGS)
    likeliest, best = list(first_of_each_slot(robust.last_chances)), None
    dearest = _dearer_if_whole(robust, given, gap)
    for _ in range(MOST_COMMITMENTS):
        robust.adopt([*likeliest, *dearest])
        if (found := _planned(robust, given, search)) is None:
            break
        completed = _completed(robust, given, found, gap, MOST_SCREENINGS)
        best = completed if best is None or completed.cost < best.cost else best
        if best.cost <= found.cost + SPOILT * gap or deadline.is_near():
            break
        assert completed.policy is not None
        dearest = list(first_of_each_slot(completed.policy.costs(robust.separated)))
        likeliest = list(first_of_each_slot(robust.last_chances, 1))
    return best


def _dearer_if_whole(robust: RobustBlock, given: Given, gap: float) -> list[Pick]:
    """For each slot, the dearest pattern that costs more than the relaxation allows for."""
    if (relaxed := _planned(robust, given, tasks.relax)) is None or relaxed.policy is None:
        return []
    dearer, costs = screen(robust.separated, relaxed.policy, Effort(gap), Scope(exact=True))
    return list(first_of_each_slot({p: costs[p.slot].known[p.pattern] for p in dearer}, 1))


def _planned(robust: RobustBlock, given: Given, task: Planning) -> Planned | None:
    """Its values are the forecast's, on the original's columns."""
    held = None if given.policy is None else robust.values_of(given.policy)
    if (found := task(robust.counterpart.block, given._replace(held=held))) is None:
        return None
    policy = robust.policy(found.values, given.x)
    values = np.bincount(robust.separated.origin, policy.values).astype(float)
    return found._replace(values=values[: len(robust.program.columns.cost)], policy=policy)


def _completed(
    robust: RobustBlock, given: Given, found: Planned, gap: float, screenings: int
) -> Planned:
    """Patterns that are found dearer join the policy, with the commitments found for them."""
    effort = Effort(gap, stop=deadline.is_near)
    for _ in range(1 if deadline.is_near() else screenings):
        assert found.policy is not None
        dearer, _ = screen(robust.separated, found.policy, effort, Scope(True, screenings > 1))
        if not robust.take_in(dearer, drop_idle=False):
            break
        policy = _with(found.policy, dearer, robust)
        if (better := _planned(robust, given._replace(policy=policy), tasks.operate)) is None:
            break
        found, before = better, found
        if abs(found.cost - before.cost) < gap / 10:
            break
    return found


def _with(policy: Policy, dearer: Mapping[Pick, Vector | None], robust: RobustBlock) -> Policy:
    """A pattern that has no solution yet begins with the commitment of its slot's forecast."""
    added = {
        pick: policy.copies[robust.forecast[pick.slot]] if values is None else values
        for pick, values in dearer.items()
    }
    return policy._replace(copies=policy.copies | added)


class Capped(NamedTuple):
    """`policy` has a copy for each pattern whose cost is known."""

    policy: Policy
    slots: list[Costs]


def cap(robust: RobustBlock, policy: Policy, gap: float) -> Capped:
    """Every pattern is covered, even once time is up: the searches then only end sooner."""
    effort = Effort(gap, stop=deadline.is_near)
    dearer, costs = screen(robust.separated, policy, effort, Scope(exact=True, complete=True))
    return Capped(_with(policy, dearer, robust), costs)


def realise(
    robust: RobustBlock, given: Given, picks: list[Pick], at_forecast: bool, priced: Terms
) -> tuple[Vector, Duals]:
    """The state at the block's ends is the policy's, and all else adapts.

    Angles that were agreed for the counterpart would give wild prices, so those are without them.
    """
    assert given.policy is not None
    held = given.policy.realised(robust.separated, picks)[: len(robust.program.columns.cost)]
    block, given = (
        _ending_as(robust, held, picks, at_forecast),
        given._replace(held=held, closes=True),
    )
    gap = REALISED_GAP * abs(float(block.program.columns.cost @ held))
    options = [tasks.operate(block, given)]
    if block.shape.integer.any() and not deadline.is_near():
        options.append(tasks.commit(block, given._replace(held=None), gap))
    found = min(filter(None, options), key=lambda option: option.cost, default=None)
    if found is None or found.cost == math.inf:
        raise SolverError("A realisation of the plan could not be operated again.")
    if at_forecast and len(robust.separated.slots.forecast_only):
        block = _ending_as(robust, held, picks, at_forecast=False)
    return found.values, tasks.prices(block, given._replace(terms=priced, held=found.values))


def _ending_as(robust: RobustBlock, held: Vector, picks: list[Pick], at_forecast: bool) -> Block:
    block, lent = robust.realisation(picks, at_forecast).block, robust.program.links.lent.indices
    lent = lent[lent < len(held)]
    block.program.columns.lower[lent] = block.program.columns.upper[lent] = held[lent]
    return block
