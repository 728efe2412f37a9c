"""The steps of an attempt in which areas answer one after another, as in a Gauss-Seidel sweep.

What an area has chosen is firm for those after it, so the last leaves no mismatch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.admm.loop import Admm
from mmcop.coordinator.admm.penalties import ResidualBalancing
from mmcop.coordinator.admm.steps import FINEST_MW
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.messages import Integers
from mmcop.coordinator.session import Session

REPRICING_ROUNDS = 20  # Between two turns.
LAST_STIFFENING = 30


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


class Turns:
    """Searches start from the integers of the plan numbered `like`."""

    def __init__(self, session: Session, like: int | None) -> None:
        self._session, self._like = session, like

    def commit(self, state: Consensus, sweep: Sweep) -> bool:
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
                admm = Admm(session, state, "prices", ResidualBalancing(state), fixed=committed)
                admm.run(REPRICING_ROUNDS, until_mw=0.1)
            state.centre_angles()
            turn = state.fork()
            turn.limit_penalty[:] = 0
            turn.price = state.balanced_prices()
            turn.penalty = np.where(layout.built, 0, sweep.stiffness * state.natural_penalty())
            if reprice and stage is stages[-1]:  # Nobody is left to make up for a shortfall.
                turn.penalty *= LAST_STIFFENING
            session.report("commit")
            if not self.take_turn(turn, stage, "whole", coarse_mw, sweep.departing, settled):
                return False
            state.proposed = turn.proposed
            state.target = np.where(layout.whole | (not reprice), turn.target, state.target)
            state.firm |= turn.firm & (layout.whole if reprice else ~layout.soft)
            committed += stage
        return True

    def settle(self, state: Consensus, order: Sequence[str], integers: Integers = "held") -> bool:
        """Remove the last mismatch: each area in turn takes the values of those before it."""
        state.firm = state.layout.whole.copy()
        # Moving by the mismatch costs about the price: an area does so only to avoid shedding.
        step_mw = max(float(state.mismatch.max(initial=0)), 100 * FINEST_MW)
        state.penalty = state.natural_penalty() * state.layout.rating / step_mw
        return all(
            self.take_turn(state, stage, integers, step_mw) for stage in stages_of(order, state)
        )

    def keep_limits(self, state: Consensus, integers: Integers) -> bool:
        """With the schedule firm, remove any excess over the shared limits."""
        session = self._session

        def answer(terms: messages.LimitTerms) -> bool:
            tickets = [
                session.update(state, a, integers, 1, limits=terms) for a in state.layout.owned
            ]
            return all(p.values is not None for p in session.link.wait_all(tickets).values())

        return not state.layout.limits or session.sharing.enforce(state, answer)

    def take_turn(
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
        near_best = {"like": self._like, "settled_years": settled}
        tickets = [
            session.update(state, a, integers, resolution_mw, depart=a == departing, **near_best)
            for a in areas
        ]
        for area, proposal in session.link.wait_all(tickets).items():
            if proposal.values is None:
                return False
            owned = layout.owned[area]
            state.proposed[layout.entries[area]] = proposal.values
            state.target[owned] = np.where(state.firm[owned], state.target[owned], proposal.values)
            state.firm[owned] = True
        return True


def stages_of(order: Sequence[str], state: Consensus) -> list[list[str]]:
    """Areas that share nothing, or only what is firm already, go at the same time.

    One that keeps a group's limit goes before those that could break it.
    """
    if state.firm.all():
        return [list(order)]
    stage_of: dict[str, int] = {}
    order = sorted(order, key=lambda area: area not in state.layout.hubs)
    for area in order:
        taken = {stage_of.get(other) for other in state.layout.neighbours[area]}
        stage_of[area] = next(stage for stage in count() if stage not in taken)
    return [[a for a in order if stage_of[a] == s] for s in range(max(stage_of.values()) + 1)]
