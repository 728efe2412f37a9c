"""Scenarios from history: for each typical period, a few of the real ones that it stands for.

An expected cost depends on each period's own spread far more than on how periods combine. So the
real days or hours behind a period are sorted by net load and cut into equally likely groups, and
the most central of each group goes to one scenario.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from mmcop.cases.faults import InputError
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.aggregation import series_mw
from mmcop.cases.transform.typical_periods import Calendar

MOST_SCENARIOS = 1000
Array = NDArray[np.float64]


def with_scenarios(
    hourly: Area, typical: Area, study: Study, calendar: Calendar, count: int
) -> Area:
    """The first scenario, the forecast, takes the middle group everywhere. Extremes are kept.

    Scenarios of the hourly case, such as weather years, are drawn from together.
    """
    if not 2 <= count <= MOST_SCENARIOS:
        raise InputError(f"Ask for 2 to {MOST_SCENARIOS} scenarios, not {count}.")
    if not hourly.profiles:
        return typical
    length, years = len(calendar.labels), hourly.by_scenario()
    features = np.vstack([series_mw(area, length).to_numpy() for _, area in years])
    likelihood = np.repeat([scenario.probability for scenario, _ in years], length)
    hour_of = _drawn_hours(study, calendar, features, likelihood, count)
    extreme = np.isin(np.arange(len(study.periods)), calendar.labels[calendar.extreme])
    weights = np.array([period.hours for period in study.periods])
    drawn = {}
    for name, kept in typical.profiles.items():
        history = np.concatenate([area.profiles[name] for _, area in years])
        values = np.where(extreme, kept, history[hour_of])
        if history.min() >= 0:
            energy = likelihood @ history / length * weights.sum()
            _scale_to(values, energy, history.max(), weights, extreme)
        drawn[name] = values.round(6).tolist()
    scenarios = tuple(Scenario(name=f"s{k + 1}", probability=1 / count) for k in range(count))
    first, *rest = ({name: tuple(rows[k]) for name, rows in drawn.items()} for k in range(count))
    named = {scenario.name: own for scenario, own in zip(scenarios[1:], rest, strict=True)}
    return replace(typical, scenarios=scenarios, profiles=first, scenario_profiles=named)


def _drawn_hours(
    study: Study, calendar: Calendar, features: Array, likelihood: Array, count: int
) -> NDArray[np.intp]:
    """By scenario and period, a row of `features`, which run through the years in turn."""
    length, periods = len(calendar.labels), len(study.periods)
    new_years = np.arange(0, len(features), length)
    random, hour_of = np.random.default_rng(0), np.zeros((count, periods), dtype=np.intp)
    for block in study.blocks if study.time == "hours" else [(p,) for p in range(periods)]:
        starts = np.flatnonzero(calendar.labels[: length - len(block) + 1] == block[0])
        starts = (new_years[:, np.newaxis] + starts).ravel()
        hours = starts[:, np.newaxis] + np.arange(len(block))
        chosen = hours[_central(features[hours], likelihood[starts], count)]
        others = random.permutation(np.delete(np.arange(count), count // 2))
        hour_of[:, block] = chosen[[count // 2, *others]]
    return hour_of


def _scale_to(
    values: Array, energy: float, highest: float, weights: Array, extreme: NDArray[np.bool_]
) -> None:
    """In place, toward that expected energy. The extreme periods stay as they are."""
    wanted = max(energy - float(weights[extreme] @ values[0, extreme]), 0)
    if present := values[:, ~extreme].mean(axis=0) @ weights[~extreme]:
        values[:, ~extreme] = np.minimum(values[:, ~extreme] * wanted / present, highest)


def _central(members: Array, likelihood: Array, count: int) -> list[int]:
    """`members` are by day, hour and series, with the load first. One from each group."""
    net_load = (2 * members[:, :, 0] - members.sum(axis=2)).sum(axis=1)
    order = np.argsort(net_load, kind="stable")
    until = np.cumsum(likelihood[order]) / likelihood.sum() * count
    since, shapes, chosen = np.append(0, until[:-1]), members.reshape(len(members), -1)[order], []
    for group in range(count):
        share = np.minimum(until, group + 1) - np.maximum(since, group)
        inside = np.flatnonzero(share > 1e-9)
        centre = np.average(shapes[inside], axis=0, weights=share[inside], keepdims=True)
        chosen.append(int(order[inside[cdist(shapes[inside], centre).argmin()]]))
    return chosen
