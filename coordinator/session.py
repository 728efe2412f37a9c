"""What every phase of a distributed solve works with, and how it asks the areas."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from msgspec import UNSET, UnsetType

from mmcop.coordinator import messages
from mmcop.coordinator.consensus import Consensus, Layout
from mmcop.coordinator.messages import Integers
from mmcop.coordinator.progress import Scoreboard
from mmcop.coordinator.sharing import Sharing
from mmcop.coordinator.transport.link import Link, Ticket


@dataclass(frozen=True)
class Session:
    """What every phase works with. `staleness` is how many rounds an area may lead a neighbour."""

    layout: Layout
    link: Link
    board: Scoreboard
    staleness: int

    @cached_property
    def sharing(self) -> Sharing:
        return Sharing(self.layout, partial(self.measure, "allowances"))

    def limit_price(self, state: Consensus) -> list[float] | UnsetType:
        return state.limit_price.tolist() or UNSET

    def tolerance(self, share: float) -> float:
        """One area's part of a share of the target gap, in money."""
        return share * self.board.tolerance / len(self.layout.owned)

    def update(
        self, state: Consensus, area: str, integers: Integers, resolution_mw: float, **wishes: Any
    ) -> Ticket:
        """`wishes` are the optional fields of `messages.Update`."""
        owned = self.layout.owned[area]
        if self.layout.limits and "limits" not in wishes:
            wishes["limits"] = self.sharing.terms(state)
        request = messages.Update(
            integers=integers,
            price=state.price[self.layout.entries[area]].tolist(),
            target=state.target[owned].tolist(),
            penalty=(state.penalty * ~state.loose)[owned].tolist(),
            resolution_mw=resolution_mw,
            firm=np.flatnonzero(state.firm[owned]).tolist(),
            tolerance=self.tolerance(0.2),
            **wishes,
        )
        return self.link.post(area, request)

    def measure(self, what: messages.Measured, count: int = 1, **given: Any) -> list[float] | None:
        """Sums over all areas; None if one of them cannot give its part."""
        if self.link.outdated:
            return None
        request = messages.Measure(next(self.link.numbers), what, **given)
        return messages.totals(
            self.link.ask(dict.fromkeys(self.layout.owned, request)).values(), count
        )

    def quotes(self) -> dict[str, list[float]] | None:
        """By area, its answer to `Quote`; None if one of them cannot give it."""
        layout = self.layout
        if self.link.revision < 3 or not layout.flow.any():
            return None
        replies = self.link.ask(dict.fromkeys(layout.owned, messages.Quote()))
        due = {area: 2 * layout.flow[owned].sum() for area, owned in layout.owned.items()}
        quotes = {area: reply.prices for area, reply in replies.items()}
        fits = all(own is not None and len(own) == due[area] for area, own in quotes.items())
        return quotes if fits else None

    def take_plan(self, cost: float, state: Consensus) -> None:
        """Areas of the first revision check that the gap is a share of the cost itself."""
        self.board.take_plan(cost, 0 if self.link.outdated else state.traded())

    def report(self, phase: str, state: Consensus | None = None) -> None:
        self.board.round = max(self.link.updates.values(), default=0)
        mismatch = None if state is None else state.mismatch[self.layout.flow].max(initial=0)
        self.board.report(phase, None if mismatch is None else float(mismatch))
