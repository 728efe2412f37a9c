"""The public facts of a plan that was found with all areas in one place."""

from collections.abc import Mapping

import numpy as np

from mmcop.area_agent.results.tables import AreaOutcome
from mmcop.coordinator.consensus import Layout, Vector
from mmcop.solving.options import Outcome
from mmcop.solving.public_files import limit_standings
from mmcop.solving.tie_rows import TieRows, end_prices, help_held


def central_outcome(
    layout: Layout,
    areas: Mapping[str, AreaOutcome],
    shared: Vector,
    limit_price: Vector,
    price: Vector | None = None,
) -> Outcome:
    """`shared` has each area's copy of each quantity. A tie's price is the mean of its ends'."""
    study, agreed = layout.study, layout.mean(shared)
    quotes = {name: area.quotes(study, name) for name, area in areas.items()}
    rows = TieRows(end_prices(layout, agreed, quotes), help_held(layout, agreed, price))
    flows = layout.flows_in_service(agreed)
    schedule = {row[:3]: (agreed[flows[row[:3]]], (row[3] + row[4]) / 2) for row in rows.end_prices}
    mismatch = float(layout.spread(shared)[layout.flow].max(initial=0))
    unserved = sum(area.unserved_mwh for area in areas.values())
    sums = np.sum([area.contributions for area in areas.values()], axis=0)
    limits = limit_standings(study, sums.tolist(), limit_price.tolist())
    imbalance = sum(area.imbalance_mwh for area in areas.values())
    return Outcome(unserved, imbalance, mismatch, schedule, limits, rows)
