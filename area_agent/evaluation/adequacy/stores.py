"""Resources with limited energy, which are kept as full as they can be and used only in need."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from mmcop.area_agent.evaluation.adequacy.timeline import Timeline
from mmcop.models.cones import Vector

Amount: TypeAlias = Vector | float  # By year and step, or what broadcasts to that.


class Use(NamedTuple):
    """By year and step: the MW that it gives, net, and the MW more that it could have taken."""

    output_mw: Vector
    room_mw: Vector


@dataclass(frozen=True, eq=False)
class Store:
    """A battery, a reservoir or demand response. Its level counts from the least it may hold."""

    power_mw: Amount
    energy_mwh: Amount = 0.0
    intake_mw: Amount = 0.0
    inflow_mw: Amount = 0.0
    least_mw: Amount = 0.0
    charge_efficiency: Amount = 1.0
    discharge_efficiency: Amount = 1.0
    standing_loss: Amount = 0.0
    first_mwh: float | None = None
    budget_mwh: float | None = None
    max_hours: float | None = None

    @property
    def lasts_h(self) -> float:
        """At full power. A plant with only a yearly budget lasts for that budget."""
        energy_mwh = float(np.mean(self.energy_mwh)) or self.budget_mwh or 0
        return energy_mwh / (float(np.max(self.power_mw)) or 1)

    def run(self, margin_mw: Vector, timeline: Timeline) -> Use:
        """It gives what it can where the margin is negative, and charges where it is positive."""
        step_h, kept = timeline.durations_h, (1 - self.standing_loss) ** timeline.durations_h
        asked = np.minimum(np.maximum(-margin_mw, self.least_mw), self.power_mw)
        spare = np.clip(margin_mw, 0, self.intake_mw)
        gain = self.inflow_mw + spare * self.charge_efficiency - asked / self.discharge_efficiency
        before = levels_before(kept, gain * step_h, self.energy_mwh, self.first_mwh)
        held = kept * before + self.inflow_mw * step_h
        given = np.minimum(asked, held.clip(min=0) * self.discharge_efficiency / step_h)
        room = np.clip(
            (self.energy_mwh - held) / self.charge_efficiency / step_h, 0, self.intake_mw
        )
        taken = np.minimum(spare, room)
        return Use(self._within_limits(given, timeline.hours) - taken, room - taken)

    def _within_limits(self, given_mw: Vector, hours: Vector) -> Vector:
        if self.max_hours is not None:
            called_h = ((given_mw > 0) * hours).cumsum(axis=1)
            given_mw = given_mw * (called_h <= self.max_hours * (1 + 1e-9))
        if self.budget_mwh is not None:
            left_mwh = self.budget_mwh - (given_mw * hours).cumsum(axis=1)
            given_mw = (given_mw + left_mwh.clip(max=0) / hours).clip(min=0)
        return given_mw


def levels_before(kept: Vector, gain: Vector, most: Amount, first: float | None) -> Vector:
    """Of each step, where `level = clip(kept · level before + gain, 0, most)`.

    Without a `first` level, a year begins as it would end had it begun empty. It then ends no
    lower than it began, so no energy comes from nowhere.

    Any run of such steps is again `clip(slope · level + shift, low, high)`. The year is cut into
    √n runs that are worked on together, which takes 3√n passes in place of n.
    """
    years, steps = gain.shape
    size = math.isqrt(steps - 1) + 1

    def in_runs(values: Amount, idle: float) -> Vector:
        padded = np.full((years, size * size), idle, dtype=float)
        padded[:, :steps] = values
        return np.ascontiguousarray(padded.reshape(years, size, size).T)

    fullest = float(max(np.max(most), first or 0))
    by_step = list(zip(in_runs(kept, 1), in_runs(gain, 0), in_runs(most, fullest), strict=True))
    slope, shift = np.ones((size, years)), np.zeros((size, years))
    low, high = np.zeros((size, years)), np.full((size, years), fullest)
    for share, added, top in by_step:
        slope, shift = share * slope, share * shift + added
        low, high = (np.clip(share * end + added, 0, top) for end in (low, high))
    level, levels = np.full(years, first or 0.0), np.empty((size, size, years))
    for run in [*range(size)] * (2 if first is None else 1):
        levels[0, run] = level
        level = np.clip(slope[run] * level + shift[run], low[run], high[run])
    for step, (share, added, top) in enumerate(by_step[:-1]):
        levels[step + 1] = np.clip(share * levels[step] + added, 0, top)
    return levels.T.reshape(years, -1)[:, :steps]
