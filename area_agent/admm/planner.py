"""An area's ADMM update, its bounds, and the plans that it has certified."""

import math
from collections.abc import Callable
from functools import partial
from itertools import count, cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcop.area_agent.admm.neighbourhood import Departures, settled_years
from mmcop.area_agent.admm.penalty import Allowances, Penalty, fit_chords
from mmcop.area_agent.eccg.conflicts import raise_conflict
from mmcop.area_agent.eccg.first_master import FirstMaster, first_master
from mmcop.area_agent.eccg.master import NODES, CertifiedPlan, Master
from mmcop.area_agent.results.shadow_prices import AgreedPrices
from mmcop.area_agent.results.tables import AreaOutcome, write_area_result
from mmcop.coordinator import messages
from mmcop.models.cones import Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.solution import Effort, Solution, SolverError

UPDATES_PER_EXAMINATION = 4  # The others check only the known cuts against outages.
SAME_SCHEDULE_MW = 5e-4


class Total(NamedTuple):
    """An area's part of a sum, before it is masked."""

    value: float
    learned: bool = False


class Posed:
    """A master with ADMM's terms."""

    def __init__(self, master: Master) -> None:
        (pool,), self.master = master.pools, master
        self.penalty, self.allowances = Penalty(pool), Allowances(pool)
        self.departures = Departures(pool)


class AreaPlanner:
    """Prices and bounds come from ECCG's master, unless the first master is exact.

    Where both are needed, they make plans by turns. The first master begins.
    """

    def __init__(self, model: AreaModel, method: str, hurried: Callable[[], bool]) -> None:
        self._model, eccg = model, Master([model], method)
        self._first = first = first_master(eccg, method)
        masters = [first] if first and first.is_exact else [eccg, *filter(None, [first])]
        self._posed = list(map(Posed, masters))
        self._turns = cycle(reversed(self._posed))
        self._pricing, self._deciding = self._posed[0], next(self._turns)
        self._latest = self._pricing  # Whose solution `_last` is.
        self._hurried, self._has_certified = hurried, False
        self._updates = count(1)
        self._depths, self._nodes = iter(() if model.quantities else NODES), 0
        self._last: Vector = np.zeros(0)
        self.certified: CertifiedPlan | None = None
        self.decisions: dict[int, Vector] = {}  # The master's solution, for each plan that is kept.
        self.additions, self.replay = eccg.pools[0].additions, eccg.replay

    @property
    def convex(self) -> bool:
        master = self._pricing.master
        return not (
            self._model.uncertain or master.solver.integer.any() or master.pools[0].projected
        )

    def _posed_for(self, integers: messages.Integers) -> Posed:
        if integers == "whole" and self._has_certified:
            self._deciding, self._has_certified = next(self._turns), False
        return self._pricing if integers == "relaxed" else self._deciding

    def update(self, request: messages.Update) -> messages.Proposal:
        if request.integers == "held" and self._has_forgotten:
            return messages.Proposal(None)
        if request.widen and not self._model.conic:
            return fit_chords(request, self._update)
        return self._update(request)

    def _update(self, request: messages.Update) -> messages.Proposal:
        price, target, penalty = map(np.array, (request.price, request.target, request.penalty))
        firm, choosing = self._mask(request.firm), request.integers == "whole"
        posed = self._posed_for(request.integers)
        continuous = not (choosing and posed.master.solver.integer.any())
        posed.penalty.set(price, target, penalty, request.resolution_mw, firm, continuous)
        if request.limits:
            posed.allowances.set(request.limits, continuous)
        master, effort = posed.master, self._effort(request.tolerance)
        solution: Solution | None
        if choosing:
            solution = self._decide(request, effort)
        else:
            relaxed = request.integers == "relaxed"
            solve = partial(
                master.relaxed if relaxed else master.redispatch,
                effort,
                self._examinations(request),
            )
            try:
                solution = master.unless_pressed(solve) if relaxed else solve()
            except SolverError:  # Extreme penalties can do this; only one attempt is lost.
                return messages.Proposal(None)
        if solution is None or solution.values is None:
            return messages.Proposal(None)
        self._last, self._latest = solution.values, posed
        learned = request.explore and master.explore(solution.values, effort.share(0.3))
        return messages.Proposal(posed.penalty.proposal(solution.values).tolist(), learned)

    def _examinations(self, request: messages.Update) -> float:
        due = next(self._updates) % UPDATES_PER_EXAMINATION == 0
        return math.inf if due or request.explore or self.convex else 0

    def _decide(self, request: messages.Update, effort: Effort) -> Solution:
        master, best = self._deciding.master, self.decisions.get(request.like or 0)
        if best is None:
            return master.decide(effort)
        pool, first = master.pools[0], self._first
        if first and (master is first) != (len(best) == len(first.solver.lower)):
            best = best[: len(self._model.plan.cost)]  # It is the other master's.
        if len(best) > len(master.solver.lower):
            return master.decide(effort)
        columns, values = (
            self._deciding.departures.next(best)
            if request.depart
            else settled_years(pool, request.settled_years, best)
        )
        with master.solver.fixing(columns, values):
            return master.decide(effort, best)

    def bound(self, request: messages.Bound) -> Total:
        """The pool is a subset of the uncertainty set, so its minimum bounds the true one."""
        if request.integers == "held" and self._has_forgotten:
            return Total(math.inf)
        price, target = np.array(request.price), np.array(request.target)
        posed = self._deciding if request.integers == "held" else self._pricing
        posed.penalty.set(price, target, np.zeros_like(price), 1, self._mask(request.firm))
        if request.limit_price:
            posed.allowances.set_price(request.limit_price)
        master, effort = posed.master, self._effort(request.tolerance)
        if request.integers == "held":
            bound = master.fixed(effort, examinations=0).objective
        else:
            examinations = math.inf if self.convex else 0
            lowest = master.unless_pressed(partial(master.lowest, effort, examinations, "bound"))
            bound = master.rough_bound() if lowest is None else lowest.bound
            if request.integers == "whole":
                bound = master.unless_pressed(partial(master.proven, effort)) or bound
        return Total(bound * self._model.money - self._model.overestimate)

    def certify(self, request: messages.Certify) -> Total:
        """Infinite if the last solution is not the one meant, as after a restart."""
        self.certified = None
        if not len(self._last) or not np.allclose(
            self._latest.penalty.proposal(self._last), request.target, rtol=0, atol=SAME_SCHEDULE_MW
        ):
            return Total(math.inf)
        master, effort = self._latest.master, self._effort(request.tolerance)
        if isinstance(master, FirstMaster) and not (master.is_exact or self.additions):
            master.draw_scenarios(self._last)
        (self.certified,), learned = master.certify(self._last, effort, request.tight)
        self._has_certified = True
        self._last = master.whole  # It has an operation for any scenario just found.
        if not learned:  # An area without ties has nothing else left to try.
            self._nodes = next(self._depths, self._nodes)
        return Total(self.certified.cost, learned)

    def allowances(self) -> list[float] | None:
        """Its part of `Measure("allowances")`; None if it has had no solution since a restart."""
        if not len(self._last):
            return None
        measured = self._latest.allowances.measure(self._last)
        for posed in self._posed:
            posed.allowances.last = self._latest.allowances.last
        return measured

    def write(self, request: messages.Write, folder: Path) -> AreaOutcome:
        """Later searches start from this plan's integers."""
        assert self.certified is not None
        self.decisions = {plan: d for plan, d in self.decisions.items() if plan == request.keep}
        self.decisions[request.plan] = self._latest.master.whole
        agreed = AgreedPrices(np.array(request.price), np.array(request.limit_price or ()))
        return write_area_result(self._model, self.certified, agreed, folder)

    def explain(self) -> None:
        raise_conflict([self._model], self._hurried)

    @property
    def _has_forgotten(self) -> bool:
        """Whether it has no integers to hold, having restarted since they were chosen."""
        master = self._deciding.master
        return not len(master.whole) and bool(master.solver.integer.any())

    def _effort(self, tolerance: float) -> Effort:
        return Effort(tolerance / self._model.money, stop=self._hurried, nodes=self._nodes)

    def _mask(self, positions: list[int]) -> Mask:
        mask = np.zeros(len(self._model.quantities), dtype=bool)
        mask[positions] = True
        return mask
