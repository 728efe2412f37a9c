"""Typical periods for several weather years, which share names and weights but not days.

The days of all years are clustered together, and a cluster's weight is its size in the mean year.
Each year's own days are then dealt out to the clusters in just those numbers, at the least squared
distance, which is a transport problem. So a calm year's "windy" day is calmer than another's, and
a period that holds an extreme holds each year's own.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import Period
from mmcop.cases.transform.typical_periods import (
    LENGTHS_H,
    PEAK_SHARE,
    Calendar,
    cluster,
    transitions_of,
)

Array = NDArray[np.float64]
Positions = NDArray[np.intp]


class Weather(NamedTuple):
    """A year's series in MW, by hour. Its `extremes` are hours, the most important first."""

    probability: float
    features: Array
    load: Array
    net_load: Array
    extremes: list[int]


def aligned_states(years: Sequence[Weather], count: int) -> list[Calendar]:
    """As in `system_states`, the first state is the peak, and the others go by falling load."""
    length = min(len(year.load) for year in years)
    peak_h = max(round(PEAK_SHARE * length), 1)
    rests = [np.argsort(-year.load, kind="stable")[peak_h:] for year in years]
    points = [year.features[rest] for year, rest in zip(years, rests, strict=True)]
    sizes, dealt = _dealt(years, points, count - 1, "states", kept=1)
    mean_load = sum(
        year.probability * np.bincount(found, year.load[rest]) / np.bincount(found)
        for year, rest, found in zip(years, rests, dealt, strict=True)
    )
    order = np.argsort(-mean_load)
    names = ["peak", *(f"state{number}" for number in range(1, count))]
    hours = [peak_h, *sizes[order]]
    periods = tuple(Period(period=n, hours=float(h)) for n, h in zip(names, hours, strict=True))
    calendars = []
    for year, rest, found in zip(years, rests, dealt, strict=True):
        labels = np.zeros(len(year.load), dtype=np.intp)
        labels[rest] = 1 + np.argsort(order)[found]
        peak = np.arange(len(labels)) == year.load.argmax()
        calendars.append(Calendar(periods, (), labels, (labels > 0) | peak, peak))
    courses = [(year.probability, own.labels) for year, own in zip(years, calendars, strict=True)]
    return [replace(own, transitions=transitions_of(names, courses)) for own in calendars]


def aligned_blocks(years: Sequence[Weather], unit: str, count: int) -> list[Calendar]:
    """Each year's extremes take up to half of `count`, and the other days or weeks are central."""
    length = LENGTHS_H[unit]
    shapes = [
        year.features[: len(year.load) // length * length].reshape(
            -1, length * year.features.shape[1]
        )
        for year in years
    ]
    kept = _extreme_blocks(years, length, max(count, 0) // 2)
    rests = [np.setdiff1d(np.arange(len(own)), k) for own, k in zip(shapes, kept, strict=True)]
    points, first = [own[rest] for own, rest in zip(shapes, rests, strict=True)], len(kept[0])
    sizes, dealt = _dealt(years, points, count - first, f"{unit}s", first)
    # Hours that are left over at a year's end go with the most common block.
    common, left_h = first + sizes.argmax(), min(len(year.load) for year in years) % length
    weights = np.append(np.ones(first), sizes)
    weights[common] += left_h / length
    names = [f"extreme{k + 1}" for k in range(first)]
    names += (f"{unit}{k + 1}" for k in range(len(sizes)))
    periods = tuple(
        Period(period=f"{name}_h{k + 1}", hours=float(weight), block=name)
        for name, weight in zip(names, weights, strict=True)
        for k in range(length)
    )
    calendars = []
    for year, own, extremes, rest, found in zip(years, shapes, kept, rests, dealt, strict=True):
        block_of = np.full(len(own) + 1, common)
        block_of[extremes], block_of[rest] = np.arange(first), first + found
        central = [_most_central(own, rest[found == label]) for label in range(len(sizes))]
        blocks, within = np.divmod(np.arange(len(year.load)), length)
        marks = np.isin(blocks, [*extremes, *central]), np.isin(blocks, extremes)
        calendars.append(Calendar(periods, (), block_of[blocks] * length + within, *marks))
    return calendars


def _extreme_blocks(years: Sequence[Weather], length: int, most: int) -> list[list[int]]:
    """As many for each year. One with fewer extremes adds its next highest net loads."""

    def blocks(year: Weather, hours: Sequence[int]) -> list[int]:
        whole = len(year.load) // length
        return list(dict.fromkeys(hour // length for hour in hours if hour < whole * length))

    count = min(most, max(len(blocks(year, year.extremes)) for year in years))
    ranked = ([*year.extremes, *np.argsort(-year.net_load, kind="stable")] for year in years)
    return [blocks(year, hours)[:count] for year, hours in zip(years, ranked, strict=True)]


def _most_central(shapes: Array, members: Positions) -> int:
    return int(
        members[cdist(shapes[members], shapes[members].mean(axis=0, keepdims=True)).argmin()]
    )


def _dealt(
    years: Sequence[Weather], points: Sequence[Array], count: int, what: str, kept: int
) -> tuple[Positions, list[Positions]]:
    """The clusters' sizes in the shortest year, and the cluster of each point of each year."""
    if count > (total := min(map(len, points))):
        raise InputError(f"A weather year has only {total + kept} {what}. Ask for fewer.")
    pooled = np.vstack(points)
    likelihood = np.repeat([year.probability for year in years], list(map(len, points)))
    found = cluster(pooled, count, what, kept, likelihood)
    members = [found == label for label in range(count)]
    centres = np.array([np.average(pooled[own], 0, likelihood[own]) for own in members])
    due, sizes = np.bincount(found, likelihood) * total / likelihood.sum(), np.ones(count, np.intp)
    for _ in range(total - count):
        sizes[(due - sizes).argmax()] += 1
    return sizes, [_transport(cdist(own, centres, "sqeuclidean"), sizes) for own in points]


def _transport(distances: Array, sizes: Positions) -> Positions:
    """Each cluster gets at least its size, so that a leap day goes wherever it fits best."""
    points, clusters = distances.shape
    beyond_nearest = distances - distances.min(axis=1, keepdims=True)
    found = linprog(
        (beyond_nearest / (beyond_nearest.mean() or 1)).ravel(),
        A_ub=-sparse.kron(np.ones((1, points)), sparse.eye(clusters)),
        b_ub=-sizes,
        A_eq=sparse.kron(sparse.eye(points), np.ones((1, clusters))),
        b_eq=np.ones(points),
        method="highs-ds",  # Its answer is a vertex, and so in whole numbers.
        options={"presolve": False},
    )
    return np.asarray(found.x.reshape(points, clusters).argmax(axis=1))
