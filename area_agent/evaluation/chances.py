"""How futures are drawn: random streams, deviations, and forced outages that last."""

import math
import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mmcop.cases.schema.conditions.security import Fallible
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask

DEVIATION_IN_SIGMAS = 1.95  # As in the report's Table 4.
USUAL_REPAIR_H = 24.0  # For an asset with an outage rate, but no `repair_h`.
ALL_AREAS = ""  # In place of an area's name, for what is drawn once for all.


@dataclass(frozen=True)
class Chances:
    """How futures are drawn. `outage_rate` is for the assets that have none of their own."""

    seed: int = 0
    distribution: Literal["normal", "uniform"] = "normal"
    outages: bool = False
    outage_rate: float = 0.0

    def rate_of(self, asset: Fallible) -> float:
        own = self.outage_rate * asset.may_fail if asset.outage_rate is None else asset.outage_rate
        return own * self.outages

    def stream(self, batch: int, area: str, *subject: str) -> np.random.Generator:
        """Each subject has its own, so that two plans of one case meet the same futures."""
        names = (zlib.crc32(name.encode()) for name in (area, *subject))
        return np.random.default_rng([self.seed, batch, *names])

    def scenarios(self, batch: int, area: str, likelihood: list[float], count: int) -> Indices:
        """The position of each future's scenario."""
        shares = np.array(likelihood) / sum(likelihood)
        return self.stream(batch, area, "scenario").choice(len(shares), count, p=shares)

    def deviations(self, stream: np.random.Generator, shape: tuple[int, ...]) -> Vector:
        """As multiples of an item's `deviation`."""
        if self.distribution == "uniform":
            return stream.uniform(-1, 1, shape)
        return stream.normal(0, 1 / DEVIATION_IN_SIGMAS, shape)


def lasting_outages(
    stream: np.random.Generator, rate: float, repair_h: float, begins_h: Vector, count: int
) -> Mask:
    """Whether an asset is out at each of the times `begins_h`, in `count` independent runs.

    It is a two-state Markov process in its steady state (Billinton and Allan 1996). A repair
    takes `repair_h` on average, and a spell in service `repair_h · (1 − rate) / rate`.
    """
    first_out = stream.random((count, 1)) < rate
    if not 0 < rate < 1:
        return np.repeat(first_out, len(begins_h), axis=1)
    cycles = math.ceil(begins_h[-1] * rate / repair_h) + 1
    is_out = first_out ^ np.tile([False, True], cycles)
    means_h = np.where(is_out, repair_h, repair_h * (1 - rate) / rate)
    changes, now_h = np.zeros((count, len(begins_h) + 1), dtype=bool), np.zeros((count, 1))
    while now_h.min() <= begins_h[-1]:
        times_h = now_h + stream.exponential(means_h).cumsum(axis=1)
        at = np.arange(count)[:, np.newaxis], np.searchsorted(begins_h, times_h)
        np.logical_xor.at(changes, at, True)
        now_h = times_h[:, -1:]
    return np.asarray(first_out ^ np.logical_xor.accumulate(changes[:, :-1], axis=1))


def outages_by_period(
    stream: np.random.Generator, study: Study, rate: float, repair_h: float | None, count: int
) -> Mask:
    """By future, model year and period. They last within a block of hours; states have no order."""
    shape = count, len(study.years), len(study.periods)
    out = stream.random(shape) < rate
    for block in study.blocks if study.time == "hours" else ():
        begins_h = np.cumsum([0, *(study.periods[period].duration_h for period in block[:-1])])
        runs = lasting_outages(stream, rate, repair_h or USUAL_REPAIR_H, begins_h, count * shape[1])
        out[:, :, block] = runs.reshape(*shape[:2], -1)
    return out
