"""From the slots in which load is lost to the indices of adequacy, with their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mmcop.area_agent.evaluation.adequacy.timeline import Timeline
from mmcop.studies.evaluation.adequacy.worker import Lost
from mmcop.studies.evaluation.statistics import confidence_interval

INDICES = "loss_of_load_days", "loss_of_load_hours", "unserved_mwh"
ALONE = "_alone"  # Ends the name of an index without trade.


def by_year(parts: Sequence[Lost], timeline: Timeline) -> pd.DataFrame:
    """Of one area, or of several: they lose load in a slot if any of them does."""
    unserved = np.sum([part.unserved_mwh for part in parts], axis=0)
    years, steps = np.divmod(
        np.unique(np.concatenate([part.slots for part in parts])), len(timeline.periods)
    )
    each = np.split(steps, np.searchsorted(years, np.arange(1, len(unserved))))
    days = [timeline.days_with(own) if timeline.has_days else np.nan for own in each]
    hours = [timeline.hours[own].sum() for own in each]
    return pd.DataFrame(dict(zip(INDICES, (days, hours, unserved), strict=True)))


def expectations(table: pd.DataFrame) -> dict[str, Any]:
    """Each index, and its interval. Years that lose nothing say nothing of the spread."""
    found: dict[str, Any] = {}
    for name in (index + ending for ending in ("", ALONE) for index in INDICES):
        values = table[name].to_numpy()
        known = not np.isnan(values).any()
        interval = confidence_interval(values) if known and values.any() else None
        found[name] = float(values.mean()) if known else None
        found[f"{name}_interval"] = interval and [max(interval[0], 0.0), interval[1]]
    return found
