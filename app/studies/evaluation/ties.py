"""What the ties can carry once the plan is carried out. All of it is public."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.study import Study, Tie
from mmcop.models.cones import Vector


class Group(NamedTuple):
    """`low ≤ factors @ flows ≤ high`, by period. The factors are by tie."""

    factors: Vector
    low: Vector
    high: Vector


class TieRoom(NamedTuple):
    """The ties in service, and their ranges by tie and period. No flow at all is always allowed."""

    ties: list[Tie]
    low: Vector
    high: Vector
    groups: list[Group]


def tie_room(study: Study, shares: Mapping[str, float], limited: Study) -> TieRoom:
    """`shares` are of each tie's greatest size. `limited` gives the periods and their limits."""
    ties = [tie for tie in study.ties if shares.get(tie.name)]
    low, high = np.zeros((2, len(ties), len(limited.periods)))
    for index, tie in enumerate(ties):
        least, most = tie.flow_range(study.base_mva, shares[tie.name])
        forward, back = np.transpose(limited.limits_of(tie.name))
        low[index], high[index] = np.clip(least, -back, 0), np.clip(most, 0, forward)
    groups = []
    for name in dict.fromkeys(row.name for row in limited.tie_groups):
        factors = {tie.name: factor for tie, factor in limited.members_of(name)}
        by_tie, own = (
            np.array([factors.get(tie.name, 0.0) for tie in ties]),
            limited.limits_of(name),
        )
        if by_tie.any() and np.isfinite(own).any():
            groups.append(Group(by_tie, -np.array(own)[:, 1], np.array(own)[:, 0]))
    return TieRoom(ties, low, high, groups)
