"""Flows and prices on the ties, and prices within the areas."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from mmcop.reporting.data.rows import Row, grouped, of_forecast, summed
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Chart, Number, Section, Table, area_views
from mmcop.reporting.html.figures import INK, Figure, categories, figure, text

Cells = Mapping[tuple[str, int, str], float]  # By (row, year, period).
Scale = Callable[[Cells], dict[str, Any]]
LEAST_HELP_MW = 0.5  # Less would be shown as 0.
MOST_LABELLED_PERIODS, MOST_TIES, ROW_HEIGHT, MOST_HEIGHT = 12, 20, 26, 600


def trade(source: Source) -> Section:
    flows = of_forecast(source.rows("tie_flows"))
    blocks: list[Block] = (
        [*_tie_charts(source, flows), _totals(source), _help(source)] if flows else []
    )
    if at_buses := source.series("prices"):
        means = {
            (area, year, period): mean
            for (area, year), keys in grouped(at_buses, lambda key: key[:2]).items()
            for period, mean in zip(
                source.hours, np.mean([at_buses[k] for k in keys], axis=0).tolist(), strict=True
            )
        }
        caption = "The mean over each area's buses, at the forecast and with the commitment held."
        views = _views(
            source, {next(iter(area_views(source.shown))): means}, "per MWh", _price_scale
        )
        blocks.append(Chart("prices", "Prices in the areas", caption, views, ("Area", "Year")))
    return Section("trade", "Trade and prices" if flows else "Prices", blocks)


def _tie_charts(source: Source, flows: list[Row]) -> list[Chart]:
    """Many ties are shown by pair of areas at first, and one by one for a chosen area."""
    ends = {tie.name: (tie.from_area, tie.to_area) for tie in source.study.ties}
    at_ends = {
        (row.tie, row.year, row.period): (row.from_price + row.to_price) / 2
        for row in of_forecast(source.rows("tie_prices"))
    }
    flows = [r._replace(price=at_ends.get((r.tie, r.year, r.period), r.price)) for r in flows]
    many = len({row.tie for row in flows}) > MOST_TIES
    megawatts, prices = dict[str, Cells](), dict[str, Cells]()
    for view, areas in area_views(source.study.areas).items():
        if len(areas) > 1 and many:
            megawatts[view], prices[view] = _by_pair(flows, ends, list(areas))
        elif len(areas) > 1 or many:
            own = (row for row in flows if any(area in areas for area in ends[row.tie]))
            cells = {(f"{r.tie}: {' → '.join(ends[r.tie])}", r.year, r.period): r for r in own}
            megawatts[view] = {key: row.flow_mw for key, row in cells.items()}
            prices[view] = {key: row.price for key, row in cells.items()}
    choose = " Choose an area to see each of its ties." * many
    caption = "Blue runs with the arrow, and amber against it." + choose
    views = _views(source, megawatts, "MW", _flow_scale)
    charts = [Chart("tie_flows", "Tie flows", caption, views, ("Area", "Year"))]
    caption = "What a MWh is worth at the border, undiscounted." + choose
    views = _views(source, prices, "per MWh", _price_scale)
    return [*charts, Chart("tie_prices", "Tie prices", caption, views, ("Area", "Year"))]


def _by_pair(
    flows: list[Row], ends: Mapping[str, tuple[str, str]], areas: list[str]
) -> tuple[Cells, Cells]:
    """The net flow and the mean price."""
    pairs = {tie: tuple(sorted(pair, key=areas.index)) for tie, pair in ends.items()}
    ordered = sorted(flows, key=lambda row: list(map(areas.index, pairs[row.tie])))
    cells = grouped(ordered, lambda row: (" → ".join(pairs[row.tie]), row.year, row.period))
    sign = {tie: 1 if pairs[tie] == pair else -1 for tie, pair in ends.items()}
    net = {key: sum(sign[row.tie] * row.flow_mw for row in own) for key, own in cells.items()}
    return net, {key: fmean(row.price for row in own) for key, own in cells.items()}


def _flow_scale(cells: Cells) -> dict[str, Any]:
    most = max(1, *map(abs, cells.values()))
    colours = [[0, "#e8a63a"], [0.5, "#f7f7f7"], [1, "#6ba3d6"]]
    return {"colorscale": colours, "zmin": -most, "zmax": most}


def _price_scale(cells: Cells) -> dict[str, Any]:
    """It ends at the 5th and 95th percentiles, or one scarce hour would bleach the rest."""
    ranked = sorted(cells.values())
    low, high = ranked[len(ranked) // 20], ranked[-1 - len(ranked) // 20]
    return {"colorscale": [[0, "#f8f6fb"], [1, "#aa8cd0"]], "zmin": low, "zmax": max(high, low + 1)}


def _views(
    source: Source, by_area: Mapping[str, Cells], unit: str, scale: Scale
) -> dict[tuple[str, ...], Figure]:
    periods, views = list(source.hours), dict[tuple[str, ...], Figure]()
    for view, cells in by_area.items():
        if not cells:
            continue
        rows, colours = list(dict.fromkeys(row for row, _, _ in cells)), scale(cells)
        for year in reversed(source.study.years):
            z = [[cells.get((row, year, period)) for period in periods] for row in rows]
            views[view, str(year)] = _heatmap(rows, periods, z, unit, colours)
    return views


def _heatmap(
    rows: Sequence[str],
    periods: Sequence[str],
    z: list[list[float | None]],
    unit: str,
    scale: dict[str, Any],
) -> Figure:
    height = min(ROW_HEIGHT * len(rows), max(MOST_HEIGHT, 17 * len(rows)))
    few = len(periods) <= MOST_LABELLED_PERIODS
    largest = max(abs(value or 0) for row in z for value in row)
    trace = {
        "type": "heatmap",
        "x": list(map(text, periods)),
        "y": list(map(text, rows)),
        "z": [[None if value is None else round(value, 2) for value in row] for row in z],
        "hoverongaps": False,
        "textfont": {"color": INK},
        "xgap": int(few),
        "ygap": 1,
        "hovertemplate": f"%{{y}}<br>%{{x}}: %{{z:,}} {unit}<extra></extra>",
        "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 10, "outlinewidth": 0},
        "showscale": not few,
        "texttemplate": f"%{{z:,.{int(largest < 1000)}f}}" * few,
        **scale,
    }
    x = categories(unit * few, side="top", ticks="", **({} if few else {"nticks": 8}))
    y = categories(autorange="reversed", dtick=1, ticks="", tickfont={"size": 11})
    meta = {"least_width": 7 * max(map(len, rows)) + (36 * len(periods) if few else 300)}
    return figure([trace], x, y, height + (80 if few else 110), showlegend=False, meta=meta)


def _totals(source: Source) -> Table:
    ends = {tie.name: (tie.from_area, tie.to_area) for tie in source.study.ties}
    gwh = summed(
        ((ends[row.tie][:: 1 if row.flow_mw > 0 else -1], row.year), energy)
        for row in of_forecast(source.rows("tie_flows"))
        if (energy := abs(row.flow_mw) * source.hours[row.period] / 1000) > 1e-6
    )
    years, order = source.study.years, source.study.areas.index
    pairs = sorted({pair for pair, _ in gwh}, key=lambda pair: list(map(order, pair)))
    rows: list[list[str | Number]] = [
        [*pair, *(Number(gwh[pair, year], ",.1f") for year in years)] for pair in pairs
    ]
    caption = "GWh a year, added up over the ties between two areas."
    return Table("Energy traded", ["From", "To", *map(str, years)], rows, caption)


def _help(source: Source) -> Table:
    held = grouped(
        of_forecast(source.rows("tie_help")), lambda r: (r.year, r.tie, r.to_area, r.kind)
    )
    what = {"help": "may be called", "reserve": "spinning reserve", "capacity": "firm capacity"}
    rows: list[list[str | Number]] = [
        [str(year), tie, area, what[kind], Number(most), Number(mwh / source.study.year_h)]
        for (year, tie, area, kind), own in held.items()
        for mwh in [sum(row.held_mw * source.hours[row.period] for row in own)]
        if (most := max(row.held_mw for row in own)) >= LEAST_HELP_MW
    ]
    headings = "Year", "Tie", "Held for", "As", "Most MW", "Mean MW"
    caption = "Reserve and firm capacity are parts of what may be called."
    return Table("Help across the ties", headings, rows, caption)
