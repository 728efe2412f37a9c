"""From a year of hourly series to a few system states and the transitions between them."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from mmcop.cases.study import Period, Transition

PEAK_SHARE = 0.005


@dataclass(frozen=True)
class States:
    """`labels` gives each hour's state, the peak being 0 and the others by falling load."""

    periods: tuple[Period, ...]
    transitions: tuple[Transition, ...]
    labels: np.ndarray
    peak_hour: int

    def profile(self, hourly: pd.Series) -> tuple[float, ...]:
        """A series' mean in each state; in the peak state, its value in the very peak hour."""
        means = hourly.groupby(self.labels).mean().to_numpy(copy=True)
        means[0] = hourly.iloc[self.peak_hour]
        return tuple(round(float(value), 4) for value in means)


def cluster_states(features_mw: pd.DataFrame, load_mw: pd.Series, count: int) -> States:
    """The hours of highest load form one state, and k-means groups the rest."""
    load = load_mw.to_numpy()
    rest = load < np.quantile(load, 1 - PEAK_SHARE)
    with threadpool_limits(1):  # The order of a parallel sum would depend on the machine.
        found = KMeans(count - 1, n_init=4, random_state=0).fit_predict(features_mw[rest])
    mean_load = np.bincount(found, load[rest]) / np.bincount(found)
    labels = np.zeros(len(load), dtype=int)
    labels[rest] = 1 + np.argsort(np.argsort(-mean_load))[found]
    names = ["peak", *(f"state{number}" for number in range(1, count))]
    moves = Counter((a, b) for a, b in pairwise([*labels, labels[0]]) if a != b)
    return States(
        periods=tuple(
            Period(period=name, hours=float(hours))
            for name, hours in zip(names, np.bincount(labels), strict=True)
        ),
        transitions=tuple(
            Transition(from_period=names[a], to_period=names[b], count=float(times))
            for (a, b), times in sorted(moves.items())
        ),
        labels=labels,
        peak_hour=int(load.argmax()),
    )
