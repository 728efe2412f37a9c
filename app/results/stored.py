"""A result folder, read as pandas tables."""

import json
import math
import os
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.schema.result_format import (
    AREA_RESULTS,
    FIRST_TABLES,
    FORECAST,
    PUBLIC_RESULTS,
    RESULT_FORMAT,
    SCENARIO,
    SHARED_POLICIES,
    WORST_CASE,
)
from mmcop.cases.schema.study import FOLDER_NAME
from mmcop.results.columns import Columns

PathLike = str | os.PathLike[str]
NEEDED = ("status", "objective", "lower_bound", "gap", "areas", "case", "overrides")


@dataclass(frozen=True, eq=False)
class StoredResult:
    """The summary and the tables of a result folder, each of which is an attribute."""

    folder: Path
    summary: Mapping[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name in {*PUBLIC_RESULTS, "shared_policies"} - {"rounds"} or name in AREA_RESULTS:
            return self.table(name)
        if name in vars(self).get("summary", ()):
            return self.summary[name]
        raise AttributeError(f"a result has no '{name}'")

    def areas_here(self) -> list[str]:
        """Areas that ran on other machines have kept their tables, unless those were copied in."""
        areas = self.summary["areas"]
        here = (area for area in areas if (self.folder / "areas" / area / "summary.json").exists())
        return list(here if self.summary.get("apart") else areas)

    def areas_to_read(self) -> list[str]:
        """Those that are here; or none, which stands for all."""
        if not (here := self.areas_here()):
            raise InputError(
                f"{self.folder} holds the public files alone. Each area has its own result."
            )
        return here if len(here) < len(self.summary["areas"]) else []

    def table(self, name: str) -> pd.DataFrame:
        """A table by its file's name. `rounds.csv` is read this way, `.rounds` being a count.

        The public `policies.csv` is "shared_policies", since "policies" are the areas' own.
        """
        if name == "shared_policies" or name in PUBLIC_RESULTS:
            frame = public_columns(self, name).frame()
            return frame.drop(columns=SCENARIO) if is_blank(frame, SCENARIO) else frame
        if name not in AREA_RESULTS:
            known = ", ".join([*PUBLIC_RESULTS, *AREA_RESULTS])
            raise InputError(f"A result has no table '{name}'; it has {known}.")
        columns = ["area", *AREA_RESULTS[name].columns]
        if self.summary["status"] == "no_plan" or not self.areas_here():
            return pd.DataFrame(columns=columns)
        tables = [area_table(self, a, name).assign(area=a)[columns] for a in self.areas_here()]
        return pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)


def was_written(result: StoredResult, area: str, name: str) -> bool:
    """False for a table that the version which wrote the result did not have."""
    if result.summary.get("apart"):
        return name in FIRST_TABLES or (result.folder / "areas" / area / f"{name}.csv").exists()
    return name in FIRST_TABLES or f"areas/{area}/{name}.csv" in result.summary.get("files", ())


def area_columns(result: StoredResult, area: str, name: str) -> Columns:
    names = AREA_RESULTS[name].columns
    if was_written(result, area, name):
        return Columns.read(result.folder / "areas" / area / f"{name}.csv", names)
    return Columns.empty(names)


def area_table(result: StoredResult, area: str, name: str) -> pd.DataFrame:
    return area_columns(result, area, name).frame()


def dearest_found(folder: Path, areas: Iterable[str]) -> float | None:
    """What a plan costs if each area meets the dearest realisation that was found for it.

    None if no area has a worst case.
    """
    names, total, robust = AREA_RESULTS["realisations"].columns, 0.0, False
    for area in areas:
        costs = {FORECAST: 0.0, WORST_CASE: -math.inf}
        rows = Columns.read(folder / "areas" / area / "realisations.csv", names).frame()
        expected = rows.probability * rows.present_value
        costs |= expected.groupby(rows.realisation.str.partition(":")[0]).sum().to_dict()
        total, robust = total + max(costs.values()), robust or costs[WORST_CASE] > -math.inf
    return total if robust else None


def is_blank(frame: pd.DataFrame, column: str) -> bool:
    return column in frame and not (frame[column] != "").any()


def public_file(result: StoredResult, name: str) -> tuple[Path | None, tuple[str, ...]]:
    """With its columns. None for a table that this result does not have."""
    file = "policies.csv" if name == "shared_policies" else f"{name}.csv"
    there = name in ("tie_flows", "rounds") or file in result.summary.get("files", ())
    return result.folder / file if there else None, PUBLIC_RESULTS.get(
        name, SHARED_POLICIES
    ).columns


def public_columns(result: StoredResult, name: str) -> Columns:
    path, names = public_file(result, name)
    return Columns.empty(names) if path is None else Columns.read(path, names)


def open_result(folder: PathLike) -> StoredResult:
    """Open the folder that a solve wrote."""
    summary = read_summary(Path(folder) / "summary.json", NEEDED)
    areas = summary["areas"]
    if not isinstance(areas, list) or not all(FOLDER_NAME.fullmatch(str(a)) for a in areas):
        raise InputError(f"The areas in {Path(folder) / 'summary.json'} are not folders' names.")
    return StoredResult(Path(folder).resolve(), summary)


def reopened(result: StoredResult | PathLike) -> StoredResult:
    """As it is on disk now. A temporary folder lasts for as long as either object."""
    if not isinstance(result, StoredResult):
        return open_result(result)
    current = open_result(result.folder)
    weakref.finalize(current, id, result)
    return current


def with_plan(result: StoredResult | PathLike) -> StoredResult:
    """Reopened, for a command that needs its plan."""
    result = reopened(result)
    if result.status == "no_plan":
        raise InputError(f"{result.folder} holds no plan.")
    return result


def case_folder(result: StoredResult, moved_to: PathLike | None) -> Path:
    folder = result.folder / result.case if moved_to is None else Path(moved_to).resolve()
    if not folder.exists():
        raise InputError(f"The case {folder} is not there. Say where it is with --case.")
    return folder


def read_summary(path: Path, needed: tuple[str, ...]) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Name a result folder."
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    found = summary.get("format") if isinstance(summary, dict) else None
    if found != RESULT_FORMAT:
        raise InputError(f"{path} has format {found}; this version reads format {RESULT_FORMAT}.")
    if summary.get("kind") in ("evaluation", "sweep"):
        raise InputError(
            f"{path.parent} is the folder of the {summary['kind']}. Name a result folder."
        )
    if missing := [key for key in needed if key not in summary]:
        raise InputError(f"{path} lacks {', '.join(missing)}.")
    return summary
