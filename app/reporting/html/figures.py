"""Plotly figures as plain JSON, which spares a solve the import of plotly."""

import html
import zlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

Trace = dict[str, Any]
Figure = dict[str, Any]

INK, GREY, PALE = "#1c2733", "#8793a0", "#e6eaee"
BLUE, GREEN, RED, AMBER = "#2467a8", "#12a06a", "#d1352b", "#e39b21"
LIGHT_BLUE, LIGHT_GREY = "#8fb4d9", "#a3adb8"
PALETTE = (
    *("#4e79a7", "#f28e2b", "#59a14f", "#b07aa1", "#76b7b2", "#edc948", "#9c755f", "#ff9da7"),
    *("#5c53a5", "#8cd17d", "#a0cbe8", "#b6992d", "#d37295", "#499894", "#ffbe7d", "#79706e"),
)
# On the map, green is for what is new and red for congestion.
AREA_COLOURS = ("#3b76b5", "#9a5fb0", "#b0901c", "#2b9fb3", "#8a6a55", "#c9679a", "#55589e")
# In the order of stacking. Technologies that share a word take its shades in turn.
SHADES = {
    "nuclear": ("#a9558f", "#cf97bd"),
    "coal": ("#4a4f55", "#787e85"),
    "oil": ("#8c5a3c", "#b98b6e"),
    "gas": ("#e07b39", "#f3ad7b", "#b5561a"),
    "thermal": ("#a9745b",),
    "hydro": ("#2f7fc1", "#7db4e0"),
    "wind": ("#4fb3a5", "#94d6cc"),
    "solar": ("#f2c230", "#f8e08e", "#cf9f10"),
    "renewable": ("#6dbb63",),
    "storage": ("#ee8fb5",),
    "battery": ("#e0679b", "#f5b8d1"),
    "distributed generation": ("#d9c95a",),
    "energy efficiency": ("#2e7d5b",),
    "demand response": ("#5c53a5",),
    "shifted load": ("#aaa4d6",),
    "line": ("#5b6f87",),
    "imports": ("#b4bec8",),
    "unserved": (RED,),
}


def text(name: object) -> str:
    """Plotly reads tags, entities, `$…$` and `%{…}` in its labels. This makes them plain text."""
    return html.escape(str(name), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def technology_colours(names: Iterable[str]) -> dict[str, str]:
    """In the order of stacking."""
    left, colours = sorted(set(names)), dict[str, str]()
    for word, shades in SHADES.items():
        alike = [name for name in left if name not in colours and word in name.lower()]
        colours |= dict(zip(alike, shades, strict=False))
    for name in left:
        if name not in colours:
            free = [colour for colour in PALETTE if colour not in colours.values()] or PALETTE
            colours[name] = free[zlib.crc32(name.encode()) % len(free)]
    return colours


def area_colours(areas: Iterable[str]) -> dict[str, str]:
    return dict(zip(areas, cycle(AREA_COLOURS), strict=False))


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    lines = {"gridcolor": PALE, "zerolinecolor": GREY, "ticklabelstandoff": 3}
    digits = {"exponentformat": "B", "minexponent": 6, "separatethousands": True}
    return {
        "title": {"text": text(title), "standoff": 8},
        "automargin": True,
        **lines,
        **digits,
        **more,
    }


def categories(title: str = "", **more: Any) -> dict[str, Any]:
    """So that `101` stays a name."""
    return axis(title, type="category", showgrid=False, **more)


def figure(
    traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], height: int = 340, **more: Any
) -> Figure:
    layout = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 28, "b": 10},
        "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 13, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "maxheight": 0.4},
        "hoverlabel": {"namelength": -1},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "barmode": "relative",
        "showlegend": True,
    }
    if x.get("dtick") == 1:  # Every name is shown, so a narrow page scrolls.
        layout["meta"] = {"least_width": 30 * len(traces[0]["x"])}
    return {"data": list(traces), "layout": layout | more}


def series(
    kind: str, name: str, x: Iterable[Any], y: Iterable[float | None], unit: str, **more: Any
) -> Trace:
    """`unit` follows the value in the hover."""
    return {
        "type": kind,
        "name": text(name),
        "x": [text(each) if isinstance(each, str) else each for each in x],
        "y": [None if each is None else round(each, 4) for each in y],
        "hovertemplate": f"{text(name)}<br>%{{x}}: %{{y:,.6~r}} {text(unit)}<extra></extra>",
        **more,
    }


def bars(
    name: str, x: Iterable[Any], y: Iterable[float | None], unit: str, colour: str, **more: Any
) -> Trace:
    trace = series("bar", name, x, y, unit, marker={"color": colour})
    return trace | {"width": min(0.7, 0.15 + 0.12 * len(trace["x"]))} | more


def ticks(name: str, x: Iterable[Any], y: Iterable[float | None], unit: str, colour: str) -> Trace:
    """A short level line across each bar."""
    marker = {"symbol": "line-ew", "size": 26, "line": {"width": 3, "color": colour}}
    return series("scatter", name, x, y, unit, mode="markers", marker=marker)


def stacked(
    values: Mapping[tuple[str, Any], float], x: Sequence[Any], unit: str, colours: Mapping[str, str]
) -> list[Trace]:
    """Bars of the values by (name, x), for the names that have any."""
    heights = {name: [values.get((name, each), 0) for each in x] for name in colours}
    return [
        bars(name, map(str, x), y, unit, colours[name])
        for name, y in heights.items()
        if any(abs(value) > 1e-6 for value in y)
    ]
