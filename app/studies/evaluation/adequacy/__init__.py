"""Resource adequacy: how often a plan loses load in sampled years, with trade and without."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mmcop.area_agent.evaluation.adequacy.supply import YEARS_AT_ONCE
from mmcop.area_agent.evaluation.adequacy.timeline import DAY_H, Timeline, timeline_of
from mmcop.area_agent.evaluation.chances import (
    ALL_AREAS,
    USUAL_REPAIR_H,
    Chances,
    lasting_outages,
)
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.schema.conditions.periods import CALENDAR_FILE, CalendarHour
from mmcop.cases.schema.study import Study, Tie
from mmcop.models.cones import Indices
from mmcop.models.matrix.program import Mask
from mmcop.studies.evaluation.adequacy.exchange import Arcs, Exchange
from mmcop.studies.evaluation.adequacy.indices import ALONE, by_year, expectations
from mmcop.studies.evaluation.adequacy.worker import (
    AdequacyWorker,
    Draw,
    Heard,
    Lost,
    Prepare,
    Prepared,
    Report,
)
from mmcop.studies.evaluation.dispatch import Crew, Progress, crew_of
from mmcop.studies.evaluation.statistics import CONFIDENCE, Found
from mmcop.studies.evaluation.task import Task
from mmcop.studies.evaluation.ties import tie_room

ADEQUACY_FOLDER = "evaluation-adequacy"
WHOLE_YEAR_H = 364 * DAY_H, 366 * DAY_H
FEW_YEARS = 30  # With losses in fewer years than this, their mean is far from normal.


def assess_adequacy(
    tasks: Sequence[Task], transport: str, progress: Progress, study: Study, year: int, count: int
) -> Found:
    """`count` samples of the model `year`."""
    chances, hours = tasks[0].chances, tasks[0].hours
    series = study if hours is None else read_study(hours.case)
    timeline = timeline_of(series, _calendar(tasks[0], study))
    limited, periods = _limits(tasks[0], study, series, timeline)
    steps = timeline.periods, timeline.durations_h, timeline.hours
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    with crew_of(AdequacyWorker, tasks, transport) as crew:
        prepared = crew.ask_all(Prepare(year, *steps, bool(series.scenarios)), Prepared)
        shares = {tie: share for own in prepared.values() for tie, share in own.ties.items()}
        room, unagreed = tie_room(study, shares, limited), 0
        for batch, first in enumerate(range(0, count, YEARS_AT_ONCE)):
            crew.ask_all(Draw(batch), Heard)
            if room.ties:
                out = _ties_out(room.ties, chances, batch, timeline)
                exchange = Exchange(crew, Arcs(room), np.tile(periods, YEARS_AT_ONCE), out)
                exchange.run()
                unagreed += sum(slot // len(periods) < count - first for slot in exchange.unagreed)
            for whose, table in _losses(crew, timeline).items():
                parts[whose].append(table)
            progress(min((first + YEARS_AT_ONCE) / count, 1))
    areas = {whose: _joined(own, count) for whose, own in parts.items()}
    system = areas.pop(ALL_AREAS)
    failing = [tie for tie in room.ties if chances.rate_of(tie)]
    notes = [*_input_notes(prepared, failing, timeline), *_sampling_notes(system, unagreed)]
    figures = {"sampled_years": count, "year": year, "hours": round(float(timeline.hours.sum()), 6)}
    by_area = {area: expectations(table) for area, table in areas.items()}
    found = {"confidence": CONFIDENCE, **expectations(system), "by_area": by_area, "notes": notes}
    return figures | found, system, areas


def _calendar(task: Task, study: Study) -> list[str]:
    if task.hours is not None or not (task.case / CALENDAR_FILE).exists():
        return []
    reader = Reader(task.case)
    reader.names["periods"] = {period.period: index for index, period in enumerate(study.periods)}
    rows = reader.table(CALENDAR_FILE, CalendarHour, required=True)
    reader.raise_faults()
    return [row.period for row in rows]


def _limits(task: Task, study: Study, series: Study, timeline: Timeline) -> tuple[Study, Indices]:
    """Whose `tie_limits.csv` holds, and which of its periods each step follows."""
    if task.hours is None or series.tie_limits:
        return series, timeline.periods
    return study, np.array(task.hours.labels)


def _ties_out(ties: Sequence[Tie], chances: Chances, batch: int, timeline: Timeline) -> Mask:
    """By tie and slot."""
    each = (
        lasting_outages(stream, chances.rate_of(tie), repair_h, timeline.begins_h, YEARS_AT_ONCE)
        for tie in ties
        for stream in [chances.stream(batch, ALL_AREAS, "tie", tie.name)]
        for repair_h in [tie.repair_h or USUAL_REPAIR_H]
    )
    return np.array([out.ravel() for out in each])


def _losses(crew: Crew, timeline: Timeline) -> dict[str, pd.DataFrame]:
    """Of the batch, for each area and for all."""
    trading, alone = (crew.ask_all(Report(alone), Lost) for alone in (False, True))
    members = {area: [area] for area in trading} | {ALL_AREAS: list(trading)}
    return {
        whose: by_year([trading[area] for area in areas], timeline).join(
            by_year([alone[area] for area in areas], timeline).add_suffix(ALONE)
        )
        for whose, areas in members.items()
    }


def _joined(batches: list[pd.DataFrame], count: int) -> pd.DataFrame:
    table = pd.concat(batches, ignore_index=True)[:count].round(6)
    return pd.DataFrame({"sample": range(1, count + 1)}).join(table)


def _input_notes(
    prepared: Mapping[str, Prepared], failing: Sequence[Tie], timeline: Timeline
) -> Iterator[str]:
    if not failing and not any(own.has_outages for own in prepared.values()):
        yield "No unit or tie has an outage_rate. Fill in that column, or give --outage-rate."
    untimed = [area for area, own in prepared.items() if own.lacks_repair_h]
    if untimed := untimed + ["the ties"] * any(tie.repair_h is None for tie in failing):
        whose = ", ".join(untimed)
        yield f"Where repair_h is blank ({whose}), an outage lasts {USUAL_REPAIR_H:g} h on average."
    if not timeline.has_days:
        yield f"System states without a {CALENDAR_FILE} have no days. Give an --hourly case."
    if not WHOLE_YEAR_H[0] <= (hours := timeline.hours.sum()) <= WHOLE_YEAR_H[1]:
        yield f"A year is here the {hours:,.0f} hours that the case has."
    yield from (note for own in prepared.values() for note in own.notes)


def _sampling_notes(system: pd.DataFrame, unagreed: int) -> Iterator[str]:
    if (losing := np.count_nonzero(system.loss_of_load_hours)) < min(FEW_YEARS, len(system)):
        yield (
            f"With trade, load was lost in {losing} of {len(system):,} years. "
            "Sample more years for intervals that can be trusted."
        )
    if unagreed:
        yield f"In {unagreed:,} sampled hours some help was not agreed, and is not counted."
