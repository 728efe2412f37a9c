"""What `mmcop evaluate` and `mmcop ac-check` find, and how it is read back from a result."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import from_text
from mmcop.cases.schema.result_format import TEXT_COLUMNS

# By the attribute of a result, the evaluation's folder and its table.
EVALUATIONS = {
    "evaluation": ("evaluation", "samples.csv"),
    "hourly_evaluation": ("evaluation-hourly", "days.csv"),
    "adequacy": ("evaluation-adequacy", "years.csv"),
}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Each key of its `summary.json` is an attribute. `system` and `areas` are its tables."""

    folder: Path
    summary: Mapping[str, Any]
    system: pd.DataFrame
    areas: Mapping[str, pd.DataFrame]

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("summary", ()):
            return self.summary[name]
        raise AttributeError(f"an evaluation has no '{name}'")


@dataclass(frozen=True, eq=False)
class AcCheck:
    """`passed` if every slot has a power flow and there are no `violations`."""

    folder: Path
    summary: Mapping[str, Any]
    passed: bool
    violations: pd.DataFrame
    slots: pd.DataFrame


def summary_in(folder: Path) -> dict[str, Any] | None:
    """None if nothing has been written there."""
    try:
        return dict(json.loads((folder / "summary.json").read_text(encoding="utf-8")))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{folder / 'summary.json'} is not valid JSON: {error}.") from None


def read_evaluation(folder: Path, file: str) -> Evaluation | None:
    if (summary := summary_in(folder)) is None:
        return None
    areas = {area: _frame(folder / "areas" / area / file) for area in summary["areas"]}
    return Evaluation(folder, summary, _frame(folder / file), areas)


def read_ac_check(folder: Path) -> AcCheck | None:
    if (summary := summary_in(folder)) is None:
        return None
    tables = (_frame(folder / f"{name}.csv") for name in ("violations", "slots"))
    return AcCheck(folder, summary, summary["passed"], *tables)


def _frame(path: Path) -> pd.DataFrame:
    try:
        names = dict.fromkeys((*TEXT_COLUMNS, "area", "first_hour"), from_text)
        return pd.read_csv(path, converters=names, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a table as mmcop wrote it: {error}") from None
