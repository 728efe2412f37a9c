"""An area's answers to the coordinator, when its study is solved by blocks."""

import math
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np
from msgspec import UnsetType
from msgspec.structs import astuple

from mmcop.area_agent.admm.planner import SAME_SCHEDULE_MW, Total
from mmcop.area_agent.assignment import Workforce
from mmcop.area_agent.blocks.engine import TOLL, Pass
from mmcop.area_agent.blocks.master import Cuts
from mmcop.area_agent.blocks.plans import Operation
from mmcop.area_agent.blocks.prices import Prices
from mmcop.area_agent.blocks.robust_engine import engine_for
from mmcop.area_agent.blocks.tables import write_block_result
from mmcop.area_agent.results.shadow_prices import LEEWAY_MW
from mmcop.area_agent.results.tables import AreaOutcome
from mmcop.cases import deadline
from mmcop.coordinator import messages
from mmcop.models.blocks.system import System
from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.solution import Effort

BOUND_PASSES = 6
COARSER = 20  # A block's emissions move further than their sum, and its penalty has fewer chords.


class BlockPlanner:
    """An update is one step and one pass, and not a minimum. "held" fixes all that is built."""

    def __init__(self, system: System, workforce: Workforce | None) -> None:
        self._system, self._engine = system, engine_for(system, workforce)
        self.scenarios, self.uncertain = self._engine.scenarios, system.uncertain
        self._ties = len(system.quantities)
        self._last: Pass | None = None
        self._measured: Vector | None = None
        self.certified: Operation | None = None

    @property
    def convex(self) -> bool:
        return not (self._system.master.integer.any() or self._system.committed)

    @property
    def decisions(self) -> dict[int, Vector]:
        """Where the master stands, its box, the handovers, and then the parts of its cuts."""
        if (engine := self._engine).x is None:
            return {}
        state = engine.x, engine.box.width, engine.handovers.state.ravel()
        return dict(enumerate(chain(state, *engine.master.cuts)))

    @decisions.setter
    def decisions(self, stored: dict[int, Vector]) -> None:
        if stored:
            engine, parts = self._engine, [stored[k].copy() for k in sorted(stored)]
            engine.x, engine.box.width, engine.handovers.state = *parts[:2], parts[2].reshape(3, -1)
            for first in range(3, len(parts), len(Cuts._fields)):
                engine.master.add(Cuts._make(parts[first : first + len(Cuts._fields)]))

    def update(self, request: messages.Update) -> messages.Proposal:
        engine, effort = self._engine, self._effort(request.tolerance)
        price, target, penalty = map(np.array, (request.price, request.target, request.penalty))
        resolution = np.full(len(price), request.resolution_mw)
        prices = Prices(price, target, penalty, resolution, self._mask(request.firm))
        prices = prices.then(self._on_allowances(request.limits)) if request.limits else prices
        match request.integers:
            case "relaxed":
                self._last = engine.step(prices)
            case "built":
                self._last = engine.step_whole(prices, effort)
            case "whole":
                self._last = engine.commit(prices, effort)
            case "held":
                self._last = engine.operate(prices)
        values = None if self._last is None else self._last.quantities[: self._ties].tolist()
        return messages.Proposal(values)

    def _on_allowances(self, terms: messages.LimitTerms) -> Prices:
        """Each is drawn to its last value, less the shift of the sum."""
        price, shift, penalty, resolution = np.array(astuple(terms))[:, self._system.limit_of]
        if self._measured is None:
            return Prices.only(price + TOLL)
        return Prices(price, self._measured - shift, penalty, COARSER * resolution, price < 0)

    def estimate(self) -> list[float] | None:
        paid = math.inf if self._last is None else self._last.paid
        return [paid * self._system.money] if math.isfinite(paid) else None

    def allowances(self) -> list[float] | None:
        if self._last is None:
            return None
        now = self._of_limits(self._last.quantities)
        moved, self._measured = now - (now if self._measured is None else self._measured), now
        return np.column_stack([self._summed(now), self._summed(np.abs(moved))]).ravel().tolist()

    def bound(self, request: messages.Bound) -> Total:
        engine, money = self._engine, self._system.money
        given = {"target": np.array(request.target), "firm": self._mask(request.firm)}
        ties = Prices.only(np.array(request.price))._replace(**given)
        prices = ties.then(Prices.only(self._limit_prices(request.limit_price)))
        if request.integers == "held":
            plan, found = engine.plan, engine.operate(prices)
            engine.plan = plan
            return Total(math.inf if found is None else found.paid * money)
        effort, whole = self._effort(request.tolerance), request.integers != "relaxed"
        bound = engine.bound(prices, effort, whole, BOUND_PASSES)
        return Total(bound * money - self._system.overestimate)

    def certify(self, request: messages.Certify) -> Total:
        """Infinite if the last plan is not the one meant, as after a restart."""
        same = self._last is not None and np.allclose(
            self._last.quantities[: self._ties], request.target, rtol=0, atol=SAME_SCHEDULE_MW
        )
        plan = self._engine.plan if same else None
        plan = self.certified = plan and self._engine.certify(plan, self._effort(request.tolerance))
        return Total(math.inf if plan is None else plan.cost * self._system.money)

    def write(self, request: messages.Write, folder: Path) -> AreaOutcome:
        assert self.certified is not None
        price = np.append(request.price, self._limit_prices(request.limit_price))
        realised = self._engine.realisations(self.certified, price, LEEWAY_MW)
        plan, system = self.certified, self._system
        x, parts = plan.x.copy(), self._of_limits(self._engine.quantities_of(plan))
        x[system.members[0].area.allowances] = self._summed(parts)
        return write_block_result(system, 0, plan._replace(x=x), realised, folder)

    def _limit_prices(self, given: list[float] | UnsetType) -> Vector:
        return np.array(given or [])[self._system.limit_of]

    def _of_limits(self, quantities: Vector) -> Vector:
        return quantities[self._ties : self._ties + len(self._system.shares)]

    def _summed(self, parts: Vector) -> Vector:
        system = self._system
        return np.bincount(system.limit_of, system.shares * parts, len(system.limits)).astype(float)

    def _effort(self, tolerance: float) -> Effort:
        return Effort(tolerance / self._system.money, stop=deadline.is_near)

    def _mask(self, positions: Iterable[int]) -> Mask:
        mask = np.zeros(len(self._system.quantities), dtype=bool)
        mask[list(positions)] = True
        return mask
