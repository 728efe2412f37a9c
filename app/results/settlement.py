"""What an area pays for its trade. Both ends of a tie work it out from the same public rows."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import Study
from mmcop.cases.schema.ties import Tie
from mmcop.results.stored import StoredResult, public_columns

STEP = ["tie", "year", "period", "scenario"]
UNPRICED_HELP = (
    "Note: help is held without a price in tie_help.csv, so it is left unpaid. That moves money "
    "between the areas, and changes no total. A solve by ADMM prices it."
)


class Settlement(NamedTuple):
    """Expected present values. Over all areas, `trade_paid` sums to zero."""

    energy_paid: float = 0.0
    congestion_rent: float = 0.0
    security_paid: float = 0.0
    help_paid: float = 0.0

    @property
    def trade_paid(self) -> float:
        return self.energy_paid - self.congestion_rent + self.security_paid + self.help_paid


def settle(result: StoredResult, study: Study, area: str) -> Settlement:
    """At the prices of each tie's two ends or, in a result without those, at its one `price`."""
    flows, at_ends = _priced_flows(result, study)
    held = _weighted(public_columns(result, "tie_help").frame().dropna(subset="price"), study)
    each = [
        _of_tie(tie, area, flows[flows.tie == tie.name], held[held.tie == tie.name], at_ends)
        for tie in study.ties_of(area)
    ]
    total = Settlement(*(math.fsum(parts) + 0.0 for parts in zip(*each, strict=True)))
    if not math.isfinite(total.trade_paid):
        file = "tie_prices.csv" if at_ends else "tie_flows.csv"
        raise InputError(f"{result.folder / file} lacks a price. Solve it again.")
    return total


def has_unpriced_help(result: StoredResult) -> bool:
    """Not every method finds a price for help, and `settle` then leaves it unpaid."""
    return bool(np.isnan(public_columns(result, "tie_help")["price"]).any())


def _priced_flows(result: StoredResult, study: Study) -> tuple[pd.DataFrame, bool]:
    flows = _weighted(public_columns(result, "tie_flows").frame(), study)
    prices = public_columns(result, "tie_prices").frame()
    if flows.price.isna().any():
        raise InputError(f"{result.folder / 'tie_flows.csv'} lacks a price. Solve it again.")
    if prices.empty or flows.empty:
        return flows.assign(from_price=flows.price, to_price=flows.price, security_price=0.0), False
    return flows.merge(prices, "left", STEP), True


def _weighted(rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    """With the discounted, expected hours that each row stands for."""
    hours = {period.period: period.hours for period in study.periods}
    shares = {future.name: future.probability for future in study.futures}
    factors = rows.period.map(hours), rows.scenario.map(shares), rows.year.map(study.year_weights)
    return rows.assign(hours=np.prod([each.to_numpy(float) for each in factors], axis=0))


def _of_tie(
    tie: Tie, area: str, flows: pd.DataFrame, held: pd.DataFrame, at_ends: bool
) -> Settlement:
    """The importer pays its end's price for what arrives, and the exporter gets its end's price.

    The importer has the wheeling charge among its own costs, so that much of its price is paid
    already. What is left between the two ends is the congestion rent.
    """
    mwh = (flows.flow_mw * flows.hours).to_numpy(float)
    forward, back = np.maximum(mwh, 0), np.maximum(-mwh, 0)
    kept, wheeling = (1 - tie.loss_share, tie.wheeling_cost) if at_ends else (1, 0)
    from_pays = flows.from_price.to_numpy(float) @ (kept * back - forward) - wheeling * back.sum()
    to_pays = flows.to_price.to_numpy(float) @ (kept * forward - back) - wheeling * forward.sum()
    inward = 1 if area == tie.to_area else -1
    bought = np.where(held.to_area == area, 1, -1) * (held.held_mw * held.hours).to_numpy(float)
    return Settlement(
        energy_paid=to_pays if inward == 1 else from_pays,
        congestion_rent=tie.share_of(area) * (from_pays + to_pays),
        security_paid=inward * flows.security_price.to_numpy(float) @ mwh,
        help_paid=held.price.to_numpy(float) @ bought,
    )
