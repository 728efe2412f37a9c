"""A result's table by its columns. That is quick both for a few rows and for millions."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import from_text
from mmcop.cases.schema.result_format import SCENARIO, TEXT_COLUMNS

WHOLE_COLUMNS = ("year", "round", "on", "direction", "step")
Key = tuple[Any, ...]
Column = NDArray[Any]


class Coded(NamedTuple):
    """A column as its distinct values, and each row's position among them."""

    labels: list[Any]
    codes: NDArray[np.integer]


class Columns:
    """Names stay text, `101` and `NA` too. A blank number is NaN."""

    def __init__(self, columns: Mapping[str, Coded | Column]) -> None:
        self._columns = dict(columns)
        self.names = list(columns)

    @classmethod
    def empty(cls, names: Sequence[str]) -> "Columns":
        none = np.zeros(0, dtype=int)
        return cls({n: Coded([], none) if n in TEXT_COLUMNS else none * 1.0 for n in names})

    @classmethod
    def read(cls, path: Path, names: Sequence[str]) -> "Columns":
        text = pa.dictionary(pa.int32(), pa.string())
        types = {name: text if name in TEXT_COLUMNS else pa.float64() for name in names}
        try:
            if path.stat().st_size == len(header := ",".join(names) + "\n") and (
                path.read_bytes() == header.encode()
            ):
                return cls.empty(names)
            table = csv.read_csv(
                path,
                csv.ReadOptions(use_threads=False),
                csv.ParseOptions(newlines_in_values=True),
                csv.ConvertOptions(column_types=types, null_values=[""]),
            )
            if names[-1] == SCENARIO and SCENARIO not in table.column_names:
                table = table.append_column(SCENARIO, pa.array([""] * len(table), text))
            table = table.select(names)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path} is not a table as mmcop wrote it: {error}") from None
        return cls({name: _converted(name, table[name].combine_chunks()) for name in names})

    def __len__(self) -> int:
        first = self._columns[self.names[0]]
        return len(first.codes if isinstance(first, Coded) else first)

    def __getitem__(self, name: str) -> Column:
        column = self._columns[name]
        if isinstance(column, Coded):
            return np.array(column.labels, dtype=object)[column.codes]
        return column

    def coded(self, name: str) -> Coded:
        if isinstance(column := self._columns[name], Coded):
            return column
        codes, labels = pd.factorize(column, use_na_sentinel=False)
        return Coded(labels.tolist(), codes)

    def select(self, *names: str) -> "Columns":
        return Columns({name: self._columns[name] for name in names})

    def assign(self, **columns: Column) -> "Columns":
        return Columns(self._columns | columns)

    def where(self, kept: NDArray[np.bool_]) -> "Columns":
        return Columns(
            {
                name: Coded(own.labels, own.codes[kept]) if isinstance(own, Coded) else own[kept]
                for name, own in self._columns.items()
            }
        )

    def rows(self) -> Iterator[Key]:
        return zip(*(self[name].tolist() for name in self.names), strict=True)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: self[name] for name in self.names}, copy=False)

    def positions(self, periods: Mapping[str, int]) -> NDArray[np.int_]:
        """Of each row's period; -1 if it is none of these."""
        labels, codes = self.coded("period")
        return np.array([periods.get(label, -1) for label in labels], dtype=int)[codes]

    def by_period(self, periods: Mapping[str, int]) -> dict[Key, NDArray[np.float64]]:
        """The last column as series, by the others. A period without a row is NaN."""
        if not len(self):
            return {}
        keys = [self.coded(name) for name in self.names[:-1] if name != "period"]
        group = np.zeros(len(self), dtype=np.int64)
        for labels, codes in keys:
            group = pd.factorize(group * len(labels) + codes)[0]
        member = np.zeros(group.max() + 1, dtype=int)
        member[group] = np.arange(len(group))
        series = np.full((len(member), len(periods) + 1), np.nan)
        series[group, self.positions(periods)] = self[self.names[-1]]
        names = ([labels[code] for code in codes[member]] for labels, codes in keys)
        return dict(zip(zip(*names, strict=True), series[:, :-1], strict=True))


def _converted(name: str, column: Any) -> Coded | Column:
    if name in TEXT_COLUMNS:
        labels = list(map(from_text, column.dictionary.to_pylist()))
        return Coded(labels, column.indices.to_numpy())
    values = column.to_numpy(zero_copy_only=False, writable=True)
    whole = name in WHOLE_COLUMNS and np.isfinite(values).all() and not (values % 1).any()
    return values.astype(int) if whole else values
