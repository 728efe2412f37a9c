"""`mmcop.aggregate`: it makes a case folder with few periods, and checks it first."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mmcop.cases.case import Case, read_areas
from mmcop.cases.faults import InputError
from mmcop.cases.io.writer import write_case, write_csv
from mmcop.cases.transform import aggregation
from mmcop.cases.transform import weather_years as weather
from mmcop.cases.transform.drawn_scenarios import with_scenarios
from mmcop.results.folders import staged
from mmcop.results.stored import PathLike

Choice = tuple[str, int] | Path  # So many days, weeks or states; or another party's periods.
LEAP_YEAR_H = 8784
SEVERAL_YEARS = "If the hours run over several years, name the first with --weather-years."


def aggregate(
    case: PathLike,
    out: PathLike,
    *,
    days: int | None = None,
    weeks: int | None = None,
    states: int | None = None,
    like: PathLike | None = None,
    areas: Iterable[str] = (),
    scenarios: int | None = None,
    weather_years: int | None = None,
) -> pd.DataFrame:
    """Write an hourly case with typical days or weeks, states, or the periods of the case `like`.

    With `areas`, only those are read and written. With `scenarios`, each area draws that many from
    its hours. `weather_years` is the first of the calendar years that the hours run over, each of
    which becomes a shared scenario. Returns the error made in each series.
    """
    counts = {u: n for u, n in (("day", days), ("week", weeks), ("state", states)) if n is not None}
    if len(counts) + (like is not None) != 1:
        raise InputError("Give one of days, weeks, states and like.")
    with staged(Path(out)) as folder:
        hourly = read_areas(Path(case), list(dict.fromkeys(areas)))
        aggregation.check_hourly(hourly.study)
        choice: Choice = counts.popitem() if like is None else Path(like)
        if weather_years is None and isinstance(choice, Path):
            weather_years = weather.first_year_of(choice, hourly)
        if not (years := weather.years_of(hourly, weather_years)):
            errors = _of_one_year(hourly, choice, scenarios, folder)
        elif scenarios is None:
            errors = _of_weather_years(hourly, years, choice, folder)
        else:
            raise InputError(
                "An area's own scenarios cannot be combined with shared ones, such as weather "
                "years. Leave out --scenarios."
            )
        read_areas(folder, [area.name for area in hourly.areas])
        for area, table in zip(hourly.areas, errors, strict=True):
            path = folder / "areas" / area.name / "aggregation_error.csv"
            write_csv(path, list(table.columns), table.itertuples(index=False))
            table.insert(0, "area", area.name)
    return pd.concat(errors, ignore_index=True)


def _of_one_year(
    hourly: Case, choice: Choice, scenarios: int | None, folder: Path
) -> list[pd.DataFrame]:
    """Write the case, and give each area's errors."""
    hours = [period.period for period in hourly.study.periods]
    if isinstance(choice, Path):
        calendar = aggregation.read_calendar(choice, hours)
    else:
        calendar = aggregation.choose_calendar(hourly, *choice)
    if max(period.hours for period in calendar.periods) > LEAP_YEAR_H:
        raise InputError(f"A period would stand for more than a year. {SEVERAL_YEARS}")
    typical = aggregation.apply_calendar(hourly, calendar)
    if scenarios is not None:
        pairs = zip(hourly.areas, typical.areas, strict=True)
        drawn = (with_scenarios(*pair, typical.study, calendar, scenarios) for pair in pairs)
        typical = replace(typical, areas=tuple(drawn))
    write_case(typical, folder)
    aggregation.write_calendar(calendar, hours, folder)
    pairs = zip(hourly.areas, typical.areas, strict=True)
    return [aggregation.errors(*pair, calendar) for pair in pairs]


def _of_weather_years(
    hourly: Case, years: Sequence[weather.Year], choice: Choice, folder: Path
) -> list[pd.DataFrame]:
    """Write the case, and give each area's errors in each year."""
    if isinstance(choice, Path):
        calendars = weather.read_calendars(choice, years)
    else:
        calendars = weather.choose_calendars(years, *choice)
    typical = weather.apply_calendars(hourly, years, calendars)
    write_case(typical, folder)
    weather.write_calendars(years, calendars, folder)
    return [
        pd.concat(
            aggregation.errors(year.hourly.areas[k], own, calendar).assign(scenario=scenario.name)
            for year, (scenario, own), calendar in zip(
                years, area.by_scenario(), calendars, strict=True
            )
        )
        for k, area in enumerate(typical.areas)
    ]
