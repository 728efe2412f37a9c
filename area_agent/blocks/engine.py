"""Solves a system by blocks: a step of the master inside a box, and then one pass over the blocks.

Nothing converges inside one call. Prices and capacities settle together, over ADMM's rounds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.area_agent.blocks.master import BlockMaster, Cuts, Prices
from mmcop.cases import deadline
from mmcop.coordinator.messages import LimitTerms
from mmcop.models.blocks.block import Block, Operated, Terms
from mmcop.models.blocks.system import Joined, System
from mmcop.models.cones import Vector
from mmcop.models.solvers.solution import Effort
from mmcop.models.solvers.solver import Solver

# A box, as shares of a column's range, or of the peak load if that is less.
FIRST_BOX, LEAST_BOX, BOUND_BOX = 0.1, 0.002, 0.025
GROWTH, SHRINKAGE = 1.4, 0.7  # When a step meets the edge again, and when it turns back.
MOST_BOUND_PASSES = 6
TOLL = 1e-4  # Per MWh, on quantities without a penalty, so that a plan moves no more than it must.
SEAM_PRICE = 0.45  # Of the usual one, in a plan: less than lost load, so that none is shed for it.
NEGLIGIBLE = 1e-6


class Pass(NamedTuple):
    """Every block's operation under one `x`. `cost` is in the system's money, with investment."""

    x: Vector
    quantities: Vector
    blocks: list[Operated]
    cost: float


class Box:
    """A trust region, whose width in each column follows how that column has moved."""

    def __init__(self, system: System) -> None:
        master = system.master
        per_unit = np.zeros(len(master.cost))  # The most MW that a unit of a column stands for.
        for block in system.blocks:
            on_master = block.program.on_master
            np.maximum.at(per_unit, on_master.indices, np.abs(on_master.data))
        self._lower, self._upper, span = master.lower, master.upper, master.upper - master.lower
        self.size = np.where(per_unit > 0, (system.peak_mw or np.inf) / per_unit.clip(1e-9), np.inf)
        self.size = np.where(per_unit > 0, np.minimum(self.size, span), span)
        self.width, self._widest = FIRST_BOX * self.size, np.where(per_unit > 0, span / 5, span)
        self.width[per_unit == 0] = self._widest[per_unit == 0]
        self._read, self._step = per_unit > 0, np.zeros(len(span))

    def around(self, x: Vector, width: Vector | None = None) -> tuple[Vector, Vector]:
        width = np.where(self._read, self.width if width is None else width, np.inf)
        return np.maximum(x - width, self._lower), np.minimum(x + width, self._upper)

    def follow(self, step: Vector) -> None:
        again = (np.abs(step) > 0.99 * self.width) & (step * self._step > 0)
        factor = np.where(step * self._step < 0, SHRINKAGE, np.where(again, GROWTH, 1))
        self.width, self._step = (
            (factor * self.width).clip(LEAST_BOX * self.size, self._widest),
            step,
        )


class Engine:
    """`x` is where the relaxed steps stand, and `chosen` where those with whole integers do."""

    def __init__(self, system: System) -> None:
        self.system, self.master, self.box = system, BlockMaster(system), Box(system)
        self._blocks = [Block(joined.program) for joined in system.blocks]
        self.x = Solver.of(system.master).solve_relaxed().values
        self.chosen: Vector | None = None
        self.last: Pass | None = None
        self._ties = len(system.quantities)
        limits, shares = np.reshape(system.means, (-1, 2)).T
        self._limit_of, self._shares = limits.astype(np.intp), shares
        self._measured: Vector | None = None
        owner = np.repeat(np.arange(len(system.segments)), system.segments)
        first = np.cumsum(system.segments) - system.segments
        self._owner, self._rank = owner, np.arange(len(owner)) - first[owner]
        order = np.argsort(system.block_of[owner], kind="stable")
        counts = np.bincount(system.block_of[owner], minlength=len(system.blocks))
        self._chords = np.split(order, np.cumsum(counts)[:-1])

    def with_limits(self, ties: Prices, terms: LimitTerms | None) -> Prices:
        """Each block's emissions are drawn to their own last value, less the shift of the sum."""
        if terms is None:
            return ties
        price, shift, penalty, resolution = (
            np.array(each)[self._limit_of]
            for each in (terms.price, terms.shift, terms.penalty, terms.resolution)
        )
        known = self._measured is not None
        target = (0 if self._measured is None else self._measured) - shift
        own = (
            price + TOLL * (not known),
            target,
            penalty * known,
            20 * resolution,
            np.zeros(len(price), dtype=bool),
        )
        return Prices._make(map(np.append, ties, own))

    def with_limit_prices(self, ties: Prices, price: Sequence[float]) -> Prices:
        return Prices._make(map(np.append, ties, Prices.only(np.array(price)[self._limit_of])))

    def allowances(self) -> list[float] | None:
        """For each shared limit, the last pass's mean emissions and how far they have moved."""
        if self.last is None:
            return None
        now = self.last.quantities[self._ties :]
        moved, self._measured = now - (now if self._measured is None else self._measured), now
        count = len(self.system.limits)
        sums = (np.bincount(self._limit_of, self._shares * v, count) for v in (now, np.abs(moved)))
        return np.column_stack(list(sums)).astype(float).ravel().tolist()

    def step(self, prices: Prices) -> Pass | None:
        """None if the planning rules allow no plan."""
        if self.x is None:
            return None
        if self.master.cuts:
            x = self.master.solve(prices, self.box.around(self.x)).values
            x = self.x if x is None else x
            self.box.follow(x - self.x)
            self.x = x
        self.chosen, self.last = None, self._cutting_pass(self.x, prices)
        return self.last

    def step_whole(self, prices: Prices, effort: Effort) -> Pass | None:
        """A step in which an integer may go to either of its neighbours."""
        if self.x is None or not self.master.cuts:
            return self.step(prices) and self.step_whole(prices, effort)
        master, centre = self.system.master, self.x if self.chosen is None else self.chosen
        box = self.box.around(
            centre, np.where(master.integer, np.ceil(self.box.width), self.box.width)
        )
        found = self.master.solve(prices, box, effort).values
        if (
            found := self.master.solve(prices, None, effort).values if found is None else found
        ) is None:
            return None
        self.chosen = np.where(master.integer, found.round(), found)
        self.last = self._cutting_pass(self.chosen, prices)
        return self.last

    def operate(self, prices: Prices) -> Pass | None:
        """With what is built fixed, and each block begun as the one before it has ended.

        Its cost is infinite unless it keeps every rule.
        """
        planned = self.x if self.chosen is None else self.chosen
        if planned is None:
            return None
        x, terms, found = planned.copy(), self._terms(prices, TOLL), []
        kept = self.system.master.is_met_by(planned)
        for block, joined, own in zip(self._blocks, self.system.blocks, terms, strict=True):
            operated, missed = _operate(block, joined, x, own)
            kept &= not missed
            found.append(operated)
        done = self._pass(x, found)
        self.last = done if kept else done._replace(cost=math.inf)
        return self.last

    def bound(self, prices: Prices, effort: Effort, whole: bool, passes: int) -> float:
        """On the cost plus the prices, of which no penalty may be a part.

        Each pass adds cuts that are exact at these prices, near the best `x` so far.
        """
        if self.x is None:
            return math.inf
        centre = x = self.x
        least, width, bound = math.inf, BOUND_BOX * self.box.size, -math.inf
        for _ in range(max(passes, not self.master.cuts)):
            found = self._cutting_pass(x, prices)
            paid = self.paid(found, prices)
            centre, width = (x, width) if paid < least else (centre, SHRINKAGE * width)
            least, bound = min(least, paid), max(bound, self.master.solve(prices, None).bound)
            if least - bound <= effort.gap or deadline.is_near():
                break
            x = self.master.solve(prices, self.box.around(centre, width)).require()
        return max(bound, self.master.solve(prices, None, effort if whole else None).bound)

    def paid(self, found: Pass, prices: Prices) -> float:
        return found.cost + float(prices.price * self.system.weight @ found.quantities)

    def duals(self, operated: Pass, price: Vector, leeway_mw: float) -> list[Vector]:
        """By block, with a sliver of trade at these prices, which picks the duals that fit them."""
        system, found = self.system, []
        free = np.where(np.arange(len(price)) < self._ties, leeway_mw, np.inf)
        lower, upper = ((operated.quantities + way * free) / system.scale for way in (-1, 1))
        lower, upper = (
            lower.clip(system.lower, system.upper),
            upper.clip(system.lower, system.upper),
        )
        for block, joined, terms in zip(
            self._blocks, system.blocks, self._terms(Prices.only(price)), strict=True
        ):
            own = joined.quantities
            found.append(
                block.solve(operated.x, terms._replace(lower=lower[own], upper=upper[own])).duals
            )
        return found

    def _cutting_pass(self, x: Vector, prices: Prices) -> Pass:
        system, terms = self.system, self._terms(prices)
        found = [block.solve(x, own) for block, own in zip(self._blocks, terms, strict=True)]
        done, slope = self._pass(x, found), np.zeros(len(system.scale))
        for joined, operated in zip(system.blocks, found, strict=True):
            slope[joined.quantities] = operated.quantity_slope
        slopes = np.array([operated.master_slope for operated in found])
        slopes[:, system.master.lower == system.master.upper] = 0
        at = np.bincount(system.block_of, slope * done.quantities / system.scale, len(found))
        intercept = np.array([operated.cost for operated in found]) - slopes @ x - at
        self.master.add(Cuts(intercept, sparse.csr_array(slopes), slope))
        return done

    def _pass(self, x: Vector, found: list[Operated]) -> Pass:
        system, quantities = self.system, np.zeros(len(self.system.scale))
        for block, joined, operated in zip(self._blocks, system.blocks, found, strict=True):
            quantities[joined.quantities] = operated.values[block.quantities]
        cost = float(system.master.cost @ x) + math.fsum(operated.cost for operated in found)
        return Pass(x, quantities * system.scale, found, cost)

    def _terms(self, prices: Prices, toll: float = 0.0) -> list[Terms]:
        """A penalty's chords end at lengths that grow evenly from its resolution to its reach."""
        system, owner, rank = self.system, self._owner, self._rank
        first = np.minimum(prices.resolution, system.reach / 16).clip(1e-9)
        growth = np.maximum(system.reach / first, 2) ** (1 / np.maximum(system.segments - 1, 1))
        end = first[owner] * growth[owner] ** rank
        begin = np.where(rank > 0, end / growth[owner], 0)
        slopes = prices.penalty[owner] * (begin + end) / 2 + toll * (prices.penalty[owner] == 0)
        slopes *= (system.weight * system.scale)[owner]
        widths = (
            np.where(rank == system.segments[owner] - 1, np.inf, end - begin) / system.scale[owner]
        )
        target = prices.target / system.scale
        fixed = target.clip(system.lower, system.upper)
        lower, upper = (np.where(prices.firm, fixed, side) for side in (system.lower, system.upper))
        each = prices.price * system.weight * system.scale, target, lower, upper
        return [
            Terms._make([*(values[joined.quantities] for values in each), slopes[own], widths[own]])
            for joined, own in zip(system.blocks, self._chords, strict=True)
        ]


def _operate(block: Block, joined: Joined, x: Vector, terms: Terms) -> tuple[Operated, bool]:
    """One block of a plan, and whether it misses a rule. `x` takes the levels that it ends with.

    A store that both charges and discharges keeps only the larger. The block that closes a run of
    hours must end exactly as the first began.
    """
    program, part, (short, surplus, level) = (
        joined.program,
        joined.placed[0].piece.part,
        joined.seams.T,
    )
    closes = part.number == part.parts - 1
    block.cost[short] = program.cost[short] * (5 if closes else SEAM_PRICE)
    block.cost[surplus] = block.cost[short] * closes
    try:
        while True:
            found = block.solve(x, terms)
            pairs = found.values[joined.opposed]
            both = pairs.min(axis=1, initial=np.inf) > NEGLIGIBLE
            if not both.any():
                break
            block.upper[joined.opposed[both, pairs[both].argmin(axis=1)]] = 0
        slack = np.concatenate([joined.missed, short, surplus])
        cost = found.cost - float(block.cost[slack] @ found.values[slack])
    finally:
        block.cost, block.upper = program.cost.copy(), program.upper.copy()
    if not closes:
        x[level] += found.values[surplus] - found.values[short]
    missed = found.values[slack if closes else joined.missed].max(initial=0) > NEGLIGIBLE
    return found._replace(cost=cost), bool(missed)
