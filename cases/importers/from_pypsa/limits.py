"""PyPSA's global constraints, and its limits on a carrier's growth and on its size at a bus."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mmcop.cases.importers.from_pypsa.dispatch import energy_of
from mmcop.cases.importers.from_pypsa.generators import fuel_share
from mmcop.cases.importers.from_pypsa.scenarios import OF_ENERGY
from mmcop.cases.importers.from_pypsa.source import Item, Source
from mmcop.cases.importers.from_pypsa.stores import counts_in_limits, first_level
from mmcop.cases.schema.assets.custom import Contribution
from mmcop.cases.schema.conditions.rules import NamedLimit, Policy

Terms = list[tuple[Item, str]]  # Each with its part of a sum, as a formula.


class Limit(NamedTuple):
    """Without a `year`, it is on the sum over all investment periods."""

    name: str
    sense: str
    constant: float
    year: int | None


def add_limits(source: Source) -> None:
    caps: dict[int, float] = {}
    for rule in source.items("GlobalConstraint"):
        period, time = rule["investment_period"], source.time
        year = int(period) if time.staged and not math.isnan(period) else None
        limit = Limit(rule.name, rule["sense"], rule["constant"], year)
        if rule["type"] not in (*OF_ENERGY, *OF_CAPACITY) or rule["sense"] not in (
            "<=",
            ">=",
            "==",
        ):
            rule.changed(f"The global constraint {rule.name} is of a kind that is left out")
        elif year not in (None, *time.years) or math.isinf(limit.constant):
            continue
        elif rule["type"] in OF_CAPACITY:
            _limit_capacity(source, limit, list(OF_CAPACITY[rule["type"]](source, rule)))
        elif rates := _energy_rates(source, rule):
            constants = _by_year(source, limit)
            if ratio := _as_co2_cap(source, rule):
                caps |= {y: min(c / ratio, caps.get(y, math.inf)) for y, c in constants.items()}
            else:
                _share(source, limit, constants, [_energy(rule, *pair) for pair in rates])
    dated = len(source.time.years) > 1
    source.draft.tables["policies"] += (
        Policy(year=year * dated, co2_cap_t=caps.get(year)) for year in source.time.years if caps
    )
    _limit_growth(source)
    _limit_buses(source)


def _energy_rates(source: Source, rule: Item) -> list[tuple[Item, float]]:
    attribute, carriers = rule["carrier_attribute"], source.network.carriers
    if rule["type"] == "primary_energy" and attribute not in carriers:
        raise rule.refusal(f"is on '{attribute}', which the carriers do not have")
    rates = {attribute: 1.0} if rule["type"] == "operational_limit" else carriers[attribute]
    return [
        (item, float(rate))
        for item in source.placed
        if (rate := np.nan_to_num(rates.get(item.get("carrier"), 0)))
        if item.kind == "generator" or (item.kind == "storage" and counts_in_limits(item))
    ]


def _by_year(source: Source, limit: Limit) -> dict[int, float]:
    """For one calendar year of each model year in which it holds."""
    spans = dict(zip(source.time.years, source.time.calendar_years.tolist(), strict=True))
    if limit.year is not None:
        return {limit.year: limit.constant / spans[limit.year]}
    if len(spans) > 1:
        source.draft.changes[f"The limit {limit.name} is shared equally among the years"] += 1
    return dict.fromkeys(spans, limit.constant / sum(spans.values()))


def _as_co2_cap(source: Source, rule: Item) -> float | None:
    """If a case's own cap can stand for it: how much more PyPSA weighs each tonne."""
    ratios = source.time.energy_h / source.time.hours
    is_cap = rule["type"], rule["carrier_attribute"], rule["sense"]
    alike = np.ptp(ratios) <= 1e-12 * ratios[0]
    return (
        float(ratios[0]) if alike and is_cap == ("primary_energy", "co2_emissions", "<=") else None
    )


def _energy(rule: Item, item: Item, rate: float) -> tuple[Item, str]:
    source = item.source
    if item.kind == "generator":
        fuel = item.sign / fuel_share(item) if rule["type"] == "primary_energy" else 1.0
        return item, energy_of(item, f"{rule.name}_{item.name}", rate * fuel)
    last = source.factor("last", source.time.only(-1) / source.time.hours)
    # The first level is a constant, but one that counts only while the store is in service.
    there = np.isin(source.time.years, item.years)[:, None] * source.time.only(-1)
    given = source.factor(f"{item.name}_last", there / source.time.hours)
    drawn = f"{given} * {float(first_level(item) or 0)!r} - {last} * {item.term('level')}"
    return item, f"{rate!r} * total({drawn})"


def _extendables(source: Source, chosen: Callable[[Item], bool]) -> list[Item]:
    flags = "p_nom_extendable", "s_nom_extendable", "e_nom_extendable"
    return [item for item in source.placed if any(map(item.get, flags)) and chosen(item)]


def _size(item: Item, factor: float = 1.0) -> tuple[Item, str]:
    size = item.term("energy" if item.component.name == "Store" else "capacity")
    return item, size if factor == 1 else f"{float(factor)!r} * {size}"


def _of_carrier(source: Source, rule: Item) -> Iterator[tuple[Item, str]]:
    for item in _extendables(source, lambda i: i.get("carrier") == rule["carrier_attribute"]):
        if rule["bus"] in ("", item.get("bus", item.get("bus0"))):
            yield _size(item)


def _transmission(source: Source, rule: Item) -> list[Item]:
    named = {name.strip() for name in re.sub(r"[][()]", "", rule["carrier_attribute"]).split(",")}
    return _extendables(
        source, lambda item: item.component.name in ("Line", "Link") and item["carrier"] in named
    )


def _of_volume(source: Source, rule: Item) -> Iterator[tuple[Item, str]]:
    return (_size(item, item["length"]) for item in _transmission(source, rule))


def _of_cost(source: Source, rule: Item) -> Iterator[tuple[Item, str]]:
    weights = dict(zip(source.time.years, source.time.weights, strict=False))
    over_all = source.time.staged and math.isnan(rule["investment_period"])
    for item in _transmission(source, rule):
        cost = item.component.capital_cost[item.label]
        yield _size(item, cost * (sum(weights[year] for year in item.years) if over_all else 1))


OF_CAPACITY = {
    "tech_capacity_expansion_limit": _of_carrier,
    "transmission_volume_expansion_limit": _of_volume,
    "transmission_expansion_cost_limit": _of_cost,
}


def _limit_capacity(source: Source, limit: Limit, terms: Terms) -> None:
    """A sum over all that is ever built is one over a year in which all of it stands."""
    years = [limit.year] if limit.year else [*source.time.years]
    terms = [term for term in terms if set(term[0].years) & set(years)]
    together = [year for year in years if all(year in item.years for item, _ in terms)]
    if not together:
        source.draft.changes[f"The limit {limit.name} is on what is in service in each year"] += 1
    _share(source, limit, dict.fromkeys(together[-1:] or years, limit.constant), terms)


def _share(source: Source, limit: Limit, constants: Mapping[int, float], terms: Terms) -> None:
    if not terms:  # PyPSA passes over it too.
        return
    tables, name = source.draft.tables, source.unique("limits", limit.name, "other")
    for year in source.time.years:
        sides: dict[str, Any] = {
            side: constants.get(year) if limit.sense in (sense, "==") else None
            for side, sense in (("at_most", "<="), ("at_least", ">="))
        }
        dated = year * (len(source.time.years) > 1)
        tables["shared_limits"].append(NamedLimit(name=name, year=dated, **sides))
    tables["contributions"] += (Contribution(limit=name, formula=formula) for _, formula in terms)


def _limit_growth(source: Source) -> None:
    for carrier in source.items("Carrier") if source.time.staged else ():
        if math.isinf(carrier["max_growth"]):
            continue
        items = [i for i in _extendables(source, bool) if i.get("carrier") == carrier.name]
        relative = max(carrier["max_relative_growth"], 0)
        for before, year in pairwise((None, *source.time.years)):
            new = [_size(item) for item in items if item.years[0] == year]
            older = [item for item in items if item.years[0] == before and relative and new]
            if any(year not in item.years for item in older):
                carrier.changed("max_relative_growth of {} counts only what is still in service")
            limit = Limit(f"growth of {carrier.name} in {year}", "<=", carrier["max_growth"], year)
            _limit_capacity(source, limit, new + [_size(item, -relative) for item in older])


def _limit_buses(source: Source) -> None:
    """Columns such as `nom_max_wind`, or `nom_max_wind_2030`."""
    carriers, years = source.network.carriers.index, "|".join(map(str, source.time.years))
    for column, values in source.network.buses.items():
        if not (found := re.fullmatch(r"nom_(min|max)_(.+)", column)):
            continue
        carrier, year = found[2], None
        if carrier not in carriers and (dated := re.fullmatch(f"(.+)_({years})", carrier)):
            carrier, year = dated[1] if source.time.staged else "", int(dated[2])
        items = [i for i in _extendables(source, bool) if i.get("carrier") == carrier]
        for bus, constant in values[np.isfinite(values)].items() if carrier in carriers else ():
            limit = Limit(f"{column} at {bus}", ">=" if found[1] == "min" else "<=", constant, year)
            _limit_capacity(source, limit, [_size(i) for i in items if i.get("bus") == bus])
