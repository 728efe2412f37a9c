"""Convex ADMM on the relaxed areas, until the bound from its prices stops rising."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmcop.coordinator.admm.loop import Admm
from mmcop.coordinator.admm.penalties import ResidualBalancing, Softening
from mmcop.coordinator.algorithm.tie_tree import Node
from mmcop.coordinator.bounds import bound_of, post_bound
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.session import Session
from mmcop.coordinator.transport.link import Ticket

ROUNDS_PER_BOUND = 8
MOST_ROUNDS = 150
AGREED_MW = 0.01
STEADY = 1e-3  # Of the bound, over three in a row.
SLIGHT_RISE = 0.1  # Of the target gap. For a first plan, prices need be no better than that.
CLIMBING = 1.5  # Prices that grow from near 0 by this factor have yet to move the bound.
SHARE_OF_TIME = 0.3
OPENING_SLIVERS = 100  # The first step pays the value of lost load for this part of a rating.
FIRST_STIFFNESS, LATER_STIFFNESS = 1.5, 0.5


class _Asked(NamedTuple):
    """A snapshot whose bound the areas are working out, between their updates."""

    tickets: list[Ticket]
    state: Consensus
    learned: bool
    agreed: bool
    early: bool  # An area had no answer, so the prices have had fewer rounds than usual.


class Pricing:
    """Leaves the best prices in the node. `take` gets each bound, and says if it is enough."""

    def __init__(self, session: Session, node: Node, take: Callable[[float], bool]) -> None:
        self._session, self._node, self._take = session, node, take
        self._state = node.state.fork()
        self._rounds = Admm(session, self._state, "prices", ResidualBalancing(self._state))
        clock = session.board.clock
        self._give_up_at = clock.seconds + SHARE_OF_TIME * clock.seconds_left
        self._bounds, self._since = [-math.inf], 0
        self._asked: _Asked | None = None
        self._first = self._ended = False
        self._level = math.inf  # Of the prices at the last bound.

    def run(self, first: bool) -> None:
        """The `first` prices of a study start from nothing."""
        self._first, rounds = first, self._rounds
        if first and self._session.layout.flow.any():
            open_prices(self._session, self._state)
        rounds.penalty_rule = Softening(self._state, FIRST_STIFFNESS if first else LATER_STIFFNESS)
        # Scenarios for the very first schedule, which is far off, would only swell the pools.
        if self._node.priced:
            rounds.explore()
        while not self._ended:
            rounds.run(MOST_ROUNDS, AGREED_MW, go_on=self._go_on)
            if not self._ended:
                self._judge(self._asked or self._ask())

    def _go_on(self) -> bool:
        self._since += 1
        if self._asked is None and self._since >= ROUNDS_PER_BOUND:
            self._asked = self._ask()
        elif self._asked and all(ticket.reply is not None for ticket in self._asked.tickets):
            self._judge(self._asked)
        return not self._ended

    def _ask(self) -> _Asked:
        self._since, state, rounds = 0, self._state.fork(), self._rounds
        tickets = post_bound(self._session, state, "relaxed")
        return _Asked(
            tickets,
            state,
            rounds.found_scenario,
            rounds.residual_mw <= AGREED_MW,
            not rounds.feasible,
        )

    def _judge(self, asked: _Asked) -> None:
        board, node, bounds = self._session.board, self._node, self._bounds
        bound = bound_of(self._session, asked.state, self._session.link.wait_all(asked.tickets))
        if bound >= max(bounds) or asked.learned:
            node.state = asked.state
        bounds.append(bound)
        explored, node.priced, self._asked = node.priced, True, None
        # An infinite bound says that an area's rules allow no plan with these ties.
        if self._take(bound) or bound == math.inf:
            self._ended = True
            return
        steady = np.ptp(bounds[-3:]) < STEADY * abs(bound)
        steady |= self._first and 0 <= bound - max(bounds[:-1]) < SLIGHT_RISE * board.tolerance
        level, self._level = self._level, float(asked.state.natural_penalty().sum())
        steady &= not asked.early and self._level <= CLIMBING * level
        spent = len(bounds) > MOST_ROUNDS / ROUNDS_PER_BOUND or board.clock.expired()
        settled = (steady or asked.agreed) and explored and not asked.learned
        self._ended = settled or spent or board.clock.seconds > self._give_up_at
        if not self._ended:
            self._rounds.explore()


def open_prices(session: Session, state: Consensus) -> None:
    """Start from the prices that the areas would have with no trade.

    Under a very stiff penalty hardly a MW moves, and the step sets each flow's price to the
    mean of its ends' marginal costs.
    """
    layout = session.layout
    sliver_mw = layout.rating / OPENING_SLIVERS
    state.penalty = layout.flow * layout.study.value_of_lost_load / sliver_mw
    resolution_mw = float(sliver_mw.max()) / 300
    tickets = [session.update(state, area, "relaxed", resolution_mw) for area in layout.owned]
    for area, proposal in session.link.wait_all(tickets).items():
        if proposal.values is not None:
            flows = layout.flow[layout.owned[area]] * proposal.values
            state.absorb(area, flows, np.zeros(len(flows)))
