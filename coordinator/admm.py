"""Convex ADMM rounds, asynchronous with bounded staleness or in lock-step."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.consensus import Consensus, Layout, Vector
from mmcop.coordinator.link import Link, Ticket
from mmcop.coordinator.messages import Integers
from mmcop.coordinator.progress import Scoreboard

BALANCE_EVERY = 2
NATURAL_ROUNDS = 32  # After an opening, prices settle sooner if penalties merely follow them.
OPENING_SLIVERS = 100  # An opening pays the value of lost load for this part of a rating.
FINEST_MW = 1e-6
STEPS_PER_UNREST = 200  # The penalty's first chord is this much finer than the areas' unrest.
# Limits on a penalty, as multiples of the natural one.
SOFTEST, STIFFEST_BALANCED, STIFFEST = 1 / 30, 100, 1e5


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
        self, state: Consensus, area: str, integers: Integers, resolution_mw: float, **wishes: Any
    ) -> Ticket:
        """`wishes` are the optional fields of `messages.Update`."""
        held = self.layout.held[area]
        request = messages.Update(
            integers=integers,
            price=state.price[self.layout.entries[area]].tolist(),
            target=state.target[held].tolist(),
            penalty=state.penalty[held].tolist(),
            resolution_mw=resolution_mw,
            firm=np.flatnonzero(state.firm[held]).tolist(),
            tolerance=self.tolerance(0.2),
            **wishes,
        )
        return self.link.post(area, request)

    def report(self, phase: str, state: Consensus | None = None) -> None:
        self.board.round = max(self.link.updates.values(), default=0)
        mismatch = None if state is None else state.mismatch[self.layout.flow].max(initial=0)
        self.board.report(phase, None if mismatch is None else float(mismatch))


class Rounds:
    """A run of ADMM on one state. It can be continued by calling `run` again."""

    def __init__(
        self, session: Session, state: Consensus, held: Collection[str], phase: str
    ) -> None:
        self._session = session
        self._state = state
        self._held = held
        self._phase = phase
        self._count = self._natural_until = 0
        self._before = state.target.copy()
        self._anchor = state.target.copy(), state.price.copy()
        self.unrest: Vector = session.layout.rating / 4
        self.learned = False
        self.feasible = True

    @property
    def unrest_mw(self) -> float:
        """The largest mismatch or move of a target in the last round."""
        return float(self.unrest.max(initial=0))

    def open(self) -> None:
        """Start from the prices that the areas would have with no trade, and natural penalties.

        Under a very stiff penalty hardly a MW moves, and the step sets each flow's price to the
        mean of its ends' marginal costs.
        """
        session, state, layout = self._session, self._state, self._session.layout
        sliver_mw = layout.rating / OPENING_SLIVERS
        state.penalty = layout.flow * layout.study.value_of_lost_load / sliver_mw
        resolution_mw = float(sliver_mw.max()) / 300
        tickets = [session.update(state, area, "relaxed", resolution_mw) for area in layout.held]
        for area, proposal in session.link.wait_all(tickets).items():
            if proposal.values is not None:
                flows = layout.flow[layout.held[area]] * proposal.values
                state.absorb(area, flows, np.zeros(len(flows)))
        state.penalty, self._natural_until = state.natural_penalty(), NATURAL_ROUNDS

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
        shift = state.centre_angles()
        self._before, self._anchor = (
            self._before + shift,
            (self._anchor[0] + shift, self._anchor[1]),
        )
        while True:
            for area in layout.held:
                behind = min((done[other] for other in layout.neighbours[area]), default=completed)
                if going and area not in working and done[area] <= behind + session.staleness:
                    first = explore and done[area] == 0
                    working[area] = session.update(
                        state,
                        area,
                        "held" if area in self._held else "relaxed",
                        self._resolution(area),
                        explore=first,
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
        return max(float(unrest) / STEPS_PER_UNREST, FINEST_MW)

    def _absorb(self, ticket: Ticket, proposal: messages.Proposal) -> None:
        self.learned |= proposal.learned
        if proposal.values is None:
            self.feasible = False
        elif isinstance(ticket.request, messages.Update):
            sent = np.array(ticket.request.target)
            self._state.absorb(ticket.area, np.array(proposal.values), sent)

    def _close_round(self, stiffen: float | None) -> None:
        state = self._state
        self.unrest = np.maximum(state.mismatch, np.abs(state.target - self._before))
        self._before = state.target.copy()
        self._count += 1
        if stiffen is not None:
            state.penalty = np.minimum(state.penalty * stiffen, STIFFEST * state.natural_penalty())
        elif self._count % BALANCE_EVERY == 0 and self._count <= self._natural_until:
            state.penalty = state.natural_penalty()
            self._anchor = state.target.copy(), state.price.copy()
        elif self._count % BALANCE_EVERY == 0:
            self._balance()
        self._session.report(self._phase, state)

    def _balance(self) -> None:
        """Raise a penalty where prices are travelling and targets are not, and the reverse."""
        state, layout = self._state, self._session.layout
        target, price = self._anchor
        moved = np.abs(state.target - target)
        repriced = layout.mean(np.abs(state.price - price)) / state.penalty
        active = np.maximum(moved, repriced) > self.unrest_mw / 50
        state.penalty[active & (repriced > 4 * moved)] *= 2
        state.penalty[active & (moved > 4 * repriced)] /= 2
        natural = state.natural_penalty()
        state.penalty = np.clip(state.penalty, SOFTEST * natural, STIFFEST_BALANCED * natural)
        self._anchor = state.target.copy(), state.price.copy()
