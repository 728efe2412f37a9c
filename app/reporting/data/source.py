"""All that a report may read: the public files, and the data of the areas that it shows."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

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
)
from mmcop.cases.schema.study import Study
from mmcop.reporting.data.rows import Row, read_rows, summed
from mmcop.results.columns import Key
from mmcop.results.later_tables import LATER_TABLES, read_later
from mmcop.results.stored import (
    StoredResult,
    area_columns,
    case_folder,
    public_file,
    read_summary,
    was_written,
)

Series = NDArray[np.float64]  # By period.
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


@dataclass(frozen=True, eq=False)
class Source:
    """No file of an area outside `shown` is opened, in the result or in the case."""

    result: StoredResult
    shown: tuple[str, ...]
    moved_case: str | os.PathLike[str] | None = None
    _tables: dict[str, list[Row]] = field(default_factory=dict)
    _long_tables: dict[tuple[str, str], dict[Key, Series]] = field(default_factory=dict)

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
    def unserved_mwh(self) -> dict[tuple[str, str], float]:
        """By area and realisation, added up over the model years."""
        return summed(
            ((area, realisation), self.mwh(power))
            for area in self.shown
            for (realisation, _, kind, *_), power in self._series(area, "dispatch").items()
            if kind == "shed"
        )

    def mwh(self, power_mw: Series) -> float:
        return float(np.nan_to_num(power_mw) @ self._weights)

    @cached_property
    def _weights(self) -> Series:
        return np.array(list(self.hours.values()))

    def series(self, table: str) -> dict[Key, Series]:
        """A long table at the forecast, by area, year and names. A missing row is 0."""
        return {
            (area, *key): np.nan_to_num(values)
            for area in self.shown
            for (realisation, *key), values in self._series(area, table).items()
            if realisation == FORECAST
        }

    def _series(self, area: str, table: str) -> dict[Key, Series]:
        if (area, table) not in self._long_tables:
            periods = {name: position for position, name in enumerate(self.hours)}
            columns = area_columns(self.result, area, table)
            self._long_tables[area, table] = columns.by_period(periods)
        return self._long_tables[area, table]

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
        try:
            summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        except FileNotFoundError:
            return None
        except ValueError as error:
            raise InputError(f"{folder / 'summary.json'} is not valid JSON: {error}.") from None
        areas = [area for area in self.shown if area in summary["areas"]]
        rows = [row for a in areas for row in read_rows(folder / "areas" / a / file, columns, a)]
        whole = len(areas) == len(summary["areas"])
        return Evaluated(summary if whole else None, rows) if rows else None

    def _read(self, table: str) -> list[Row]:
        folder = self.result.folder
        if table == "shared_policies" or table in PUBLIC_RESULTS:
            path, names = public_file(self.result, table)
            return [] if path is None else read_rows(path, names)
        homes = {area: folder / "areas" / area for area in self.shown}
        if table == "benefits":  # Those of ties are public, and each owner of a line has a copy.
            rows = (row for home in (folder, *homes.values()) for row in read_later(home, table))
            return list({(row.project, row.approach): row for row in rows}.values())
        if table in LATER_TABLES:
            return [row for area, home in homes.items() for row in read_later(home, table, area)]
        columns = AREA_RESULTS[table].columns
        areas = [area for area in homes if was_written(self.result, area, table)]
        return [row for a in areas for row in read_rows(homes[a] / f"{table}.csv", columns, a)]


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
