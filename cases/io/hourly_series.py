"""Reads a table of hourly series by time stamp. A gap is reported, and never filled."""

import calendar
import re
import warnings
from dataclasses import MISSING
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.tables.sheets import REMARKS, plain_name, plain_title
from mmcop.cases.schema.fields import Field

TIME_TITLES = ("time", "timestamp", "datetime", "date", "snapshot", "hour")
HOUR = pd.Timedelta(hours=1)
OFFSET = re.compile(r"\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$")


def read_hourly_series(path: Path, timezone: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The columns after the first, which holds the times; and notes for the user.

    `timezone` says whose clock changes stamps without an offset follow.
    """
    reader = Reader(path.parent)
    sheet = reader.sheet(path.name, (*TIME_TITLES, "load"), required=True)
    reader.raise_faults()
    assert sheet is not None
    header = sheet.rows[0][1]
    header[0] = header[0] or "time"
    time, *names = (
        plain_name(title) for title in header if plain_title(title) not in ("", *REMARKS)
    )
    if plain_title(time) not in TIME_TITLES or not names:
        raise InputError(f"{path} needs a first column 'time', and then a column for each series.")
    known = {name: Field(name, float, MISSING, "a gap is never filled") for name in names}
    parsed = reader.cells(path.name, sheet, {time: Field(time, str, MISSING, "the hour"), **known})
    reader.raise_faults()
    table = pd.DataFrame([values for _, values in parsed], index=[row for row, _ in parsed])
    return table[names].reset_index(drop=True), _check_hours(path, table[time], _zone(timezone))


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"'{name}' is no time zone. Write one such as Europe/Berlin.") from None


def _check_hours(path: Path, stamps: pd.Series, zone: ZoneInfo | None) -> list[str]:
    """01/02 may be January or February; the reading that runs on for longest is the right one."""
    with_offset = stamps.map(lambda stamp: bool(OFFSET.search(stamp)))
    if with_offset.any() and not with_offset.all():
        raise InputError(f"{path}, row {with_offset.idxmin()}: only some times have an offset.")
    ways = ({"format": "ISO8601"}, {"format": "mixed", "dayfirst": True}, {"format": "mixed"})
    failures: list[tuple[int, str]] = []
    for way in ways:
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(stamps, errors="coerce", utc=bool(with_offset.any()), **way)
        failure, leap_days = _follow(stamps, times, None if with_offset.any() else zone)
        if failure is None:
            return [f"{path.name} has no 29 February; nothing was filled in."] * bool(leap_days)
        failures.append(failure)
    row, problem = max(failures, key=lambda failure: failure[0])
    raise InputError(f"{path}, row {row}: {problem}.")


def _follow(
    stamps: pd.Series, times: pd.Series, zone: ZoneInfo | None
) -> tuple[tuple[int, str] | None, int]:
    """The first row that is not an hour after the one before, and how many leap days are absent."""
    before, leap_days = None, 0
    for row, time in times.items():
        if pd.isna(time):
            return (row, f"'{stamps[row]}' is not a time such as 2030-01-31 13:00"), 0
        if zone is not None:
            # When the clocks go back an hour comes twice; summer time is the first.
            readings = [
                time.tz_localize(zone, ambiguous=dst, nonexistent="NaT") for dst in (True, False)
            ]
            if pd.isna(readings[0]):
                return (row, f"the clocks of {zone} skip {stamps[row]}"), 0
            time = readings[before is not None and readings[0] <= before]
        step = HOUR if before is None else time - before
        if step == 25 * HOUR and _skips_leap_day(before, time):
            leap_days += 1
        elif step != HOUR:
            return (row, f"'{stamps[row]}' {_what_is_wrong(step, time.tzinfo is None)}"), 0
        before = time
    return None, leap_days


def _skips_leap_day(before: pd.Timestamp, after: pd.Timestamp) -> bool:
    middle = before + (after - before) / 2
    return calendar.isleap(middle.year) and (middle.month, middle.day) == (2, 29)


def _what_is_wrong(step: pd.Timedelta, local: bool) -> str:
    hours = step / HOUR
    clocks = ". If the clocks changed, name the time zone with --timezone" * (
        local and hours in (0, 2)
    )
    if hours > 1:
        return f"comes {hours:g} hours after the row before, and a gap is never filled{clocks}"
    if hours > 0:
        return f"comes {60 * hours:g} minutes after the row before. Give one row an hour"
    return f"is not after the row before{clocks}"
