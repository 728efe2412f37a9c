"""An area's stated costs, against the books that the checks have kept."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from mmcop.cases.schema.study import Study
from mmcop.verification.investment.planning import over_budget
from mmcop.verification.tables import AreaTables
from mmcop.verification.year import Year


def differs(stated: float, recomputed: float, slack: float = 0.05) -> bool:
    return not abs(stated - recomputed) <= slack + 1e-6 * abs(recomputed)


def check_costs(tables: AreaTables, years: Sequence[Year]) -> Iterator[str]:
    where = f"area {tables.area.name}"
    stated = tables.costs.groupby(["realisation", "year", "term"])[["cost", "present_value"]].sum()
    totals, invested = dict.fromkeys(tables.realisations, 0.0), 0.0
    for year in years:
        weight, when = weight_of(tables.study, year.year), (year.realisation, year.year)
        listed = {key[2]: row for key, *row in stated.itertuples() if key[:2] == when}
        for term in sorted(year.costs.keys() | listed.keys()):
            cost, present = listed.get(term, (0, 0))
            least, most = year.costs[term]
            nearest = min(max(cost, least), most)
            if differs(cost, nearest, _slack(tables, term)) or differs(present, cost * weight):
                yield (
                    f"{year}: costs.csv has {cost:,.2f} for {term} "
                    f"(present value {present:,.2f}), but the tables give {nearest:,.2f}"
                )
                cost = nearest
            totals[year.realisation] += weight * cost
        invested += weight * year.costs["investment"][0] / len(totals)
    budget = tables.area.planning.total_investment_budget
    if budget is not None and over_budget(invested, budget):
        yield f"{where}: its candidates cost {invested:,.2f} in all, over the investment budget"
    yield from _check_realisations(tables, totals)
    expected: dict[str, float] = defaultdict(float)
    for name, (base, scenario, _) in tables.realisations.items():
        expected[base] += scenario.probability * totals[name]
    dearest = max(expected.values())
    # Under uncertainty the objective is a bound, and may lie above the worst case found.
    bounded = len(expected) > 1 and tables.objective >= dearest
    if not bounded and differs(tables.objective, dearest):
        yield f"{where}: its cost is given as {tables.objective:,.2f}, but is {dearest:,.2f}"


def _check_realisations(tables: AreaTables, totals: dict[str, float]) -> Iterator[str]:
    for name, scenario, probability, cost in tables.listed_realisations:
        own = tables.realisations[name].scenario if name in totals else None
        fits = own and own.name == scenario and not differs(probability, own.probability, 0)
        if not fits or differs(cost, totals[name], 1):
            yield f"area {tables.area.name}: realisations.csv does not fit the tables for {name}"


def _slack(tables: AreaTables, term: str) -> float:
    """Shed and spill too small to be listed are still paid for."""
    prices = {
        "lost_load": tables.study.value_of_lost_load,
        "imbalance": tables.study.imbalance_price,
        "spill": tables.study.spill_price,
        "reactive_shortfall": tables.study.reactive_price,
    }
    unlisted_mwh = tables.negligible_mw * len(tables.area.buses) * sum(tables.hours.values())
    # Rounding, and more so an interior-point method, leave a trace in terms that should be 0.
    trace = abs(tables.objective) * (1e-6 if tables.study.network == "soc" else 1e-9)
    return 0.05 + trace + prices.get(term, 0) * unlisted_mwh


def weight_of(study: Study, year: int) -> float:
    if study.weights:
        return study.weights[study.years.index(year)]
    end = (study.end_year or year) + 1
    until = min((later for later in study.years if later > year), default=end)
    return sum(1 / (1 + study.discount_rate) ** (y - study.years[0]) for y in range(year, until))
