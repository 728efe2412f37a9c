"""The map: areas, what is new, routes and congestion."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from mmcop.reporting.data.branches import Branch, internal_branches, ties
from mmcop.reporting.data.holdings import Holding, holdings
from mmcop.reporting.data.placement import Node, Placement, diagram, outlines, place
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Chart, Number, Section, Table
from mmcop.reporting.html.figures import (
    GREEN,
    GREY,
    INK,
    LIGHT_GREY,
    RED,
    Figure,
    Trace,
    area_colours,
    figure,
    text,
)

NewAt = dict[Node, list[Holding]]
MOST_LABELLED, MOST_WITHOUT_OVERVIEW, MOST_LISTED, MOST_ROUTE_POINTS = 12, 5, 10, 300
STYLES: dict[str, dict[str, Any]] = {
    "route not chosen": {"color": GREY, "width": 1.5, "dash": "dot"},
    "new line or tie": {"color": "#6fd6a8", "width": 8},
    "line": {"color": LIGHT_GREY, "width": 1.2},
    "tie": {"color": "#5b6f87", "width": 1.2, "dash": "4px,3px"},
    "at its limit at times": {"color": "#ee8a5e", "width": 2.2},
    "at its limit over half the time": {"color": RED, "width": 3},
}


def network(source: Source) -> Section:
    study, between, blocks = source.study, [*ties(source)], list[Block]()
    branches = [*internal_branches(source), *between]
    if source.shown:
        placed = place(study, source.areas)
        caption = "Drag to zoom, and point at a bus or at the middle of a line."
        if not placed.geographic:
            caption = f"A diagram, since the buses have no coordinates. {caption}"
        new = [holding for holding in holdings(source) if holding.new_mw]
        blocks.append(_chart("map", "The grid", caption, source, placed, branches, new))
    if not source.shown or len(study.areas) > MOST_WITHOUT_OVERVIEW:
        caption = "A diagram. Point at the middle of a connection for its ties."
        placed = diagram(study, ())
        blocks.append(_chart("areas", "Areas and ties", caption, source, placed, between, []))
    return Section("network", "Network", [*blocks, _congestion(branches)])


def _chart(
    key: str,
    title: str,
    caption: str,
    source: Source,
    placed: Placement,
    branches: list[Branch],
    new: list[Holding],
) -> Chart:
    if placed.geographic:
        branches = [b for b in branches if all(area in placed.centres for area, _ in b.ends)]
    else:
        branches = [replace(branch, route=()) for branch in branches]
    colours = area_colours(source.study.areas)
    shading = list(_shading(placed, colours))
    views: dict[tuple[str, ...], Figure] = {}
    for year in reversed(source.study.years):
        traces = [*shading, *_lines(placed, branches, year), _midpoints(placed, branches, year)]
        at_bus = grouped((h for h in new if year in h.new_mw), lambda h: (h.area, h.asset.bus))
        traces += [*_nodes(placed, colours, at_bus, year), *_new_resources(placed, at_bus, year)]
        views[(str(year),)] = figure(
            traces,
            {"visible": False},
            {"visible": False, "scaleanchor": "x"},
            _height(placed),
            meta={"least_width": 860 * (len(placed.buses) > 100 or len(placed.centres) > 8)},
            annotations=list(_area_names(placed)),
            hovermode="closest",
        )
    return Chart(key, title, caption, views, ("Year",))


def _height(placed: Placement) -> int:
    """What suits the grid's shape on a wide page."""
    points = [*placed.buses.values(), *placed.centres.values()]
    x, y = [point.real for point in points], [point.imag for point in points]
    shape = (max(y) - min(y)) / (max(x) - min(x) or 1)
    return int(min(220 + 1000 * shape, 700 if len(points) > MOST_LABELLED else 460))


def _path(placed: Placement, branch: Branch) -> list[complex]:
    """A route is turned and scaled onto its buses, whose coordinates may be projected."""
    start, end = map(placed.of, branch.ends)
    route = branch.route
    if len(route) < 3 or route[0] == route[-1] or not all(e in placed.buses for e in branch.ends):
        return [start, end]
    x_scale = placed.x_scale if placed.x_scale != 1 else math.cos(math.radians(route[0].imag))
    step = len(route) // MOST_ROUTE_POINTS + 1
    points = [complex(p.real * x_scale, p.imag) for p in (*route[:-1:step], route[-1])]
    turn = (end - start) / (points[-1] - points[0])
    return [start + (point - points[0]) * turn for point in points]


def _styles(branch: Branch, year: int) -> list[str]:
    if year not in branch.loading:
        return ["route not chosen"] if branch.route and not branch.loading else []
    style = "tie" if branch.kind == "tie" else "line"
    if share := branch.loading[year][1]:
        style = "at its limit over half the time" if share > 0.5 else "at its limit at times"
    return [style, *["new line or tie"] * (year in branch.new)]


def _scatter(points: Iterable[complex | None], **more: Any) -> Trace:
    listed = list(points)
    x = [None if point is None else round(point.real, 5) for point in listed]
    y = [None if point is None else round(point.imag, 5) for point in listed]
    return {"type": "scatter", "x": x, "y": y, "mode": "markers", "hoverinfo": "text", **more}


def _shading(placed: Placement, colours: dict[str, str]) -> Iterator[Trace]:
    for area, outline in outlines(placed).items():
        style = {"fill": "toself", "fillcolor": colours[area], "opacity": 0.12, "mode": "none"}
        yield _scatter(outline, **style, hoverinfo="skip", showlegend=False)


def _lines(placed: Placement, branches: list[Branch], year: int) -> Iterator[Trace]:
    paths: dict[str, dict[tuple[complex, ...], None]] = {style: {} for style in STYLES}
    for branch in branches:
        for style in _styles(branch, year):
            path = _path(placed, branch)
            # Parallel circuits are drawn once, or their dashes would fill each other's gaps.
            if tuple(path[::-1]) not in paths[style]:
                paths[style][tuple(path)] = None
    for style, own in paths.items():
        if own:
            points = (point for path in own for point in (*path, None))
            yield _scatter(points, name=style, mode="lines", line=STYLES[style], hoverinfo="skip")


def _midpoints(placed: Placement, branches: list[Branch], year: int) -> Trace:
    def middle(branch: Branch) -> complex:
        path = _path(placed, branch)
        return (path[len(path) // 2] + path[(len(path) - 1) // 2]) / 2

    together = grouped((branch for branch in branches if _styles(branch, year)), middle)
    words = ["<br>".join(_describe(b, year) for b in own) for own in together.values()]
    marker = {"size": 10, "color": "white", "opacity": 0}
    return _scatter(together, hovertext=words, marker=marker, showlegend=False)


def _describe(branch: Branch, year: int) -> str:
    name = f"<b>{text(branch.name)}</b>"
    if year not in branch.loading:
        return f"{name}: not built"
    peak, share = branch.loading[year]
    words = f"{name}: up to {peak:,.0f}"
    words += f" of {branch.rating_mw[year]:,.0f} MW" if branch.rating_mw[year] else " MW"
    words += f", at its limit {share:.1%} of the time" * (share > 0)
    return words + (f", new in {min(branch.new)}" if year in branch.new else "")


def _nodes(placed: Placement, colours: dict[str, str], at_bus: NewAt, year: int) -> Iterator[Trace]:
    if buses := placed.buses:
        few = len(buses) <= MOST_LABELLED
        size = 11 if few else 8 if len(buses) < 150 else 6
        yield _scatter(
            buses.values(),
            hovertext=[_describe_bus(node, at_bus.get(node, ()), year) for node in buses],
            marker={"size": size, "color": [colours[area] for area, _ in buses]},
            showlegend=False,
        )
        if few:
            names = [text(bus) for _, bus in buses]
            room = {"marker": {"size": 22, "opacity": 0}, "textposition": "bottom center"}
            quiet = {"hoverinfo": "skip", "showlegend": False, "cliponaxis": False}
            yield _scatter(buses.values(), mode="markers+text", text=names, **room, **quiet)
    shown = {area for area, _ in buses}
    if closed := {area: at for area, at in placed.centres.items() if area not in shown}:
        yield _scatter(
            closed.values(),
            hovertext=list(map(text, closed)),
            marker={"size": 24, "color": [colours[area] for area in closed], "opacity": 1},
            showlegend=False,
        )


def _area_names(placed: Placement) -> Iterator[dict[str, Any]]:
    shaded = outlines(placed)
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
            "yshift": -4 if own else 13,
            "bgcolor": "rgba(255,255,255,0.75)",
        }


def _describe_bus(node: Node, new: Sequence[Holding], year: int) -> str:
    lines = (
        f"<br><b>{text(h.asset.name)}</b>: {text(h.technology)}, {h.new_mw[year]:,.0f} MW, "
        f"new in {min(h.new_mw)}"
        for h in new
    )
    return f"bus {text(node[1])} in {text(node[0])}{''.join(lines)}"


def _new_resources(placed: Placement, at_bus: NewAt, year: int) -> Iterator[Trace]:
    sizes = [sum(holding.new_mw[year] for holding in own) for own in at_bus.values()]
    if not sizes:
        return
    marker = {"symbol": "diamond", "color": GREEN, "line": {"color": INK, "width": 1}, "opacity": 1}
    marker["size"] = [round(9 + 9 * math.sqrt(size / (max(sizes) or 1)), 1) for size in sizes]
    yield _scatter(map(placed.of, at_bus), name="new resource", hoverinfo="skip", marker=marker)


def _congestion(branches: list[Branch]) -> Table:
    worst = [
        (*max((share, year) for year, (_, share) in branch.loading.items()), branch)
        for branch in branches
        if any(share for _, share in branch.loading.values())
    ]
    worst.sort(key=lambda entry: -entry[0])
    rows: list[list[str | Number]] = [
        [b.name, b.kind, *map(":".join, b.ends), str(y), Number(b.rating_mw[y]), Number(s, ".1%")]
        for s, y, b in worst[:MOST_LISTED]
    ]
    headings = "Name", "What", "From", "To", "Year", "Rating MW", "Time at the limit"
    caption = "At the forecast, each in its worst year."
    caption += f" {len(worst)} reach their limit in all." * (len(worst) > MOST_LISTED)
    return Table("Most congested", headings, rows, caption)
