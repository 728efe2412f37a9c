"""The central method for a large study: one master over blocks that each hold all areas."""

import math
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mmcop.area_agent.assignment import Workforce
from mmcop.area_agent.blocks.engine import Pass
from mmcop.area_agent.blocks.plans import Operation
from mmcop.area_agent.blocks.prices import Prices
from mmcop.area_agent.blocks.robust_engine import engine_for
from mmcop.area_agent.blocks.tables import write_block_result
from mmcop.coordinator.consensus import Layout
from mmcop.coordinator.progress import Scoreboard, Stagnation
from mmcop.models.blocks.system import System
from mmcop.models.solvers.solution import Effort
from mmcop.solving.central.outcome import central_outcome
from mmcop.solving.options import Outcome

PROMISING = 0.8  # Of the target gap. A plan's seams cost a little more than a pass.
PATIENCE = 20  # Steps in which the gap does not narrow.
STEPS_TO_FINISH = 8  # A plan and its tables take about as long. That time is kept before a limit.


class CentralBlocks:
    def __init__(
        self, system: System, board: Scoreboard, folder: Path, workforce: Workforce
    ) -> None:
        self._system, self._board, self._folder = system, board, folder
        self._engine, self._free = (
            engine_for(system, workforce),
            Prices.only(np.zeros(len(system.quantities))),
        )
        self.scenarios = self._engine.scenarios
        self._stepped_at: list[float] = []
        self._limit_prices = np.zeros(len(system.limits))
        self._outcome: Outcome | None = None
        self._floor = -math.inf

    def solve(self) -> None:
        """The relaxation first, and then any whole investments."""
        engine, lumpy = self._engine, bool(self._system.master.integer.any())
        self._iterate(engine.descend, whole=False, last=not lumpy)
        if lumpy and not self._board.closed:
            self._iterate(
                partial(engine.step_whole, effort=self._effort(0.1)), whole=True, last=True
            )

    def outcome(self) -> Outcome | None:
        return self._outcome

    def _iterate(self, step: Callable[[Prices], Pass | None], whole: bool, last: bool) -> None:
        """Until the gap is closed or stagnates. Unless it is the `last`, no plan is made."""
        board, least, tried = self._board, math.inf, math.inf
        stagnation, plans = Stagnation(PATIENCE), Stagnation()
        promising = PROMISING / 4 if self._system.uncertain else PROMISING
        while not board.closed and (found := step(self._free)) is not None:
            self._stepped_at.append(board.clock.seconds)
            estimate = found.paid * self._system.money
            floor = self._raise_floor(whole)
            least = min(least, estimate)
            gap = (least if self._engine.is_steady and not whole else estimate) - floor
            stagnant = stagnation.is_reached(gap if self._system.uncertain else least - floor)
            ending = stagnant or not self._has_time
            if ending or gap <= min(promising * self._tolerance, tried / 2):
                if self._system.uncertain:
                    self._raise_bound(
                        self._engine.bound(self._free, self._effort(0.02), whole, 0), whole
                    )
                if not last:
                    return
                self._make_plan()
                tried = gap
                if (
                    ending
                    or board.finished
                    or plans.is_reached(board.objective - board.lower_bound)
                ):
                    return

    @property
    def _has_time(self) -> bool:
        """Before a limit, a first plan is made while there is still time for it.

        Searches for integers can take as long as all steps before them.
        """
        clock, planned = self._board.clock, self._outcome is not None
        step_s = float(np.median(np.diff(self._stepped_at))) if len(self._stepped_at) > 1 else 0
        needed_s = max(STEPS_TO_FINISH * step_s, clock.seconds * self._system.committed)
        return not clock.expired() and (planned or clock.seconds_left > needed_s)

    @property
    def _tolerance(self) -> float:
        board, known = self._board, self._floor > -math.inf
        return max(board.tolerance, board.target_gap * self._floor if known else 0)

    def _effort(self, share: float) -> Effort:
        return Effort(share * self._tolerance / self._system.money, stop=self._board.clock.expired)

    def _raise_floor(self, whole: bool) -> float:
        """The highest that the master's minimum has been. Under uncertainty it is no bound."""
        system, passes = self._system, int(self._system.handovers.any())
        least = self._engine.minimum(self._free, self._effort(0.1), whole, passes)
        self._floor = max(self._floor, least * system.money - system.overestimate)
        self._raise_bound(-math.inf if system.uncertain else least, whole)
        return self._floor

    def _raise_bound(self, least: float, whole: bool) -> None:
        bound = least * self._system.money - self._system.overestimate
        if not whole and bound > self._board.lower_bound:
            self._limit_prices = self._engine.bounding.limit_prices()
        self._board.raise_bound(bound)
        self._board.report("master" if whole else "relaxation")

    def _make_plan(self) -> None:
        engine, board = self._engine, self._board
        engine.commit(self._free, self._effort(0.5))
        plan = engine.plan and engine.certify(engine.plan, self._effort(0.1))
        if plan and (cost := plan.cost * self._system.money) < board.objective:
            self._outcome = self._write(plan)
            board.take_plan(cost, abs(cost))
        board.report("plan")

    def _write(self, plan: Operation) -> Outcome:
        """An earlier plan's tables stay until all of this one's are there."""
        system, realised = self._system, self._engine.realisations(plan, self._free.price, np.inf)
        with TemporaryDirectory(dir=self._folder) as scratch:
            areas = {
                name: write_block_result(system, number, plan, realised, Path(scratch, name))
                for number, name in enumerate(system.study.areas)
            }
            shutil.rmtree(self._folder / "areas", ignore_errors=True)
            shutil.copytree(scratch, self._folder / "areas", copy_function=shutil.move)
        layout, shared = Layout(system.study), self._engine.quantities_of(plan)
        return central_outcome(layout, areas, shared[layout.quantity_of], self._limit_prices)
