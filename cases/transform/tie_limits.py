"""Carries the limits of ties, which are given by period, over to other periods."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mmcop.cases.schema.study import Period, Study
from mmcop.cases.schema.ties import TieLimit


def mean_limits(
    study: Study, periods: Sequence[Period], sources: ArrayLike, labels: ArrayLike
) -> tuple[TieLimit, ...]:
    """The study's period `sources[k]` counts towards the mean of `periods[labels[k]]`.

    In that mean, a period without a limit has what the ratings allow.
    """
    varying = dict.fromkeys(row.name for row in study.tie_limits if row.period)
    rows = [row for row in study.tie_limits if row.name not in varying]
    of = np.asarray(labels)
    for name in varying:
        members = study.members_of(name)
        rated = sum(
            abs(factor) * max(tie.rating_mw or math.inf, tie.reverse_rating_mw or 0)
            for tie, factor in members
            if factor
        )
        sides = []
        for given in np.array(study.limits_of(name))[np.asarray(sources)].T:
            mean = np.bincount(of, np.where(np.isinf(given), rated, given)) / np.bincount(of)
            limited = np.isfinite(mean) & (np.bincount(of, np.isfinite(given)) > 0)
            sides.append(
                [round(float(m), 6) if k else None for m, k in zip(mean, limited, strict=True)]
            )
        rows += (
            TieLimit(name=name, period=period.period, forward_mw=forward, reverse_mw=back)
            for period, forward, back in zip(periods, *sides, strict=True)
        )
    return tuple(rows)
