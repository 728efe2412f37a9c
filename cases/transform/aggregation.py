"""From a case with a year of hours to one with few periods, which are the same in all areas."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.writer import write_records
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.conditions.periods import CALENDAR_FILE, CalendarHour
from mmcop.cases.schema.conditions.profiles import Profiles
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.tie_limits import mean_limits
from mmcop.cases.transform.typical_periods import Calendar, system_states, typical_blocks


def check_hourly(study: Study) -> None:
    if study.time != "hours" or any(
        period.hours != 1 or period.duration_h != 1 for period in study.periods
    ):
        raise InputError(
            f'{study.name} is not a series of hours: that needs time = "hours", and 1 in the '
            "columns hours and duration_h of every period."
        )


def choose_calendar(case: Case, unit: str, count: int) -> Calendar:
    """`unit` is "day", "week" or "state"."""
    features, load, _, extremes = features_of(case)
    if unit == "state":
        return system_states(features, load, count)
    return typical_blocks(features, extremes, unit, count)


def features_of(case: Case) -> tuple[pd.DataFrame, pd.Series, pd.Series, list[int]]:
    """All series in MW, candidates' included; the load; the net load; and the extreme hours."""
    series = {area.name: series_mw(area, len(case.study.periods)) for area in case.areas}
    features = pd.concat(series, axis=1)
    load = features.xs("load", axis=1, level=1).sum(axis=1)
    net_load = 2 * load - features.sum(axis=1)
    extremes = [load, net_load, *(table["load"] for table in series.values()), -net_load]
    return features, load, net_load, [int(s.argmax()) for s in extremes]


def series_mw(area: Area, length: int) -> pd.DataFrame:
    """The area's load, and what is available to each technology that follows a profile."""
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(length), load=np.zeros(length))
    for load in area.loads:
        totals["load"] += load.p_mw * np.array(area.profiles.get(load.profile or "", 1))
    for kind, resources in area.resources.items():
        for item in resources:
            if profile := getattr(item, "profile", None):
                size = getattr(item, "inflow_mw", item.p_max_mw)
                if item.unlimited:  # Its greatest size says nothing of what will be built.
                    size = min(size, totals["load"].max() or size)
                name = item.technology or getattr(item, "kind", kind)
                totals[f"{name} available"] += size * np.array(area.profiles[profile])
    return pd.DataFrame(totals)


def apply_calendar(case: Case, calendar: Calendar) -> Case:
    """Blocks wrap around, so an initial state is dropped. A budget of slots keeps its share."""
    hourly, sampled = len(case.study.periods), np.flatnonzero(calendar.sampled)
    study = replace(
        case.study,
        time="hours" if calendar.periods[0].block else "states",
        periods=calendar.periods,
        transitions=calendar.transitions,
        wrap=True,
        seasonal_storage=False,
        calendar=(),
        tie_limits=mean_limits(case.study, calendar.periods, sampled, calendar.labels[sampled]),
    )
    if fixed := next((level for area in case.areas for level in area.set_levels), None):
        raise InputError(
            f"Typical periods cannot keep the set levels of {fixed.name}. Remove them."
        )

    def typical(profiles: Profiles) -> Profiles:
        return {
            name: tuple(calendar.profile(np.array(values)).round(6).tolist())
            for name, values in profiles.items()
        }

    areas = []
    for area in case.areas:
        profiles = typical(area.profiles)
        others = {name: typical(own) for name, own in area.scenario_profiles.items()}
        few = replace(area, profiles=profiles, scenario_profiles=others, initial_state=())
        areas.append(with_budgets_scaled(few, len(study.periods), hourly))
    return Case(study, tuple(areas))


def with_budgets_scaled(area: Area, periods: int, before: int) -> Area:
    """Its budgets of slots keep their share, rounded up."""
    uncertainty = area.uncertainty
    load, renewable = (
        budget and -(-budget * periods // before)
        for budget in (uncertainty.load_budget, uncertainty.renewable_budget)
    )
    return replace(
        area, uncertainty=replace(uncertainty, load_budget=load, renewable_budget=renewable)
    )


def errors(hourly: Area, typical: Area, calendar: Calendar) -> pd.DataFrame:
    """The error in each series, in expectation, as shares: of its energy, or else of its peak."""
    true, few = (
        _expected_mw(hourly, len(calendar.labels)),
        _expected_mw(typical, len(calendar.periods)),
    )
    hours = np.array([period.hours for period in calendar.periods])
    hours *= len(calendar.labels) / hours.sum()  # A leap year among others stands for 365 days.
    rows = []
    for name in true.columns[true.any()]:
        real, modelled = true[name].to_numpy(), few[name].to_numpy()[calendar.labels]
        peak = np.abs(real).max()
        rows.append(
            {
                "series": name,
                "peak_mw": real.max(),
                "energy_error": (few[name] @ hours - real.sum()) / np.abs(real).sum(),
                "peak_error": (few[name].max() - real.max()) / peak,
                "hourly_rms_error": np.sqrt(np.mean((modelled - real) ** 2)) / peak,
                "duration_rms_error": np.sqrt(np.mean((np.sort(modelled) - np.sort(real)) ** 2))
                / peak,
            }
        )
    return pd.DataFrame(rows).round(6)


def _expected_mw(area: Area, length: int) -> pd.DataFrame:
    return sum(s.probability * series_mw(own, length) for s, own in area.by_scenario())


def write_calendar(calendar: Calendar, hours: Sequence[str], folder: Path) -> None:
    write_records(folder / CALENDAR_FILE, calendar_rows(calendar, hours))


def calendar_rows(calendar: Calendar, hours: Sequence[str]) -> list[CalendarHour]:
    marks = zip(
        hours, calendar.labels, calendar.sampled.tolist(), calendar.extreme.tolist(), strict=True
    )
    return [
        CalendarHour(
            hour=hour, period=calendar.periods[label].period, sampled=sampled, extreme=extreme
        )
        for hour, label, sampled, extreme in marks
    ]


def read_calendar(folder: Path, hours: Sequence[str]) -> Calendar:
    """From the public files of an aggregated case."""
    study, reader = read_study(folder), Reader(folder)
    reader.names["periods"] = {period.period for period in study.periods}
    rows = reader.table(CALENDAR_FILE, CalendarHour, required=True)
    reader.raise_faults()
    return calendar_from(study, rows, hours, folder / CALENDAR_FILE)


def calendar_from(
    study: Study, rows: Sequence[CalendarHour], hours: Sequence[str], file: Path
) -> Calendar:
    position = {period.period: index for index, period in enumerate(study.periods)}
    if [row.hour for row in rows] != list(hours):
        raise InputError(f"{file} was made for other hours than this case has.")
    if missing := position.keys() - {row.period for row in rows if row.sampled}:
        raise InputError(f"{file} samples no hour for {min(missing)}.")
    return Calendar(
        study.periods,
        study.transitions,
        np.array([position[row.period] for row in rows]),
        np.array([row.sampled for row in rows]),
        np.array([row.extreme for row in rows]),
    )
