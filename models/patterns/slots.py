"""Which columns and rows of a program belong to which slot, and what can happen in each."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from mmcop.models.cones import Indices
from mmcop.models.matrix.column_periods import column_periods
from mmcop.models.matrix.matrices import Exposed
from mmcop.models.matrix.program import Mask
from mmcop.models.security.guard import Guard

Group: TypeAlias = tuple[str, ...]
Signs: TypeAlias = tuple[tuple[Group, int], ...]  # In the order of their groups.
# In place of a slot: a column that is fixed with the plan, and one that could adapt.
FIRST_STAGE, COMMON = -2, -1


class Pattern(NamedTuple):
    """What happens in one slot: the groups that deviate, and the elements that are out."""

    signs: Signs = ()
    out: tuple[int, ...] = ()


class Pick(NamedTuple):
    slot: int
    pattern: Pattern


class Lapse(NamedTuple):
    """What an outage does: these columns are 0, and these rows do not hold."""

    columns: Indices
    rows: Indices


def lapse_of(outages: Mapping[int, Lapse], out: Iterable[int]) -> Lapse:
    """An element that is not in service fails to no effect."""
    none = np.zeros(0, dtype=np.intp)
    each = [Lapse(none, none), *(outages[element] for element in out if element in outages)]
    return Lapse._make(map(np.concatenate, zip(*each, strict=True)))


class Lines(NamedTuple):
    """By line: the column of its flow, or -1; and as rows, whether it serves, and its rating."""

    flows: Indices
    serves: sparse.csr_array
    shares: sparse.csr_array


@dataclass
class Slot:
    """One period of one area, in all of its scenarios, each of which has its `lines`.

    `deviations` holds the columns of each δ. A budget that can bind has a column in `prices`, and
    the money that a unit of that stands for.
    """

    area: str
    year: int
    period: int
    prices: dict[Group, tuple[int, float]]
    deviations: dict[tuple[Group, int], list[int]] = field(default_factory=dict)
    outages: dict[int, Lapse] = field(default_factory=dict)
    lines: list[Lines] = field(default_factory=list)

    def add_outage(self, element: int, lapse: Lapse) -> None:
        known = self.outages.get(element)
        self.outages[element] = Lapse._make(map(np.append, known, lapse)) if known else lapse

    @property
    def ways(self) -> list[Signs]:
        """To deviate. The first is the forecast."""
        choices: dict[Group, list[Signs]] = defaultdict(lambda: [()])
        for group, sign in sorted(self.deviations):
            choices[group].append(((group, sign),))
        return [sum(way, ()) for way in product(*choices.values())]

    @property
    def adverse(self) -> Signs:
        """More load and less supply."""
        return tuple((g, s) for g, s in sorted(self.deviations) if (s > 0) == (g[0] == "load"))

    def deviating(self, signs: Iterable[tuple[Group, int]]) -> list[int]:
        return [column for key in signs for column in self.deviations[key]]

    def lapse(self, out: Iterable[int]) -> Lapse:
        return lapse_of(self.outages, out)


@dataclass(frozen=True)
class Slots:
    """`of_column` holds positions in `each`. Any division gives true bounds, if not tight ones.

    The patterns of a slot must agree on the columns that are `shared`, and on those `committed`
    that bear on other slots. Of each pair that is `opposed`, one must be 0, and so must those
    by which a rule is `missed`. Each of `exposed` comes
    with its area and with the slot of each of its periods. Column `one` is held at 1.
    """

    each: list[Slot]
    of_column: Indices
    one: int
    shared: Indices
    committed: Indices
    opposed: Indices
    missed: Indices
    forecast_only: Indices
    exposed: list[tuple[str, Exposed, Indices]]
    guards: dict[str, Guard]


def periods_of(
    matrix: sparse.csr_array,
    forecast_only: Indices,
    balances: Iterable[Indices],
    known: Iterable[tuple[Indices, int]],
) -> Indices:
    """For each column, its period or `COMMON`. Some are `known`, and balances show the others'."""
    active = ~np.isin(np.arange(matrix.shape[0]), forecast_only)
    periods = column_periods(only_rows(matrix, active).tocsc(), list(balances))
    for columns, period in known:
        periods[columns] = period
    return periods


def spans(matrix: sparse.csr_array, of_column: Indices) -> tuple[Indices, Mask]:
    """For each row, the last slot of its columns or -1, and whether it has another too."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    slot, last = of_column[matrix.indices], np.full(matrix.shape[0], -1)
    np.maximum.at(last, row, slot)
    return last, np.bincount(row, (slot >= 0) & (slot < last[row]), len(last)) > 0


def members(labels: Indices, count: int) -> list[Indices]:
    """For each label from 0 on, the positions that have it."""
    order = np.argsort(labels, kind="stable")
    ends = np.searchsorted(labels[order], np.arange(count + 1))
    return [order[first:last] for first, last in pairwise(ends)]


def only_rows(matrix: sparse.csr_array, rows: Mask) -> sparse.csr_array:
    """The others are empty."""
    kept = sparse.csr_array(sparse.diags_array(1.0 * rows) @ matrix)
    kept.eliminate_zeros()
    return kept
