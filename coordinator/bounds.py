"""Lagrangian lower bounds: the areas' minima at prices that cancel, added up.

For prices with `Σ λ_a = 0` on each shared quantity, `Σ_a min (cost_a + λ_a·v_a)` is no more than
the cost of any plan, since in a plan all copies `v_a` are equal and the payments cancel. It holds
for any such prices, however far ADMM is from converging (Geoffrion 1974).
"""

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.session import Session
from mmcop.coordinator.transport.link import Ticket


def post_bound(session: Session, state: Consensus, integers: messages.Integers) -> list[Ticket]:
    """Ask for the shares of a bound on every plan that has the state's firm values."""
    layout, price, tally = session.layout, state.balanced_prices(), next(session.link.numbers)
    requests = {
        area: messages.Bound(
            tally=tally,
            price=price[layout.entries[area]].tolist(),
            target=state.target[owned].tolist(),
            firm=np.flatnonzero(state.firm[owned]).tolist(),
            integers=integers,
            tolerance=session.tolerance(0.1),
            limit_price=session.limit_price(state),
        )
        for area, owned in layout.owned.items()
    }
    return [session.link.post(area, request) for area, request in requests.items()]


def find_bound(session: Session, state: Consensus, integers: messages.Integers) -> float:
    return bound_of(session, state, session.link.wait_all(post_bound(session, state, integers)))


def bound_of(session: Session, state: Consensus, shares: dict[str, messages.Share]) -> float:
    return messages.total(shares.values()) - session.sharing.worth(state)
