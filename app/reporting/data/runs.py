"""The results that a report is of, each under a name that tells it from the others."""

import csv
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import from_text
from mmcop.reporting.data.source import Source
from mmcop.results.stored import StoredResult, open_result, reopened

Given = StoredResult | str | os.PathLike[str]


@dataclass(frozen=True)
class Runs:
    """`lost` has the reason for each run of a sweep that left no result.

    `home` is the folder of the one result or sweep, if only one was given.
    """

    title: str
    sources: dict[str, Source]
    lost: dict[str, str]
    home: Path | None

    @property
    def only(self) -> Source | None:
        return next((s for s in self.sources.values() if s.result.folder == self.home), None)


def gather(given: Sequence[Given], open_source: Callable[[StoredResult], Source]) -> Runs:
    folders = [
        each.folder if isinstance(each, StoredResult) else Path(each).resolve() for each in given
    ]
    if not given or len(set(folders)) < len(folders):
        raise InputError("Name at least one result or sweep, and each once.")
    title, sources, lost = f"{len(given)} results compared", {}, {}
    for each, folder, name in zip(given, folders, _names(given, folders), strict=True):
        if (setting := _swept_setting(folder)) is None:
            sources[name] = open_source(reopened(each))
            continue
        title = f"A sweep of {setting}" if len(given) == 1 else "Results compared"
        for value, run, reason in _sweep_rows(folder, setting):
            label = f"{name}: " * (len(given) > 1) + f"{setting} = {value}"
            if (run / "summary.json").exists():
                sources[label] = open_source(open_result(run))
            else:
                lost[label] = reason
    return Runs(title, sources, lost, folders[0] if len(given) == 1 else None)


def _names(given: Sequence[Given], folders: list[Path]) -> list[str]:
    """As many of the paths' last parts as tell them apart; temporary folders are numbered."""
    if all(isinstance(each, StoredResult) and each.folder.name == "result" for each in given):
        return [f"result {number}" for number in range(1, len(given) + 1)]
    depth = 1
    while len({folder.parts[-depth:] for folder in folders}) < len(folders):
        depth += 1
    return ["/".join(folder.parts[-depth:]) for folder in folders]


def _swept_setting(folder: Path) -> str | None:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        return str(summary["setting"]) if summary["kind"] == "sweep" else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _sweep_rows(folder: Path, setting: str) -> list[tuple[str, Path, str]]:
    path = folder / "sweep.csv"
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return [
                (from_text(row[setting]), folder / "runs" / str(number), row["stop_reason"])
                for row in csv.DictReader(file)
                for number in [int(row["run"].removeprefix("runs/"))]
            ]
    except (OSError, ValueError, KeyError, AttributeError, csv.Error) as error:
        raise InputError(f"{path} is not a table as mmcop wrote it: {error}") from None
