"""The coordinator's side of the exchange of help, for all slots of a batch of years at once."""

from collections.abc import Mapping
from typing import get_args

import numpy as np

from mmcop.area_agent.evaluation.adequacy.position import Stage
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.studies.evaluation.adequacy.worker import (
    Aims,
    Flows,
    Heard,
    Open,
    Settle,
    Try,
    Wanted,
)
from mmcop.studies.evaluation.dispatch import Crew
from mmcop.studies.evaluation.ties import TieRoom

AGREED, AT_REST = 1e-7, 2e-6  # Of a slot's largest flow: residuals that end its rounds.
ACCURACY = 1e-5  # Likewise, how far its flows may then be from their limit.
RELAXATION = 1.5  # Boyd et al. (2011), section 3.4.3.
# The cost is a square in MW, so a penalty of 1 suits a system of any size. After the first rounds,
# it is doubled or halved now and then where one residual is far above the other (section 3.4.1).
FIRST_ROUNDS, BALANCE_EVERY, UNBALANCED, STIFFEST = 20, 4, 10, 1e9
# Flows can drift for long towards routes with slightly lower losses. After so many rounds, and more
# for the square of the areas as a chain needs, the penalty only rises, so that they come to rest.
SEARCHING_ROUNDS, ROUNDS_PER_PAIR, CLOSING_ROUNDS = 100, 10, 400
MOST_TRIES = 4  # At finding areas whose stores can keep up what the last ones could not.


class Arcs:
    """A tie without losses is one arc, and one with losses is an arc each way."""

    def __init__(self, room: TieRoom) -> None:
        lossy = [index for index, tie in enumerate(room.ties) if tie.loss_share]
        self.tie = np.array([*range(len(room.ties)), *lossy], dtype=np.intp)
        self._ways = np.array(lossy, dtype=np.intp), np.arange(len(room.ties), len(self.tie))
        self.high = np.vstack([room.high, -room.low[lossy]])
        self.low = np.where(np.isin(self.tie, lossy)[:, np.newaxis], 0, room.low[self.tie])
        signs = np.where(np.arange(len(self.tie)) < len(room.ties), 1, -1)
        self.groups = [g._replace(factors=g.factors[self.tie] * signs) for g in room.groups]
        self.arriving: dict[str, Vector] = {}
        for arc, index in enumerate(self.tie):
            tie = room.ties[index]
            ends = (tie.from_area, tie.to_area)[:: signs[arc]]
            for area, share in zip(ends, (-1, 1 - tie.loss_share), strict=True):
                self.arriving.setdefault(area, np.zeros(len(self.tie)))[arc] = share

    def netted(self, flows: Vector) -> Vector:
        """No tie carries power both ways at once, which leaves neither of its ends with less."""
        both, netted = np.minimum(*(flows[way] for way in self._ways)), flows.copy()
        for way in self._ways:
            netted[way] -= both
        return netted


class Exchange:
    """Consensus ADMM on the ties' flows (Boyd et al. 2011, section 7.2), in each slot apart.

    Each area has a copy of its ties' flows, and so has each limit on a group of ties. The areas
    minimise the sum of their squared shortages, so help goes first to the one that lacks most.
    `periods` are by slot, and `out` is by tie and slot.
    """

    def __init__(self, crew: Crew, arcs: Arcs, periods: Indices, out: Mask) -> None:
        self._crew, self._arcs, self._periods, self._out = crew, arcs, periods, out
        self._flows_mw = np.zeros((len(periods), len(arcs.tie)))
        parties = [*arcs.arriving.values(), *(group.factors for group in arcs.groups)]
        self._copied = [np.flatnonzero(factors) for factors in parties]
        self._copies = np.count_nonzero(parties, axis=0)[:, np.newaxis]
        self._size_mw = np.zeros(len(periods))  # The largest flow ever proposed in each slot.
        self._searching = SEARCHING_ROUNDS + ROUNDS_PER_PAIR * len(arcs.arriving) ** 2
        self.unagreed: set[int] = set()

    def run(self) -> None:
        for stage in get_args(Stage):
            wanted = self._crew.ask(dict.fromkeys(self._arcs.arriving, Open(stage)), Wanted)
            slots = np.unique(np.concatenate([own.slots for own in wanted.values()]))
            if len(slots):
                flows = self._agree_on_stored(slots) if stage == "stored" else self._agree(slots)
                self._flows_mw[slots] = flows.T
                self._crew.ask(self._settlements(slots, flows), Heard)
            if not any(own.has_stores for own in wanted.values()):
                return

    def _agree_on_stored(self, slots: Indices) -> Vector:
        """Stores offer their power at first, and take back what their energy does not cover."""
        flows = self._agree(slots)
        for left in reversed(range(MOST_TRIES)):
            tries = {a: Try(own, not left) for a, own in self._settlements(slots, flows).items()}
            if not any(reply.objects for reply in self._crew.ask(tries, Heard).values()):
                break
            flows = self._agree(slots, start=flows)
        return flows

    def _settlements(self, slots: Indices, flows: Vector) -> Mapping[str, Settle]:
        accuracy = ACCURACY * self._size_mw[slots]
        return {a: Settle(slots, own @ flows, accuracy) for a, own in self._arcs.arriving.items()}

    def _agree(self, slots: Indices, start: Vector | None = None) -> Vector:
        """By arc and slot. A slot that finds no agreement keeps the flows that it had."""
        arcs, periods = self._arcs, self._periods[slots]
        works = ~self._out[:, slots][arcs.tie]
        low, high = (np.where(works, side[:, periods], 0) for side in (arcs.low, arcs.high))
        agreed = np.ascontiguousarray(self._flows_mw[slots].T)
        flows = agreed.copy() if start is None else start
        size, left = self._size_mw[slots], np.arange(len(slots))
        prices = [np.zeros((len(own), len(slots))) for own in self._copied]
        penalty = np.ones(len(slots))
        for number in range(self._searching + CLOSING_ROUNDS):
            aims = [flows[own] - price for own, price in zip(self._copied, prices, strict=True)]
            copies = self._proposals(slots[left], aims, penalty)
            size = np.max([size, *(np.abs(copy).max(axis=0) for copy in copies)], axis=0)
            flows, apart, moved = self._step(flows, copies, prices, low, high)
            closing = number >= self._searching
            residual = np.maximum(apart, moved * (1 if closing else penalty))
            done = residual <= (AT_REST if closing else AGREED) * size
            if number >= FIRST_ROUNDS and number % BALANCE_EVERY == 0:
                change = _balanced(penalty, apart, moved, closing) / penalty
                penalty, prices = penalty * change, [price / change for price in prices]
            if done.any():
                agreed[:, left[done]], self._size_mw[slots[left[done]]] = flows[:, done], size[done]
                each = left, size, penalty, flows, low, high, *prices
                left, size, penalty, flows, low, high, *prices = (
                    values.compress(~done, axis=-1) for values in each
                )
            if not len(left):
                break
        self.unagreed.update(slots[left].tolist())
        return arcs.netted(agreed)

    def _proposals(self, slots: Indices, aims: list[Vector], penalty: Vector) -> list[Vector]:
        """The areas', and then the nearest flows that each group's limit allows."""
        areas = zip(self._arcs.arriving.items(), self._copied, aims, strict=False)
        requests = {
            area: Aims(slots, aim, arriving[own], penalty) for (area, arriving), own, aim in areas
        }
        copies = [reply.flows_mw for reply in self._crew.ask(requests, Flows).values()]
        periods = self._periods[slots]
        for group, aim in zip(self._arcs.groups, aims[len(copies) :], strict=True):
            factors = group.factors[group.factors != 0]
            used = factors @ aim
            excess = used - np.clip(used, group.low[periods], group.high[periods])
            copies.append(aim - np.outer(factors, excess) / (factors @ factors))
        return copies

    def _step(
        self, flows: Vector, copies: list[Vector], prices: list[Vector], low: Vector, high: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """The next flows, their distance from the copies, and their move. Prices move in place."""
        total = np.zeros_like(flows)
        for own, copy, price in zip(self._copied, copies, prices, strict=True):
            price += RELAXATION * copy + (1 - RELAXATION) * flows[own]
            total[own] += price
        following = np.clip(total / self._copies, low, high)
        apart = np.zeros(flows.shape[1])
        for own, copy, price in zip(self._copied, copies, prices, strict=True):
            price -= following[own]
            apart = np.maximum(apart, np.abs(copy - following[own]).max(axis=0))
        return following, apart, np.abs(following - flows).max(axis=0)


def _balanced(penalty: Vector, apart: Vector, moved: Vector, closing: bool) -> Vector:
    stiffer, softer = closing | (apart > UNBALANCED * moved), moved > UNBALANCED * apart
    return np.clip(penalty * np.where(stiffer, 2, np.where(softer, 0.5, 1)), 1, STIFFEST)
