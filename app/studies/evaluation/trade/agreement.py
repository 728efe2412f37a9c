"""The coordinator's side of agreeing the tie flows in one model year of one sampled future."""

from collections.abc import Mapping

import numpy as np

from mmcop.cases.schema.study import Study
from mmcop.models.cones import Indices, Vector
from mmcop.studies.evaluation.dispatch import Crew
from mmcop.studies.evaluation.ties import TieRoom
from mmcop.studies.evaluation.trade.worker import Accept, Flows, Terms

MOST_ROUNDS = 200
AGREED = 2e-4  # Of the largest flow: the residuals at which the rounds end.
PRICE_AGREED = 2e-3  # Likewise the dual residual, as a share of the price.
USUAL_PRICE = 3e-3  # Of the value of lost load. The first penalty asks it of a whole flow.
STIFFER, SOFTER, UNBALANCED = 1.6, 0.7, 4.0  # Residual balancing, for each tie and period.
PENALTY_RANGE = 1e-3, 1e6  # Times the first penalty.
CHORDS_IN_A_STEP = 30  # The finest chord is this much shorter than the last residual.
MOST_SWEEPS = 4  # Of making the flows firm. A cut passes through an area or more in each.


class Agreement:
    """Consensus ADMM (Boyd et al. 2011, section 7.2). All arrays are by tie and period.

    Each area has a copy of its ties' flows, and so has each limit on a group of ties. Each future
    begins with the prices at which the first was agreed.
    """

    def __init__(self, crew: Crew, study: Study, room: TieRoom) -> None:
        self._crew, self.room = crew, room
        self._usual_price = USUAL_PRICE * study.value_of_lost_load
        ends = [(tie.from_area, tie.to_area) for tie in room.ties]
        own = {a: np.flatnonzero([a in pair for pair in ends]) for a in study.areas}
        self.ties_of: Mapping[str, Indices] = own
        self._traders = {area: ties for area, ties in own.items() if len(ties)}
        self._copied = [*self._traders.values(), *(g.factors.nonzero()[0] for g in room.groups)]
        self._first_prices: list[Vector] | None = None

    def agree(self, start: Vector, low: Vector, high: Vector) -> tuple[Vector, bool]:
        """Firm flows within that range, and whether the rounds ended in agreement."""
        ratings = np.abs([self.room.low, self.room.high])
        size = max(float(np.abs(start).max()), float(np.median(ratings.clip(max=1e3))), 1e-3)
        first = self._usual_price / size
        flows, penalty, step = start, np.full(start.shape, first), np.full(start.shape, size / 10)
        prices = self._first_prices or [np.zeros_like(start[own]) for own in self._copied]
        for number in range(MOST_ROUNDS):
            resolution = np.maximum(step, AGREED * size) / CHORDS_IN_A_STEP
            copies = self._proposals(flows, prices, penalty, resolution)
            following, prices, apart = self._step(copies, prices, penalty, low, high)
            moved, flows = np.abs(following - flows), following
            step, dearest = np.maximum(apart, moved), np.full(start.shape, self._usual_price / 10)
            for own, price in zip(self._copied, prices, strict=True):
                dearest[own] = np.maximum(dearest[own], np.abs(price))
            primal, dual = apart / (AGREED * size), penalty * moved / (PRICE_AGREED * dearest)
            if agreed := bool(max(primal.max(), dual.max()) <= 1):
                break
            penalty *= np.where((primal > 1) & (apart > UNBALANCED * moved), STIFFER, 1)
            if number < MOST_ROUNDS / 2:  # Penalties that go both ways for ever can cycle.
                penalty *= np.where((dual > 1) & (moved > UNBALANCED * apart), SOFTER, 1)
            penalty = penalty.clip(first * PENALTY_RANGE[0], first * PENALTY_RANGE[1])
        self._first_prices = self._first_prices or prices
        leeway = 2 * np.maximum(step, AGREED * size)
        return self._firm(
            flows, (flows - leeway).clip(low), (flows + leeway).clip(max=high)
        ), agreed

    def within_groups(self, flows: Vector) -> Vector:
        """All of a period's flows shrink alike, until every group keeps its limit."""
        for factors, low, high in self.room.groups:
            used = factors @ flows
            allowed = np.clip(used, low, high)
            flows = flows * np.divide(allowed, used, out=np.ones_like(used), where=used != 0)
        return flows

    def _proposals(
        self, flows: Vector, prices: list[Vector], penalty: Vector, resolution: Vector
    ) -> list[Vector]:
        """The areas', and then the nearest flows that each group's limit allows."""
        requests = {
            area: Terms(price, flows[own], penalty[own], resolution[own])
            for (area, own), price in zip(self._traders.items(), prices, strict=False)
        }
        copies = [reply.flows_mw for reply in self._crew.ask(requests, Flows).values()]
        for group, price in zip(self.room.groups, prices[len(copies) :], strict=True):
            own = group.factors.nonzero()[0]
            factors, aim = group.factors[own], flows[own] - price / penalty[own]
            used, way = factors @ aim, factors[:, np.newaxis] / penalty[own]
            copies.append(aim - way * (used - used.clip(group.low, group.high)) / (factors @ way))
        return copies

    def _step(
        self, copies: list[Vector], prices: list[Vector], penalty: Vector, low: Vector, high: Vector
    ) -> tuple[Vector, list[Vector], Vector]:
        """The next flows and prices, and how far the copies lie from those flows."""
        total, count, apart = np.zeros((3, *penalty.shape))
        for own, copy, price in zip(self._copied, copies, prices, strict=True):
            total[own] += copy + price / penalty[own]
            count[own] += 1
        flows, following = np.clip(total / count, low, high), []
        for own, copy, price in zip(self._copied, copies, prices, strict=True):
            following.append(price + penalty[own] * (copy - flows[own]))
            apart[own] = np.maximum(apart[own], np.abs(copy - flows[own]))
        return flows, following, apart

    def _firm(self, flows: Vector, low: Vector, high: Vector) -> Vector:
        """Areas take turns to move what they cannot bear: once a little, then only towards 0."""
        for sweep in range(MOST_SWEEPS):
            before, flows = flows, flows.copy()
            for area, own in self._traders.items():
                if sweep:
                    low, high = flows.clip(max=0), flows.clip(min=0)
                request = Accept(flows[own], low[own], high[own])
                flows[own] = self._crew.ask({area: request}, Flows)[area].flows_mw
            flows = self.within_groups(flows)
            if np.allclose(flows, before, rtol=0, atol=1e-7):
                break
        return flows
