"""The periods of a year, and the calendar that says which stands for which hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mmcop.cases.schema.fields import Record, declare

CALENDAR_FILE = "calendar.csv"


@dataclass(frozen=True, kw_only=True)
class Period(Record):
    """A system state, or a step of a typical day or week."""

    KEY = ("period",)

    period: str = declare("its name")
    hours: float = declare("hours per year that it stands for", above=0, maximum=8784)
    block: str = declare('under `time = "hours"`, the day or week that it belongs to', "")
    duration_h: float = declare(
        'under `time = "hours"`, how long it lasts for stores, ramps and minimum times',
        1.0,
        above=0,
    )


@dataclass(frozen=True, kw_only=True)
class Transition(Record):
    """How often one system state is followed by another."""

    KEY = ("from_period", "to_period")

    from_period: str = declare("the state left", refers="periods")
    to_period: str = declare("the state entered", refers="periods")
    count: float = declare("times per year", minimum=0)


@dataclass(frozen=True, kw_only=True)
class CalendarHour(Record):
    """What other areas need to arrive at the same periods. It holds no value of any series."""

    KEY = ("hour",)

    hour: str = declare("a period of the hourly case")
    period: str = declare("the period that stands for it", refers="periods")
    sampled: bool = declare("whether the period takes its values from it", False)
    extreme: bool = declare("whether those are kept unscaled", False)


class Visit(NamedTuple):
    """A day or week of the calendar: its first row, and the positions of its periods."""

    first: CalendarHour
    periods: tuple[int, ...]


def visits(periods: Sequence[Period], calendar: Sequence[CalendarHour]) -> Iterator[Visit]:
    """A visit lasts for as long as the calendar follows the periods of one block in their order."""
    position = {period.period: index for index, period in enumerate(periods)}
    last: dict[str, int] = {}
    before = []
    for index, period in enumerate(periods):
        before.append(last.get(period.block))
        last[period.block] = index
    rows = [row for row in calendar if row.period in position]
    run: list[int] = []
    for index, row in enumerate(rows):
        run.append(position[row.period])
        if index + 1 == len(rows) or before[position[rows[index + 1].period]] != run[-1]:
            yield Visit(rows[index + 1 - len(run)], tuple(run))
            run = []
