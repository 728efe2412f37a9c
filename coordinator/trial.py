"""One attempt at a whole plan: commit in turn, polish the schedule, settle it, and prove its cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.admm import FINEST_MW, Integers, P, Rounds, Session
from mmcop.coordinator.consensus import Consensus

POLISH_ROUNDS = int(P("POL", 30))
STIFFEN_ROUNDS = int(P("STF", 25))
MOST_LESSONS = 4  # Polishes of one commitment, each after an area has found a new scenario.


@dataclass(frozen=True)
class AgreedPlan:
    """A schedule that all areas hold exactly. They remember their own parts by its `number`."""

    number: int
    cost: float
    state: Consensus


class Trials:
    """Makes plans, and keeps the best."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._numbers = count(1)
        self.best: AgreedPlan | None = None
        self.learned = False

    def attempt(self, start: Consensus, order: Sequence[str], stiffness: float) -> float:
        """The cost of the plan made from these prices; infinite if the areas could not agree.

        `stiffness` says how dear it is, against the price, to move a tie's flow by its rating.
        """
        session, layout = self._session, self._session.layout
        self.learned = False
        state = start.fork()
        state.penalty = np.where(layout.built, 0, stiffness * state.natural_penalty())
        if not self._sweep(state, order, "whole"):
            return np.inf
        state.firm = layout.built.copy()
        cost = np.inf
        for lessons_left in reversed(range(MOST_LESSONS)):
            state.penalty = state.natural_penalty() * P("PP", 1)
            settled = self._polish(state)
            if not any(self._settle(settled, way) for way in (order, order[::-1])):
                break
            certified, learned = self._certify(settled, tight=not lessons_left)
            cost = min(cost, certified)
            self.learned |= learned
            if not learned or session.board.finished:
                break
        return cost

    def go_alone(self) -> None:
        """The plan with no trade and no new tie, which always exists."""
        state = Consensus(self._session.layout)
        state.firm[:] = True
        if self._sweep(state, list(state.layout.held), "whole"):
            self._certify(state, tight=True)

    def _polish(self, state: Consensus) -> Consensus:
        """ADMM with the integers held, then with growing penalties until the areas agree."""
        if self._session.board.clock.expired() or state.firm.all():
            return state.fork()
        rounds = Rounds(self._session, state, "held", "polish")
        rounds.run(POLISH_ROUNDS, until_mw=0.01)
        price, penalty = state.price.copy(), state.penalty.copy()
        rounds.run(STIFFEN_ROUNDS, until_mw=FINEST_MW / 10, stiffen=P("SF", 1.5))
        settled = state.fork()
        # Forcing agreement distorts the prices, so the earlier ones stand.
        state.price, state.penalty = price, penalty
        settled.price = price.copy()
        return settled

    def _settle(self, state: Consensus, order: Sequence[str]) -> bool:
        state.firm = state.layout.built.copy()
        state.penalty = np.maximum(state.penalty, state.natural_penalty() * 1e4)
        return self._sweep(state, order, "held")

    def _sweep(self, state: Consensus, order: Sequence[str], integers: Integers) -> bool:
        """Areas answer in turn, and what one has chosen is firm for those after it.

        While integers are being chosen, angles stay soft: holding them costs far too much.
        """
        session, layout = self._session, self._session.layout
        choosing = integers == "whole"
        resolution = float(layout.rating.max(initial=1)) / 500 if choosing else FINEST_MW
        for stage in _stages(order, state):
            tickets = [session.update(state, area, integers, resolution) for area in stage]
            if choosing:
                session.report("commit")
            for area, proposal in session.link.wait_all(tickets).items():
                if proposal.values is None:
                    return False
                held = layout.held[area]
                state.proposed[layout.entries[area]] = proposal.values
                state.target[held] = np.where(state.firm[held], state.target[held], proposal.values)
                state.firm[held] |= ~layout.angle[held] if choosing else True
        return True

    def _certify(self, state: Consensus, tight: bool) -> tuple[float, bool]:
        session, number = self._session, next(self._numbers)
        session.report("certify", state)
        keep = None if self.best is None else self.best.number
        request = messages.Certify(number, keep, session.tolerance(0.2), tight)
        replies = session.link.ask(dict.fromkeys(session.layout.held, request)).values()
        cost = float(sum(reply.total for reply in replies))
        if cost < session.board.objective:
            self.best, session.board.objective = AgreedPlan(number, cost, state), cost
        session.report("plan", state)
        return cost, any(reply.learned for reply in replies)


def _stages(order: Sequence[str], state: Consensus) -> list[list[str]]:
    """Areas that share nothing, or only what is firm already, go at the same time."""
    if state.firm.all():
        return [list(order)]
    stage_of: dict[str, int] = {}
    for area in order:
        taken = {stage_of.get(other) for other in state.layout.neighbours[area]}
        stage_of[area] = next(stage for stage in count() if stage not in taken)
    return [[a for a in order if stage_of[a] == s] for s in range(max(stage_of.values()) + 1)]
