"""An area's cost, added up again from its dispatch, commitment and investments."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from mmcop.cases.resources import Generator
from mmcop.cases.result_format import NEGLIGIBLE_MW
from mmcop.cases.study import Study
from mmcop.verification.resources import hours_from
from mmcop.verification.tables import AreaTables


def differs(stated: float, recomputed: float, slack: float = 0.05) -> bool:
    return not abs(stated - recomputed) <= slack + 1e-6 * abs(recomputed)


def check_costs(tables: AreaTables) -> Iterator[str]:
    study, where = tables.study, f"area {tables.area.name}"
    stated = tables.costs.groupby(["realisation", "year", "term"])[["cost", "present_value"]].sum()
    totals = dict.fromkeys(tables.realisations, 0.0)
    for realisation, year in product(tables.realisations, study.years):
        weight, terms = _weight(study, year), _terms(tables, realisation, year)
        listed = {
            key[2]: row for key, *row in stated.itertuples() if key[:2] == (realisation, year)
        }
        for term in sorted(terms.keys() | listed.keys()):
            cost, present = listed.get(term, (0, 0))
            slack = _slack(tables, term)
            if differs(cost, terms[term], slack) or differs(present, cost * weight):
                yield (
                    f"{where}, {year}, {realisation}: costs.csv has {cost:,.2f} for {term} "
                    f"(present value {present:,.2f}), but the tables give {terms[term]:,.2f}"
                )
                cost = terms[term]
            totals[realisation] += weight * cost
    dearest = max(totals.values())
    # Under uncertainty the objective is a bound, and may lie above the worst case found.
    bounded = len(totals) > 1 and tables.objective >= dearest
    if not bounded and differs(tables.objective, dearest):
        yield f"{where}: its cost is given as {tables.objective:,.2f}, but is {dearest:,.2f}"


def _slack(tables: AreaTables, term: str) -> float:
    """Shed and spill too small to be listed are still paid for."""
    prices = {"lost_load": tables.study.value_of_lost_load, "spill": tables.study.spill_price}
    unlisted_mwh = NEGLIGIBLE_MW * len(tables.area.buses) * sum(tables.hours.values())
    return 0.05 + prices.get(term, 0) * unlisted_mwh


def _weight(study: Study, year: int) -> float:
    until = min((later for later in study.years if later > year), default=year + 1)
    return sum(1 / (1 + study.discount_rate) ** (y - study.years[0]) for y in range(year, until))


def _terms(tables: AreaTables, realisation: str, year: int) -> dict[str, float]:
    study, area = tables.study, tables.area
    terms: dict[str, float] = defaultdict(float)

    def energy(kind: str, name: str, bus: str) -> float:
        return sum(
            hours * tables.dispatch.get(realisation, year, period, kind, name, bus, default=0)
            for period, hours in tables.hours.items()
        )

    for kind, assets in tables.assets.items():
        for asset in assets:
            if asset.candidate and tables.in_service(kind, asset, year):
                terms["investment"] += asset.annual_cost / (2 if kind == "tie" else 1)
    for unit in area.generators:
        if tables.in_service("generator", unit, year):
            terms["variable"] += unit.variable_cost * energy(unit.kind, unit.name, unit.bus)
            if unit.kind == "thermal":
                _add_commitment_costs(terms, tables, unit, realisation, year)
    for programme in area.demand_response:
        if tables.in_service("demand_response", programme, year):
            curtailed = energy("demand_response", programme.name, programme.bus)
            terms["demand_response"] += programme.payment * curtailed
    spill_cost = study.value_of_lost_load if study.spill_cost is None else study.spill_cost
    for bus in area.buses:
        terms["lost_load"] += study.value_of_lost_load * energy("shed", bus.name, bus.name)
        terms["spill"] -= spill_cost * energy("spill", bus.name, bus.name)
    return terms


def _add_commitment_costs(
    terms: dict[str, float], tables: AreaTables, unit: Generator, realisation: str, year: int
) -> None:
    on = {
        p: tables.commitment.get(realisation, year, p, "thermal", unit.name) for p in tables.hours
    }
    terms["no_load"] += unit.no_load_cost * sum(on[p] * hours for p, hours in tables.hours.items())
    if tables.study.time == "states":
        moves = [
            (move.from_period, move.to_period, move.count) for move in tables.study.transitions
        ]
    else:
        moves = [(hours_from(tables, p)[-1], p, hours) for p, hours in tables.hours.items()]
    for before, after, count in moves:
        terms["startup"] += unit.startup_cost * count * (on[after] > on[before])
        terms["shutdown"] += unit.shutdown_cost * count * (on[after] < on[before])
