"""A small builder of integer programs, whose columns and rows come one for each period."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from mmcop.verification.year import Series

Columns: TypeAlias = NDArray[np.intp]
Term: TypeAlias = tuple[ArrayLike, Columns]
OPTIMAL, AT_LIMIT = 0, 1


class Program:
    def __init__(self, periods: int) -> None:
        self.constant, self._periods = 0.0, periods
        self._columns: list[Series] = []  # Each holds lower, upper and whole.
        self._sides: list[Series] = []
        self._entries: list[Series] = []  # Each holds factors, rows and columns.
        self._costs: list[Term] = []
        self._rows = 0

    def columns(self, least: ArrayLike, most: ArrayLike, whole: bool = False) -> Columns:
        each = np.broadcast_arrays(least, most, whole, np.zeros(self._periods))[:3]
        self._columns.append(np.array(each, dtype=float))
        return np.arange(self._periods) + self._periods * (len(self._columns) - 1)

    def pay(self, *terms: Term) -> None:
        self._costs += terms

    def each(self, least: ArrayLike, most: ArrayLike, *terms: Term) -> None:
        """A row for each of the terms' columns."""
        self._add(np.arange(len(terms[0][1])), least, most, terms)

    def total(self, least: float, most: float, *terms: Term) -> None:
        """One row over all of them."""
        self._add(np.zeros(1, dtype=np.intp), least, most, terms)

    def _add(self, rows: Columns, low: ArrayLike, high: ArrayLike, terms: tuple[Term, ...]) -> None:
        self._sides.append(np.array(np.broadcast_arrays(low, high, rows)[:2], dtype=float))
        for factors, columns in terms:
            entries = np.broadcast_arrays(factors, self._rows + rows, columns)
            self._entries.append(np.array(entries, dtype=float))
        self._rows += len(rows)

    def lower_bound(self, seconds: float) -> float:
        """Proven, or else minus infinity."""
        lower, upper, whole = np.hstack(self._columns)
        cost = np.zeros(len(lower))
        for factors, columns in self._costs:
            np.add.at(cost, columns, factors)
        money = float(np.median(np.abs(cost[cost != 0]))) / 100
        factors, *places = np.hstack(self._entries)
        shape = self._rows, len(cost)
        matrix = sparse.csr_array((factors, np.array(places, dtype=np.int32)), shape=shape)
        found = milp(
            cost / money,
            integrality=whole,
            bounds=Bounds(lower, upper),
            constraints=LinearConstraint(matrix, *np.hstack(self._sides)),
            options={"time_limit": seconds, "mip_rel_gap": 1e-6},
        )
        proven = found.mip_dual_bound if whole.any() else found.fun
        if proven is None or found.status not in (
            (OPTIMAL, AT_LIMIT) if whole.any() else (OPTIMAL,)
        ):
            return -math.inf
        return float(proven * money + self.constant)
