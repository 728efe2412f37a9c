"""Values that change over the years. A row holds from its year until the next row's."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from mmcop.cases.schema.fields import Record, declare


@dataclass(frozen=True, kw_only=True)
class Dated(Record):
    """A row that comes into force in some year."""

    year: int = declare("the row holds from this year until the next row's", 0, minimum=0)


@dataclass(frozen=True, kw_only=True)
class Trend(Dated):
    """A factor on costs. It is 1 before its first row."""

    KEY = ("name", "year")

    name: str = declare("the trend")
    factor: float = declare("what costs are multiplied by; 1 before the first row", minimum=0)


D = TypeVar("D", bound=Dated)


def in_force(rows: Iterable[D], year: int) -> D | None:
    return max((row for row in rows if row.year <= year), key=lambda row: row.year, default=None)


def trend_factor(trends: Iterable[Trend], name: str | None, year: int) -> float:
    row = in_force((trend for trend in trends if trend.name == name), year)
    return 1.0 if row is None else row.factor
