"""The times of an hourly series, in whatever columns they are given: do they run hour by hour?"""

import calendar
import re
import warnings
from collections.abc import Iterator, Mapping
from datetime import MAXYEAR, MINYEAR
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.sheets import Rows, plain_title, split_title

ROLES = {
    **dict.fromkeys(("time", "timestamp", "datetime", "date_time", "snapshot", "mtu"), "time"),
    **dict.fromkeys(("hour", "hour_ending", "he", "period"), "hour"),
    **{role: role for role in ("date", "year", "month", "day")},
}
TIME_TITLES = tuple(ROLES)
ZONES = {"CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}
HOUR = pd.Timedelta(hours=1)
SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")  # From which its cells count days.
OFFSET = re.compile(r"\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$")
INTERVAL_END = re.compile(r"(?<=:\d\d)( ?\([A-Z]+\))?( [-\u2013] .*:\d\d.*)?$")
MIDNIGHT = re.compile(r"(?<![\d:+])24:00")
HOUR_OF_DAY = re.compile(r"(?:he?)? ?([0-9]{1,6})(?::00){0,2}(?: ?[-\u2013] ?[\d:]+)?", re.I)
WAYS = ({"format": "ISO8601"}, {"format": "mixed", "dayfirst": True}, {"format": "mixed"})
Reading = tuple[pd.Series, ZoneInfo | None]  # Times, and the zone whose clock they follow.


def time_columns(header: list[str], row: list[str]) -> dict[str, int]:
    """Positions by role: time, date, hour, year, month or day. `row` is one of data."""
    roles: dict[str, int] = {}
    for index, title in enumerate(header):
        if role := ROLES.get(plain_title(split_title(title)[0])):
            roles.setdefault(role, index)
    if not header[0] and not roles:  # An index, as pandas writes it.
        return {"time": 0}
    if "time" in roles and re.search(r"\d[-./]\w+[-./]\d", "".join(row[roles["time"] :][:1])):
        return {"time": roles["time"]}
    if "time" in roles and len(roles) > 1:
        roles["hour"] = roles.pop("time")
    if "date" in roles or not {"month", "day"} <= roles.keys():
        spare = ("year", "month", "day") if "date" in roles else ("year", "month")
        return {role: index for role, index in roles.items() if role not in spare}
    return roles


def zone_of(name: str | None, titles: list[str]) -> ZoneInfo | None:
    """The one named, or else the one that a header such as `Time (CET/CEST)` states."""
    name = name or next((ZONES[key] for key in ZONES if key in "".join(titles)), None)
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"'{name}' is no time zone. Write one such as Europe/Berlin.") from None


def without_skipped(rows: Rows, roles: Mapping[str, int], zone: ZoneInfo | None) -> Rows:
    """ENTSO-E lists the hour that the clocks skip in spring, with no values."""

    def is_skipped(cells: list[str]) -> bool:
        at = roles.get("time", len(cells))
        if zone is None or at >= len(cells):
            return False
        if any(c[:1].isdigit() for i, c in enumerate(cells) if i != at):
            return False
        times = (_parsed(pd.Series([INTERVAL_END.sub("", cells[at], 1)]), way)[0] for way in WAYS)
        local = (time for time in times if not pd.isna(time) and time.tzinfo is None)
        return any(pd.isna(t.tz_localize(zone, ambiguous=True, nonexistent="NaT")) for t in local)

    return [(number, cells) for number, cells in rows if not is_skipped(cells)]


def check_hours(path: Path, columns: pd.DataFrame, zone: ZoneInfo | None) -> list[str]:
    """Notes for the user. `columns` are text, named by role and indexed by row.

    01/02 may be January or February; the reading that runs on for longest is the right one.
    """
    stamps = columns.agg(" ".join, axis=1)
    failures: list[tuple[int, str]] = []
    for times, clock in _readings(path, columns, zone):
        failure, leap_days = _follow(stamps, times, clock)
        if failure is None:
            return [f"{path.name} has no 29 February; nothing was filled in."] * bool(leap_days)
        failures.append(failure)
    row, problem = max(failures, key=lambda failure: failure[0])
    raise InputError(f"{path}, row {row}: {problem}.")


def _readings(path: Path, columns: pd.DataFrame, zone: ZoneInfo | None) -> Iterator[Reading]:
    if len(columns.columns) == 1:
        stamps = columns.iloc[:, 0]
        if stamps.str.fullmatch(r"[0-9]{1,6}").all():  # The hours are only numbered.
            yield pd.Timestamp(0, tz="UTC") + stamps.astype(int) * HOUR, None
        elif stamps.str.fullmatch(r"[0-9]{5}([.,][0-9]+)?").all():
            days = pd.to_timedelta(stamps.str.replace(",", ".").astype(float), unit="D")
            yield (SPREADSHEET_EPOCH + days).dt.round("min"), zone
        else:
            yield from _of_stamps(path, stamps, zone)
        return
    if "hour" not in columns:
        raise InputError(f"{path} has dates, but no hours. Add a column 'hour'.")
    hours = pd.to_numeric(columns.hour.str.extract(f"^{HOUR_OF_DAY.pattern}$", flags=re.I)[0])
    if "date" in columns and hours.isna().any():
        yield from _of_stamps(
            path, columns.date.str.removesuffix(" 00:00:00") + " " + columns.hour, zone
        )
        return
    since_midnight = pd.to_timedelta(hours - (hours.min() > 0 and hours.max() >= 24), unit="h")
    for days in _days(columns):
        yield days + since_midnight, zone
        if zone is not None:  # The day on which the clocks change may count 23 or 25 hours.
            yield (
                days.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT") + since_midnight,
                None,
            )


def _days(columns: pd.DataFrame) -> Iterator[pd.Series]:
    if "date" in columns:
        yield from (_parsed(columns.date, way).dt.tz_localize(None) for way in WAYS)
    elif "month" in columns:
        for year in [columns.year] if "year" in columns else ["2001", "2000"]:
            dates = year + "-" + columns.month + "-" + columns.day
            yield _parsed(dates, {"format": "mixed"}).dt.tz_localize(None)
    else:  # The days are only numbered.
        numbers = pd.to_numeric(columns.day.str.extract(r"^([0-9]{1,4})$")[0])
        yield pd.Timestamp(0) + pd.to_timedelta(numbers, unit="D")


def _of_stamps(path: Path, stamps: pd.Series, zone: ZoneInfo | None) -> Iterator[Reading]:
    """An interval counts by its start. With 24:00, each stamp is the end of its hour."""
    stamps = stamps.map(lambda stamp: INTERVAL_END.sub("", stamp, 1))
    with_offset = stamps.map(lambda stamp: bool(OFFSET.search(stamp)))
    if with_offset.any() and not with_offset.all():
        raise InputError(f"{path}, row {with_offset.idxmin()}: only some times have an offset.")
    late = stamps.map(lambda stamp: bool(MIDNIGHT.search(stamp)))
    stamps = stamps.map(lambda stamp: MIDNIGHT.sub("00:00", stamp))
    for way in WAYS:
        times = _parsed(stamps, way, bool(with_offset.any())) + late * 24 * HOUR
        for shift in (1, 0) if late.any() else (0,):
            yield times - shift * HOUR, None if with_offset.any() else zone


def _parsed(stamps: pd.Series, way: Mapping[str, object], utc: bool = False) -> pd.Series:
    with warnings.catch_warnings(action="ignore"):
        try:
            times = pd.to_datetime(stamps, errors="coerce", utc=utc, **way)
            return times.where(times.dt.year.between(MINYEAR + 1, MAXYEAR - 1))
        except (ValueError, OverflowError, AttributeError):  # They name several time zones.
            return pd.Series(pd.NaT, index=stamps.index)


def _follow(
    stamps: pd.Series, times: pd.Series, zone: ZoneInfo | None
) -> tuple[tuple[int, str] | None, int]:
    """The first row that is not an hour after the one before, and how many leap days are absent."""
    before, leap_days = None, 0
    for row, time in times.items():
        if pd.isna(time):
            return (row, f"'{stamps[row]}' is not a time such as 2030-01-31 13:00"), 0
        if zone is not None and time.tzinfo is None:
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
