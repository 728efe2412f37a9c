"""An area's side of the exchange of help: what it lacks, what it can spare, and what it answers."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from mmcop.area_agent.evaluation.adequacy.stores import Store
from mmcop.area_agent.evaluation.adequacy.timeline import Timeline
from mmcop.models.cones import Indices, Vector

# Help comes in this order: surplus against shortage, surplus into stores, stores against shortage.
Stage = Literal["surplus", "charging", "stored"]
NOISE = 1e-9  # Of the widest margin: less than this is a rounding error.


class _Outcome(NamedTuple):
    """The margin that is left, the same without demand response, and the stores' unused intake."""

    margin_mw: Vector
    unaided_mw: Vector
    room_mw: Vector


class Position:
    """Of a batch of years. A slot is a step of one of them, counted through all.

    Less export or more import never leaves a store emptier or a later hour shorter. So whatever
    part of an offer is taken up, it can be delivered.
    """

    def __init__(self, margin_mw: Vector, stores: Sequence[Store], timeline: Timeline) -> None:
        self._margin_mw, self._stores, self._timeline = margin_mw, stores, timeline
        self._noise_mw = NOISE * float(np.abs(margin_mw).max())
        self._imports_mw, self._want_mw, self._offer_mw = np.zeros((3, margin_mw.size))
        self._promised_mw = np.zeros(margin_mw.size)
        self._now = self._alone = self._run(self._imports_mw)

    @property
    def has_stores(self) -> bool:
        """That can help others, which demand response does not."""
        return any(store.max_hours is None for store in self._stores)

    def shed_mw(self, alone: bool) -> Vector:
        """By year and step."""
        lacking = -(self._alone if alone else self._now).margin_mw
        return np.where(lacking > self._noise_mw, lacking, 0)

    def open(self, stage: Stage) -> Indices:
        """The slots in which it asks for help."""
        margin = self._margin_mw + self._imports_mw.reshape(self._margin_mw.shape)
        shed, offer = self.shed_mw(alone=False), np.minimum(margin, self._now.margin_mw)
        if stage == "surplus":
            want = -margin
        elif stage == "charging":
            want = self._now.room_mw * (margin >= -self._noise_mw) * shed.any(axis=1, keepdims=True)
        else:
            stored = sum(store.power_mw for store in self._stores if store.max_hours is None)
            want, offer = shed, margin + stored
        self._want_mw = np.where(want > self._noise_mw, want, 0).ravel()
        self._offer_mw = np.where(want > self._noise_mw, 0, offer.clip(min=0)).ravel()
        return np.flatnonzero(self._want_mw)

    def propose(self, slots: Indices, aims_mw: Vector, arriving: Vector, penalty: Vector) -> Vector:
        """ADMM's update: the flows that minimise `shortage² / 2 + penalty/2 · |flows − aims|²`.

        The aims are by tie and slot. `arriving @ flows` is the net import, which is all that the
        cost depends on, so the flows move from their aims along `arriving` alone.
        """
        squares, want = arriving @ arriving, self._want_mw[slots]
        aimed = arriving @ aims_mw - self._imports_mw[slots]
        weighed = (squares * want + penalty * aimed) / (squares + penalty)
        least, most = -self._offer_mw[slots], want - self._promised_mw[slots]
        more = np.clip(np.where(want > 0, weighed, aimed), least, most)
        return aims_mw + np.outer(arriving, (more - aimed) / squares)

    def trim(self, slots: Indices, imports_mw: Vector, accuracy_mw: Vector, last: bool) -> bool:
        """Lower the offers that its stores could not keep up; the `last` time, all to what is safe.

        False if it can deliver these flows as they are.
        """
        tried = self._with(slots, imports_mw, accuracy_mw)
        given = (self._imports_mw - tried).clip(min=0)
        missing = np.clip(-self._run(tried).unaided_mw.ravel(), 0, given)
        fails = missing > self._noise_mw
        self._offer_mw = np.where(fails | last, given - missing, self._offer_mw)
        # What is left of such an offer is taken whole, or its energy would lie unused.
        self._promised_mw = np.where(
            fails, self._offer_mw, self._promised_mw.clip(max=self._offer_mw)
        )
        return bool(fails.any())

    def settle(self, slots: Indices, imports_mw: Vector, accuracy_mw: Vector) -> None:
        self._imports_mw = self._with(slots, imports_mw, accuracy_mw)
        self._now = self._run(self._imports_mw)

    def _with(self, slots: Indices, imports_mw: Vector, accuracy_mw: Vector) -> Vector:
        """All imports. A need that is met to within the exchange's accuracy is met."""
        imports, want = self._imports_mw.copy(), self._want_mw[slots]
        more = np.maximum(imports_mw - imports[slots], -self._offer_mw[slots])
        imports[slots] += np.where(more >= want - accuracy_mw, want, more)
        return imports

    def _run(self, imports_mw: Vector) -> _Outcome:
        margin = unaided = self._margin_mw + imports_mw.reshape(self._margin_mw.shape)
        room = np.zeros_like(margin)
        for store in self._stores:
            margin = np.where(np.abs(margin) > self._noise_mw, margin, 0)
            use = store.run(margin, self._timeline)
            margin, room = margin + use.output_mw, room + use.room_mw
            unaided = margin if store.max_hours is None else unaided
        return _Outcome(margin, unaided, room)
