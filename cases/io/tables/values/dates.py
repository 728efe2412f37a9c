"""Names of periods that a spreadsheet has taken for dates or times, and saved in its own way."""

import re
from collections.abc import Collection, Sequence
from itertools import product

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
CLOCK = re.compile(r"t?(\d{1,2}):(\d\d)(?::00(?:\.0+)?)?\s*([ap]m)?z?$")
ORDERS = ("dmy", "mdy", "myd")  # The last is that of Jan-30.
LONGEST = 40
Moment = tuple[int | None, ...]  # Year in its century, month, day and minute.


def restored_names(cells: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """The name that each cell was before it became a date; empty unless that is beyond doubt.

    One order of day and month must fit the whole column. If several do, the one that keeps the
    order of `names` counts.
    """
    cells, position = list(dict.fromkeys(cells)), {name: k for k, name in enumerate(names)}
    readings: list[dict[str, str]] = []
    ours, theirs = ([_moments(texts, order) for order in ORDERS] for texts in (names, cells))
    for known, found in product(ours, theirs):
        reading = _matched(known, found) if known and found else {}
        complete = reading and all(cell in reading or cell in position for cell in cells)
        if complete and reading not in readings:
            readings.append(reading)
    if len(readings) > 1:
        readings = [r for r in readings if _is_ascending([position[n] for n in r.values()])]
    return readings[0] if len(readings) == 1 else {}


def _is_ascending(positions: list[int]) -> bool:
    return len(positions) > 1 and positions == sorted(positions)


def _matched(known: dict[str, Moment], found: dict[str, Moment]) -> dict[str, str]:
    """A spreadsheet gives `1-15` the current year, so a year counts only if both sides have one."""
    start = int(any(moment[0] is None for moment in (*known.values(), *found.values())))
    by_moment = {moment[start:]: name for name, moment in known.items()}
    reading = {cell: by_moment[m[start:]] for cell, m in found.items() if m[start:] in by_moment}
    distinct = len(by_moment) == len(known) and len(set(reading.values())) == len(found)
    return reading if distinct else {}


def _moments(texts: Collection[str], order: str) -> dict[str, Moment]:
    each = ((text, _moment(text.lower(), order)) for text in texts if len(text) <= LONGEST)
    return {text: moment for text, moment in each if moment is not None}


def _moment(text: str, order: str) -> Moment | None:
    minute = 0
    if clock := CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[3] == "pm") if clock[3] else int(clock[1])
        minute, text = 60 * hour + int(clock[2]), text[: clock.start()]
    parts = [part for part in re.split(r"[-./,\s]+", text) if part]
    if not parts:
        return (None, None, None, minute) if clock else None
    if len(parts) == 1 and parts[0].isdecimal() and not clock:  # 01 has become 1.
        return None, None, int(parts[0]), None
    date: dict[str, int] = {}
    rest = []
    order = "ymd" if len(parts[0]) == 4 and parts[0].isdecimal() else order
    for part in parts:
        if part[:3] in MONTHS and part.isalpha():
            date["m"] = MONTHS.index(part[:3]) + 1
        elif not part.isdecimal():
            return None
        elif len(part) == 4:
            date["y"] = int(part)
        else:
            rest.append(int(part))
    date |= zip((key for key in order if key not in date), rest, strict=False)
    if not 1 < len(date) == len(parts) or not 1 <= date.get("m", 0) <= len(MONTHS):
        return None
    return date["y"] % 100 if "y" in date else None, date["m"], date.get("d", 1), minute
