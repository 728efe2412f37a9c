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

from mmcop.area_agent.realisations import Realisation, YearCase
from mmcop.cases import durable
from mmcop.models.matrices import AreaModel

Event = tuple[str, ...]  # A deviation's group, period and sign; or an outage's asset and period.


class Lesson(msgspec.Struct, frozen=True):
    """A realisation, by model year. With `part`, one year that Benders has had to write out."""

    events: list[list[Event]]
    part: int | None = None


class Memory(msgspec.Struct, kw_only=True):
    """`decisions` only start a search, and are dropped if another version has stored them."""

    format: int = durable.CHECKPOINT_FORMAT
    run: str
    files: dict[str, str]
    secret: bytes
    keys: dict[str, bytes] = {}
    serial: int = -1
    lessons: list[Lesson] = []
    solved_by: str = ""
    decisions: dict[int, bytes] = {}


def memory_file(folder: Path) -> Path:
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


def named(model: AreaModel, learnt: Realisation | YearCase) -> Lesson:
    if isinstance(learnt, YearCase):
        events = _events(model, learnt.year)
        flag: list[Event] = [("forecast",)] * learnt.at_forecast
        return Lesson([[events[i] for i in sorted(learnt.deviating)] + flag], learnt.year)
    years = zip((_events(model, parts[0]) for parts in model.by_year), learnt, strict=True)
    return Lesson([[events[i] for i in sorted(happening)] for events, happening in years])


def numbered(model: AreaModel, lesson: Lesson) -> Realisation | YearCase:
    def positions(year: int, wanted: list[Event]) -> frozenset[int]:
        return frozenset(i for i, event in enumerate(_events(model, year)) if event in wanted)

    if lesson.part is not None:
        (events,) = lesson.events
        return YearCase(lesson.part, positions(lesson.part, events), ("forecast",) in events)
    years = zip(model.by_year, lesson.events, strict=True)
    return tuple(positions(parts[0], events) for parts, events in years)


def _events(model: AreaModel, index: int) -> list[Event]:
    year, elements = model.years[index], model.formulation.contingencies.elements
    deviations = [(*d.group, str(d.period), str(d.sign)) for d in year.deviations]
    return [*deviations, *(("out", *elements[o.element], str(o.period)) for o in year.outages)]
