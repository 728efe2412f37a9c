"""Lagrangian lower bounds: the areas' minima at prices that cancel, added up."""

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.admm import Session
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.link import Ticket


def request_bound(session: Session, state: Consensus, integers: messages.Integers) -> list[Ticket]:
    """Ask for a bound on every plan that has the state's firm values."""
    layout, price = session.layout, state.balanced_prices()
    tickets = []
    for area, held in layout.held.items():
        request = messages.Bound(
            price=price[layout.entries[area]].tolist(),
            target=state.target[held].tolist(),
            firm=np.flatnonzero(state.firm[held]).tolist(),
            integers=integers,
            tolerance=session.tolerance(0.1),
        )
        tickets.append(session.link.post(area, request))
    return tickets


def find_bound(session: Session, state: Consensus, integers: messages.Integers) -> float:
    replies = session.link.wait_all(request_bound(session, state, integers))
    return float(sum(reply.total for reply in replies.values()))
