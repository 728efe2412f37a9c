"""All that a report may read: the public files, and the data of the areas that it shows."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mmcop.cases.faults import InputError, suggest
from mmcop.cases.io.area_files import read_area
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.result_format import (
    AREA_RESULTS,
    FORECAST,
    PUBLIC_RESULTS,
    SCENARIO,
)
from mmcop.cases.schema.study import Study
from mmcop.reporting.data.rows import Row, read_rows
from mmcop.results.columns import Columns, Key
from mmcop.results.evaluations import summary_in
from mmcop.results.later_tables import AT_THE_TOP, LATER_TABLES, read_later
from mmcop.results.stored import (
    StoredResult,
    area_columns,
    case_folder,
    public_columns,
    public_file,
    read_summary,
    was_written,
)

Series = NDArray[np.float64]  # By period.
T = TypeVar("T")
OPERATED = ("operating_cost", "unserved_mwh", "loss_of_load_hours")
LOST = ("loss_of_load_days", "loss_of_load_hours", "unserved_mwh")
EVALUATIONS = {
    "evaluation": ("samples.csv", ("sample", "year", *OPERATED)),
    "evaluation-hourly": ("days.csv", ("first_hour", *OPERATED, "co2_t")),
    "evaluation-adequacy": ("years.csv", ("sample", *LOST, *(f"{name}_alone" for name in LOST))),
}


@dataclass(frozen=True)
class Evaluated:
    """`summary` is None if its figures take in areas that are not shown."""

    summary: Mapping[str, Any] | None
    rows: list[Row]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Source:
    """No file of an area outside `shown` is opened, in the result or in the case."""

    result: StoredResult
    shown: tuple[str, ...]
    moved_case: str | os.PathLike[str] | None = None
    _tables: dict[str, list[Row]] = field(default_factory=dict)
    _long_tables: dict[tuple[str, str], dict[Key, Series]] = field(default_factory=dict)
    _derived: dict[object, Any] = field(default_factory=dict)

    @property
    def summary(self) -> Mapping[str, Any]:
        return self.result.summary

    @property
    def has_plan(self) -> bool:
        return bool(self.summary["status"] != "no_plan")

    @property
    def is_whole(self) -> bool:
        return len(self.shown) == len(self.summary["areas"])

    @cached_property
    def case(self) -> Path:
        return case_folder(self.result, self.moved_case)

    @cached_property
    def study(self) -> Study:
        return read_study(self.case, self.summary["overrides"])

    @cached_property
    def areas(self) -> tuple[Area, ...]:
        study = self.study
        return tuple(read_area(self.case, study, name).under(study) for name in self.shown)

    @cached_property
    def hours(self) -> dict[str, float]:
        return {period.period: period.hours for period in self.study.periods}

    @cached_property
    def weights(self) -> Series:
        """The hours of a year that each period stands for."""
        return np.array(list(self.hours.values()))

    def over_year(self, hourly: NDArray[Any]) -> float:
        """MWh of MW, money of money an hour, or the hours in which something is true."""
        return float(hourly @ self.weights)

    def series(self, table: str) -> dict[Key, Series]:
        """A long table at the forecast, by area, year and names. A missing row is 0."""
        if table not in self._derived:
            self._derived[table] = {
                (area, *key): values
                for area in self.shown
                for (realisation, *key), values in self.realised(area, table).items()
                if realisation == FORECAST
            }
        found: dict[Key, Series] = self._derived[table]
        return found

    def realised(self, area: str, table: str) -> dict[Key, Series]:
        """One area's long table, by realisation, year and names."""
        if (area, table) not in self._long_tables:
            self._long_tables[area, table] = self._by_period(area_columns(self.result, area, table))
        return self._long_tables[area, table]

    def tie_series(self, table: str, *columns: str) -> list[dict[Key, Series]]:
        """Columns of a public table, each by tie and year; of shared scenarios, the first."""
        rows = public_columns(self.result, table)
        rows = rows.where(rows[SCENARIO] == self.study.futures[0].name) if len(rows) else rows
        return [self._by_period(rows.select("tie", "year", "period", name)) for name in columns]

    def _by_period(self, columns: Columns) -> dict[Key, Series]:
        periods = {name: position for position, name in enumerate(self.hours)}
        if unknown := set(columns.coded("period").labels) - periods.keys():
            raise ValueError(f"the case has no period {min(unknown)}")
        found = columns.by_period(periods)
        values = np.nan_to_num(np.array(list(found.values())), copy=False)
        return dict(zip(found, values, strict=True))

    def rows(self, table: str) -> list[Row]:
        """The areas' tables come joined, with an `area` field."""
        if table not in self._tables:
            self._tables[table] = self._read(table)
        return self._tables[table]

    def forecast(self, table: str) -> list[Row]:
        return [row for row in self.rows(table) if row.realisation == FORECAST]

    def area_cost(self, area: str) -> float:
        path = self.result.folder / "areas" / area / "summary.json"
        return float(read_summary(path, ("objective",))["objective"])

    def evaluation(self, name: str) -> Evaluated | None:
        folder, (file, columns) = self.result.folder / name, EVALUATIONS[name]
        if (summary := summary_in(folder)) is None:
            return None
        areas = [area for area in self.shown if area in summary["areas"]]
        rows = [row for a in areas for row in read_rows(folder / "areas" / a / file, columns, a)]
        whole = len(areas) == len(summary["areas"])
        private = name == "evaluation-adequacy" and not whole  # Its notes can name an area's units.
        notes = [] if private else summary.get("notes", [])
        return Evaluated(summary if whole else None, rows, notes) if rows else None

    def _read(self, table: str) -> list[Row]:
        folder = self.result.folder
        if table == "shared_policies" or table in PUBLIC_RESULTS:
            path, names = public_file(self.result, table)
            return [] if path is None else read_rows(path, names)
        homes = {area: folder / "areas" / area for area in self.shown}
        if table in AT_THE_TOP:  # Those of ties are public, and each owner of a line has a copy.
            rows = (row for home in (folder, *homes.values()) for row in read_later(home, table))
            return list({row[:2]: row for row in rows}.values())
        if table in LATER_TABLES:
            return [row for area, home in homes.items() for row in read_later(home, table, area)]
        columns = AREA_RESULTS[table].columns
        areas = [area for area in homes if was_written(self.result, area, table)]
        return [row for a in areas for row in read_rows(homes[a] / f"{table}.csv", columns, a)]


def once(compute: Callable[[Source], T]) -> Callable[[Source], T]:
    """For what several sections and tables draw on."""

    @wraps(compute)
    def remembered(source: Source) -> T:
        if compute not in source._derived:
            source._derived[compute] = compute(source)
        found: T = source._derived[compute]
        return found

    return remembered


@contextmanager
def fitting() -> Iterator[None]:
    """Around work that looks a result's rows up in its case."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The result does not fit its case, or was changed after the solve ({error!r}). "
            "Run mmcop verify on it, or name the case that was solved with --case."
        ) from error


def source_of(
    result: StoredResult,
    area: str | None = None,
    public: bool = False,
    case: str | os.PathLike[str] | None = None,
) -> Source:
    """By default it shows the areas whose tables lie in the result's folder."""
    known = result.summary["areas"]
    here = [] if public or result.status == "no_plan" else result.areas_here()
    if area is not None and area not in known:
        raise InputError(f"{result.folder} has no area '{area}'. {suggest(area, known)}.")
    if area is not None and area not in result.areas_here():
        raise InputError(f"The tables of {area} are not in {result.folder}. Its owner has them.")
    return Source(result, tuple(name for name in here if area in (None, name)), case)
