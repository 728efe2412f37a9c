"""One column of a result table for look-up, with a record of which rows have been read."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmcop.results.columns import Columns, Key


class MissingRowError(LookupError):
    """A table lacks what the case calls for, so the checks cannot go on."""


class Rows:
    """The last column of a table, keyed by those before it.

    Given the `periods`, the table begins with realisation, year and period, and is kept as series.
    """

    def __init__(
        self, title: str, table: Columns, periods: Mapping[str, int] | None = None
    ) -> None:
        self.title, self._table, self._periods = title, table, periods or {}
        timed = table.positions(periods) >= 0 if periods else np.zeros(len(table), dtype=bool)
        self.by_series = table.where(timed).by_period(self._periods)
        self._others = {row[:-1]: row[-1] for row in table.where(~timed).rows()}
        self._unread = {key: ~np.isnan(series) for key, series in self.by_series.items()}
        self._unread_others = set(self._others)
        distinct = len(self._others) + sum(map(np.count_nonzero, self._unread.values()))
        if distinct < len(table) or np.isnan(table[table.names[-1]]).any():
            raise MissingRowError(f"{title}: a value is blank, or a row is there twice")

    def __len__(self) -> int:
        return len(self._table)

    @cached_property
    def values(self) -> dict[Key, float]:
        """Row by row, which is slow for a long table."""
        return {row[:-1]: row[-1] for row in self._table.rows()}

    def get(self, *key: Any, default: float | None = None) -> float:
        value = self._others.get(key, default)
        self._unread_others.discard(key)
        if self._periods and key[2] in self._periods and (own := key[:2] + key[3:]) in self._unread:
            self._unread[own][period := self._periods[key[2]]] = False
            value = default if math.isnan(found := self.by_series[own][period]) else found
        if value is None:
            raise MissingRowError(f"{self.title}: no row for {', '.join(map(str, key))}")
        return float(value)

    def series(self, *key: Any, default: float | None = None) -> NDArray[np.float64]:
        """`key` has no period."""
        series = self.by_series.get(key, np.full(len(self._periods), np.nan)).copy()
        if key in self._unread:
            self._unread[key][:] = False
        if (missing := np.isnan(series)).any():
            period = list(self._periods)[missing.argmax()] if default is None else None
            series[missing] = self.get(*key[:2], period, *key[2:], default=default)
        return series

    def unexplained(self) -> Iterator[str]:
        names = list(self._periods)
        timed = (
            (*key[:2], names[period], *key[2:])
            for key, unread in self._unread.items()
            for period in np.flatnonzero(unread)
        )
        for key in sorted([*self._unread_others, *timed], key=str):
            yield f"{self.title}: {', '.join(map(str, key))} is not in the case, or not in service"
