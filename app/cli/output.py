"""Where a command's words go: the one mechanism behind `--json`, `--quiet` and `--verbose`.

A command prints for a person, as if there were no such options, and returns an `Answer`. Under
`--json` what it prints goes to stderr and the answer to stdout. Under `--quiet` what it prints is
dropped, except for the lines that it has marked with `warn` or `remember`.
"""

import ctypes
import dataclasses
import json
import logging
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

PASSED, FAILED, BAD_INPUT = 0, 1, 2
STDOUT, STDERR = 1, 2
LOG = logging.getLogger("mmcop")
_remembered: list[str] = []


@dataclasses.dataclass(frozen=True)
class Answer:
    """`facts` become the keys of the JSON document; tables, paths and dataclasses will do.

    A `failure` says in a sentence why the exit status is 1, which the command has already shown.
    """

    facts: Mapping[str, Any]
    failure: str = ""


def warn(line: str) -> None:
    """Print a line that `--quiet` must not drop, and that `--json` lists among the warnings."""
    print(line)
    remember([line])


def remember(lines: Iterable[str]) -> None:
    """Likewise, for warnings that the command shows in a layout of its own."""
    _remembered.extend(lines)


def announce(line: str) -> None:
    """For the `announce` of a study, which tells its progress and its notes."""
    if line.startswith("Note:"):
        warn(line)
    else:
        print(line, flush=True)


def is_verbose() -> bool:
    return LOG.level == logging.INFO


class _Notes(logging.Handler):
    """Keeps the library's warnings, and shows what it logs unless the caller's logging does."""

    def __init__(self, warnings: list[str]) -> None:
        super().__init__()
        self._warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._warnings.append(record.getMessage())
        if not logging.root.handlers:
            print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def listening(warnings: list[str], quiet: bool, verbose: bool) -> Iterator[None]:
    """Runs a command as quietly as was asked, and adds all its warnings to `warnings`."""
    with ExitStack() as stack:
        LOG.addHandler(notes := _Notes(warnings))
        stack.callback(LOG.removeHandler, notes)
        if verbose:
            stack.callback(LOG.setLevel, LOG.level)
            LOG.setLevel(logging.INFO)
        if quiet:
            nowhere = stack.enter_context(open(os.devnull, "w", errors="ignore"))
            stack.enter_context(diverted(nowhere, nowhere.fileno()))
        try:
            yield
        finally:
            warnings += _remembered
            if quiet and _remembered:
                print("\n".join(_remembered), file=sys.stderr)
            _remembered.clear()


@contextmanager
def diverted(stream: TextIO, descriptor: int) -> Iterator[None]:
    """Sends stdout elsewhere, also for solvers and child processes, which write past Python."""
    sys.stdout.flush()
    original = os.dup(STDOUT)
    os.dup2(descriptor, STDOUT)
    try:
        with redirect_stdout(stream):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError):  # Windows has no C library by that name.
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, STDOUT)
        os.close(original)


def as_json(document: Mapping[str, Any]) -> str:
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """A table becomes a list of rows. JSON has no NaN and no infinity, so those become null."""
    if hasattr(value, "columns"):
        value = value.astype(object).where(value.notna(), None).to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bytes):
        return value.hex()
    return value if value is None or isinstance(value, str | int) else str(value)
