"""The steps in which a year is drawn: its periods or, where those are too many, its days."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmcop.reporting.data.source import Series, Source, once

MOST_PERIODS = 1500  # More than a wide page has pixels, and slow to draw.
DAY_H, WEEK_H = 24, 168


class Steps(NamedTuple):
    """Each has the name of its first period, whose position is in `starts`."""

    names: list[str]
    starts: NDArray[np.int_]
    weights: Series

    @property
    def are_periods(self) -> bool:
        return len(self.starts) == len(self.weights)

    def mean(self, values: Series) -> Series:
        sums: Series = np.add.reduceat(values * self.weights, self.starts)
        return sums / np.add.reduceat(self.weights, self.starts)


@once
def steps(source: Source) -> Steps:
    names, starts = list(source.hours), np.arange(len(source.hours))
    if len(names) > MOST_PERIODS and source.study.time == "hours":
        starts = np.unique(begins_h(source) // DAY_H, return_index=True)[1]
    return Steps([names[start] for start in starts], starts, source.weights)


def begins_h(source: Source) -> Series:
    """When each period begins, if they follow one another."""
    lengths = np.array([period.duration_h for period in source.study.periods])
    return np.cumsum(lengths) - lengths


def is_calendar(source: Source) -> bool:
    """Whether the periods are weeks of real hours, and not a few days that stand for many."""
    length_h = sum(period.duration_h for period in source.study.periods)
    return source.study.time == "hours" and 2 * WEEK_H <= length_h > source.study.year_h / 1.5
