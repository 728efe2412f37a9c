"""Writes a folder all at once, and never over files that are not ours."""

import json
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mmcop.cases.faults import InputError
from mmcop.cases.schema.result_format import EVALUATION_FOLDERS
from mmcop.results.later_tables import later_files

CHECKPOINT_FILE = re.compile(
    r"checkpoint\.(msgpack(\.partial)?|lock)|areas/[^/]+/checkpoint/(memory\.msgpack.*|plan-.+)"
)
REPORT = "report.html"
REPORT_MARK = b"<!DOCTYPE html>\n<!-- A report by mmcop, which may write over it. -->\n"
UNFINISHED_REPORT = re.compile(r"\.partial-[0-9a-f]{8}-report\.html")


def files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Last of all, since its `files` are the ones that a later run may replace."""
    text = json.dumps(summary, indent=2, allow_nan=False, default=str)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")


def is_checkpoint(name: str) -> bool:
    """Of a path in a result. These files come and go, so its summary does not list them."""
    return CHECKPOINT_FILE.fullmatch(name) is not None


def is_report(path: Path) -> bool:
    """A report is written after its folder's summary, so it is known by its first lines."""
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(REPORT_MARK)) == REPORT_MARK


@contextmanager
def staged(destination: Path, replacing: str | None = None) -> Iterator[Path]:
    """A new folder beside `destination`, which takes its place if the block ends well.

    `destination` must be absent or empty or an earlier output to which nothing has been added, of
    the kind that it is `replacing`: "result", "evaluation", "sweep" or "scaling".
    """
    destination = destination.resolve()
    check_free(destination, replacing)
    staging = destination.with_name(f".{destination.name}.partial-{secrets.token_hex(4)}")
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{destination} cannot be written: {error.strerror}.") from None
    try:
        yield staging
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    publish(staging, destination, replacing)


def publish(staging: Path, destination: Path, replacing: str | None) -> None:
    try:
        check_free(destination, replacing)
    except InputError as error:
        raise InputError(f"{error} The new files are in {staging}.") from None
    earlier = destination.with_name(f".{destination.name}.earlier-{secrets.token_hex(4)}")
    if destination.exists():
        os.rename(destination, earlier)
    os.rename(staging, destination)
    shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def staged_file(
    destination: Path, replacing: Callable[[Path], bool] = lambda _: False
) -> Iterator[Path]:
    """Likewise for one file, which must be new or pass the test for `replacing`."""

    def check() -> None:
        if os.path.lexists(destination) and not replacing(destination):
            raise InputError(f"{destination} is there already. Name a new file.")

    check()
    staging = destination.with_name(f".partial-{secrets.token_hex(4)}-{destination.name}")
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield staging
        check()
        os.replace(staging, destination)
    finally:
        staging.unlink(missing_ok=True)


def check_free(destination: Path, replacing: str | None) -> None:
    if Path.cwd().is_relative_to(destination):
        raise InputError(f"{destination} holds the current folder. Name a new folder.")
    if not destination.exists():
        return
    if not destination.is_dir():
        raise InputError(f"{destination} is a file. Name a new folder.")
    ours = _listed_in_summary(destination, replacing) if replacing else set()
    if ours and replacing == "result":
        ours |= set(filter(is_checkpoint, files_in(destination)))
    if ours and replacing in ("result", "sweep"):
        ours |= set(filter(UNFINISHED_REPORT.fullmatch, files_in(destination)))
        ours |= {REPORT} if is_report(destination / REPORT) else set()
    foreign = [name for name in files_in(destination) if name not in ours]
    if foreign:
        raise InputError(
            f"{destination} holds files that would be lost, such as {foreign[0]}. "
            "Name a new folder, or move them."
        )


def _listed_in_summary(folder: Path, kind: str) -> set[str]:
    """A result's evaluations go with it, since they are of a plan that is being replaced."""
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if ("result" if "stop_reason" in summary else summary["kind"]) != kind:
            return set()
        ours = {"summary.json", *summary["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    for name in EVALUATION_FOLDERS if kind == "result" else ():
        ours |= {f"{name}/{file}" for file in _listed_in_summary(folder / name, "evaluation")}
    if kind == "result":
        ours |= {path.relative_to(folder).as_posix() for path in later_files(folder)}
    return ours
