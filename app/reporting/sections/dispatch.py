"""Who serves the load, by year and period by period."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mmcop.cases.schema.assets.network import Link
from mmcop.cases.schema.study import Study
from mmcop.reporting.data.holdings import Holding, holdings, label
from mmcop.reporting.data.rows import summed
from mmcop.reporting.data.source import Series, Source
from mmcop.reporting.html.blocks import Chart, Section, area_views
from mmcop.reporting.html.figures import (
    INK,
    Figure,
    Trace,
    axis,
    categories,
    figure,
    series,
    stacked,
    technology_colours,
    ticks,
)

LOAD, IMPORTS = "\0load", "net imports"
LINKS = ("link", "link_output")
OTHER_TERMS = {"load": LOAD, "tie": IMPORTS, "shed": "unserved load", "spill": "spilt"}
OTHER_TERMS |= dict.fromkeys((*LINKS, "shunt", "tie_loss"), "losses")
HELD_AS = {"thermal": "generator", "renewable": "generator", "tripped": "generator"}
MOST_BARS = 23
Power = Mapping[tuple[str, str], float]  # By (technology, period).


class Injection(NamedTuple):
    area: str
    year: int
    kind: str
    name: str
    bus: str
    power_mw: Series


def with_holdings(source: Source) -> list[tuple[Injection, Holding | None]]:
    """The forecast's electricity, each series with the resource that it is of."""
    held = {(h.area, h.kind, h.asset.name): h for h in holdings(source)}
    others = {(a.name, bus.name) for a in source.areas for bus in a.buses if not bus.electric}
    every = (Injection._make((*key, mw)) for key, mw in source.series("dispatch").items())
    rows = (row for row in every if (row.area, row.bus) not in others)
    return [(row, held.get((row.area, HELD_AS.get(row.kind, row.kind), row.name))) for row in rows]


def converters(source: Source) -> dict[tuple[str, str], Link]:
    """By area and name, the links that reach another carrier than electricity."""
    return {
        (area.name, link.name): link
        for area in source.areas
        for link in area.links
        for bus in (link.from_bus, link.to_bus, *(output.bus for output in area.outputs_of(link)))
        if not area.is_electric(bus)
    }


def dispatch(source: Source) -> Section:
    study, power = source.study, _power(source)
    names = {name for own in power.values() for name, _ in own} - {LOAD}
    colours = technology_colours([*(h.technology for h in holdings(source)), *names])
    energy: dict[tuple[str, ...], Figure] = {}
    periods: dict[tuple[str, ...], Figure] = {}
    for view, areas in area_views(source.shown).items():
        by_year = {
            year: summed(item for area in areas for item in power.get((area, year), {}).items())
            for year in study.years
        }
        energy[(view,)] = _energy(by_year, source.hours, colours)
        for year in reversed(study.years):
            periods[view, str(year)] = _periods(study, by_year[year], colours)
    yearly = "At the forecast. Exports, losses and what resources draw lie below the axis."
    if study.time == "states":
        each = "In each system state, with the hours of a year that it stands for."
    else:
        each = "Hour by hour. Drag to zoom."
    charts = [
        Chart("energy", "Energy by technology", yearly, energy, ("Area",)),
        Chart("dispatch", "Output by period", each, periods, ("Area", "Year")),
    ]
    return Section("dispatch", "Dispatch", charts)


def _power(source: Source) -> dict[tuple[str, int], dict[tuple[str, str], float]]:
    power: dict[tuple[str, int], dict[str, Any]] = {}
    converting = converters(source)
    for row, holding in with_holdings(source):
        name = holding.technology if holding else OTHER_TERMS.get(row.kind) or label(row.kind)
        if row.kind in LINKS and (link := converting.get((row.area, row.name))):
            name = link.technology or "conversion"
        own = power.setdefault((row.area, row.year), {})
        own[name] = own.get(name, 0) + row.power_mw
    return {
        key: {
            (name, period): mw
            for name, total in own.items()
            for period, mw in zip(source.hours, total.tolist(), strict=True)
        }
        for key, own in power.items()
    }


def _energy(
    by_year: Mapping[int, Power], hours: Mapping[str, float], colours: dict[str, str]
) -> Figure:
    gwh = summed(
        ((name, year), round(mw, 2) * hours[period] / 1000)
        for year, power in by_year.items()
        for (name, period), mw in power.items()
    )
    load = ticks("load", map(str, by_year), [-gwh[LOAD, year] for year in by_year], "GWh", INK)
    traces = [*stacked(gwh, list(by_year), "GWh", colours), load]
    return figure(traces, categories(), axis("GWh a year"), 400)


def _periods(study: Study, power: Power, colours: dict[str, str]) -> Figure:
    names = [period.period for period in study.periods]
    rounded = {key: round(mw, 2) for key, mw in power.items()}
    traces = stacked(rounded, names, "MW", colours)
    demand = [-rounded.get((LOAD, name), 0) for name in names]
    if len(names) > MOST_BARS and study.time == "hours":
        line = {"color": INK, "width": 2, "shape": "hvh"}
        traces = [area for trace in traces for area in _as_areas(trace)]
        traces.append(series("scatter", "load", names, demand, "MW", mode="lines", line=line))
        return figure(traces, categories(nticks=8), axis("MW"), 420)
    load, x = ticks("load", names, demand, "MW", INK), categories()
    if study.time == "states" and len(names) <= MOST_BARS:
        words = [f"{n}<br>{p.hours:,.4g} h" for n, p in zip(load["x"], study.periods, strict=True)]
        x |= {"tickvals": list(range(len(names))), "ticktext": words}
    return figure([*traces, load], x, axis("MW"), 420)


def _as_areas(bars: Trace) -> list[Trace]:
    """Thousands of bars draw slowly. Stacked areas do not, but need a stack for each sign."""
    sides = {"up": [max(y, 0) for y in bars["y"]], "down": [min(y, 0) for y in bars["y"]]}
    style = {"type": "scatter", "mode": "lines", "line": {"width": 0, "shape": "hvh"}}
    shared = {key: bars[key] for key in ("name", "x", "hovertemplate")} | style
    shared |= {"fillcolor": bars["marker"]["color"], "legendgroup": bars["name"]}
    return [
        shared | {"y": y, "stackgroup": side, "showlegend": side == "up" or not any(sides["up"])}
        for side, y in sides.items()
        if any(y)
    ]
