"""The grid on a map, with prices, flows and what is new, and where it is congested."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mmcop.reporting.data.branches import Branch, branches
from mmcop.reporting.data.holdings import Holding, holdings
from mmcop.reporting.data.placement import Node, Placement, diagram, outlines, place
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Chart, Money, Number, Section, Table
from mmcop.reporting.html.figures import GREEN, INK, Figure, Trace, area_colours, figure, text
from mmcop.reporting.sections.map_branches import (
    DARK_GREEN,
    SLATE,
    labels,
    lines,
    midpoints,
    scatter,
)

NewAt = dict[Node, list[Holding]]
FEW_BUSES, MOST_LABELLED = 12, 120
MOST_WITHOUT_OVERVIEW, MOST_LISTED = 5, 10
# The width and height of a label, as shares of the map.
ROOM_FOR_SIZE, ROOM_FOR_NAME = 0.09 + 0.035j, 0.022 + 0.012j
PRICE_COLOURS = [[0, "#fdf0b8"], [0.5, "#c983b9"], [1, "#3f2480"]]


def network(source: Source) -> Section:
    study, blocks = source.study, list[Block]()
    if source.shown:
        placed = place(study, source.areas)
        caption = (
            "A bus has the colour of its mean price, and an arrow shows a line's mean flow, both "
            "at the forecast. Green is what the plan has built by that year."
        )
        if not placed.geographic:
            caption = f"A diagram, since the buses have no coordinates. {caption}"
        blocks.append(Chart("map", "The grid", caption, _views(source, placed), ("Year",)))
    if not source.shown or len(study.areas) > MOST_WITHOUT_OVERVIEW:
        caption = "A diagram. Point at the middle of a connection for its ties."
        views = _views(source, diagram(study, ()))
        blocks.append(Chart("areas", "Areas and ties", caption, views, ("Year",)))
    return Section("network", "Network", [*blocks, _congestion(source)])


def _views(source: Source, placed: Placement) -> dict[tuple[str, ...], Figure]:
    drawn = [branch for branch in branches(source) if placed.buses or branch.kind == "tie"]
    if placed.geographic:
        drawn = [b for b in drawn if all(area in placed.centres for area, _ in b.ends)]
    else:
        drawn = [replace(branch, route=()) for branch in drawn]
    colours, shaded = area_colours(source.study.areas), outlines(placed)
    new = [holding for holding in holdings(source) if holding.new_mw and placed.buses]
    crowded = len(placed.buses) > 40 or len(placed.centres) > 8
    views: dict[tuple[str, ...], Figure] = {}
    for year in reversed(source.study.years):
        at_bus = grouped((h for h in new if year in h.new_mw), lambda h: (h.area, h.asset.bus))
        traces = [*_shading(shaded, colours), *lines(placed, drawn, year, source.study.year_h)]
        traces += [*midpoints(placed, drawn, year), *_buses(source, placed, at_bus, year)]
        traces += [*_other_areas(placed, colours), *_new_resources(placed, at_bus, year)]
        views[(str(year),)] = figure(
            traces,
            {"visible": False},
            {"visible": False, "scaleanchor": "x"},
            _height(placed),
            meta={"least_width": 860 if crowded else 560 * (len(placed.buses) > 3)},
            annotations=list(_area_names(placed, shaded)),
            hovermode="closest",
        )
    return views


def _height(placed: Placement) -> int:
    """What suits the grid's shape on a wide page."""
    points = [*placed.buses.values(), *placed.centres.values()]
    x, y = [point.real for point in points], [point.imag for point in points]
    shape = (max(y) - min(y)) / (max(x) - min(x) or 1)
    return int(min(260 + 1000 * shape, 760 if len(points) > FEW_BUSES else 460))


def _shading(shaded: dict[str, list[complex]], colours: dict[str, str]) -> Iterator[Trace]:
    for area, outline in shaded.items():
        style = {"fill": "toself", "fillcolor": colours[area], "opacity": 0.1, "mode": "none"}
        yield scatter(outline, **style, hoverinfo="skip", showlegend=False)


def _buses(source: Source, placed: Placement, at_bus: NewAt, year: int) -> Iterator[Trace]:
    if not (buses := placed.buses):
        return
    hourly, unit = source.series("prices"), text(Money(source.study.currency).per("MWh"))
    prices = {
        (area, bus): round(source.over_year(hourly[area, year, bus]) / source.study.year_h, 2)
        for area, bus in buses
        if (area, year, bus) in hourly
    }
    size = 15 if len(buses) <= FEW_BUSES else 11 if len(buses) <= MOST_LABELLED else 7
    marker: dict[str, Any] = {"size": size, "color": SLATE, "line": {"color": INK, "width": 0.6}}
    if ranked := sorted(prices.values()):  # The scale leaves out the few at either end.
        low, high = ranked[len(ranked) // 20], ranked[-1 - len(ranked) // 20]
        bar = {"title": {"text": f"price, {unit}", "side": "right"}, "thickness": 10}
        bar |= {"lenmode": "pixels", "len": 180, "tickfont": {"size": 11}}
        marker |= {
            "color": [prices.get(node, "white") for node in buses],
            "colorscale": PRICE_COLOURS,
        }
        marker |= {"cmin": low, "cmax": max(high, low + 1), "colorbar": bar | {"outlinewidth": 0}}
    words = [
        f"bus {text(node[1])} in {text(node[0])}"
        + (f": {prices[node]:,.2f} {unit}" if node in prices else "")
        + _describe_new(at_bus.get(node, ()), year)
        for node in buses
    ]
    yield scatter(buses.values(), hovertext=words, marker=marker, showlegend=False)
    if len(buses) <= MOST_LABELLED:
        named = _with_room(placed, list(buses), ROOM_FOR_NAME)
        names, sizes = (
            [text(bus) for _, bus in named],
            (13, 22) if len(buses) <= FEW_BUSES else (9, 12),
        )
        yield labels(map(buses.__getitem__, named), names, "bottom center", SLATE, *sizes)


def _other_areas(placed: Placement, colours: dict[str, str]) -> Iterator[Trace]:
    shown = {area for area, _ in placed.buses}
    if closed := {area: at for area, at in placed.centres.items() if area not in shown}:
        yield scatter(
            closed.values(),
            hovertext=list(map(text, closed)),
            marker={"size": 24, "color": [colours[area] for area in closed], "opacity": 1},
            showlegend=False,
        )


def _area_names(placed: Placement, shaded: dict[str, list[complex]]) -> Iterator[dict[str, Any]]:
    for area, centre in placed.centres.items():
        own = shaded.get(area, [])
        top = max(point.imag for point in own or [centre])
        highest = [point.real for point in own or [centre] if point.imag > top - 1e-6]
        yield {
            "x": sum(highest) / len(highest),
            "y": top,
            "text": f"<b>{text(area)}</b>",
            "showarrow": False,
            "yanchor": "bottom",
            "yshift": 6 if own else 13,
            "bgcolor": "rgba(255,255,255,0.75)",
        }


def _describe_new(new: Sequence[Holding], year: int) -> str:
    return "".join(
        f"<br><b>{text(h.asset.name)}</b>: {text(h.technology)}, {h.new_mw[year]:,.0f} MW, "
        f"new in {min(h.new_mw)}"
        for h in new
    )


def _new_resources(placed: Placement, at_bus: NewAt, year: int) -> Iterator[Trace]:
    """A ring around the bus, which leaves its price in sight."""
    sizes = {node: sum(holding.new_mw[year] for holding in own) for node, own in at_bus.items()}
    if not sizes:
        return
    largest = _with_room(placed, sorted(sizes, key=lambda node: -sizes[node]), ROOM_FOR_SIZE)
    words = [f"<b>+{sizes[node]:,.0f} MW</b>" for node in largest]
    yield labels(map(placed.of, largest), words, "top right", DARK_GREEN, clear=14)
    size = 23 if len(placed.buses) <= FEW_BUSES else 18
    marker = {"symbol": "circle-open", "color": GREEN, "line": {"width": 3}, "size": size}
    yield scatter(map(placed.of, at_bus), name="new resource", hoverinfo="skip", marker=marker)


def _with_room(placed: Placement, nodes: list[Node], size: complex) -> list[Node]:
    """Those whose label would not cover that of an earlier one."""
    middle = sum(placed.buses.values()) / len(placed.buses)
    room = 2 * max(abs(point - middle) for point in placed.buses.values()) * size
    kept: dict[Node, complex] = {}
    for node in nodes:
        at = placed.buses[node]
        near = (other for other in kept.values() if abs(other.real - at.real) <= room.real)
        if all(abs(other.imag - at.imag) > room.imag for other in near):
            kept[node] = at
    return list(kept)


def _congestion(source: Source) -> Table:
    def worst_year(branch: Branch) -> int:
        return max(branch.use, key=lambda year: (branch.use[year].congested_h, year))

    full = (b for b in branches(source) if any(use.congested_h for use in b.use.values()))
    worst = sorted(((worst_year(b), b) for b in full), key=lambda e: -e[1].use[e[0]].congested_h)
    rows: list[list[str | Number]] = [
        [b.name, b.kind, *map(":".join, b.ends), str(year), *map(Number, figures)]
        for year, b in worst[:MOST_LISTED]
        for figures in [(b.rating_mw[year] or None, b.use[year].congested_h, b.use[year].rent)]
    ]
    rent = Money(source.study.currency).title("Rent a year")
    headings = "Name", "What", "From", "To", "Year", "Rating, MW", "Hours at its limit", rent
    caption = (
        "At the forecast, each in its worst year. The congestion rent is the flow times the "
        "difference in price between the two ends. In a meshed grid it can be negative."
    )
    caption += f" {len(worst)} reach their limit in all." * (len(worst) > MOST_LISTED)
    return Table("Most congested", headings, rows, caption)
