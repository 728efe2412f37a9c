"""An area's answers to the coordinator, when its study is solved by blocks."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mmcop.area_agent.admm.planner import SAME_SCHEDULE_MW, Total
from mmcop.area_agent.blocks.engine import MOST_BOUND_PASSES, Engine, Pass
from mmcop.area_agent.blocks.master import Prices
from mmcop.area_agent.blocks.tables import write_block_result
from mmcop.area_agent.results.shadow_prices import LEEWAY_MW
from mmcop.area_agent.results.tables import AreaOutcome
from mmcop.cases import deadline
from mmcop.coordinator import messages
from mmcop.models.blocks.system import System
from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.solution import Effort


class BlockPlanner:
    """An update is one step and one pass, and not a minimum. "held" fixes all that is built."""

    def __init__(self, system: System) -> None:
        self._system, self._engine = system, Engine(system)
        self._ties = slice(len(system.quantities))
        self._plan: Pass | None = None  # The last pass, if it was of a whole plan.
        self._estimate = math.inf
        self.certified: Pass | None = None

    @property
    def convex(self) -> bool:
        return not self._system.master.integer.any()

    @property
    def decisions(self) -> dict[int, Vector]:
        """Where the master stands, and its box. Cuts are found again within a few rounds."""
        x = self._engine.x
        return {} if x is None else {0: np.append(x, self._engine.box.width)}

    @decisions.setter
    def decisions(self, stored: dict[int, Vector]) -> None:
        if stored:
            self._engine.x, self._engine.box.width = np.split(stored[0].copy(), 2)

    def update(self, request: messages.Update) -> messages.Proposal:
        engine, (price, target) = self._engine, map(np.array, (request.price, request.target))
        resolution = np.full(len(price), request.resolution_mw)
        ties = Prices(
            price, target, np.array(request.penalty), resolution, self._mask(request.firm)
        )
        prices = engine.with_limits(ties, request.limits or None)
        if request.integers == "held":
            found = self._plan = engine.operate(prices)
        elif request.integers == "whole":
            found, self._plan = engine.step_whole(prices, self._effort(request.tolerance)), None
        else:
            found, self._plan = engine.step(prices), None
        if found is None:
            return messages.Proposal(None)
        self._estimate = engine.paid(found, prices) * self._system.money
        return messages.Proposal(found.quantities[self._ties].tolist())

    def estimate(self) -> list[float] | None:
        return [self._estimate] if math.isfinite(self._estimate) else None

    def allowances(self) -> list[float] | None:
        return self._engine.allowances()

    def bound(self, request: messages.Bound) -> Total:
        engine, money = self._engine, self._system.money
        given = {"target": np.array(request.target), "firm": self._mask(request.firm)}
        ties = Prices.only(np.array(request.price))._replace(**given)
        prices = engine.with_limit_prices(ties, request.limit_price or [])
        if request.integers == "held":
            last, found = engine.last, engine.operate(prices)
            engine.last = last
            return Total(math.inf if found is None else engine.paid(found, prices) * money)
        effort, whole = self._effort(request.tolerance), request.integers == "whole"
        bound = engine.bound(prices, effort, whole, MOST_BOUND_PASSES)
        return Total(bound * money - self._system.overestimate)

    def certify(self, request: messages.Certify) -> Total:
        plan = self.certified = self._plan
        if plan is None or not np.allclose(
            plan.quantities[self._ties], request.target, rtol=0, atol=SAME_SCHEDULE_MW
        ):
            self.certified = None
        return Total(
            math.inf if self.certified is None else self.certified.cost * self._system.money
        )

    def write(self, request: messages.Write, folder: Path) -> AreaOutcome:
        assert self.certified is not None
        ties = Prices.only(np.array(request.price))
        price = self._engine.with_limit_prices(ties, request.limit_price or []).price
        duals = self._engine.duals(self.certified, price, LEEWAY_MW)
        return write_block_result(self._system, 0, self.certified, duals, folder)

    def _effort(self, tolerance: float) -> Effort:
        return Effort(tolerance / self._system.money, stop=deadline.is_near)

    def _mask(self, positions: Iterable[int]) -> Mask:
        mask = np.zeros(len(self._system.quantities), dtype=bool)
        mask[list(positions)] = True
        return mask
