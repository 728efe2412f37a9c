"""The state of ADMM: a target and a penalty per shared quantity, and each area's price for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Study

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
ARRAYS = ("target", "firm", "price", "proposed", "penalty", "limit_price", "limit_penalty")


class Layout:
    """The boundary as arrays. An *entry* is one area's copy of one quantity."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.quantities = quantities = boundary(study)
        self.limits = shared_limits(study)
        self.coupled = bool(quantities or self.limits)
        owned_by: dict[str, list[int]] = {area: [] for area in study.areas}
        for position, quantity in enumerate(quantities):
            for area in quantity.areas:
                owned_by[area].append(position)
        self.owned = {area: np.array(owned, dtype=np.intp) for area, owned in owned_by.items()}
        self.quantity_of = np.concatenate(list(self.owned.values()))
        ends = np.cumsum([len(owned) for owned in self.owned.values()])
        self.entries = {
            area: slice(end - len(owned), end)
            for (area, owned), end in zip(self.owned.items(), ends, strict=True)
        }
        self.holders = np.bincount(self.quantity_of, minlength=len(quantities))
        copies = np.split(np.argsort(self.quantity_of, kind="stable"), np.cumsum(self.holders))
        # For each area, the entries of all who hold one of its quantities.
        self.copies = {
            area: np.concatenate([owned[:0], *(copies[q] for q in owned)])
            for area, owned in self.owned.items()
        }
        # For each quantity, the entry of the area that receives it.
        self.receiving = np.zeros(len(quantities), dtype=np.intp)
        for area, owned in self.owned.items():
            receives = np.array([quantities[q].areas[1] == area for q in owned], bool)
            self.receiving[owned[receives]] = self.entries[area].start + np.flatnonzero(receives)
        self.scale = np.array([quantity.scale for quantity in quantities])
        self.weight = np.array([quantity.weight for quantity in quantities])
        self.rating = np.array([quantity.rating_mw for quantity in quantities])
        self.flow, self.angle, self.built, modules, size = (
            np.array([quantity.kind == kind for quantity in quantities], dtype=bool)
            for kind in ("flow", "angle", "built", "modules", "size")
        )
        self.whole = self.built | modules
        self.invested = self.whole | size
        self.help = np.array([quantity.is_help for quantity in quantities], dtype=bool)
        # Holding these while integers are chosen would cost far too much.
        self.soft = ~self.flow & ~self.help & ~self.invested
        years, periods = study.years, len(study.steps)
        slots = [years.index(q.year) * periods + (q.period or 0) for q in quantities]
        self.slot_of = np.array(slots, dtype=int)
        self.neighbours: dict[str, set[str]] = {area: set() for area in study.areas}
        for areas in {quantity.areas for quantity in quantities}:
            for area in areas:
                self.neighbours[area] |= set(areas) - {area}
        groups = (study.members_of(row.name) for row in study.tie_groups)
        common = (set.intersection(*({t.from_area, t.to_area} for t, _ in own)) for own in groups)
        # The areas that alone keep the limit of some group of ties.
        self.hubs = {area for areas in common if len(areas) == 1 for area in areas}

    def mean(self, by_entry: Vector) -> Vector:
        return np.bincount(self.quantity_of, by_entry, len(self.quantities)) / self.holders

    def spread(self, by_entry: Vector) -> Vector:
        """For each quantity, how far its entries lie apart."""
        high, low = np.full(len(self.quantities), -np.inf), np.full(len(self.quantities), np.inf)
        np.maximum.at(high, self.quantity_of, by_entry)
        np.minimum.at(low, self.quantity_of, by_entry)
        return high - low

    def flows_in_service(self, agreed: Vector) -> dict[tuple[str, int, int], int]:
        """The position of each flow whose tie is in service, by tie, year and period."""
        built = {
            (quantity.subject, quantity.year)
            for quantity, value in zip(self.quantities, agreed, strict=True)
            if quantity.kind == "built" and value > quantity.scale / 2
        }
        idle = {
            (tie.name, year)
            for tie, year in product(self.study.ties, self.study.years)
            if (tie.candidate and not tie.sized and (tie.name, year) not in built)
            or (tie.name, self.study.worn_out_by(tie, year)) in built
        }
        return {
            (str(q.subject), q.year, q.period or 0): position
            for position, q in enumerate(self.quantities)
            if q.kind == "flow" and (q.subject, q.year) not in idle
        }


class Consensus:
    """Douglas-Rachford form of ADMM, in which one area's answer can be taken in on its own.

    The prices of a quantity always sum to zero over its areas. `firm` quantities are held at
    their target, and `loose` ones need not agree: they have no price and no penalty.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.target: Vector = np.zeros(len(layout.quantities))
        self.firm: Mask = np.zeros(len(layout.quantities), dtype=bool)
        self.loose: Mask = self.firm.copy()
        self.price: Vector = np.zeros(len(layout.quantity_of))
        self.proposed: Vector = np.zeros(len(layout.quantity_of))
        # Only a first guess: `balance` moves it by orders of magnitude within a few rounds.
        self.penalty: Vector = layout.study.value_of_lost_load / 100 / layout.rating
        self.limit_price: Vector = np.zeros(len(layout.limits))
        self.limit_penalty: Vector = np.zeros(len(layout.limits))  # 0 until one has been found.

    def fork(self) -> "Consensus":
        other = copy(self)
        for name in ARRAYS:
            setattr(other, name, getattr(self, name).copy())
        return other

    @contextmanager
    def loosening(self, quantities: Mask) -> Iterator[None]:
        self.loose, self.price[quantities[self.layout.quantity_of]] = quantities, 0
        try:
            yield
        finally:
            self.loose = np.zeros_like(quantities)

    @property
    def mismatch(self) -> Vector:
        return self.layout.spread(self.proposed) * ~self.loose

    def absorb(self, area: str, values: Vector, target_sent: Vector) -> None:
        """Move targets and prices by an area's answer to the targets that it was sent."""
        layout = self.layout
        owned, entries = layout.owned[area], layout.entries[area]
        self.proposed[entries] = values
        move = np.where((self.firm | self.loose)[owned], 0, values - target_sent)
        holders = layout.holders[owned]
        self.target[owned] += move / holders
        self.price[layout.copies[area]] -= np.repeat(self.penalty[owned] * move / holders, holders)
        self.price[entries] += self.penalty[owned] * move

    def centre_angles(self) -> Vector:
        """Turn each slot's angles together, to keep them from their range's ends; by how much."""
        layout, shift = self.layout, np.zeros(len(self.target))
        for slot in np.unique(layout.slot_of[layout.angle]):
            angles = layout.angle & (layout.slot_of == slot)
            radians = self.target[angles] / layout.scale[angles]
            middle = (radians.max() + radians.min()) / 2
            if abs(middle) > 0.3 and not self.firm[angles].any():
                shift[angles] = -middle * layout.scale[angles]
        self.target += shift
        self.proposed += shift[layout.quantity_of]
        return shift

    def receivers_price(self) -> Vector:
        """For each flow, the price paid by the area at the tie's receiving end."""
        return self.price[self.layout.receiving]

    def typical_price(self) -> float:
        """The median of the flows' prices that are not 0, so that scarce hours do not set it."""
        floor = 1e-4 * self.layout.study.value_of_lost_load
        prices = np.abs(self.receivers_price()[self.layout.flow])
        return float(np.median(prices[prices > floor])) if (prices > floor).any() else floor

    def traded(self) -> float:
        """The worth of all that crosses the ties, at its prices."""
        layout = self.layout
        return float(
            layout.mean(np.abs(self.price)) * np.abs(self.target) @ (layout.weight * layout.flow)
        )

    def natural_penalty(self) -> Vector:
        """A quantity's price, or the flows' mean price if that is more, over its rating."""
        layout = self.layout
        price = layout.mean(np.abs(self.price))
        typical = np.average(price, weights=layout.weight * layout.flow) if len(price) else 0
        dearest = max(layout.study.value_of_lost_load, layout.study.spill_price)
        return np.maximum(price, typical).clip(1e-7 * dearest, dearest) / layout.rating

    def balanced_prices(self) -> Vector:
        """The prices, with each area's angle prices made to cancel in each slot.

        Otherwise an area gains by turning all its angles at once, which weakens a bound.
        """
        layout, price = self.layout, self.price.copy()
        entries = np.flatnonzero(layout.angle[layout.quantity_of])
        if len(entries):
            quantity = layout.quantity_of[entries]
            area = np.searchsorted([s.stop for s in layout.entries.values()], entries, "right")
            keys = area * (layout.slot_of.max() + 1) + layout.slot_of[quantity], quantity
            groupings = [np.unique(key, return_inverse=True)[1] for key in keys]
            per_radian = price[entries] * layout.scale[quantity]
            for group in groupings * 100:
                per_radian -= (np.bincount(group, per_radian) / np.bincount(group))[group]
            price[entries] = per_radian / layout.scale[quantity]
        # The bound is valid only if this holds exactly.
        return price - layout.mean(price)[layout.quantity_of]
