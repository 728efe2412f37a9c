"""From several years of hours to few periods, with a shared scenario for each weather year."""

from calendar import isleap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.writer import write_records
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.conditions.periods import CalendarHour
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.fields import declare
from mmcop.cases.transform import aggregation
from mmcop.cases.transform.aligned_periods import Weather, aligned_blocks, aligned_states
from mmcop.cases.transform.tie_limits import mean_limits
from mmcop.cases.transform.typical_periods import Calendar

YEAR_H, DAY_H = 8760, 24
FILE = "weather_calendar.csv"


@dataclass(frozen=True, kw_only=True)
class WeatherHour(CalendarHour):
    """A row of the calendar of one weather year."""

    KEY = ("scenario", "hour")  # type: ignore[assignment]

    scenario: str = declare("the weather year")


class Year(NamedTuple):
    """`hourly` has no scenarios. Its hours begin at the position `start` of the whole case."""

    scenario: Scenario
    hourly: Case
    start: int

    @property
    def hours(self) -> list[str]:
        return [period.period for period in self.hourly.study.periods]


def years_of(case: Case, first_year: int | None) -> list[Year]:
    """The calendar years that it runs over from `first_year`, or else its shared scenarios."""
    study = case.study
    if first_year is None:
        plain = replace(study, scenarios=())
        by_scenario = zip(*(area.by_scenario() for area in case.areas), strict=True)
        return [
            Year(scenario, Case(plain, tuple(area for _, area in areas)), 0)
            for scenario, areas in zip(study.scenarios, by_scenario, strict=False)
        ]
    if any(area.scenarios for area in case.areas):
        raise InputError(
            f"{study.name} has scenarios already, which weather years would replace. "
            "Leave out --weather-years, or scenarios.csv."
        )
    starts = np.cumsum([0, *_lengths(len(study.periods), first_year)]).tolist()
    return [
        Year(
            Scenario(name=str(year), probability=1 / (len(starts) - 1)), _cut(case, *span), span[0]
        )
        for year, span in enumerate(pairwise(starts), first_year)
    ]


def _lengths(total_h: int, first_year: int) -> list[int]:
    """A series has all its leap days, or none."""
    count = max(round(total_h / YEAR_H), 1)
    lengths = [YEAR_H + DAY_H * isleap(first_year + k) for k in range(count)]
    if total_h == count * YEAR_H:
        return [YEAR_H] * count
    if total_h != sum(lengths):
        without = f", or {count * YEAR_H:,} without leap days" * (sum(lengths) > count * YEAR_H)
        raise InputError(
            f"The case has {total_h:,} hours, but the years {first_year} to "
            f"{first_year + count - 1} have {sum(lengths):,}{without}. Give whole years from "
            "1 January, and name the first with --weather-years."
        )
    return lengths


def _cut(case: Case, start: int, end: int) -> Case:
    def within(area: Area) -> Area:
        area = aggregation.with_budgets_scaled(area, end - start, len(case.study.periods))
        return replace(area, profiles={name: own[start:end] for name, own in area.profiles.items()})

    study = replace(case.study, periods=case.study.periods[start:end])
    return Case(study, tuple(map(within, case.areas)))


def choose_calendars(years: Sequence[Year], unit: str, count: int) -> list[Calendar]:
    weather = []
    for year in years:
        features, load, net_load, extremes = aggregation.features_of(year.hourly)
        series = features.to_numpy(), load.to_numpy(), net_load.to_numpy()
        weather.append(Weather(year.scenario.probability, *series, extremes))
    if unit == "state":
        return aligned_states(weather, count)
    return aligned_blocks(weather, unit, count)


def apply_calendars(case: Case, years: Sequence[Year], calendars: Sequence[Calendar]) -> Case:
    """Each year keeps its own energy. The limits of ties are the mean over the years."""
    pairs = list(zip(years, calendars, strict=True))
    typical = [aggregation.apply_calendar(year.hourly, calendar) for year, calendar in pairs]
    first, scenarios = typical[0], tuple(year.scenario for year in years)
    sampled = [year.start + np.flatnonzero(own.sampled) for year, own in pairs]
    labels = [own.labels[own.sampled] for own in calendars]
    limits = mean_limits(case.study, first.study.periods, *map(np.concatenate, (sampled, labels)))
    study = replace(first.study, scenarios=scenarios, tie_limits=limits)
    study = replace(study, note=" ".join(filter(None, [study.note, remark(years)])))
    areas = (
        replace(
            area,
            scenarios=study.futures,
            scenario_profiles={
                scenario.name: own.areas[k].profiles
                for scenario, own in zip(scenarios[1:], typical[1:], strict=True)
            },
        )
        for k, area in enumerate(first.areas)
    )
    return Case(study, tuple(areas))


def remark(years: Sequence[Year]) -> str:
    """It follows from the public files, since every party's `study.toml` must be the same."""
    text = f"Each of the {len(years)} shared scenarios has its own typical periods and extremes."
    shortest = min(len(year.hours) for year in years)
    if leap := [year.scenario.name for year in years if len(year.hours) > shortest]:
        text += f" 29 February counts in {', '.join(leap)}, whose energy is scaled to 365 days."
    return text


def write_calendars(years: Sequence[Year], calendars: Sequence[Calendar], folder: Path) -> None:
    """`calendar.csv`, in whose order stores follow the days, is that of the first common year."""
    pairs = list(zip(years, calendars, strict=True))
    rows = [
        WeatherHour(scenario=year.scenario.name, **vars(row))
        for year, calendar in pairs
        for row in aggregation.calendar_rows(calendar, year.hours)
    ]
    write_records(folder / FILE, rows)
    common, calendar = min(pairs, key=lambda pair: len(pair[1].labels))
    aggregation.write_calendar(calendar, common.hours, folder)


def first_year_of(folder: Path, case: Case) -> int | None:
    """The first of the weather years into which another party has cut the same hours, if it has."""
    if case.study.scenarios or not (folder / FILE).exists():
        return None
    name = "".join(scenario.name for scenario in read_study(folder).scenarios[:1])
    if not name.isdecimal():
        raise InputError(f"{folder} was made from shared scenarios, and this case has none.")
    return int(name)


def read_calendars(folder: Path, years: Sequence[Year]) -> list[Calendar]:
    """From the public files of an aggregated case."""
    study, reader = read_study(folder), Reader(folder)
    if not (folder / FILE).exists():
        raise InputError(
            f"{folder} has no {FILE}, so its periods were not chosen for weather years. "
            "Ask its maker for all the files at the top of the case."
        )
    reader.names["periods"] = {period.period for period in study.periods}
    rows = reader.table(FILE, WeatherHour, required=True)
    reader.raise_faults()
    if (theirs := {row.scenario for row in rows}) != {year.scenario.name for year in years}:
        raise InputError(
            f"{folder / FILE} was made for other weather years: {', '.join(sorted(theirs))}."
        )
    return [
        aggregation.calendar_from(
            study, [r for r in rows if r.scenario == year.scenario.name], year.hours, folder / FILE
        )
        for year in years
    ]
