"""The ADMM loop, asynchronous with bounded staleness or in lock-step.

In each round an area minimises `cost + price·v + ρ/2·|v − target|²` over its copies `v` of the
shared quantities (Boyd et al. 2011, section 7.1). A step rule turns the answers into new targets
and prices, and a penalty rule adapts ρ. An area may lead its slowest neighbour by a few rounds, as
in Zhang and Kwok (2014). The loop proves nothing: bounds come from its prices, in `bounds.py`.
"""

from collections.abc import Callable, Collection

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.admm.penalties import PenaltyRule
from mmcop.coordinator.admm.steps import DouglasRachford, StepRule
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.session import Session
from mmcop.coordinator.transport.link import Ticket


class Admm:
    """A run of ADMM on one state, which `run` can continue.

    The areas in `fixed` keep their last integers, and the `others` relax theirs or choose them.
    """

    def __init__(
        self,
        session: Session,
        state: Consensus,
        phase: str,
        penalty_rule: PenaltyRule,
        step_rule: StepRule | None = None,
        fixed: Collection[str] = (),
        others: messages.Integers = "relaxed",
    ) -> None:
        self._session, self._state, self._phase, self._fixed = session, state, phase, fixed
        self.penalty_rule, self._others = penalty_rule, others
        self._step_rule = step_rule or DouglasRachford(state)
        self._exploring: set[str] = set()
        self.found_scenario = False
        self.feasible = True

    @property
    def residual_mw(self) -> float:
        """How far the last round was from agreement, on the ties and on the shared limits."""
        return max(self._step_rule.residual_mw, self._session.sharing.residual_mw)

    def explore(self) -> None:
        """Each area's next update looks for a scenario, and `found_scenario` says if one did."""
        self._exploring, self.found_scenario = set(self._session.layout.owned), False

    def run(self, rounds: int, until_mw: float, go_on: Callable[[], bool] = lambda: True) -> None:
        """Go on until every area has answered `rounds` times, or the residual is `until_mw`.

        `go_on` is asked after each round, while the areas work.
        """
        session, layout = self._session, self._session.layout
        staleness = session.staleness if self._step_rule.asynchronous else 0
        wait = session.link.wait_any if staleness else session.link.wait_all
        done, working = dict.fromkeys(layout.owned, 0), dict[str, Ticket]()
        completed, going, ready = 0, True, list(layout.owned)
        self._step_rule.begin()
        self.feasible = True
        while True:
            for area in ready if going else ():
                behind = min((done[other] for other in layout.neighbours[area]), default=completed)
                if area not in working and done[area] <= behind + staleness:
                    working[area] = self._update(area)
            if not working:
                return
            ready = []
            for area, proposal in wait(working.values()).items():
                self._absorb(working.pop(area), proposal)
                done[area] += 1
                ready += area, *sorted(layout.neighbours[area])
            if min(done.values()) > completed and (self.feasible or self._step_rule.asynchronous):
                completed, ready = completed + 1, list(layout.owned)
                self._close_round()
                going = going and completed < rounds and self.residual_mw > until_mw and go_on()
            going &= self.feasible and not session.board.clock.expired()

    def _update(self, area: str) -> Ticket:
        integers: messages.Integers = "held" if area in self._fixed else self._others
        rule, explore = self._step_rule, area in self._exploring
        self._exploring.discard(area)
        wishes = {"explore": explore, "widen": rule.needs_exact_answers}
        return self._session.update(self._state, area, integers, rule.resolution_mw(area), **wishes)

    def _absorb(self, ticket: Ticket, proposal: messages.Proposal) -> None:
        self.found_scenario |= proposal.learned
        if proposal.values is None:
            self.feasible = False
        elif isinstance(ticket.request, messages.Update):
            sent = np.array(ticket.request.target)
            self._step_rule.absorb(ticket.area, np.array(proposal.values), sent)

    def _close_round(self) -> None:
        state = self._state
        self._step_rule.close_round()
        if state.layout.limits:
            self._session.sharing.step(state, self.penalty_rule.growth)
        self.penalty_rule.adapt(state, self.residual_mw)
        self._step_rule.open_round()
        self._session.report(self._phase, state)
