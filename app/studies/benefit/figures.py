"""An area's figures in one plan, from its own tables and the public ones; and the cost's split."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.result_format import FORECAST, SLOT
from mmcop.cases.schema.study import Study
from mmcop.results.settlement import settle
from mmcop.results.stored import StoredResult, area_table, read_summary
from mmcop.solving.risk_aversion import next_weights

INVESTMENT_TERMS = ("investment", "fixed")
UNSERVED_TERMS = ("lost_load", "imbalance")
# The kinds of dispatch that add up to what consumers draw.
CONSUMPTION = ("load", "shed", "demand_response", "shifted_load", "energy_efficiency")


class Figures(NamedTuple):
    """Expected at the forecast. The first five are the area's whole cost, with its trade."""

    production_cost: float
    unserved_cost: float
    risk_cost: float
    trade_paid: float
    investment: float
    consumers_pay: float
    congestion_rent: float
    security_paid: float
    unserved_mwh: float
    co2_t: float

    @property
    def whole_cost(self) -> float:
        return math.fsum(self[:5])


def own_cost(result: StoredResult, study: Study, area: str) -> float:
    """Its part of the objective. Under a CVaR, the plan's own ranking weights the scenarios."""
    if study.cvar_weight:
        costs = area_table(result, area, "realisations").present_value
        return float(costs @ next_weights(result.folder, study, solves=1))
    path = result.folder / "areas" / area / "summary.json"
    return float(read_summary(path, ("objective",))["objective"])


def figures_of(result: StoredResult, study: Study, area: Area) -> Figures:
    chances = _chances(result, study, area.name)

    def expected(table: str) -> pd.DataFrame:
        rows = area_table(result, area.name, table)
        rows = rows[rows.realisation.isin(list(chances))]
        return rows.assign(chance=rows.realisation.map(chances).astype(float))

    costs, policies = expected("costs"), expected("policies")
    by_term = (costs.present_value * costs.chance).groupby(costs.term).sum()
    invested, unserved = (by_term.filter(t).sum() for t in (INVESTMENT_TERMS, UNSERVED_TERMS))
    trade = settle(result, study, area.name)
    power = _valued(study, expected("dispatch"), expected("prices"))
    power = power[power.bus.map(area.is_electric).astype(bool)]
    figures = Figures(
        production_cost=by_term.sum() - invested - unserved,
        unserved_cost=unserved,
        risk_cost=own_cost(result, study, area.name) - by_term.sum(),
        trade_paid=trade.trade_paid,
        investment=invested,
        consumers_pay=-power.worth[power.kind.isin(CONSUMPTION)].sum(),
        # What is drawn from an area's lines is worth more than what is put in, by their rent.
        congestion_rent=trade.congestion_rent - power.worth.sum(),
        security_paid=trade.security_paid + trade.help_paid,
        unserved_mwh=power.mwh[power.kind == "shed"].sum(),
        co2_t=(policies.value * policies.chance)[policies.rule == "co2_t"].sum(),
    )
    return Figures(*map(float, figures))


def _chances(result: StoredResult, study: Study, area: str) -> dict[str, float]:
    """Of the forecast in each scenario. A result from before scenarios has only one."""
    shared = {scenario.name: scenario.probability for scenario in study.scenarios}
    chances = {
        row.realisation: shared.get(row.scenario, row.probability)
        for row in area_table(result, area, "realisations").itertuples()
        if row.realisation.partition(":")[0] == FORECAST
    }
    return {name: p / sum(chances.values()) for name, p in chances.items()} or {FORECAST: 1.0}


def _valued(study: Study, dispatch: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """With each row's expected `mwh` a year, and its present `worth` at its bus's price."""
    if dispatch.empty:
        return dispatch.assign(mwh=0.0, worth=0.0)
    rows = dispatch.merge(prices.drop(columns="chance"), "left", [*SLOT, "bus"])
    hours = rows.period.map({period.period: period.hours for period in study.periods})
    mwh = rows.power_mw * hours * rows.chance
    return rows.assign(mwh=mwh, worth=mwh * rows.price * rows.year.map(study.year_weights))


def split_by_benefit(benefits: Mapping[str, float], cost: float) -> dict[str, float]:
    """Areas that lose are made whole, and the others pay for that and the cost, as they gain.

    `benefits` are all areas', and add up to at least the cost. So nobody pays more than it gains.
    """
    gained = sum(max(benefit, 0) for benefit in benefits.values())
    owed = cost + sum(max(-benefit, 0) for benefit in benefits.values())
    return {a: b * owed / gained if b > 0 else b for a, b in benefits.items()}


def split_among_hosts(
    benefits: Mapping[str, float], net_benefit: float, hosts: frozenset[str]
) -> dict[str, float]:
    """Each area pays what it gains, and the net benefit goes in equal parts to the project's hosts.

    An area needs nothing but its own benefit and the public total for this.
    """
    return {a: b - (a in hosts) * net_benefit / len(hosts) for a, b in benefits.items()}
