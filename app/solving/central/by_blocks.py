"""The central method for a long study: one master over blocks that each hold a day of all areas."""

import math
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mmcop.area_agent.blocks.engine import MOST_BOUND_PASSES, Engine, Pass
from mmcop.area_agent.blocks.master import Prices
from mmcop.area_agent.blocks.tables import write_block_result
from mmcop.coordinator.algorithm.blockwise import MARGIN, STIFFENING, WHOLE_ROUNDS
from mmcop.coordinator.consensus import Consensus, Layout
from mmcop.coordinator.messages import LimitTerms
from mmcop.coordinator.progress import Scoreboard, Stagnation
from mmcop.coordinator.sharing import Sharing
from mmcop.models.blocks.system import System
from mmcop.models.solvers.solution import Effort
from mmcop.solving.central.outcome import central_outcome
from mmcop.solving.options import Outcome

PROMISING = 0.8  # Of the target gap. A plan's seams and cap cost a little more than a pass.
STEPS_UNDER_A_CAP = 10  # Between two bounds, each of which then takes passes of its own.
PATIENCE = 20  # Steps in which the gap does not narrow.
STEPS_TO_FINISH = 8  # A plan and its tables take about as long. That time is kept before a limit.


class CentralBlocks:
    """Only a shared cap still joins the blocks. It is priced by sharing ADMM, as between areas."""

    def __init__(self, system: System, board: Scoreboard, folder: Path) -> None:
        self._system, self._board, self._folder = system, board, folder
        self._engine, self._state = Engine(system), Consensus(Layout(system.study))
        self._sharing = Sharing(self._state.layout, lambda _: self._engine.allowances())
        self._free_ties = Prices.only(np.zeros(len(system.quantities)))
        self._steps, self._began = 0, board.clock.seconds
        self._outcome: Outcome | None = None

    def solve(self) -> None:
        """The relaxation first, and then any integers."""
        engine, board = self._engine, self._board
        if self._system.master.integer.any():
            self._iterate(engine.step, whole=False, close=None)
            self._make_plan()
            if board.finished:
                return
            step = partial(engine.step_whole, effort=self._effort)
            self._iterate(step, whole=True, close=self._make_plan)
        else:
            self._iterate(engine.step, whole=False, close=self._make_plan)

    def outcome(self) -> Outcome | None:
        return self._outcome

    def _iterate(
        self, step: Callable[[Prices], Pass | None], whole: bool, close: Callable[[], None] | None
    ) -> None:
        """Until the gap is closed or stagnates. Without `close`, that of the estimate will do."""
        board, steps = self._board, STEPS_UNDER_A_CAP if self._system.limits else 1
        stagnation, least = Stagnation(max(PATIENCE // steps, 3)), math.inf
        while not board.closed:
            if (estimate := self._advance(step, steps)) is None:
                return
            self._raise_bound(whole)
            least = min(least, estimate) if steps == 1 else estimate
            stagnant, pressed = stagnation.is_reached(least - board.lower_bound), not self._has_time
            if stagnant or pressed or estimate - board.lower_bound <= PROMISING * board.tolerance:
                if close is None:
                    return
                close()
                if stagnant or board.finished:
                    return

    def _advance(self, step: Callable[[Prices], Pass | None], steps: int) -> float | None:
        """Gives the last pass's cost, with any excess over a cap at its price."""
        estimate = None
        for _ in range(steps):
            if (found := step(prices := self._prices(self._sharing.terms(self._state)))) is None:
                return None
            paid, self._steps = self._engine.paid(found, prices), self._steps + 1
            estimate = paid * self._system.money - self._sharing.worth(self._state)
            if self._system.limits:
                self._sharing.step(self._state, None)
            if not self._has_time:
                break
        return estimate

    @property
    def _has_time(self) -> bool:
        """Before a limit, a first plan is made while there is still time for it."""
        clock, planned = self._board.clock, self._outcome is not None
        step_s = (clock.seconds - self._began) / self._steps
        return not clock.expired() and (planned or clock.seconds_left > STEPS_TO_FINISH * step_s)

    @property
    def _effort(self) -> Effort:
        return Effort(
            self._board.tolerance / 10 / self._system.money, stop=self._board.clock.expired
        )

    def _prices(self, terms: LimitTerms) -> Prices:
        return self._engine.with_limits(self._free_ties, terms)

    @property
    def _limit_prices(self) -> Prices:
        return self._engine.with_limit_prices(self._free_ties, self._state.limit_price.tolist())

    def _raise_bound(self, whole: bool) -> None:
        system, passes = self._system, MOST_BOUND_PASSES * bool(self._system.limits)
        bound = self._engine.bound(self._limit_prices, self._effort, whole, passes) * system.money
        self._board.raise_bound(bound - system.overestimate - self._sharing.worth(self._state))
        self._board.report("master" if whole else "relaxation")

    def _make_plan(self) -> None:
        engine, board = self._engine, self._board

        def answer(terms: LimitTerms) -> bool:
            return engine.operate(self._prices(terms)) is not None

        state = self._state.fork()
        if self._system.limits:
            self._steer_inside(state)
        elif engine.chosen is None and self._system.master.integer.any():
            engine.step_whole(self._limit_prices, self._effort)
        kept = answer(self._sharing.terms(state))
        kept &= not self._system.limits or self._sharing.enforce(state, answer)
        if (
            kept
            and engine.last
            and (cost := engine.last.cost * self._system.money) < board.objective
        ):
            self._outcome = self._write(engine.last)
            board.take_plan(cost, abs(cost))
        board.report("plan")

    def _steer_inside(self, state: Consensus) -> None:
        """Build enough to keep a cap with a margin, since dispatch alone can abate little."""
        sharing, growth = self._sharing, None if self._system.master.integer.any() else STIFFENING
        with sharing.aiming_inside(state, 2 * MARGIN * self._board.tolerance):
            for done in range(3 * WHOLE_ROUNDS):
                self._engine.step_whole(self._prices(sharing.terms(state)), self._effort)
                sharing.step(state, growth)
                if (done and sharing.is_kept) or (growth and done >= WHOLE_ROUNDS):
                    return

    def _write(self, plan: Pass) -> Outcome:
        """An earlier plan's tables stay until all of this one's are there."""
        system, duals = self._system, self._engine.duals(plan, self._limit_prices.price, np.inf)
        with TemporaryDirectory(dir=self._folder) as scratch:
            areas = {
                name: write_block_result(system, number, plan, duals, Path(scratch, name))
                for number, name in enumerate(system.study.areas)
            }
            shutil.rmtree(self._folder / "areas", ignore_errors=True)
            shutil.copytree(scratch, self._folder / "areas", copy_function=shutil.move)
        layout, state = self._state.layout, self._state
        return central_outcome(
            layout, areas, plan.quantities[layout.quantity_of], state.limit_price
        )
