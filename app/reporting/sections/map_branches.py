"""The map's lines and ties: their paths, their styles, their arrows and their labels."""

import cmath
import math
from collections.abc import Iterable, Iterator
from typing import Any

from mmcop.reporting.data.branches import Branch
from mmcop.reporting.data.placement import Placement
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.html.figures import GREY, LIGHT_GREY, RED, Trace, text

MOST_ROUTE_POINTS, MOST_ARROWS, MOST_NAMED = 300, 150, 12
LEAST_ARROW = 0.03  # Of the largest flow. Less would only clutter the map.
DARK_GREEN, SLATE = "#0a6b46", "#44546a"
STYLES: dict[str, dict[str, Any]] = {
    "route not chosen": {"color": GREY, "width": 1.5, "dash": "dot"},
    "new line or tie": {"color": "#6fd6a8", "width": 8},
    "line": {"color": LIGHT_GREY, "width": 1.2},
    "tie": {"color": "#5b6f87", "width": 1.2, "dash": "4px,3px"},
    "at its limit at times": {"color": "#ee8a5e", "width": 2.2},
    "at its limit over half the time": {"color": RED, "width": 3},
}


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


def _styles(branch: Branch, year: int, year_h: float) -> list[str]:
    if year not in branch.use:
        return ["route not chosen"] if branch.route and not branch.use else []
    style = "tie" if branch.kind == "tie" else "line"
    if share := branch.use[year].congested_h / year_h:
        style = "at its limit over half the time" if share > 0.5 else "at its limit at times"
    return [style, *["new line or tie"] * (year in branch.new)]


def scatter(points: Iterable[complex | None], **more: Any) -> Trace:
    listed = list(points)
    x = [None if point is None else round(point.real, 5) for point in listed]
    y = [None if point is None else round(point.imag, 5) for point in listed]
    return {"type": "scatter", "x": x, "y": y, "mode": "markers", "hoverinfo": "text", **more}


def lines(placed: Placement, branches: list[Branch], year: int, year_h: float) -> Iterator[Trace]:
    paths: dict[str, dict[tuple[complex, ...], None]] = {style: {} for style in STYLES}
    for branch in branches:
        for style in _styles(branch, year, year_h):
            path = _path(placed, branch)
            # Parallel circuits are drawn once, or their dashes would fill each other's gaps.
            if tuple(path[::-1]) not in paths[style]:
                paths[style][tuple(path)] = None
    for style, own in paths.items():
        if own:
            points = (point for path in own for point in (*path, None))
            yield scatter(points, name=style, mode="lines", line=STYLES[style], hoverinfo="skip")


def _middle(placed: Placement, branch: Branch) -> tuple[complex, float]:
    """The point halfway, and the angle in which a positive flow runs there."""
    path = _path(placed, branch)
    half = len(path) // 2
    return (path[half] + path[(len(path) - 1) // 2]) / 2, cmath.phase(path[half] - path[half - 1])


def midpoints(placed: Placement, branches: list[Branch], year: int) -> Iterator[Trace]:
    """Parallel circuits share an arrow, a label if they are new, and a hover."""
    drawn = (b for b in branches if year in b.use or (b.route and not b.use))
    together = grouped(drawn, lambda branch: _middle(placed, branch)[0])
    yield from _arrows(
        {
            at: sum(cmath.rect(b.use[year].mean_mw, _middle(placed, b)[1]) for b in own if b.use)
            for at, own in together.items()
        }
    )
    names = {at: [text(b.name) for b in own if year in b.new] for at, own in together.items()}
    new = {at: f"<b>{', '.join(own)}</b>" for at, own in names.items() if own}
    if 0 < len(new) <= MOST_NAMED:
        yield labels(new, list(new.values()), "middle left", DARK_GREEN)
    words = ["<br>".join(_describe(b, year) for b in own) for own in together.values()]
    marker = {"size": 10, "color": "white", "opacity": 0}
    yield scatter(together, hovertext=words, marker=marker, showlegend=False)


def _arrows(flows: dict[complex, complex]) -> Iterator[Trace]:
    """Plotly's angles run clockwise from the top."""
    most = max(map(abs, flows.values()), default=0)
    ranked = sorted(flows, key=lambda at: -abs(flows[at]))[:MOST_ARROWS]
    if shown := [at for at in ranked if abs(flows[at]) > max(LEAST_ARROW * most, 1e-3)]:
        marker: dict[str, Any] = {"symbol": "arrow", "color": SLATE, "line": {"width": 0}}
        marker["size"] = [round(6 + 9 * math.sqrt(abs(flows[at]) / most), 1) for at in shown]
        marker["angle"] = [round(math.degrees(cmath.phase(1j / flows[at]))) for at in shown]
        name = f"mean flow, up to {most:,.0f} MW"
        yield scatter(shown, name=name, marker=marker | {"opacity": 1}, hoverinfo="skip")


def labels(
    points: Iterable[complex],
    words: list[str],
    side: str,
    colour: str,
    size: int = 11,
    clear: int = 12,
) -> Trace:
    """Beside the points, and `clear` of markers of that size."""
    font = {"size": size, "color": colour, "shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"}
    room = {"marker": {"size": clear, "opacity": 0}, "textposition": side}
    quiet = {"hoverinfo": "skip", "showlegend": False, "cliponaxis": False}
    return scatter(points, mode="markers+text", text=words, textfont=font, **room, **quiet)


def _describe(branch: Branch, year: int) -> str:
    name = f"<b>{text(branch.name)}</b>"
    if year not in branch.use:
        return f"{name}: not built"
    use = branch.use[year]
    words = f"{name}: {abs(use.mean_mw):,.0f} MW net on average, and up to {use.peak_mw:,.0f}"
    words += f" of {branch.rating_mw[year]:,.0f} MW" if branch.rating_mw[year] else " MW"
    words += f", at its limit for {use.congested_h:,.0f} hours" * (use.congested_h > 0)
    return words + (f", new in {min(branch.new)}" if year in branch.new else "")
