"""One attempt at a whole plan: commit in turn, polish the schedule, settle it, prove its cost."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mmcop.coordinator import messages
from mmcop.coordinator.consensus import Consensus, Vector
from mmcop.coordinator.primal.backtracking import backtrack
from mmcop.coordinator.primal.circulation import cancel_circulation
from mmcop.coordinator.primal.polishing import polish, polish_briefly
from mmcop.coordinator.primal.turns import Sweep, Turns, stages_of
from mmcop.coordinator.session import Session

MOST_RESTARTS = 10
CERTIFY_SHARE = 0.2  # Of the target gap, which an upper bound may lie above the true cost.
MOST_POLISHES = 4  # Of one commitment, each after an area has found a new scenario.


@dataclass(frozen=True)
class AgreedPlan:
    """A schedule that all areas hold exactly. They have stored their own parts by its `number`."""

    number: int
    cost: float
    unserved_mwh: float
    state: Consensus
    sums: list[float] | None = None  # Those of `Measure("plan")`.
    quotes: dict[str, list[float]] | None = None


class Attempts:
    """Makes plans, and keeps the best. `scenarios_found` counts the times that a pool has grown."""

    def __init__(
        self, session: Session, best: AgreedPlan | None, improved: Callable[[], None]
    ) -> None:
        self._session, self._improved = session, improved
        self.best = best
        self.scenarios_found = 0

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
        session, state, cost, polishes = self._session, start.fork(), math.inf, MOST_POLISHES
        if not self._turns.commit(state, sweep):
            return state, cost
        # A schedule that all areas have taken, unless angles or new prices left it open.
        committed = state.target.copy() if state.firm.all() else None
        state.firm = state.layout.whole.copy()
        if self.best is None and state.layout.flow.any():
            polish_briefly(session, state)
            polishes -= 1
            if (firm := self._make_firm(state, sweep.order, committed)) is not None:
                cost = self._prove_cost(firm, tight=False)
                if session.board.finished:
                    return state, cost
        for number in range(1, polishes + 1):
            if (least := polish(session, state)) is not None:
                return state, least
            if (firm := self._make_firm(state, sweep.order, committed)) is None:
                break
            known, cost = self.scenarios_found, self._prove_cost(firm, tight=number == polishes)
            if self.scenarios_found == known or session.board.finished:
                break
        return state, cost

    @property
    def _turns(self) -> Turns:
        return Turns(self._session, None if self.best is None else self.best.number)

    def _make_firm(
        self, polished: Consensus, order: Sequence[str], committed: Vector | None
    ) -> Consensus | None:
        """A schedule that all areas hold exactly, within the shared limits; None if none is met."""
        state, turns = polished.fork(), self._turns
        if not any(turns.settle(state, way) for way in (order, order[::-1])):
            return None
        moved = committed is not None and backtrack(self._session, state, committed)
        if cancel_circulation(self._session, state) or moved:
            turns.take_turn(state, order, "held", 1)
        return state if any(turns.keep_limits(state, way) for way in ("held", "whole")) else None

    def _prove_cost(self, firm: Consensus, tight: bool) -> float:
        """Unless `tight`, it may be loose where an area finds a new scenario."""
        cost = self._certify(firm, tight)
        if self._is_near_miss(cost):
            cost = min(cost, self._certify(firm, tight=True, share=CERTIFY_SHARE / 8))
        return cost

    def conclude(self, reached: Consensus, agreed: bool) -> None:
        """Make a plan of the last answers of areas without integers."""
        areas = list(reached.layout.owned)
        for order in (areas, areas[::-1]):
            state = reached.fork()
            if agreed or self._turns.settle(state, order, "relaxed"):
                straight = state.fork()
                straight.firm[:] = True
                if cancel_circulation(self._session, straight):
                    state = straight
                    self._turns.take_turn(state, areas, "relaxed", 1)
                self._certify(state, tight=True)
                return

    def finish(self, stiffened: Consensus, priced: Consensus, resolution_mw: float) -> None:
        """Make a plan of a schedule that penalties have all but forced, with the `priced` prices.

        The areas take their turns under the forcing prices, at which none gains by moving.
        """
        state, areas, turns = stiffened.fork(), list(stiffened.layout.owned), self._turns
        if not all(
            turns.take_turn(state, s, "held", resolution_mw) for s in stages_of(areas, state)
        ):
            return
        # With all flows firm, the first area too makes sure of every pattern of its worst case.
        cancel_circulation(self._session, state)
        turns.take_turn(state, areas, "held", resolution_mw)
        if turns.keep_limits(state, "held"):
            state.price, state.limit_price = priced.price.copy(), priced.limit_price.copy()
            self._certify(state, tight=True)

    def go_alone(self) -> None:
        """The plan with no trade and no new tie, which exists unless rules or angles need trade."""
        state = Consensus(self._session.layout)
        state.firm[:] = True
        ties, base_mva = state.layout.study.ties, state.layout.study.base_mva
        if any(not low <= 0 <= high for low, high in (tie.flow_range(base_mva) for tie in ties)):
            return
        if self._turns.take_turn(
            state, list(state.layout.owned), "whole", 1
        ) and self._turns.keep_limits(state, "whole"):
            self._certify(state, tight=True)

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
                tally, state.target[owned].tolist(), session.tolerance(share), tight
            )
            for area, owned in session.layout.owned.items()
        }
        shares = session.link.ask(requests).values()
        self.scenarios_found += any(share.learned for share in shares)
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
            self.best = AgreedPlan(number, cost, unserved, state, sums, session.quotes())
            session.take_plan(cost, state)
            self._improved()
