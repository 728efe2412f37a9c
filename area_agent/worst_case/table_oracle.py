"""The exact worst case when slots are independent and groups are few: no duals and no big-M."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmcop.area_agent.worst_case.oracle import Oracle
from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.cases.schema.limits import MOST_PATTERNS
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import YearModel

Priced: TypeAlias = tuple[float, NDArray[np.floating | np.integer]]  # A year's cost, and by slot.


@dataclass(frozen=True)
class Slots:
    """For each period the ways in which its δ can be set, and for each column its period or -1."""

    patterns: list[list[tuple[int, ...]]]
    period_of_column: Indices


def independent_slots(year: YearModel) -> Slots | None:
    """None if some period has too many patterns, or a fixed commitment leaves periods coupled."""
    periods = sorted({deviation.period for deviation in year.deviations})
    patterns = _slot_patterns(year, periods)
    slot = np.searchsorted(periods, [deviation.period for deviation in year.deviations])
    labels = None if patterns is None else _label_columns(year, slot, len(periods))
    return None if patterns is None or labels is None else Slots(patterns, labels)


def _slot_patterns(year: YearModel, periods: Sequence[int]) -> list[list[tuple[int, ...]]] | None:
    choices: dict[int, dict[tuple[str, ...], list[tuple[int, ...]]]] = {p: {} for p in periods}
    for index, deviation in enumerate(year.deviations):
        choices[deviation.period].setdefault(deviation.group, [()]).append((index,))
    if any(math.prod(map(len, groups.values())) > MOST_PATTERNS for groups in choices.values()):
        return None
    return [[sum(p, ()) for p in product(*groups.values())] for groups in choices.values()]


def _label_columns(year: YearModel, slot: Indices, count: int) -> Indices | None:
    """Split the rows into the parts that continuous columns join, and find each part's period."""
    matrix, continuous = abs(year.recourse.matrix), ~year.recourse.integer
    of_slot = sparse.csr_array(
        (np.ones(len(slot)), (np.arange(len(slot)), slot)), shape=(len(slot), count)
    )
    links = sparse.hstack([abs(year.on_deviations) @ of_slot, matrix[:, continuous]])
    _, part = connected_components(sparse.bmat([[None, links.T], [links, None]]), directed=False)
    if len(set(part[:count])) < count:
        return None
    slot_of_part = np.full(part.max() + 1, -1)
    slot_of_part[part[:count]] = np.arange(count)
    entries = matrix.tocoo()
    labels = np.full(matrix.shape[1], -1)
    np.maximum.at(labels, entries.col, slot_of_part[part[links.shape[1] :]][entries.row])
    return labels


class TableOracle(Oracle):
    """Prices each pattern of each slot by a linear program, and spends the budgets by knapsack.

    For the relaxation of step (i), starts couple the slots, and the table leaves their cost out.
    That step only proposes a scenario, so no bound rests on it.
    """

    def __init__(self, years: Sequence[Recourse], slots: Sequence[Slots]) -> None:
        super().__init__(years)
        self.slots = slots
        self._picks: list[Indices] = []
        for delta, year in zip(self.delta, slots, strict=True):
            patterns = [pattern for period in year.patterns for pattern in period]
            picks = self.solver.add_columns(np.zeros(len(patterns)), 0, 1)
            self._picks.append(picks)
            if patterns:
                sets = np.array([[i in pattern for pattern in patterns] for i in range(len(delta))])
                self.solver.add_rows(0, 0, (sets * 1.0, picks), (-sparse.eye(len(delta)), delta))
                one = sparse.block_diag([np.ones((1, len(period))) for period in year.patterns])
                self.solver.add_rows(1, 1, (one, picks))

    def _price(self, year: int, commitment: Vector | None, deviating: frozenset[int]) -> Priced:
        recourse, slots, case = self.years[year], self.slots[year], YearCase(year, deviating, False)
        found = (
            recourse.relaxed(case) if commitment is None else recourse.dispatch(case, commitment)
        )
        costs = recourse.model.recourse.cost * found.require()
        return found.objective, np.bincount(
            slots.period_of_column + 1, costs, len(slots.patterns) + 1
        )[1:]

    def cap(self, year: int, operation: Vector | None, deviating: frozenset[int]) -> None:
        patterns = self.slots[year].patterns
        price = partial(self._price, year, operation)
        tables = [np.zeros(len(period)) for period in patterns]
        at_forecast = 0.0
        # One solve prices the k-th pattern of every slot. The first is the forecast.
        for k in range(max(map(len, tables), default=1)):
            total, by_slot = price(
                frozenset(i for period in patterns for i in period[k % len(period)])
            )
            for table, cost in zip(tables, by_slot, strict=True):
                table[k % len(table)] = cost
            if k == 0:
                at_forecast = total
        extra = np.concatenate([[], *(table - table[0] for table in tables)])
        terms = ([[1.0]], self.theta[[year]]), (-extra[np.newaxis], self._picks[year])
        self.solver.add_rows(-np.inf, at_forecast, *terms)
