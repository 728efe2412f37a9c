"""Writes an area's result tables from the terms that its features registered."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from mmcop.area_agent.eccg.master import CertifiedPlan
from mmcop.area_agent.results.shadow_prices import AgreedPrices, ShadowPrices, shadow_prices
from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.boundary import boundary_of
from mmcop.cases.schema.contingencies import Contingencies, Element
from mmcop.cases.schema.magnitudes import negligible_mw
from mmcop.cases.schema.result_format import (
    AREA_RESULTS,
    FORECAST,
    LEAST_ADDED,
    RESULT_FORMAT,
    WORST_CASE,
    realisation_name,
)
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Vector
from mmcop.models.matrix.matrices import AreaModel, Outage
from mmcop.models.security.contingency_cuts import Threat, contingency_cuts_of
from mmcop.models.stages.investment import Plan, RegisteredAsset
from mmcop.models.stages.operation import Deviation, Operation, ShadowPrice
from mmcop.models.stages.stage import Expression, Stage

Tables = dict[str, list[list[Any]]]
DIGITS, PRICE_DIGITS = 9, 6
LEAST_SHOWN = 0.1  # What shows a row may be a switch, so this holds however large the area.
QUOTED_DIGITS = 6  # Enough to settle trade. A price is often a unit's cost, which is private.


@dataclass(frozen=True)
class AreaOutcome:
    """At the forecast, sums over the model years. `prices` are those at the ties' buses."""

    unserved_mwh: float
    imbalance_mwh: float
    contributions: list[float]  # For one shared limit after another, its value and what it needs.
    prices: dict[tuple[str, int, str, str], float]  # By realisation, year, period and bus.

    def quotes(self, study: Study, area: str) -> list[float]:
        """For each of its tie flows, the price at its end at the forecast and in the worst case."""
        bus = {tie.name: dict(tie.ends)[area] for tie in study.ties_of(area)}
        quotes: list[float] = []
        for flow in (q for q in boundary_of(study, area) if q.kind == "flow"):
            future, period = study.steps[step := flow.period or 0]
            where = flow.year, period.period, bus[str(flow.subject)]
            forecast, worst = (
                (realisation_name(base, step // len(study.periods), future.name), *where)
                for base in (FORECAST, WORST_CASE)
            )
            quotes += self.prices[forecast], self.prices.get(worst, self.prices[forecast])
        return [float(f"{price:.{QUOTED_DIGITS}g}") for price in quotes]


def write_area_result(
    model: AreaModel, plan: CertifiedPlan, agreed: AgreedPrices, folder: Path
) -> AreaOutcome:
    formulation = model.formulation
    load_values(formulation.plan.variables, plan.values)
    tables = plan_tables(formulation.plan)
    realisations = {FORECAST: plan.operation.forecast}
    if model.uncertain:
        realisations[WORST_CASE] = plan.operation.worst
    contingency_cuts, contributions = contingency_cuts_of(model), []
    for base, operated in realisations.items():
        priced = shadow_prices(model, plan.values, operated, agreed, contingency_cuts)
        for index, (year, prices) in enumerate(zip(model.years, priced, strict=True)):
            operation, happening = formulation.operations[index], operated.scenario[year.position]
            name = realisation_name(
                base, model.by_year[year.position].index(index), operation.scenario.name
            )
            _load_year(operation, operated.years[index], happening)
            _add_year(tables, name, operation, prices.rows)
            if base == FORECAST and (operation.is_forecast or operation.future):
                contributions += _contributions(operation)
            _add_outages(
                tables, name, operation, formulation.contingencies, year.out(happening), prices
            )
    add_realisations(tables, formulation.plan, list(realisations))
    unserved, imbalance = (_mwh(tables, formulation.plan, kind) for kind in ("shed", "imbalance"))
    summary = {"objective": plan.cost, "unserved_mwh": unserved, "imbalance_mwh": imbalance}
    write_tables(folder, formulation.plan, tables, summary, plan.lines_kept)
    at_buses = {tuple(row[:4]): row[4] for row in tables["prices"]}
    return AreaOutcome(unserved[FORECAST], imbalance[FORECAST], contributions, at_buses)


def plan_tables(plan: Plan) -> Tables:
    """What is built and retired, by the values that the plan's variables hold."""
    tables: Tables = defaultdict(list)
    for entry in plan.registered.values():
        _add_asset(tables, plan, entry)
    return tables


def write_tables(
    folder: Path, plan: Plan, tables: Tables, figures: dict[str, Any], lines_kept: float
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in AREA_RESULTS.items():
        write_csv(folder / f"{name}.csv", table.columns, tables[name])
    summary = {"format": RESULT_FORMAT, **figures}
    summary["negligible_mw"] = negligible_mw(plan.study, plan.area)
    if plan.study.network_reduction:
        summary["lines_kept"] = round(lines_kept, 4)
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")


def add_yearly_rows(
    tables: Tables, realisation: str, plan: Plan, year: int, operating: Mapping[str, float]
) -> None:
    """The plan's standings, and the costs of both stages. `operating` are by term."""
    for rule, applies_in, limit, value in plan.standings:
        if applies_in == year:
            tables["policies"].append([realisation, year, rule, _cell(limit), _cell(value), None])
    for term, cost in (_costs(plan, year) | dict(operating)).items():
        present = cost * plan.study.year_weights[year]
        tables["costs"].append([realisation, year, term, _cell(cost), _cell(present)])


def _costs(stage: Stage, year: int) -> dict[str, float]:
    paid = ((term, parts) for (term, paid_in), parts in stage.costs.items() if paid_in == year)
    return {term: float(sum(pyo.value(part) for part in parts)) for term, parts in paid}


def _contributions(operation: Operation) -> list[float]:
    plan = operation.plan
    return [
        float(pyo.value(part))
        for rule, year, scenario in plan.limits
        if (year, scenario) == (operation.year, operation.future)
        for part in plan.contributions.get((rule, year)) or operation.contributions[rule]
    ]


def load_values(variables: list[Expression], values: Vector) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def _load_year(operation: Operation, values: Vector, deviating: frozenset[int]) -> None:
    load_values(operation.variables, values)
    for position, deviation in enumerate(operation.deviations.values()):
        deviation.variable.set_value(int(position in deviating))


def _mwh(tables: Tables, plan: Plan, of_kind: str) -> dict[str, float]:
    """By realisation, the energy of one kind of dispatch."""
    hours = {period.period: period.hours for period in plan.study.periods}
    energy = {row[0]: 0.0 for row in tables["realisations"]}
    for name, _, period, kind, *_, power in tables["dispatch"]:
        energy[name] += hours[period] * power * (kind == of_kind)
    return energy


def add_realisations(tables: Tables, plan: Plan, bases: list[str]) -> None:
    for base, (index, (scenario, _)) in product(bases, enumerate(plan.area.by_scenario())):
        name = realisation_name(base, index, scenario.name)
        cost = round(sum(row[-1] for row in tables["costs"] if row[0] == name), DIGITS)
        tables["realisations"].append([name, scenario.name, scenario.probability, cost])


def expected_cost(tables: Tables, base: str) -> float:
    """Of a realisation, over its scenarios."""
    rows = (row for row in tables["realisations"] if row[0].partition(":")[0] == base)
    return float(sum(probability * cost for *_, probability, cost in rows))


def _add_outages(
    tables: Tables,
    realisation: str,
    operation: Operation,
    contingencies: Contingencies,
    out: list[Outage],
    prices: ShadowPrices,
) -> None:
    slots = [[realisation, operation.year, period.period] for period in operation.study.periods]
    for outage in sorted(out, key=lambda outage: outage.period):
        add_outage(
            tables, slots[outage.period], operation.plan, contingencies.elements[outage.element]
        )
    for (period, threat), price in prices.threats.items():
        add_contingency(tables, slots[period], contingencies, threat, price)


def add_outage(tables: Tables, slot: list[Any], plan: Plan, element: Element) -> None:
    if _cell(plan.registered[element].serves.get(slot[1], 0)):
        tables["outages"].append([*slot, *element])


def add_deviation(tables: Tables, slot: list[Any], deviation: Deviation) -> None:
    kind, sign = deviation.group[0], deviation.sign
    tables["deviations"] += ([*slot, kind, item, sign] for item in deviation.items)


def add_contingency(
    tables: Tables, slot: list[Any], contingencies: Contingencies, threat: Threat, price: float
) -> None:
    title = contingencies.title(threat.first)
    if threat.then:
        title += ", then " + " or ".join(contingencies.title((i,)) for i in threat.then)
    for step, members in enumerate(threat, 1):
        for element in (contingencies.elements[index] for index in members):
            tables["contingencies"].append(
                [*slot, title, step, *element, round(price, PRICE_DIGITS)]
            )


def _cell(cell: Expression, duals: dict[int, float] | None = None) -> Any:
    if cell is None or isinstance(cell, str):
        return cell
    if duals is not None and isinstance(cell, ShadowPrice):
        return round(duals[id(cell.constraint)] / cell.per, PRICE_DIGITS) + 0
    return round(pyo.value(cell), DIGITS) + 0  # No "-0.0".


def _add_asset(tables: Tables, plan: Plan, entry: RegisteredAsset) -> None:
    asset = entry.asset
    what = entry.kind, asset.name, getattr(asset, "technology", "")
    if asset.sized:
        _add_additions(tables, plan, entry, what)
        return
    years = [y for y in entry.serves if not asset.candidate or entry.built[y].value]
    if not years:
        return
    if asset.candidate:
        size = asset.size_mw, entry.cost_factor[years[0]] * asset.whole_annuity
        tables["investments"].append([*what, entry.location, years[0], *size])
    out = [y for y in plan.study.years if y >= years[0] and not _cell(entry.serves.get(y, 0))]
    if out:
        tables["retirements"].append([*what, out[0], asset.size_mw])


def _add_additions(
    tables: Tables, plan: Plan, entry: RegisteredAsset, what: tuple[str, ...]
) -> None:
    """What leaves service in one year has one row."""
    asset, years = entry.asset, plan.study.years
    leaving: dict[int | None, float] = defaultdict(float)
    stood = [year for year in years if plan.study.still_stands(asset, year)]
    if stood and asset.existing_mw:
        leaving[next((y for y in years if y > stood[-1]), None)] += asset.existing_mw
    for year in (year for unit, year in entry.added if unit == "mw"):
        amounts = [max(_cell(entry.added[size.unit, year].amount), 0) for size in asset.sizes]
        if max(amounts) <= LEAST_ADDED:
            continue
        rates: list[Any] = [entry.cost_factor[year] * size.annuity for size in asset.sizes]
        cost = _cell(sum(amount * rate for amount, rate in zip(amounts, rates, strict=True)))
        tables["investments"].append([*what, entry.location, year, amounts[0], cost])
        if len(amounts) == 1:
            hours = asset.energy_mwh / asset.p_max_mw if isinstance(asset, Storage) else None
            amounts, rates = [*amounts, hours and _cell(hours * amounts[0])], [*rates, None]
        tables["additions"].append([*what, year, *amounts, *map(_cell, rates)])
        worn = (y for y in years if y > year and year not in plan.study.vintages(asset, y))
        leaving[next(worn, None)] += amounts[0]
    tables["retirements"] += ([*what, year, mw] for year, mw in leaving.items() if year is not None)


def _add_year(
    tables: Tables, realisation: str, operation: Operation, duals: dict[int, float]
) -> None:
    year, study = operation.year, operation.study
    slots = [[realisation, year, period.period] for period in study.periods]
    least = min(negligible_mw(study, operation.plan.area), LEAST_SHOWN)
    for table, rows in operation.reports.items():
        for period, cells, shown in rows:
            if abs(pyo.value(shown)) > least:
                when = [realisation, year] if period is None else slots[period]
                tables[table].append(when + [_cell(cell, duals) for cell in cells])
    for deviation in operation.deviations.values():
        if deviation.variable.value:
            add_deviation(tables, slots[deviation.period], deviation)
    add_yearly_rows(tables, realisation, operation.plan, year, _costs(operation, year))
