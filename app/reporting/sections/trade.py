"""Flows and prices on the ties, and prices within the areas."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mmcop.reporting.data.holdings import tie_flows
from mmcop.reporting.data.prices import area_prices, end_prices
from mmcop.reporting.data.rows import grouped, of_forecast, summed
from mmcop.reporting.data.source import Series, Source
from mmcop.reporting.data.steps import steps
from mmcop.reporting.html.blocks import Block, Chart, Money, Number, Section, Table, area_views
from mmcop.reporting.html.figures import INK, Figure, categories, figure, text
from mmcop.reporting.sections.hours import price_duration
from mmcop.results.columns import Key

Cells = Mapping[Key, Series]  # By row and year.
Scale = Callable[[Series], dict[str, Any]]
LEAST_HELP_MW = 0.5  # Less would be shown as 0.
MOST_LABELLED_PERIODS, MOST_TIES, ROW_HEIGHT, MOST_HEIGHT = 12, 20, 26, 600


def trade(source: Source) -> Section:
    flows, unit = tie_flows(source), Money(source.study.currency).per("MWh")
    daily = " Each day's mean is shown." * (not steps(source).are_periods)
    blocks: list[Block] = []
    if flows:
        blocks += [_totals(source), *_tie_charts(source, unit, daily), _help(source)]
    if means := area_prices(source):
        caption = "The mean over each area's buses, at the forecast and with the commitment held."
        views = _views(source, {next(iter(area_views(source.shown))): means}, unit, _price_scale)
        chart = Chart("prices", "Prices in the areas", caption + daily, views, ("Area", "Year"))
        blocks += [chart, *price_duration(source, unit)]
    return Section("trade", "Trade and prices" if flows else "Prices", blocks)


def _tie_charts(source: Source, unit: str, daily: str) -> Iterator[Chart]:
    """Many ties are shown by pair of areas at first, and one by one for a chosen area."""
    ends = {tie.name: (tie.from_area, tie.to_area) for tie in source.study.ties}
    flows, at_ends = tie_flows(source), {k: (a + b) / 2 for k, (a, b) in end_prices(source).items()}
    worth = source.tie_series("tie_flows", "price")[0] | at_ends
    many = len({tie for tie, _ in flows}) > MOST_TIES
    megawatts, prices = dict[str, Cells](), dict[str, Cells]()
    for view, areas in area_views(source.study.areas).items():
        if len(areas) > 1 and many:
            megawatts[view], prices[view] = _by_pair(flows, worth, ends, list(areas))
        elif len(areas) > 1 or many:
            own = (key for key in flows if any(area in areas for area in ends[key[0]]))
            cells = {(f"{tie}: {' → '.join(ends[tie])}", year): (tie, year) for tie, year in own}
            megawatts[view] = {row: flows[key] for row, key in cells.items()}
            prices[view] = {row: worth[key] for row, key in cells.items()}
    more = daily + " Choose an area to see each of its ties." * many
    caption = "Blue runs with the arrow, and amber against it." + more
    views = _views(source, megawatts, "MW", _flow_scale)
    yield Chart("tie_flows", "Tie flows", caption, views, ("Area", "Year"))
    caption = "What a MWh is worth at the border, undiscounted." + more
    views = _views(source, prices, unit, _price_scale)
    yield Chart("tie_prices", "Tie prices", caption, views, ("Area", "Year"))


def _by_pair(
    flows: Cells, prices: Cells, ends: Mapping[str, tuple[str, str]], areas: list[str]
) -> tuple[Cells, Cells]:
    """The net flow and the mean price."""
    pairs = {tie: tuple(sorted(pair, key=areas.index)) for tie, pair in ends.items()}
    ordered = sorted(flows, key=lambda key: list(map(areas.index, pairs[key[0]])))
    cells: Mapping[Key, list[Key]] = grouped(ordered, lambda k: (" → ".join(pairs[k[0]]), k[1]))
    sign = {tie: 1 if pairs[tie] == pair else -1 for tie, pair in ends.items()}
    net = {row: np.sum([sign[k[0]] * flows[k] for k in own], axis=0) for row, own in cells.items()}
    return net, {row: np.mean([prices[k] for k in own], axis=0) for row, own in cells.items()}


def _flow_scale(values: Series) -> dict[str, Any]:
    most = float(np.abs(values).max(initial=1))
    colours = [[0, "#e8a63a"], [0.5, "#f7f7f7"], [1, "#6ba3d6"]]
    return {"colorscale": colours, "zmin": -most, "zmax": most}


def _price_scale(values: Series) -> dict[str, Any]:
    """It ends at the 5th and 95th percentiles, or one scarce hour would bleach the rest."""
    ranked = np.sort(values)
    low, high = ranked[[len(ranked) // 20, -1 - len(ranked) // 20]].tolist()
    return {"colorscale": [[0, "#f8f6fb"], [1, "#aa8cd0"]], "zmin": low, "zmax": max(high, low + 1)}


def _views(
    source: Source, by_area: Mapping[str, Cells], unit: str, scale: Scale
) -> dict[tuple[str, ...], Figure]:
    drawn, views = steps(source), dict[tuple[str, ...], Figure]()
    blank = [None] * len(drawn.names)
    for view, cells in ((view, cells) for view, cells in by_area.items() if cells):
        means = {key: drawn.mean(values).round(2) for key, values in cells.items()}
        rows = list(dict.fromkeys(row for row, _ in means))
        colours = scale(np.ravel([*means.values()]))
        for year in reversed(source.study.years):
            z = [means[row, year].tolist() if (row, year) in means else blank for row in rows]
            views[view, str(year)] = _heatmap(rows, drawn.names, z, unit, colours)
    return views


def _heatmap(
    rows: Sequence[str],
    periods: Sequence[str],
    z: Sequence[Sequence[float | None]],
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
        "z": z,
        "hoverongaps": False,
        "textfont": {"color": INK},
        "xgap": int(few),
        "ygap": 1,
        "hovertemplate": f"%{{y}}<br>%{{x}}: %{{z:,}} {text(unit)}<extra></extra>",
        "colorbar": {
            "title": {"text": text(unit), "side": "right"},
            "thickness": 10,
            "outlinewidth": 0,
        },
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
        ((ends[tie][::sign], year), energy)
        for (tie, year), flow in tie_flows(source).items()
        for sign in (1, -1)
        if (energy := source.over_year(np.maximum(sign * flow, 0)) / 1000) > 1e-6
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
