"""Emissions and the renewable share, against their limits."""

from collections.abc import Iterator, Mapping, Sequence

from mmcop.cases.schema.area import resource_kinds
from mmcop.cases.schema.shared_limits import SHARED
from mmcop.reporting.data.dispatch import LINKS, converters, electricity
from mmcop.reporting.data.holdings import Holding
from mmcop.reporting.data.rows import of_forecast, summed
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Chart, Money, Number, Section, Table, area_views
from mmcop.reporting.html.figures import (
    LIGHT_GREY,
    RED,
    Figure,
    axis,
    bars,
    categories,
    figure,
    ticks,
)

Yearly = Mapping[tuple[str, int], float]  # By (area, year).
RULES = {
    "co2_t": "CO2, at most (t)",
    "renewable_mwh": "Renewable energy, at least (MWh)",
    "firm_capacity_mw": "Firm capacity, at least (MW)",
    "phase_out_mw": "Phase-out, at most (MW)",
    "investment": "Investment, at most",
    "max_capacity_mw": "{}, at most (MW)",
    "min_capacity_mw": "{}, at least (MW)",
    "at_most": "{}, at most",
    "at_least": "{}, at least",
}


def policies(source: Source) -> Section:
    emissions = list(_emissions(source))
    renewables = list(_renewable_share(source)) if source.shown else []
    blocks: list[Block] = [*emissions, _limits(source), *renewables]
    topics = ["emissions"] * bool(emissions) + ["renewables"] * bool(renewables)
    return Section("policies", " and ".join(topics).capitalize() or "Limits", blocks)


def _stated(source: Source, rule: str, column: str) -> dict[tuple[str, int], float]:
    rows = (row for row in source.forecast("policies") if row.rule == rule)
    return {(r.area, r.year): getattr(r, column) for r in rows if getattr(r, column) is not None}


def _shared(source: Source, rule: str) -> dict[int, float]:
    return {
        row.year: row.limit
        for row in of_forecast(source.rows("shared_policies"))
        if row.rule == rule
    }


def _total(values: Yearly, areas: Sequence[str], year: int) -> float:
    return sum(values.get((area, year), 0) for area in areas)


def _joint_limit(limits: Yearly, areas: Sequence[str], year: int) -> float | None:
    """Areas have a limit together only if each has one."""
    return _total(limits, areas, year) if all((a, year) in limits for a in areas) else None


def _against_limits(
    years: Sequence[int],
    values: list[float],
    limits: list[float | None],
    names: tuple[str, str],
    unit: str,
    colour: str,
) -> Figure:
    x = list(map(str, years))
    traces = [bars(names[0], x, values, unit, colour)]
    if any(limit is not None for limit in limits):
        traces.append(ticks(names[1], x, limits, unit, RED))
    return figure(traces, categories(), axis(unit, rangemode="tozero"), 300)


def _emissions(source: Source) -> Iterator[Chart]:
    emitted, caps = _stated(source, "co2_t", "value"), _stated(source, "co2_t", "limit")
    if not (any(emitted.values()) or caps):
        return
    years, views = source.study.years, dict[tuple[str, ...], Figure]()
    shared = _shared(source, "co2_t")
    for view, areas in area_views(source.shown).items():
        values = [_total(emitted, areas, year) for year in years]
        limits = [_joint_limit(caps, areas, year) for year in years]
        names = "emitted", "cap" if len(areas) == 1 else "sum of the caps"
        if shared and len(areas) == len(source.study.areas):
            limits, names = [shared.get(year) for year in years], ("emitted", "shared cap")
        views[(view,)] = _against_limits(years, values, limits, names, "t a year", LIGHT_GREY)
    caption = "At the forecast." + " Each area has its own cap." * bool(caps)
    caption += " All areas share a cap." * bool(shared)
    caption += " Its price is in the table below." * bool(shared or caps)
    yield Chart("emissions", "CO2 emissions", caption, views, ("Area",))


def _counts_as_renewable(holding: Holding) -> bool:
    """Storage counts, so that its losses come off."""
    counts = getattr(holding.asset, "counts_as_renewable", holding.asset.ROLE == "storage")
    return getattr(holding.asset, "kind", "") == "renewable" if counts is None else bool(counts)


def _renewable_share(source: Source) -> Iterator[Chart]:
    electric = {(a.name, bus.name) for a in source.areas for bus in a.buses if bus.electric}
    converting = {
        key
        for key, link in converters(source).items()
        if link.counts_as_renewable or (key[0], link.from_bus) in electric
    }
    terms = [
        (
            (row.area, row.year),
            source.over_year(row.power_mw),
            "converted" if row.kind in LINKS and (row.area, row.name) in converting else row.kind,
            row.holding,
        )
        for row in electricity(source)
    ]
    loads = {"load", *(kind for kind, record in resource_kinds().items() if record.LOWERS_DEMAND)}
    demand = summed((at, -mwh) for at, mwh, kind, _ in terms if kind in loads)
    green = summed(
        (at, mwh)
        for at, mwh, kind, h in terms
        if kind in ("spill", "converted") or (h and _counts_as_renewable(h))
    )
    needed, shared = _stated(source, "renewable_mwh", "limit"), _shared(source, "renewable_mwh")
    if not needed and not any(mwh > 0 for mwh in green.values()):
        return
    years, views = source.study.years, dict[tuple[str, ...], Figure]()
    for view, areas in area_views(source.shown).items():
        values, limits = [], []
        for year in years:
            whole, limit = _total(demand, areas, year), _joint_limit(needed, areas, year)
            limit = shared.get(year, limit) if len(areas) == len(source.study.areas) else limit
            percent = 100 / whole if whole > 0 else 0
            values.append(percent * _total(green, areas, year))
            limits.append(None if limit is None else percent * limit)
        names = "renewable energy", "standard" if len(areas) == 1 else "the standards together"
        views[(view,)] = _against_limits(years, values, limits, names, "% of demand", "#94cf9f")
    caption = "At the forecast. Exports count, and spill and storage losses are taken off."
    yield Chart("renewables", "Renewable share", caption, views, ("Area",))


def _title(rule: str) -> str:
    kind, _, subject = rule.partition(":")
    return RULES[kind].format(subject) if kind in RULES else rule


def _limits(source: Source) -> Table:
    own = (row for row in source.forecast("policies") if not row.rule.startswith(SHARED))
    stated = [("all", row) for row in of_forecast(source.rows("shared_policies"))]
    stated += [(row.area, row) for row in own if row.limit is not None]
    rows: list[list[str | Number]] = [
        [
            *(_title(row.rule), area, str(row.year)),
            *(Number(row.limit), Number(row.value), Number(row.shadow_price, ",.2f")),
        ]
        for area, row in sorted(stated, key=lambda pair: (pair[1].rule, pair[1].year))
    ]
    price = Money(source.study.currency).title("Shadow price")
    headings = "Rule", "Area", "Year", "Limit", "Reached", price
    caption = "The shadow price is what easing the limit by one unit would save in that year."
    return Table("Limits and their prices", headings, rows, caption)
