"""What an area keeps on its own disk, so that it can rejoin a run: keys, scenarios and plans.

A plan is kept as its result tables, and a scenario by the names of what deviates or fails, so
neither depends on how a version of mmcop numbers its variables.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from mmcop.cases.io import durable
from mmcop.cases.schema.study import Extent

Event = tuple[str, ...]  # A deviation's group, period and sign; or an outage's asset and period.


class StoredScenario(msgspec.Struct, frozen=True):
    """A realisation, by model year. With `part`, one year that Benders has had to write out."""

    events: list[list[Event]]
    part: int | None = None


class AreaCheckpoint(msgspec.Struct, kw_only=True):
    """`decisions` only start a search, and are dropped if another version has stored them."""

    format: int = durable.CHECKPOINT_FORMAT
    run: str
    files: dict[str, str]
    secret: bytes
    keys: dict[str, bytes] = {}
    serial: int = -1
    scenarios: list[StoredScenario] = msgspec.field(default_factory=list, name="lessons")
    solved_by: str = ""
    decisions: dict[int, bytes] = {}
    extent: Extent = Extent()
    by_blocks: bool = False  # Whether the coordinator has asked for that.


def checkpoint_file(folder: Path) -> Path:
    return folder / durable.CHECKPOINT / "memory.msgpack"


def plan_folder(folder: Path, plan: int) -> Path:
    return folder / durable.CHECKPOINT / f"plan-{plan}"


@contextmanager
def storing_plan(folder: Path, plan: int, keep: int | None) -> Iterator[Path]:
    """Where to write its tables. All other plans but `keep` are removed."""
    kept = None if keep is None else plan_folder(folder, keep)
    for other in plan_folder(folder, plan).parent.glob("plan-*"):
        if other != kept:
            shutil.rmtree(other)
    yield (partial := plan_folder(folder, plan).with_suffix(".partial"))
    for path in partial.iterdir():
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    os.rename(partial, plan_folder(folder, plan))
