"""One attempt at a whole plan: commit in turn, polish the schedule, settle it, prove its cost."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from mmcop.cases.schema.result_format import NEGLIGIBLE_MW
from mmcop.coordinator import messages
from mmcop.coordinator.admm.penalties import Softening, Stiffening
from mmcop.coordinator.admm.rounds import FINEST_MW, Rounds
from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.messages import Integers
from mmcop.coordinator.primal.backtracking import retreat
from mmcop.coordinator.primal.circulation import cancel_circulation
from mmcop.coordinator.session import Session

REPRICING_ROUNDS = 20
LAST_STIFFENING = 30
POLISH_ROUNDS = (4, 8, 12, 16)
QUICK_ROUNDS, QUICK_STIFFNESS = 12, 0.6
STIFFENING_ROUNDS = 50
MOST_RESTARTS = 10
CERTIFY_SHARE = 0.2  # Of the target gap, which an upper bound may lie above the true cost.
MOST_LESSONS = 4  # Polishes of one commitment, each after an area has found a new scenario.


@dataclass(frozen=True)
class Sweep:
    """How areas commit, one after another.

    `stiffness` says how dear it is, against the price, to move a tie's flow by its rating.
    Without `reprice`, the flows that an area chooses are firm for those after it. With it, ADMM
    finds new prices after each turn, and the next area is only drawn towards the schedule.
    A `departing` area must change one of its investments.
    """

    order: Sequence[str]
    stiffness: float = 1.0
    reprice: bool = False
    departing: str | None = None


@dataclass(frozen=True)
class AgreedPlan:
    """A schedule that all areas hold exactly. They have stored their own parts by its `number`."""

    number: int
    cost: float
    unserved_mwh: float
    state: Consensus
    sums: list[float] | None = None  # Those of `Measure("plan")`.


class Trials:
    """Makes plans, and keeps the best. `lessons` counts the times that a scenario pool grew."""

    def __init__(
        self, session: Session, best: AgreedPlan | None, improved: Callable[[], None]
    ) -> None:
        self._session, self._improved = session, improved
        self.best = best
        self.lessons = 0

    def attempt(self, start: Consensus, sweep: Sweep) -> tuple[Consensus, float]:
        """Try for a plan from these prices. Returns the state reached, and its cost.

        The cost is infinite if the areas could not meet, and a lower estimate if the attempt was
        dropped as no better than the best. An area that restarts forgets its integers, so the
        attempt is then made again.
        """
        link = self._session.link
        for _ in range(MOST_RESTARTS):
            restarts, reached = link.restarts, self._attempt(start, sweep)
            if link.restarts == restarts or (self.best and self._session.board.finished):
                break
        return reached

    def _attempt(self, start: Consensus, sweep: Sweep) -> tuple[Consensus, float]:
        state, cost = start.fork(), math.inf
        if not self._commit(state, sweep):
            return state, cost
        # A schedule that all areas have taken, unless angles or new prices left it open.
        committed = state.target.copy() if state.firm.all() else None
        state.firm = state.layout.whole.copy()
        hasty = self.best is None and bool(state.layout.flow.any())
        for lessons_left in reversed(range(MOST_LESSONS)):
            quick, hasty = hasty, False
            if (least := self._polish(state, quick)) is not None:
                return state, least
            settled = state.fork()
            if not any(self._settle(settled, way) for way in (sweep.order, sweep.order[::-1])):
                if quick:
                    continue
                break
            moved = committed is not None and retreat(self._session, settled, committed)
            if cancel_circulation(self._session, settled) or moved:
                self._take_turn(settled, sweep.order, "held", 1)
            if not any(self._keep_limits(settled, way) for way in ("held", "whole")):
                break
            lessons = self.lessons
            cost = self._certify(settled, tight=not lessons_left)
            if self._is_near_miss(cost):
                cost = min(cost, self._certify(settled, tight=True, share=CERTIFY_SHARE / 8))
            if (self.lessons == lessons and not quick) or self._session.board.finished:
                break
        return state, cost

    def conclude(self, reached: Consensus, agreed: bool) -> None:
        """Make a plan of the last answers of areas without integers."""
        areas = list(reached.layout.held)
        for order in (areas, areas[::-1]):
            state = reached.fork()
            if agreed or self._settle(state, order, "relaxed"):
                straight = state.fork()
                straight.firm[:] = True
                if cancel_circulation(self._session, straight):
                    state = straight
                    self._take_turn(state, areas, "relaxed", 1)
                self._certify(state, tight=True)
                return

    def go_alone(self) -> None:
        """The plan with no trade and no new tie, which exists unless rules or angles need trade."""
        state = Consensus(self._session.layout)
        state.firm[:] = True
        ties, base_mva = state.layout.study.ties, state.layout.study.base_mva
        if any(not low <= 0 <= high for low, high in (tie.flow_range(base_mva) for tie in ties)):
            return
        if self._take_turn(state, list(state.layout.held), "whole", 1) and self._keep_limits(
            state, "whole"
        ):
            self._certify(state, tight=True)

    def _commit(self, state: Consensus, sweep: Sweep) -> bool:
        """Only flows and builds become firm while integers are chosen."""
        session, layout = self._session, state.layout
        committed: list[str] = []
        coarse_mw = float(layout.rating.max(initial=1)) / 500
        open_years = {layout.quantities[q].year for q in np.flatnonzero(~state.firm)}
        settled = tuple(
            year for year in layout.study.years if open_years and year not in open_years
        )
        stages = stages_of(sweep.order, state)
        for stage in stages:
            reprice = sweep.reprice and not session.board.clock.expired()
            if committed and reprice:
                Rounds(session, state, committed, "prices").run(REPRICING_ROUNDS, until_mw=0.1)
            state.centre_angles()
            turn = state.fork()
            turn.limit_penalty[:] = 0
            turn.price = state.balanced_prices()
            turn.penalty = np.where(layout.built, 0, sweep.stiffness * state.natural_penalty())
            if reprice and stage is stages[-1]:  # Nobody is left to make up for a shortfall.
                turn.penalty *= LAST_STIFFENING
            session.report("commit")
            if not self._take_turn(turn, stage, "whole", coarse_mw, sweep.departing, settled):
                return False
            state.proposed = turn.proposed
            state.target = np.where(layout.whole | (not reprice), turn.target, state.target)
            state.firm |= turn.firm & (layout.whole if reprice else ~layout.soft)
            committed += stage
        return True

    def _polish(self, state: Consensus, quick: bool) -> float | None:
        """ADMM with the integers held, then with growing penalties until the areas agree.

        If the prices show that these integers cannot beat the best plan, returns their bound.
        A `quick` polish is often enough for a first plan to close the gap.
        """
        session, board = self._session, self._session.board
        state.penalty = state.natural_penalty()
        state.limit_penalty[:] = 0
        if board.clock.expired() or (state.firm.all() and not state.layout.limits):
            return None
        rounds = Rounds(session, state, state.layout.held, "polish")
        if quick:
            rounds.penalties = Softening(state, QUICK_STIFFNESS)
        for length in (QUICK_ROUNDS,) if quick else POLISH_ROUNDS:
            rounds.run(length, until_mw=0.01)
            if self.best is not None:
                least = find_bound(session, state, "held")
                if least > board.objective - board.tolerance / 50:
                    return least
        kept = state.fork()
        # A last mismatch in a flow can be shed or spilt, but one in an angle may fit nowhere.
        finest_mw = FINEST_MW if state.layout.angle.any() else NEGLIGIBLE_MW
        rounds.penalties = Stiffening(2 if quick else 1.5)
        rounds.run(STIFFENING_ROUNDS // (1 + quick), until_mw=finest_mw / 2)
        # Forcing agreement distorts the prices, so the earlier ones stand.
        state.price, state.limit_price = kept.price, kept.limit_price
        return None

    def _settle(self, state: Consensus, order: Sequence[str], integers: Integers = "held") -> bool:
        """Remove the last mismatch: each area in turn takes the values of those before it."""
        state.firm = state.layout.whole.copy()
        # Moving by the mismatch costs about the price: an area does so only to avoid shedding.
        step_mw = max(float(state.mismatch.max(initial=0)), 100 * FINEST_MW)
        state.penalty = state.natural_penalty() * state.layout.rating / step_mw
        return all(
            self._take_turn(state, stage, integers, step_mw) for stage in stages_of(order, state)
        )

    def _keep_limits(self, state: Consensus, integers: Integers) -> bool:
        """With the schedule firm, remove any excess over the shared limits."""
        session = self._session

        def answer(terms: messages.LimitTerms) -> bool:
            tickets = [
                session.update(state, a, integers, 1, limits=terms) for a in state.layout.held
            ]
            return all(p.values is not None for p in session.link.wait_all(tickets).values())

        return not state.layout.limits or session.sharing.enforce(state, answer)

    def _take_turn(
        self,
        state: Consensus,
        areas: Sequence[str],
        integers: Integers,
        resolution_mw: float,
        departing: str | None = None,
        settled: tuple[int, ...] = (),
    ) -> bool:
        """Ask areas for their values, and make those firm. False if one has no solution."""
        session, layout = self._session, state.layout
        near_best = {"like": self.best and self.best.number, "settled_years": settled}
        tickets = [
            session.update(state, a, integers, resolution_mw, depart=a == departing, **near_best)
            for a in areas
        ]
        for area, proposal in session.link.wait_all(tickets).items():
            if proposal.values is None:
                return False
            held = layout.held[area]
            state.proposed[layout.entries[area]] = proposal.values
            state.target[held] = np.where(state.firm[held], state.target[held], proposal.values)
            state.firm[held] = True
        return True

    def _is_near_miss(self, cost: float) -> bool:
        """Whether the slack in the best plan's upper bound may be all that keeps the gap open."""
        board = self._session.board
        near = cost - board.lower_bound < (1 + CERTIFY_SHARE) * board.tolerance
        return near and cost == board.objective and not board.finished

    def _certify(self, state: Consensus, tight: bool, share: float = CERTIFY_SHARE) -> float:
        session, tally = self._session, next(self._session.link.numbers)
        session.report("certify", state)
        requests = {
            area: messages.Certify(
                tally, state.target[held].tolist(), session.tolerance(share), tight
            )
            for area, held in session.layout.held.items()
        }
        shares = session.link.ask(requests).values()
        self.lessons += any(share.learned for share in shares)
        if (cost := messages.total(shares)) < session.board.objective:
            self._store(state.fork(), cost)
        session.report("plan", state)
        return cost

    def _store(self, state: Consensus, cost: float) -> None:
        """A plan counts once every area has it on disk, so no later fault can lose it."""
        session, number = self._session, next(self._session.link.numbers)
        keep = None if self.best is None else self.best.number
        requests = {
            area: messages.Write(
                number, number, keep, state.price[entries].tolist(), session.limit_price(state)
            )
            for area, entries in session.layout.entries.items()
        }
        unserved = messages.total(session.link.ask(requests).values())
        sums = session.measure("plan", 1 + 2 * len(session.layout.limits))
        if unserved < math.inf and (sums is not None or session.link.outdated):
            self.best = AgreedPlan(number, cost, unserved, state, sums)
            session.take_plan(cost, state)
            self._improved()


def stages_of(order: Sequence[str], state: Consensus) -> list[list[str]]:
    """Areas that share nothing, or only what is firm already, go at the same time."""
    if state.firm.all():
        return [list(order)]
    stage_of: dict[str, int] = {}
    for area in order:
        taken = {stage_of.get(other) for other in state.layout.neighbours[area]}
        stage_of[area] = next(stage for stage in count() if stage not in taken)
    return [[a for a in order if stage_of[a] == s] for s in range(max(stage_of.values()) + 1)]
