"""Convex ADMM rounds, asynchronous with bounded staleness or in lock-step."""

from collections.abc import Callable, Collection

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.admm.penalties import Balanced, Penalties
from mmcop.coordinator.consensus import Consensus, Vector
from mmcop.coordinator.messages import Integers
from mmcop.coordinator.session import Session
from mmcop.coordinator.transport.link import Ticket

FINEST_MW = 1e-6
STEPS_PER_UNREST = 200  # The penalty's first chord is this much finer than the areas' unrest.


class Rounds:
    """A run of ADMM on one state. It can be continued by calling `run` again."""

    def __init__(
        self, session: Session, state: Consensus, held: Collection[str], phase: str
    ) -> None:
        self._session = session
        self._state = state
        self._held = held
        self._phase = phase
        self._before = state.target.copy()
        self.penalties: Penalties = Balanced(state)
        self.unrest: Vector = session.layout.rating / 4
        self._exploring: set[str] = set()
        self.learned = False
        self.feasible = True

    @property
    def unrest_mw(self) -> float:
        """The largest mismatch or move of a target in the last round."""
        return max(float(self.unrest.max(initial=0)), self._session.sharing.unrest_mw)

    def explore(self) -> None:
        """Each area's next update looks for a scenario. `learned` then says if one was found."""
        self._exploring, self.learned = set(self._session.layout.held), False

    def run(
        self,
        rounds: int,
        until_mw: float,
        go_on: Callable[[], bool] = lambda: True,
    ) -> None:
        """Go on until every area has answered `rounds` times, or the unrest is below `until_mw`.

        `go_on` is asked after each round, while the areas work.
        """
        session, layout = self._session, self._session.layout
        done, working = dict.fromkeys(layout.held, 0), dict[str, Ticket]()
        completed, going, ready = 0, True, list(layout.held)
        self._before += self._state.centre_angles()
        self.feasible = True
        while True:
            for area in ready if going else ():
                behind = min((done[other] for other in layout.neighbours[area]), default=completed)
                if area not in working and done[area] <= behind + session.staleness:
                    working[area] = self._update(area)
            if not working:
                return
            wait = session.link.wait_any if session.staleness else session.link.wait_all
            ready = []
            for area, proposal in wait(working.values()).items():
                self._absorb(working.pop(area), proposal)
                done[area] += 1
                ready += area, *sorted(layout.neighbours[area])
            if min(done.values()) > completed:
                completed, ready = completed + 1, list(layout.held)
                self._close_round()
                going = going and completed < rounds and self.unrest_mw > until_mw and go_on()
            going &= self.feasible and not session.board.clock.expired()

    def _update(self, area: str) -> Ticket:
        integers: Integers = "held" if area in self._held else "relaxed"
        explore = area in self._exploring
        self._exploring.discard(area)
        resolution_mw = self._resolution(area)
        return self._session.update(self._state, area, integers, resolution_mw, explore=explore)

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

    def _close_round(self) -> None:
        state = self._state
        self.unrest = np.maximum(state.mismatch, np.abs(state.target - self._before))
        self._before = state.target.copy()
        if state.layout.limits:
            self._session.sharing.step(state, self.penalties.stiffening)
        self.penalties.adapt(state, self.unrest_mw)
        self._session.report(self._phase, state)
