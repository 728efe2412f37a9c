"""The reference method: all areas in one master problem."""

import shutil
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

from mmcop.area_agent.eccg.conflicts import raise_conflict
from mmcop.area_agent.eccg.first_master import FirstMaster, first_master
from mmcop.area_agent.eccg.master import NODES, CertifiedPlan, Master
from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.results.shadow_prices import AgreedPrices
from mmcop.area_agent.results.tables import write_area_result
from mmcop.area_agent.stored_scenarios import realisation_of
from mmcop.cases.case import Case
from mmcop.cases.deadline import Halted, heeding
from mmcop.cases.schema.magnitudes import money_unit
from mmcop.coordinator.consensus import Layout
from mmcop.coordinator.progress import SMALLEST_GAP, Scoreboard
from mmcop.coordinator.transport.ray.workers import RayWorkforce
from mmcop.models.blocks.partition import comes_apart, is_large, is_nested
from mmcop.models.blocks.system import System
from mmcop.models.cones import Indices, Vector
from mmcop.models.formulation import fits_whole
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.matrix.program import Program
from mmcop.models.network.angle_limits import with_extent
from mmcop.models.solvers.choice import solving_with
from mmcop.models.solvers.least_movement import Movement
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver
from mmcop.solving.central.by_blocks import CentralBlocks
from mmcop.solving.central.outcome import central_outcome
from mmcop.solving.options import Options, Outcome

SMALLEST_SHARE = 0.01
CLOSER = 6
JUST_WITHIN = 0.999  # Of the target gap, so that rounding does not leave it open.
FIRST_SHARE, FIRST_NODES = 0.1, 1000  # Of the target gap, and of the first master's one search.


@dataclass(frozen=True)
class _Best:
    plans: list[CertifiedPlan]
    shared: Vector
    price: Vector
    limit_price: Vector


def solve_centrally(
    case: Case, options: Options, board: Scoreboard, folder: Path
) -> Outcome | None:
    """Raises `ConflictError` if the hard rules cannot all be met."""
    problems: list[CentralProblem | CentralBlocks] = []
    study = case.study
    with solving_with(options.solver), closing(RayWorkforce(options.workers)) as workforce:
        with suppress(Halted), heeding(board.clock.halting):
            fits = all(fits_whole(study, area) for area in case.areas)
            apart = all(comes_apart(study, area) for area in case.areas)
            nested = fits and is_nested(study, case.areas, options.robust_method)
            if apart and not nested and is_large(study, case.areas):
                system = System(with_extent(study, case.areas), case.areas, central=True)
                problems.append(blocks := CentralBlocks(system, board, folder, workforce))
                blocks.solve()
            if board.objective == np.inf or (fits and not board.finished):
                _solve_whole(case, options.robust_method, board, folder, problems)
        return next(filter(None, (problem.outcome() for problem in reversed(problems))), None)


def _solve_whole(
    case: Case,
    method: str,
    board: Scoreboard,
    folder: Path,
    problems: list["CentralProblem | CentralBlocks"],
) -> None:
    """Each problem joins the list, since the time may run out in any of them."""
    eccg, start = Master(compile_case(case), method), None
    for blocks in (problem for problem in problems if isinstance(problem, CentralBlocks)):
        for pool, scenarios in zip(eccg.pools, blocks.scenarios(), strict=True):
            for stored in scenarios:
                pool.add(realisation_of(pool.model, stored))
    if (first := first_master(eccg, method)) is not None:
        problems.append(by_slots := CentralProblem(case, first, board, folder))
        if not first.is_exact:
            start = by_slots.begin()
        elif by_slots.relax(explore=False):
            by_slots.plan()
    enclosed = board.objective - board.lower_bound < np.inf
    if not (enclosed and (board.finished or (first and first.is_exact))):
        problems.append(whole := CentralProblem(case, eccg, board, folder))
        feasible = whole.relax(explore=method != "nested-ccg" and start is None)
        if feasible and not (board.objective < np.inf and board.finished):
            whole.plan(start)
        if board.objective == np.inf:
            whole.explain()


def compile_case(case: Case) -> list[AreaModel]:
    study = with_extent(case.study, case.areas)
    money = money_unit(study, case.areas)
    return [compile_area(study, area, money=money) for area in case.areas]


class CentralProblem:
    """Each area keeps its own copy of what it shares, and rows make the copies equal (5)."""

    def __init__(self, case: Case, master: Master, board: Scoreboard, folder: Path) -> None:
        self._board, self._folder = board, folder
        self._written: Outcome | None = None
        self._best: _Best | None = None
        self._layout = layout = Layout(case.study)
        self._master, self._models, self._money = master, master.models, master.models[0].money
        self._copies = np.concatenate([pool.shared for pool in self._master.pools])
        self._scale = np.concatenate([model.scale for model in self._models])
        first = np.unique(layout.quantity_of, return_index=True)[1][layout.quantity_of]
        each = sparse.eye(len(first), format="csr")
        self._equal = (each - each[first])[first != np.arange(len(first))]
        self._rows = self._master.solver.add_rows(0, 0, (self._equal, self._copies))
        own = (first == np.arange(len(first))) & (layout.flow | layout.help)[layout.quantity_of]
        self._movement = Movement(self._master.solver, self._copies[own])
        self._limit_rows = self._share_limits(self._master.solver, self._master.pools)

    def _share_limits(self, solver: Solver, pools: list[ScenarioPool]) -> Indices:
        """The areas' allowances add up to no more than each limit."""
        most = [limit.most for limit in self._layout.limits]
        each = ((sparse.eye(len(most)), pool.plan[pool.model.allowances]) for pool in pools)
        return solver.add_rows(-np.inf, most, *each) if most else np.zeros(0, dtype=np.intp)

    def program(self) -> Program:
        """The master as it stands: the whole problem, where nothing is uncertain or left out."""
        return self._master.solver.program()

    def relax(self, explore: bool) -> bool:
        """Fill the pools with step (i)'s scenarios for the relaxed master. False if infeasible."""
        feasible = self._master.unless_pressed(partial(self._relax, explore))
        if feasible is None and self._board.lower_bound == -np.inf:
            self._raise_bound(self._master.rough_bound())
            self._board.report("relaxation")
        return feasible is not False

    def _relax(self, explore: bool) -> bool:
        master, board = self._master, self._board
        while True:
            relaxed = master.lowest(self._rough_effort())
            if relaxed.values is None:
                return False
            self._raise_bound(relaxed.bound)
            board.report("relaxation")
            if not explore or board.clock.expired():
                return True
            effort = self._rough_effort()
            if not master.explore(master.relaxed(effort).require(), effort):
                if any(m.uncertain for m in self._models) and not master.solver.few_integers:
                    self._raise_bound(master.proven(effort))
                return True

    def _rough_effort(self) -> Effort:
        board = self._board
        gap = max(board.tolerance / 10, 1e-4 * board.lower_bound, 0)
        return Effort(gap / self._money, stop=board.clock.expired)

    def begin(self) -> list[Vector] | None:
        """Each area's plan from a first master that is not exact. It fills ECCG's pools."""
        master, board = self._master, self._board
        assert isinstance(master, FirstMaster)
        if (relaxed := master.unless_pressed(partial(master.lowest, Effort(0)))) is None:
            return None
        gap = FIRST_SHARE * max(board.target_gap, SMALLEST_GAP) * abs(relaxed.objective)
        board.report("master")
        found = master.decide(effort := Effort(gap, stop=board.clock.expired, nodes=FIRST_NODES))
        if found.values is None:
            return None
        master.draw_scenarios(found.values)
        self._certify(found, effort)
        return None if self._best is None else [plan.values for plan in self._best.plans]

    def plan(self, start: list[Vector] | None = None) -> _Best | None:
        """The ECCG loop. The master is searched harder whenever a search adds no scenario."""
        master, board = self._master, self._board
        if start is not None and not board.finished:
            master.start_from(start, self._rough_effort())
            self._prove_the_first_plan()
            if board.finished:
                return self._best
        efforts = (each for each in self._efforts() if start is None or each.exhaustive)
        effort = next(efforts, None)
        while effort is not None:
            board.report("master")
            found = master.decide(effort, master.whole)
            if found.values is None:
                if effort.exhaustive or found.bound == np.inf or board.clock.expired():
                    break
                effort = next(each for each in efforts if each.exhaustive)
                continue
            self._raise_bound(found.bound)
            if not (self._certify(found, effort) or board.finished):
                before, effort = effort, next(efforts, None)
                deeper = effort and (effort.nodes > before.nodes or not before.nodes)
                if effort and deeper and not before.exhaustive:
                    self._prove(replace(effort, exhaustive=False))
            if board.finished:
                break
        return self._best

    def _prove_the_first_plan(self) -> None:
        """A search for a bound alone is far quicker than one for a plan that is then certified."""
        board, effort = self._board, next(each for each in self._efforts() if each.exhaustive)
        enough = board.objective - JUST_WITHIN * board.target_gap * board.gap_base
        enough += sum(model.overestimate for model in self._models)
        self._raise_bound(self._master.proven_up_to(enough / self._money, replace(effort, gap=0)))
        board.report("bound")

    def _efforts(self) -> Iterator[Effort]:
        """A quick search, deeper ones by year, and then whole ones to ever smaller gaps."""
        master, board = self._master, self._board
        open_ended = any(pool.model.uncertain or pool.projected for pool in master.pools)
        share = 0.5 if open_ended else 1.0
        quick = Effort(0, stop=board.clock.expired, seconds_left=lambda: board.clock.seconds_left)
        for nodes in (0, *(NODES if master.is_split else ())):
            yield replace(quick, gap=share * board.tolerance / self._money, nodes=nodes)
        while share > SMALLEST_SHARE:
            yield replace(quick, gap=share * board.tolerance / self._money, exhaustive=True)
            share /= 2

    def _certify(self, found: Solution, effort: Effort) -> bool:
        """Keep it if it is the best plan. True if a pool has grown."""
        master, board = self._master, self._board
        # Of two schedules that cost the same, take the one that suits the forecast better, and then
        # the one that moves less.
        with self._movement.tolled():
            values = master.redispatch(effort).values
        if values is None or master.cost(values) > found.objective + effort.gap / 10:
            values = found.require()
        prices = self._prices(values)
        board.report("certify")
        if master.is_split:  # Its searches take far longer than a close look at their plans.
            effort = replace(effort, gap=effort.gap / CLOSER)
        plans, grown = master.certify(values, effort.share(1 / len(self._models)), False)
        if (cost := sum(plan.cost for plan in plans)) < board.objective:
            best = _Best(plans, values[self._copies] * self._scale, *prices)
            # Its prices take solves of their own, for which a limit may leave no time later.
            self._written = self._write(best) if board.clock.seconds_left < np.inf else None
            self._best = best
            board.take_plan(cost, sum(abs(plan.cost) for plan in plans))
        board.report("plan")
        return grown

    def _prove(self, effort: Effort) -> None:
        if not self._master.solver.few_integers:  # Those have been searched in full.
            self._master.lowest(effort)
            self._raise_bound(self._master.proven(effort))
            self._board.report("bound")

    def outcome(self) -> Outcome | None:
        """Of the best plan, whose tables are then in the folder."""
        return None if self._best is None else self._written or self._write(self._best)

    def _write(self, best: _Best) -> Outcome:
        """An earlier plan's tables stay until all of this one's are there."""
        layout = self._layout
        with TemporaryDirectory(dir=self._folder) as scratch:
            areas = {
                name: write_area_result(
                    model,
                    plan,
                    AgreedPrices(best.price[entries], best.limit_price),
                    Path(scratch, name),
                )
                for (name, entries), model, plan in zip(
                    layout.entries.items(), self._models, best.plans, strict=True
                )
            }
            for name in areas:
                shutil.copytree(
                    Path(scratch, name), self._folder / "areas" / name, dirs_exist_ok=True
                )
        return central_outcome(layout, areas, best.shared, best.limit_price, best.price)

    def explain(self) -> None:
        def join(solver: Solver, pools: list[ScenarioPool]) -> None:
            solver.add_rows(0, 0, (self._equal, np.concatenate([pool.shared for pool in pools])))
            self._share_limits(solver, pools)

        raise_conflict(self._models, self._board.clock.expired, join)

    def _raise_bound(self, bound: float) -> None:
        self._board.raise_bound(bound * self._money - sum(m.overestimate for m in self._models))

    def _prices(self, values: Vector) -> tuple[Vector, Vector]:
        """What ADMM's multipliers would be, from the duals of the rows that join the areas."""
        duals, layout = -self._master.solver.duals_fixed(values) * self._money, self._layout
        of_copies = (
            self._equal.T @ duals[self._rows] / (layout.weight[layout.quantity_of] * self._scale)
        )
        return of_copies, duals[self._limit_rows] / np.array(
            [limit.weight for limit in layout.limits]
        )
