"""Chooses typical days or weeks, or system states, from a year of hours, keeping the extremes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import Period, Transition

PEAK_SHARE = 0.005
RESCALINGS = 30
LENGTHS_H = {"day": 24, "week": 168}


@dataclass(frozen=True)
class Calendar:
    """For each hour: the position of the period that stands for it, and two marks.

    A period's value is the mean over its `sampled` hours. That of an `extreme` one is never scaled.
    """

    periods: tuple[Period, ...]
    transitions: tuple[Transition, ...]
    labels: NDArray[np.intp]
    sampled: NDArray[np.bool_]
    extreme: NDArray[np.bool_]

    def sample(self, hourly: NDArray[np.float64]) -> NDArray[np.float64]:
        labels = self.labels[self.sampled]
        return np.bincount(labels, hourly[self.sampled]) / np.bincount(labels)

    def profile(self, hourly: NDArray[np.float64]) -> NDArray[np.float64]:
        """The samples, scaled to keep the year's energy as far as the series' maximum allows."""
        values, hours = self.sample(hourly), np.array([period.hours for period in self.periods])
        free = ~np.isin(np.arange(len(values)), self.labels[self.extreme])
        wanted = hourly.mean() * hours.sum() - hours[~free] @ values[~free]
        for _ in range(RESCALINGS if hourly.min() >= 0 else 0):
            if (energy := hours[free] @ values[free]) > 0 and wanted > 0:
                values[free] = np.minimum(values[free] * wanted / energy, hourly.max())
        return values


def system_states(features_mw: pd.DataFrame, load_mw: pd.Series, count: int) -> Calendar:
    """The hours of highest load form one state, with the peak hour's values; k-means does the rest.

    The others are numbered by falling load.
    """
    load = load_mw.to_numpy()
    rest = load < np.quantile(load, 1 - PEAK_SHARE)
    found = cluster(features_mw[rest].to_numpy(), count - 1, "states", kept=1)
    mean_load = np.bincount(found, load[rest]) / np.bincount(found)
    labels = np.zeros(len(load), dtype=np.intp)
    labels[rest] = 1 + np.argsort(np.argsort(-mean_load))[found]
    names = ["peak", *(f"state{number}" for number in range(1, count))]
    peak = np.arange(len(load)) == load.argmax()
    return Calendar(
        periods=tuple(
            Period(period=name, hours=float(hours))
            for name, hours in zip(names, np.bincount(labels), strict=True)
        ),
        transitions=transitions_of(names, [(1.0, labels)]),
        labels=labels,
        sampled=rest | peak,
        extreme=peak,
    )


def transitions_of(
    names: Sequence[str], years: Iterable[tuple[float, NDArray[np.intp]]]
) -> tuple[Transition, ...]:
    """Their expected counts, given each year's probability and the state of each of its hours."""
    moves: dict[tuple[int, int], float] = defaultdict(float)
    for probability, labels in years:
        for move in pairwise([*labels, labels[0]]):
            moves[move] += probability
    return tuple(
        Transition(from_period=names[a], to_period=names[b], count=round(times, 6))
        for (a, b), times in sorted(moves.items())
        if a != b
    )


def typical_blocks(
    features_mw: pd.DataFrame, extreme_hours: Collection[int], unit: str, count: int
) -> Calendar:
    """Each `unit`, "day" or "week", is a real one: an extreme, or the most central of a cluster.

    The `extreme_hours` are kept in their order while they take at most half of `count`.
    """
    length, features = LENGTHS_H[unit], features_mw.to_numpy()
    whole = len(features) // length
    shapes = features[: whole * length].reshape(whole, length * features.shape[1])
    extremes = dict.fromkeys(hour // length for hour in extreme_hours if hour < whole * length)
    kept = list(extremes)[: max(count, 0) // 2]
    rest = np.setdiff1d(np.arange(whole), kept)
    found = cluster(shapes[rest], count - len(kept), f"{unit}s", len(kept))
    stands_for = np.arange(whole)
    for members in (rest[found == label] for label in np.unique(found)):
        centre = shapes[members].mean(axis=0, keepdims=True)
        stands_for[members] = members[cdist(shapes[members], centre).argmin()]
    chosen, block_of = np.unique(stands_for, return_inverse=True)
    # Hours left over at the end join the block whose first hours are most like them.
    left = features[whole * length :].ravel()
    block_of = np.append(block_of, np.square(shapes[chosen, : len(left)] - left).sum(1).argmin())
    own, within = np.divmod(np.arange(len(features)), length)
    labels = block_of[own] * length + within
    weights = np.bincount(block_of[own]) / length
    periods = tuple(
        Period(
            period=f"{unit}{block + 1}_h{k + 1}", hours=float(weight), block=f"{unit}{block + 1}"
        )
        for block, weight in zip(chosen, weights, strict=True)
        for k in range(length)
    )
    return Calendar(periods, (), labels, np.isin(own, chosen), np.isin(own, kept))


def cluster(
    points: NDArray[np.float64],
    count: int,
    what: str,
    kept: int,
    weights: NDArray[np.float64] | None = None,
) -> NDArray[np.intp]:
    distinct = len(np.unique(points, axis=0))
    if count < 1:
        raise InputError(f"Ask for at least {kept + 1} {what}.")
    if count > distinct:
        raise InputError(f"The series have only {distinct + kept} distinct {what}. Ask for fewer.")
    with threadpool_limits(1):  # The order of a parallel sum would depend on the machine.
        return KMeans(count, n_init=4, random_state=0).fit_predict(points, sample_weight=weights)
