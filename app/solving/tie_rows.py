"""The rows of the public tables on prices at the ties' ends, and on help."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mmcop.coordinator.consensus import Layout, Vector
from mmcop.coordinator.messages import EndPrices, Help

LEAST_HELD_MW = 1e-9  # Less would be written as 0.


class TieRows(NamedTuple):
    """Each begins with the tie, the year and the position among the study's steps."""

    end_prices: Sequence[EndPrices] = ()
    help: Sequence[Help] = ()

    def of(self, ties: set[str]) -> "TieRows":
        prices = [row for row in self.end_prices if row[0] in ties]
        return TieRows(prices, [row for row in self.help if row[0] in ties])


def end_prices(
    layout: Layout, agreed: Vector, quotes: Mapping[str, Sequence[float]] | None
) -> list[EndPrices]:
    if quotes is None:
        return []
    prices = np.zeros((len(layout.quantities), 2, 2))  # By quantity, end and realisation.
    for area, owned in layout.owned.items():
        flows = owned[layout.flow[owned]]
        ends = [layout.quantities[flow].areas.index(area) for flow in flows]
        prices[flows, ends] = np.reshape(quotes[area], (-1, 2))
    added = (prices[:, :, 1] - prices[:, :, 0]).mean(axis=1).tolist()
    sending, receiving = prices[:, :, 0].T.tolist()
    flowing = layout.flows_in_service(agreed).items()
    return [(*key, sending[q], receiving[q], added[q]) for key, q in flowing]


def help_held(layout: Layout, agreed: Vector, price: Vector | None) -> list[Help]:
    """`price` has each area's multiplier of each quantity, where the method has any."""
    rows: list[Help] = []
    for position in np.flatnonzero(layout.help & (agreed > LEAST_HELD_MW)):
        held = layout.quantities[position]
        when = str(held.subject), held.year, held.period or 0
        paid = None if price is None else float(price[layout.receiving[position]])
        kind = held.kind.partition("_")[0]
        rows.append((*when, kind, held.areas[1], float(agreed[position]), paid))
    return rows
