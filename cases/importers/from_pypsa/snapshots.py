"""PyPSA's snapshots as periods, and its investment periods as model years."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import Period

Values = NDArray[np.float64]  # By scenario, model year and period.
UNDATED_YEAR = 2030


class Snapshots:
    """`hours` weigh costs, `duration_h` the flows of stores, and `energy_h` limits on energy.

    `calendar_years` weigh each model year in those limits.
    """

    def __init__(self, path: Path, network: Any, changes: Counter[str]) -> None:
        stamps, self.staged = network.snapshots, isinstance(network.snapshots, pd.MultiIndex)
        self.weights: tuple[float, ...] = ()
        self.years: tuple[int, ...] = (getattr(stamps[0], "year", UNDATED_YEAR),)
        self.calendar_years = np.ones(1)
        if self.staged:
            self.years = tuple(map(int, network.investment_periods))
            weightings = network.investment_period_weightings
            self.weights = tuple(map(float, weightings.objective))
            self.calendar_years = weightings.years.to_numpy(float)
            if len(set(Counter(stamps.get_level_values(0)).values())) > 1:
                problem = "its investment periods differ in their number of snapshots"
                raise InputError(f"{path}: {problem}. Give each the same number.")
            stamps = stamps.get_level_values(1)[: len(stamps) // len(self.years)]
        self.shape = max(len(network.scenarios), 1), len(self.years), len(stamps)
        columns = [
            network.snapshot_weightings[column].to_numpy(float).reshape(self.shape[1:])
            for column in ("objective", "stores", "generators")
        ]
        if any((column != column[0]).any() for column in columns):
            changes["Every investment period has the snapshot weightings of the first"] += 1
        self.hours, self.duration_h, self.energy_h = (column[0] for column in columns)
        if network.stores.empty and network.storage_units.empty and not self.evenly_spaced:
            self.duration_h = np.ones(len(stamps))  # It has no meaning to PyPSA then.
        if min(self.hours.min(), self.duration_h.min()) <= 0:
            raise InputError(f"{path} has a snapshot of no weight. Remove it, or give it one.")
        self.periods = tuple(
            Period(period=str(stamp), hours=float(hours), duration_h=float(duration_h))
            for stamp, hours, duration_h in zip(stamps, self.hours, self.duration_h, strict=True)
        )

    @property
    def evenly_spaced(self) -> bool:
        return bool(np.ptp(self.duration_h) == 0 and self.duration_h[0] > 0)

    @property
    def event_weights(self) -> Values:
        """What a case multiplies the cost of a start by. PyPSA counts it once."""
        return np.outer(self.weights or 1.0, self.hours / self.duration_h)

    def only(self, position: int) -> Values:
        """1 in one period of each year, and else 0."""
        mask = np.zeros(self.shape)
        mask[..., position] = 1
        return mask
