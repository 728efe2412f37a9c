"""Who serves the load: by year, by technology, and period by period."""

from mmcop.reporting.data.dispatch import LOAD
from mmcop.reporting.data.holdings import holdings
from mmcop.reporting.data.rows import grouped, summed
from mmcop.reporting.data.source import Source
from mmcop.reporting.data.statistics import Statistic, electric
from mmcop.reporting.data.steps import steps
from mmcop.reporting.html.blocks import Block, Chart, Money, Number, Section, Table, area_views
from mmcop.reporting.html.figures import INK, Figure, axis, categories, figure, stacked, ticks
from mmcop.reporting.sections.capacity import colours_of
from mmcop.reporting.sections.hours import hardest_week, load_duration, power_of, stack, stores


def dispatch(source: Source) -> Section:
    drawn, energy, periods = steps(source), {}, dict[tuple[str, ...], Figure]()
    for view, areas in area_views(source.shown).items():
        energy[view] = _energy(source, electric(source, areas))
        for year in reversed(source.study.years):
            power = {name: drawn.mean(mw) for name, mw in power_of(source, areas, year).items()}
            periods[view, str(year)] = stack(source, drawn.names, power)
    yearly = "At the forecast. Exports, losses and what resources draw lie below the axis."
    each = "Hour by hour." if drawn.are_periods else "Each day's mean."
    if source.study.time == "states":
        each = "In each system state, with the hours of a year that it stands for."
    by_area: dict[tuple[str, ...], Figure] = {(view,): chart for view, chart in energy.items()}
    blocks: list[Block] = [
        Chart("energy", "Energy by technology", yearly, by_area, ("Area",)),
        _technologies(source),
        _curtailment(source),
        Chart("dispatch", "Output by period", each, periods, ("Area", "Year")),
    ]
    blocks += [*hardest_week(source), *load_duration(source), *stores(source)]
    return Section("dispatch", "Operation", blocks)


def _energy(source: Source, rows: list[Statistic]) -> Figure:
    mwh = summed(((row.technology, row.year), row.energy_mwh) for row in rows)
    gwh = summed((key, round(energy, 1) / 1000) for key, energy in mwh.items())
    years = source.study.years
    load = ticks("load", map(str, years), [-gwh[LOAD, year] for year in years], "GWh", INK)
    traces = [*stacked(gwh, years, "GWh", colours_of(source)), load]
    return figure(traces, categories(), axis("GWh a year"), 400)


def _technologies(source: Source) -> Table:
    year, money = source.study.years[-1], Money(source.study.currency)
    held = [row for row in electric(source) if row.year == year and row.capacity_mw > 0]
    emits, rows = any(row.co2_t for row in held), list[list[str | Number]]()
    for name, own in grouped(held, lambda row: row.technology).items():
        mw, mwh = sum(row.capacity_mw for row in own), sum(row.supply_mwh for row in own)
        money_figures = sum(row.operating_cost for row in own), sum(row.revenue for row in own)
        rows.append(
            [
                *(name, Number(mw), Number(mwh / 1000, ",.1f")),
                Number(mwh / (mw * source.study.year_h), ".1%"),
                *map(Number, money_figures),
                *[Number(sum(row.co2_t for row in own))] * emits,
            ]
        )
    rows.sort(key=lambda row: str(row[0]).lower())
    costs = money.title("Running cost"), money.title("Revenue")
    headings = "Technology", "MW", "GWh", "Capacity factor", *costs, *["CO2, t"] * emits
    caption = "At the forecast. Revenue is at the buses' prices, and a store's is net of charging."
    return Table(f"Each technology in {year}", headings, rows, caption)


def _curtailment(source: Source) -> Table:
    years = source.study.years
    kinds = {h.technology for h in holdings(source) if getattr(h.asset, "kind", "") == "renewable"}
    every = [row for row in electric(source) if row.technology in kinds]

    def line(name: str, own: list[Statistic]) -> list[str | Number]:
        lost = summed((row.year, row.curtailment_mwh) for row in own)
        offered = summed((row.year, row.curtailment_mwh + row.supply_mwh) for row in own)
        cells: list[str | Number] = [name]
        for year in years:
            share = lost[year] / offered[year] if offered[year] else None
            cells += [Number(lost[year] / 1000, ",.1f"), Number(share, ".1%")]
        return cells

    curtailed = any(row.curtailment_mwh >= 1 for row in every)
    by_name = grouped(every * curtailed, lambda row: row.technology)
    rows = [line(name, by_name[name]) for name in sorted(by_name, key=str.lower)]
    headings = ["Technology", *(f"{year}, {unit}" for year in years for unit in ("GWh", "share"))]
    caption = "Renewable energy that is available at the forecast, and is not used."
    return Table("Curtailment", headings, rows, caption, line("All", every) * (len(rows) > 1))
