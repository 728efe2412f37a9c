"""Capacity by technology and year, like Figure 4 of the MMCOP report."""

from collections.abc import Iterator, Sequence

from mmcop.reporting.data.dispatch import LOAD
from mmcop.reporting.data.holdings import BRANCHES, Holding, holdings, label
from mmcop.reporting.data.rows import summed
from mmcop.reporting.data.source import Source, once
from mmcop.reporting.data.statistics import OTHER_COSTS, TRANSMISSION, electric, statistics
from mmcop.reporting.html.blocks import Block, Chart, Number, Section, Table, area_views
from mmcop.reporting.html.figures import (
    Figure,
    axis,
    categories,
    figure,
    stacked,
    technology_colours,
)


def capacity(source: Source) -> Section:
    held, years = holdings(source), source.study.years
    colours = colours_of(source)
    installed: dict[tuple[str, ...], Figure] = {}
    changes: dict[tuple[str, ...], Figure] = {}
    for view, areas in area_views(source.shown).items():
        own = [holding for holding in held if holding.area in areas]
        megawatts = summed(((r.technology, r.year), r.capacity_mw) for r in electric(source, areas))
        traces = stacked(megawatts, years, "MW", colours)
        installed[(view,)] = figure(traces, categories(), axis("MW"), 400)
        if steps := list(_changes(source, own, areas)):
            changes[(view,)] = _changes_figure(steps, years, colours)
    caption = "What is in service in each model year."
    if any(row.capacity_mw < 0 for row in electric(source)):
        caption += " What only draws power lies below the axis."
    caption += " Other carriers than electricity are left out." * any(not h.electric for h in held)
    blocks: list[Block] = [Chart("capacity", "Installed capacity", caption, installed, ("Area",))]
    if changes:
        caption = "Above the axis what enters service, lines and ties too; below it what leaves."
        blocks.append(Chart("changes", "Built and retired", caption, changes, ("Area",)))
    return Section("capacity", "Capacity", [*blocks, _retirements(source)])


@once
def colours_of(source: Source) -> dict[str, str]:
    """A technology has one colour in every chart."""
    rows = (row for row in statistics(source) if row.technology not in (LOAD, OTHER_COSTS))
    held = (holding.technology for holding in holdings(source))
    return technology_colours([*held, *(row.technology for row in rows), TRANSMISSION])


def _retirements(source: Source) -> Table:
    rows: list[list[str | Number]] = [
        [str(r.year), r.name, label(r.kind, r.technology), r.area, Number(r.capacity_mw)]
        for r in sorted(source.rows("retirements"), key=lambda row: row.year)
    ]
    return Table("What leaves service", ("From", "Name", "What", "Area", "MW"), rows)


def _changes(
    source: Source, held: list[Holding], areas: Sequence[str]
) -> Iterator[tuple[tuple[str, int], float]]:
    technology = {(h.area, h.kind, h.asset.name): h.technology for h in held}
    for table, sign in (("investments", 1), ("retirements", -1)):
        rows = (row for row in source.rows(table) if row.area in areas and row.capacity_mw)
        for row in {(r.kind == "tie" or r.area, r.kind, r.name, r.year): r for r in rows}.values():
            key = row.area, row.kind, row.name
            name = TRANSMISSION if row.kind in BRANCHES else technology[key]
            yield (name, row.year), sign * row.capacity_mw


def _changes_figure(
    steps: list[tuple[tuple[str, int], float]], years: Sequence[int], colours: dict[str, str]
) -> Figure:
    traces, listed = [], set()
    for sign in (1, -1):
        for trace in stacked(summed(s for s in steps if s[1] * sign > 0), years, "MW", colours):
            name = trace["name"]
            traces.append(trace | {"legendgroup": name, "showlegend": name not in listed})
            listed.add(name)
    return figure(traces, categories(), axis("MW"))
