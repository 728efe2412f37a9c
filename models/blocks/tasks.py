"""What is asked of one block, wherever it is kept: a cut, a part of a plan, or its prices."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mmcop.cases import deadline
from mmcop.models.blocks.block import Block, Operated, Terms
from mmcop.models.blocks.block_program import Columns
from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.search import search
from mmcop.models.matrix.program import Program
from mmcop.models.patterns.policy import Policy
from mmcop.models.patterns.slots import Pick
from mmcop.models.security.contingency_cuts import Threat
from mmcop.models.solvers.solution import Effort, Solution, SolverError
from mmcop.models.solvers.solver import Solver

SEAM_PRICE = 0.45  # Of the usual one, in a plan: less than lost load, so that none is shed for it.
CLOSING_PRICE = 5  # Likewise, where the next block has been operated already.
WISH = 1e-3  # Paid for leaving the next block free, in the matrices' money. It only breaks ties.
NEGLIGIBLE = 1e-6
MOST_SEARCHES = 3  # A commitment can break line limits that its search did not know.


class Tangent(NamedTuple):
    cost: float
    quantities: Vector
    master_slope: Vector
    quantity_slope: Vector
    chances: dict[Pick, float] | None = None  # In its worst case, if it has one.


def tangent(block: Block, x: Vector, terms: Terms, thorough: bool) -> Tangent | None:
    """With commitment relaxed, so that it lies below the true cost."""
    if (found := block.solve(x, terms, examinations=thorough)) is None:
        return None
    quantities = found.values[block.shape.quantities]
    return Tangent(found.cost, quantities, found.master_slope, found.quantity_slope)


class Given(NamedTuple):
    """For a block of a plan. What is `borrowed` is NaN while it is not known.

    It `closes` if the next block has been operated already. `held` are its values in an earlier
    plan, whose commitment it keeps.
    """

    x: Vector
    terms: Terms
    borrowed: Vector
    closes: bool
    held: Vector | None
    policy: Policy | None = None  # The same, in a block with a worst case.


class Planned(NamedTuple):
    """It ends `drift` above each level in `x`. `cost` is infinite if it breaks a rule."""

    values: Vector
    cost: float
    drift: Vector
    lent: Vector
    policy: Policy | None = None


Planning: TypeAlias = Callable[[Any, Given], Planned | None]
Search: TypeAlias = Callable[
    [Program, Indices, Effort], Solution
]  # Given the block's columns in it.


def operate(block: Block, given: Given) -> Planned | None:
    """A commitment includes all that later blocks have relied on."""
    links, held = block.program.links, block.shape.integer.copy()
    held[links.lent.indices[links.lent.indices < len(held)]] = held.any()
    return _dispatch(block, given, np.flatnonzero(held))


def relax(block: Block, given: Given) -> Planned | None:
    return _dispatch(block, given, np.zeros(0, dtype=np.intp))


def _search(program: Program, _: Indices, effort: Effort) -> Solution:
    return search(Solver.of(program), effort)


def commit(block: Block, given: Given, gap: float, find: Search = _search) -> Planned | None:
    """Choose whole integers, unless those `held` can still follow the blocks before it."""
    integers = np.flatnonzero(block.shape.integer)
    if given.held is not None or not len(integers):
        found = _dispatch(block, given, integers)
        if not len(integers) or (found is not None and found.cost < math.inf):
            return found
    best, least, effort = None, math.inf, Effort(gap, stop=deadline.is_near)
    for _ in range(MOST_SEARCHES):
        if block.solve(given.x, given.terms, _columns(block, given)) is None:
            break
        program, columns = block.for_search(given.x, given.terms)
        if (whole := find(program, columns, effort)).values is None:
            if block.wake():
                continue
            break
        values = np.zeros(len(block.shape.integer))
        values[columns] = whole.values[: len(columns)]
        found = _dispatch(block, given._replace(held=values), integers)
        if block.objective < least and found is not None:
            best, least = found, block.objective
        if least <= whole.objective + gap or effort.stop():
            break
    return best


class Duals(NamedTuple):
    """Of a block's rows; and of each cut against outages, with its piece and its period."""

    rows: Vector
    threats: list[tuple[int, int, Threat, float]]


def prices(block: Block, given: Given) -> Duals:
    """With the plan's commitment held."""
    columns = _columns(block, given, np.flatnonzero(block.shape.integer))
    columns = columns._replace(cost=block.program.columns.cost)
    if (found := block.solve(given.x, given.terms, columns)) is None:
        raise SolverError("A block of the plan could not be solved again for its prices.")
    threats = [
        (piece, period, threat, float(found.duals[row]))
        for (piece, period, _), (row, threat) in block.threats.items()
        if found.duals[row]
    ]
    return Duals(found.duals, threats)


def _columns(block: Block, given: Given, held: Indices | None = None) -> Columns:
    links, known = block.program.links, ~np.isnan(given.borrowed)
    cost, lower, upper = (side.copy() for side in block.program.columns)
    cost[links.short] *= CLOSING_PRICE if given.closes else SEAM_PRICE
    cost[links.surplus], cost[links.wished] = cost[links.short] * given.closes, -WISH
    lower[links.borrowed[known]] = upper[links.borrowed[known]] = given.borrowed[known]
    if held is not None and given.held is not None:
        values = np.where(block.shape.integer, given.held.round(), given.held)
        lower[held] = upper[held] = values[held]
    return Columns(cost, lower, upper)


def _dispatch(block: Block, given: Given, held: Indices) -> Planned | None:
    """A store that both charges and discharges keeps only the larger."""
    links, columns = block.program.links, _columns(block, given, held)
    found: Operated | None
    while (found := block.solve(given.x, given.terms, columns)) is not None:
        values, pairs = found.values, found.values[links.opposed]
        if (both := pairs.min(axis=1, initial=np.inf) > NEGLIGIBLE).any():
            columns.upper[links.opposed[both, pairs[both].argmin(axis=1)]] = 0
            continue
        slack = np.concatenate([links.missed, links.short, links.surplus, links.wished])
        cost = found.cost - float(columns.cost[slack] @ values[slack])
        missed = values[links.missed].max(initial=0) > NEGLIGIBLE
        drift, lent = (
            values[links.surplus] - values[links.short],
            links.lent @ np.append(values, given.x),
        )
        return Planned(values, math.inf if missed else cost, drift, lent)
    return None
