"""A year as steps in their order. It follows from the public files alone."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmcop.cases.schema.study import Study
from mmcop.models.cones import Indices, Vector

DAY_H = 24


@dataclass(frozen=True, eq=False)
class Timeline:
    """For each step: its period, how long it lasts, and the hours of a year that it counts for.

    Unless it `has_days`, its order is made up.
    """

    periods: Indices
    durations_h: Vector
    hours: Vector
    has_days: bool = True

    @cached_property
    def begins_h(self) -> Vector:
        return np.append(0, self.durations_h.cumsum()[:-1])

    def days_with(self, steps: Indices) -> float:
        """In how many days of a year some of these steps fall."""
        day = (self.begins_h[steps] / DAY_H + 1e-9).astype(int)
        first = steps[np.unique(day, return_index=True)[1]]
        days = np.maximum(self.durations_h[first] / DAY_H, 1)
        return float(days @ (self.hours[first] / self.durations_h[first]))


def timeline_of(study: Study, calendar: Sequence[str] = ()) -> Timeline:
    """`calendar` names the period of each step, if that is known."""
    position = {period.period: index for index, period in enumerate(study.periods)}
    in_order = set(calendar) == position.keys()
    if in_order:
        periods = np.array([position[name] for name in calendar])
    else:
        periods = _blocks_repeated(study) if study.time == "hours" else _states_in_turn(study)
    hours = np.array([period.hours for period in study.periods]) / np.bincount(periods)
    if study.time == "states":
        return Timeline(periods, hours[periods], hours[periods], in_order)
    durations_h = np.array([period.duration_h for period in study.periods])
    return Timeline(periods, durations_h[periods], hours[periods])


def _blocks_repeated(study: Study) -> Indices:
    """Each typical day or week, as often in a row as it occurs in a year."""
    runs = []
    for block in study.blocks:
        own = [study.periods[period] for period in block]
        times = sum(p.hours for p in own) / sum(p.duration_h for p in own)
        runs.append(np.tile(block, max(round(times), 1)))
    return np.concatenate(runs)


def _states_in_turn(study: Study) -> Indices:
    """Each state's hours, in as many stays as it is entered, spread evenly over the year."""
    entries: Counter[str] = Counter()
    for move in study.transitions:
        entries[move.to_period] += round(move.count) * (move.from_period != move.to_period)
    counts = [math.ceil(period.hours) for period in study.periods]
    when = []
    for period, count in zip(study.periods, counts, strict=True):
        stays = min(max(entries[period.period], 1), count)
        when.append((np.arange(count) * stays // count + 0.5) / stays)
    periods = np.repeat(np.arange(len(counts)), counts)
    return periods[np.argsort(np.concatenate(when), kind="stable")]
