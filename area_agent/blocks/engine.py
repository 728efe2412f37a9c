"""Solves a system by blocks: a step of the master inside a box, and then one pass over the blocks.

Nothing converges inside one call. Prices and capacities settle together, over ADMM's rounds.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mmcop.area_agent.assignment import Workforce
from mmcop.area_agent.blocks.box import Box
from mmcop.area_agent.blocks.crew import Crew
from mmcop.area_agent.blocks.master import BlockMaster, Cuts
from mmcop.area_agent.blocks.plans import Operation, Realised, operate_in_turn
from mmcop.area_agent.blocks.prices import Chording, Handovers, Prices
from mmcop.area_agent.checkpoint import StoredScenario
from mmcop.cases import deadline
from mmcop.cases.schema.result_format import FORECAST
from mmcop.models.blocks import tasks
from mmcop.models.blocks.block import Terms
from mmcop.models.blocks.system import System
from mmcop.models.cones import Vector
from mmcop.models.solvers.solution import Effort, Solution, SolverError
from mmcop.models.solvers.solver import Solver

TOWARDS_MINIMUM = 0.2  # Nearer, a cut would hardly raise a bound; further, it would be too loose.
SAMPLE_STEPS = 10  # Taken at first on a sample of the blocks, the square root of their number.
FEWEST_SAMPLED = 4
MOST_CHOICES = 12  # Of whole investments, for one plan.
PASSES_PER_EXAMINATION = 4  # The others check only the known cuts against outages.
TOLL = 1e-4  # Per MWh, on quantities without a penalty, so that a plan moves no more than it must.


class Pass(NamedTuple):
    """All blocks under one `x`. `cost` is in the system's money, and `paid` adds the prices."""

    quantities: Vector
    cost: float
    paid: float


class Engine:
    """`x` is where the relaxed steps stand, and `chosen` where those with whole integers do.

    The prices that it is given are on all of the system's quantities but the handovers.
    """

    _commit: Callable[..., tasks.Planned | None] = staticmethod(tasks.commit)
    _operate: tasks.Planning = staticmethod(tasks.operate)

    def __init__(self, system: System, workforce: Workforce | None = None) -> None:
        self.system, self.box, self.handovers = system, Box(system), Handovers(system)
        self._crew = Crew([block.program for block in system.blocks], workforce)
        self.master = self.bounding = BlockMaster(system, np.ones(len(system.blocks)))
        self._chording = Chording(system)
        feasible = Solver.of(system.master).solve_relaxed().values
        self.x = None if feasible is None else system.start(feasible)
        self.chosen: Vector | None = None
        self.committed: Operation | None = None
        self.plan: Operation | None = None  # The last, unless a step has been taken since.
        self._passes, self._least, self._failed = count(1), math.inf, False

    def step(self, given: Prices) -> Pass | None:
        """None if the planning rules allow no plan."""
        if self.x is None:
            return None
        prices, self.chosen = self._with_handovers(given), None
        if self.master.cuts:
            self._move(self.master, prices, self.box.width)
        else:
            self._warm_up(prices)
        return self._stepped(self.x, prices)

    @property
    def is_steady(self) -> bool:
        """Whether an `x` always costs the same. Handovers' prices move, and outages are found."""
        return not (
            self.system.handovers.size or any(block.program.exposed for block in self.system.blocks)
        )

    def descend(self, given: Prices) -> Pass | None:
        """A step at prices that never change. One that costs more leaves only its cuts.

        After such a one, the next goes towards the master's minimum, which raises the bound most.
        """
        before, prices = self.x, self._with_handovers(given)
        lowest = self.master.solve(prices, None).values if self._failed else None
        if before is None or lowest is None:
            found = self.step(given)
        else:
            self.x = before + TOWARDS_MINIMUM * (lowest - before)
            found = self._stepped(self.x, prices)
        if found is not None and self.is_steady:
            self._failed = found.paid > self._least and lowest is None
            self.x = before if found.paid > self._least else self.x
            self._least = min(found.paid, self._least)
        return found

    def step_whole(self, given: Prices, effort: Effort) -> Pass | None:
        """A step in which an integer may go to either of its neighbours."""
        if self.x is None or not self.master.cuts:
            return self.step(given) and self.step_whole(given, effort)
        prices = self._with_handovers(given)
        self.chosen = self._choose(prices, effort).values
        return None if self.chosen is None else self._stepped(self.chosen, prices)

    def commit(self, given: Prices, effort: Effort) -> Pass | None:
        """Choose whole investments for good, and then whole commitments for them.

        Those that have been chosen together with other areas', to keep a shared limit, stand.
        """
        agreed = self.chosen is not None and len(self.system.shares)
        if self.system.master.integer.any() and self.master.cuts and not agreed:
            self._settle(self._with_handovers(given), effort)
        task = partial(self._commit, gap=effort.gap / len(self.system.blocks))
        found, self.committed = self._in_turn(task, given, None), self.plan
        return found

    def _settle(self, prices: Prices, effort: Effort) -> None:
        """Benders's method about the best choice so far, until the master promises no better."""
        least = math.inf
        x = self._choose(prices, effort).values if self.chosen is None else self.chosen
        for _ in range(MOST_CHOICES):
            if x is None or not (
                found := self._cutting_pass(self.master, x, prices, thorough=True)
            ):
                return
            if (penalised := found.paid + self._penalty(found, prices)) < least:
                self.chosen, least = x, penalised
            if (
                deadline.is_near()
                or (better := self._choose(prices, effort)).objective > least - effort.gap
            ):
                return
            x = better.values

    def _penalty(self, found: Pass, prices: Prices) -> float:
        return float(
            prices.penalty * self.system.weight @ (found.quantities - prices.target) ** 2 / 2
        )

    def _choose(self, prices: Prices, effort: Effort) -> Solution:
        integer, centre = self.system.master.integer, self.x if self.chosen is None else self.chosen
        assert centre is not None
        box = self.box.around(centre, np.where(integer, np.ceil(self.box.width), self.box.width))
        with self.master.keeping_clear(centre):
            found = self.master.solve(prices, box, effort)
        found = self.master.solve(prices, None, effort) if found.values is None else found
        x = None if found.values is None else np.where(integer, found.values.round(), found.values)
        return replace(found, values=x)

    def operate(self, given: Prices) -> Pass | None:
        """With what is built and committed held. None if that has not been chosen."""
        if self.system.committed and self.committed is None:
            return None
        held = self.committed if self.system.committed else None
        return self._in_turn(self._operate, given, held)

    def bound(self, given: Prices, effort: Effort, whole: bool, passes: int) -> float:
        """On the cost plus the prices, of which no penalty may be a part."""
        return self.minimum(given, effort, whole, passes)

    def minimum(self, given: Prices, effort: Effort, whole: bool, passes: int) -> float:
        """Of the master, towards which the steps go. Without a worst case it is a bound."""
        if self.x is None:
            return math.inf
        prices = self._with_handovers(given, penalised=False)
        return self._minimum(self.master, self.x, prices, effort, whole, passes)

    def _minimum(
        self,
        master: BlockMaster,
        x: Vector,
        prices: Prices,
        effort: Effort,
        whole: bool,
        passes: int,
    ) -> float:
        """After some passes.

        Each pass adds cuts that are exact at these prices. It lies between the best `x` so far and
        the master's minimum, as in the in-out method of Ben-Ameur and Neto (2007).
        """
        centre, least, bounds = x, math.inf, [-math.inf] * 2
        for _ in range(max(passes, not master.cuts)):
            if (found := self._cutting_pass(master, x, prices)) is None:
                break
            centre, least = (x, found.paid) if found.paid < least else (centre, least)
            bounds.append((lowest := master.solve(prices, None)).bound)
            open_gap = min(least - max(bounds), bounds[-1] - bounds[-3])
            if lowest.values is None or open_gap <= effort.gap or deadline.is_near():
                break
            x = centre + TOWARDS_MINIMUM * (lowest.values - centre)
        if not master.cuts:
            return -math.inf
        return max(*bounds, master.solve(prices, None, effort if whole else None).bound)

    def certify(self, plan: Operation, effort: Effort) -> Operation:
        """With a cost that no realisation need exceed."""
        return plan

    def scenarios(self) -> list[list[StoredScenario]]:
        """By area, dear realisations with which ECCG can begin."""
        return [[] for _ in self.system.members]

    def realisations(self, plan: Operation, price: Vector, leeway_mw: float) -> list[Realised]:
        priced = self._priced_terms(plan, price, leeway_mw)
        orders = {n: (plan.given(self.system, n, terms),) for n, terms in enumerate(priced)}
        duals = list(self._crew.run(tasks.prices, orders).values())
        return [Realised(FORECAST, [block.values for block in plan.blocks], duals, {})]

    def _priced_terms(self, plan: Operation, price: Vector, leeway_mw: float) -> Iterator[Terms]:
        """A sliver of trade at these prices picks the duals that fit them."""
        system, prices = self.system, self._with_handovers(Prices.only(price), penalised=False)
        each = zip(self._chording.terms(prices), system.blocks, plan.blocks, strict=True)
        for terms, joined, block in each:
            values = block.values[joined.program.shape.quantities]
            leeway = leeway_mw / system.scale[joined.quantities]
            yield terms._replace(lower=values - leeway, upper=values + leeway)

    def _move(self, master: BlockMaster, prices: Prices, width: Vector) -> None:
        assert self.x is not None
        for within in (self.box.around(self.x, width), None):
            if (x := master.solve(prices, within).values) is not None:
                self.box.follow(x - self.x)
                self.x = x
                return

    def _warm_up(self, prices: Prices) -> None:
        """Far from the optimum a few blocks show the way, and the others gain no useless rows."""
        count = len(self.system.blocks)
        sample = range(0, count, max(count // max(FEWEST_SAMPLED, math.isqrt(count)), 1))
        weights = np.isin(range(count), sample) * count / len(sample)
        master, moving = BlockMaster(self.system, weights), ~self.system.of_blocks
        for _ in range(SAMPLE_STEPS if self.box.width[moving].any() else 0):
            assert self.x is not None
            if deadline.is_near() or not self._cutting_pass(master, self.x, prices, sample):
                return
            self._move(master, prices, self.box.width * moving)

    def _with_handovers(self, given: Prices, penalised: bool = True) -> Prices:
        return given.then(self.handovers.prices(penalised))

    def _stepped(self, x: Vector, prices: Prices) -> Pass | None:
        self.committed = self.plan = None
        if (found := self._cutting_pass(self.master, x, prices)) is not None:
            self.handovers.step(found.quantities)
        return found

    def _cutting_pass(
        self,
        master: BlockMaster,
        x: Vector,
        prices: Prices,
        among: Iterable[int] | None = None,
        thorough: bool = False,
    ) -> Pass | None:
        """None if firm quantities leave a block without an operation."""
        system, terms = self.system, self._chording.terms(prices)
        reads = [block.program.reads for block in system.blocks]
        thorough |= among is None and next(self._passes) % PASSES_PER_EXAMINATION == 0
        orders = {n: (x[reads[n]], terms[n], thorough) for n in among or range(len(reads))}
        values, slope = np.zeros((2, len(system.scale)))
        cuts = Cuts(np.zeros(len(reads)), np.zeros(sum(map(len, reads))), slope)
        of_blocks, cost = np.split(cuts.slopes, np.cumsum([len(own) for own in reads])), 0.0
        free = system.master.lower < system.master.upper
        for number, found in (tangents := self._tangents(master, orders)).items():
            if found is None and not prices.firm.any():
                raise SolverError("A block has no operation, though its rules may be missed.")
            if found is None:
                return None
            own, cost = system.blocks[number].quantities, cost + found.cost
            values[own], slope[own] = found.quantities, found.quantity_slope
            of_blocks[number][:] = found.master_slope * free[reads[number]]
            at = of_blocks[number] @ x[reads[number]] + slope[own] @ values[own]
            cuts.intercept[number] = found.cost - at
        master.add(cuts, [getattr(tangents.get(n), "chances", None) for n in range(len(reads))])
        return self._pass(self._in_mw(x, values), float(system.master.cost @ x) + cost, prices)

    def _tangents(
        self, master: BlockMaster, orders: dict[int, tuple[Any, ...]]
    ) -> dict[int, tasks.Tangent | None]:
        return self._crew.run(tasks.tangent, orders)

    def _in_turn(self, task: tasks.Planning, given: Prices, held: Operation | None) -> Pass | None:
        system, x, self.plan = self.system, self.x if self.chosen is None else self.chosen, None
        if x is None:
            return None
        prices, x = self._with_handovers(given), system.with_budgets_spent(x)
        terms = self._chording.terms(prices, TOLL)
        if (plan := operate_in_turn(system, self._crew, task, x, terms, held)) is None:
            return None
        self.plan = plan if system.master.is_met_by(x) else plan._replace(cost=math.inf)
        return self._pass(self.quantities_of(plan), self.plan.cost, prices)

    def quantities_of(self, plan: Operation) -> Vector:
        values = np.zeros(len(self.system.scale))
        for joined, block in zip(self.system.blocks, plan.blocks, strict=True):
            values[joined.quantities] = block.values[joined.program.shape.quantities]
        return self._in_mw(plan.x, values)

    def _in_mw(self, x: Vector, of_blocks: Vector) -> Vector:
        column = self.system.column
        return np.where(column >= 0, x[column], of_blocks) * self.system.scale

    def _pass(self, quantities: Vector, cost: float, prices: Prices) -> Pass:
        return Pass(quantities, cost, cost + float(prices.price * self.system.weight @ quantities))
