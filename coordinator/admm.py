"""Convex ADMM rounds, asynchronous with bounded staleness or in lock-step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.consensus import Consensus, Layout, Vector
from mmcop.coordinator.link import Link, Ticket
from mmcop.coordinator.progress import Scoreboard

Integers = Literal["relaxed", "whole", "held"]
import os

P = lambda k, d: float(os.environ.get(k, d))
STEP = P("STEP", 1.0)
BALANCE_EVERY = int(P("EVERY", 2))
FINEST_MW = 1e-5


@dataclass(frozen=True)
class Session:
    """What every phase works with. `staleness` is how many rounds an area may lead a neighbour."""

    layout: Layout
    link: Link
    board: Scoreboard
    staleness: int

    def tolerance(self, share: float) -> float:
        """One area's part of a share of the target gap, in money."""
        return share * self.board.tolerance / len(self.layout.held)

    def update(
        self,
        state: Consensus,
        area: str,
        integers: Integers,
        resolution_mw: float,
        explore: bool = False,
    ) -> Ticket:
        held = self.layout.held[area]
        request = messages.Update(
            integers=integers,
            price=state.price[self.layout.entries[area]].tolist(),
            target=state.target[held].tolist(),
            penalty=state.penalty[held].tolist(),
            resolution_mw=resolution_mw,
            firm=np.flatnonzero(state.firm[held]).tolist(),
            tolerance=self.tolerance(0.2),
            explore=explore,
        )
        return self.link.post(area, request)

    def report(self, phase: str, state: Consensus | None = None) -> None:
        self.board.round = max(self.link.updates.values(), default=0)
        mismatch = None if state is None else state.mismatch[self.layout.flow].max(initial=0)
        self.board.report(phase, None if mismatch is None else float(mismatch))


class Rounds:
    """A run of ADMM on one state. It can be continued by calling `run` again."""

    def __init__(self, session: Session, state: Consensus, integers: Integers, phase: str) -> None:
        self._session = session
        self._state = state
        self._integers = integers
        self._phase = phase
        self._count = 0
        self._before = state.target.copy()
        self._anchor = state.target.copy(), state.price.copy()
        self.unrest: Vector = session.layout.rating / 4
        self.learned = False
        self.feasible = True

    @property
    def unrest_mw(self) -> float:
        """The largest mismatch or move of a target in the last round."""
        return float(self.unrest.max(initial=0))

    def run(
        self, rounds: int, until_mw: float, explore: bool = False, stiffen: float | None = None
    ) -> None:
        """Go on until every area has answered `rounds` times, or the unrest is below `until_mw`.

        The first update may `explore`. With `stiffen`, all penalties grow by that factor each
        round, which forces agreement; without, each is balanced.
        """
        session, state, layout = self._session, self._state, self._session.layout
        done = dict.fromkeys(layout.held, 0)
        working: dict[str, Ticket] = {}
        completed, going = 0, True
        self.learned = False
        while True:
            for area in layout.held:
                behind = min((done[other] for other in layout.neighbours[area]), default=completed)
                if going and area not in working and done[area] <= behind + session.staleness:
                    first = explore and done[area] == 0
                    working[area] = session.update(
                        state, area, self._integers, self._resolution(area), first
                    )
            if not working:
                return
            wait = session.link.wait_any if session.staleness else session.link.wait_all
            for area, proposal in wait(working.values()).items():
                self._absorb(working.pop(area), proposal)
                done[area] += 1
            if min(done.values()) > completed:
                completed += 1
                self._close_round(stiffen)
                going &= completed < rounds and self.unrest_mw > until_mw
            going &= self.feasible and not session.board.clock.expired()

    def _resolution(self, area: str) -> float:
        unrest = self.unrest[self._session.layout.held[area]].max(initial=0)
        return max(float(unrest) / P("RES", 200), FINEST_MW)

    def _absorb(self, ticket: Ticket, proposal: messages.Proposal) -> None:
        self.learned |= proposal.learned
        if proposal.values is None:
            self.feasible = False
        elif isinstance(ticket.request, messages.Update):
            sent = np.array(ticket.request.target)
            self._state.absorb(ticket.area, np.array(proposal.values), sent, STEP)

    def _close_round(self, stiffen: float | None) -> None:
        state = self._state
        self.unrest = np.maximum(state.mismatch, np.abs(state.target - self._before))
        self._before = state.target.copy()
        self._count += 1
        if stiffen is not None:
            state.penalty *= stiffen
        elif self._count % BALANCE_EVERY == 0:
            self._balance()
        self._session.report(self._phase, state)

    def _balance(self) -> None:
        """Raise a penalty where prices are travelling and targets are not, and the reverse."""
        state, layout = self._state, self._session.layout
        target, price = self._anchor
        moved = np.abs(state.target - target)
        repriced = layout.mean(np.abs(state.price - price)) / state.penalty
        active = np.maximum(moved, repriced) > self.unrest_mw * P("ACT", 0.02)
        f = P("F", 2)
        r = P("R", 4)
        state.penalty[active & (repriced > r * moved)] *= f
        state.penalty[active & (moved > r * repriced)] /= f
        natural = state.natural_penalty()
        state.penalty = np.clip(state.penalty, natural / P("LO", 30), natural * P("HI", 100))
        self._anchor = state.target.copy(), state.price.copy()
