"""Gives a case more or fewer days, for scaling experiments. They still stand for a whole year."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.conditions.profiles import Profiles
from mmcop.cases.schema.study import Period, Study
from mmcop.cases.transform.tie_limits import mean_limits

DAY = 24  # Periods.


def days_of(study: Study) -> list[tuple[int, ...]]:
    blocks = study.blocks if study.time == "hours" else ()
    return [block[k : k + DAY] for block in blocks for k in range(0, len(block), DAY)]


def with_days(case: Case, count: int) -> Case:
    """Days that are spread evenly over the case's own, and repeated if those are too few."""
    study, days = case.study, days_of(case.study)
    if count == len(days):
        return case
    if not days or study.seasonal_storage or any(area.set_levels for area in case.areas):
        raise InputError(
            'The days can be varied only under time = "hours", and without seasonal_storage or '
            "set levels."
        )
    chosen = [period for k in range(count) for period in days[k * len(days) // count]]
    share = study.year_h / sum(study.periods[period].hours for period in chosen)
    of_a_day = {study.periods[block[0]].block for block in study.blocks if len(block) <= DAY}
    periods, uses = [], Counter[int]()
    for position in chosen:
        period, copy = study.periods[position], f"-copy{uses[position]}" * bool(uses[position])
        block = period.block + copy * (period.block in of_a_day)
        periods.append(
            replace(period, period=period.period + copy, block=block, hours=share * period.hours)
        )
        uses[position] += 1
    return with_periods(case, chosen, periods)


def with_periods(case: Case, chosen: Sequence[int], periods: Sequence[Period]) -> Case:
    """Each of the new `periods` has the series of the case's own at the position `chosen`."""
    study = case.study
    limits = mean_limits(study, periods, chosen, range(len(chosen)))
    study = replace(study, periods=tuple(periods), calendar=(), tie_limits=limits)
    return Case(study, tuple(_at(area, chosen) for area in case.areas))


def _at(area: Area, periods: Sequence[int]) -> Area:
    def taken(profiles: Profiles) -> Profiles:
        return {name: tuple(series[p] for p in periods) for name, series in profiles.items()}

    by_scenario = {name: taken(profiles) for name, profiles in area.scenario_profiles.items()}
    return replace(area, profiles=taken(area.profiles), scenario_profiles=by_scenario)
