"""What the command line says of an error, and the exit status that goes with it."""

import argparse
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmcop.area_agent.memory import OUT_OF_MEMORY
from mmcop.cases.faults import CaseError, InputError
from mmcop.cli.commands.checking import run_example
from mmcop.cli.commands.verifying import VerificationError
from mmcop.cli.output import BAD_INPUT, FAILED
from mmcop.solving.options import SolveError

EXPECTED = InputError, SolveError, MemoryError, OSError, KeyboardInterrupt
GRID_FILES = (".m", ".mat", ".nc", ".raw")


@dataclass(frozen=True)
class Problem:
    """The `error` of the JSON document. `details` are further keys of it."""

    kind: str
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> int:
        return BAD_INPUT if self.kind in ("usage", "input") else FAILED


def problem_of(error: BaseException, options: argparse.Namespace) -> Problem:
    """For one of the `EXPECTED` errors."""
    if isinstance(error, InputError):
        faults = {"faults": error.faults} if isinstance(error, CaseError) else {}
        return Problem("input", "\n".join([str(error), *_mix_ups(options)]), faults)
    if isinstance(error, VerificationError):
        return Problem("failed", str(error), {"findings": error.findings})
    if isinstance(error, MemoryError):
        return Problem("memory", OUT_OF_MEMORY)
    if isinstance(error, OSError):
        return Problem("file", f"{error.filename or 'A file'}: {error.strerror or error}.")
    if isinstance(error, KeyboardInterrupt):
        return Problem("stopped", "Stopped.")
    return Problem("failed", str(error))


def _mix_ups(options: argparse.Namespace) -> Iterator[str]:
    """The step that was missed, if a grid file, a case and a result were taken for each other."""
    given = vars(options)
    if (case := given.get("case")) and options.run is not run_example:
        if Path(case).suffix.lower() in GRID_FILES and os.path.isfile(case):
            yield f"To make a case of that file: mmcop import {case} --out CASE"
        elif _holds(case, "summary.json") and not _holds(case, "study.toml"):
            yield f"{case} is a result. Name the case that it was solved from."
    if Path(given.get("out") or "").suffix.lower() in (".mps", ".lp"):
        return
    for result in filter(None, given.get("results", [given.get("result")])):
        if _holds(result, "study.toml") and not _holds(result, "summary.json"):
            yield f"{result} is a case. Solve it first: mmcop solve {result} --out RESULT"


def _holds(folder: str | Path, file: str) -> bool:
    return os.path.isfile(Path(folder, file))
