"""The public facts of a plan that was found with all areas in one place."""

from collections.abc import Mapping

import numpy as np

from mmcop.area_agent.results.tables import AreaOutcome
from mmcop.coordinator.consensus import Layout, Vector
from mmcop.solving.options import Outcome
from mmcop.solving.public_files import limit_standings


def central_outcome(
    layout: Layout, areas: Mapping[str, AreaOutcome], shared: Vector, limit_price: Vector
) -> Outcome:
    """`shared` has each area's copy of each quantity. A tie's price is the mean of its ends'."""
    study = layout.study
    ends = {tie.name: tie.ends for tie in study.ties}
    agreed, schedule = layout.mean(shared), {}
    for (tie, year, period), flow in layout.flows_in_service(agreed).items():
        prices = [areas[a].prices[year, study.periods[period].period, bus] for a, bus in ends[tie]]
        schedule[tie, year, period] = agreed[flow], float(np.mean(prices))
    mismatch = float(layout.spread(shared)[layout.flow].max(initial=0))
    unserved = sum(area.unserved_mwh for area in areas.values())
    sums = np.sum([area.contributions for area in areas.values()], axis=0)
    limits = limit_standings(study, sums.tolist(), limit_price.tolist())
    imbalance = sum(area.imbalance_mwh for area in areas.values())
    return Outcome(unserved, imbalance, mismatch, schedule, limits)
