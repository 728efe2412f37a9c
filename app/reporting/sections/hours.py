"""Charts over the hours: stacked output, the hardest week, duration curves and stores' levels."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mmcop.reporting.data.conditions import conditions
from mmcop.reporting.data.dispatch import LOAD, UNSERVED, demand_mw, electricity, technology_of
from mmcop.reporting.data.holdings import holdings
from mmcop.reporting.data.prices import area_prices
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Series, Source, once
from mmcop.reporting.data.steps import WEEK_H, begins_h, is_calendar, steps
from mmcop.reporting.html.blocks import Chart, area_views
from mmcop.reporting.html.figures import (
    GREEN,
    GREY,
    INK,
    Figure,
    Trace,
    area_colours,
    axis,
    categories,
    figure,
    series,
    stacked,
    ticks,
)
from mmcop.reporting.sections.capacity import colours_of

MOST_BARS = 23
CURVE_POINTS = 150
Views = dict[tuple[str, ...], Figure]


def power_of(source: Source, areas: Sequence[str], year: int) -> dict[str, Series]:
    """MW by technology. Load is negative."""
    power: dict[str, Series] = {LOAD: 0 * source.weights}
    for area in areas:
        for name, mw in _power(source).get((area, year), {}).items():
            power[name] = power.get(name, 0) + mw
    return power


@once
def _power(source: Source) -> dict[tuple[str, int], dict[str, Series]]:
    power: dict[tuple[str, int], dict[str, Series]] = {}
    for row in electricity(source):
        own = power.setdefault((row.area, row.year), {})
        own[row.technology] = own.get(row.technology, 0) + row.power_mw
    return power


def stack(source: Source, names: Sequence[str], power: Mapping[str, Series]) -> Figure:
    """Output over these steps, under a line for the load."""
    study, colours = source.study, colours_of(source)
    rounded = {name: mw.round(2).tolist() for name, mw in power.items()}
    demand = [-mw for mw in rounded[LOAD]]
    if len(names) > MOST_BARS and study.time == "hours":
        own = (name for name in colours if name in rounded)
        traces = [area for n in own for area in _areas(n, names, rounded[n], colours[n])]
        line = {"color": INK, "width": 1.5, "shape": "hvh"}
        traces.append(series("scatter", "load", names, demand, "MW", mode="lines", line=line))
        return figure(traces, categories(nticks=8), axis("MW"), 420)
    cells = {
        (n, step): mw for n, own in rounded.items() for step, mw in zip(names, own, strict=True)
    }
    load, x = ticks("load", names, demand, "MW", INK), categories()
    if study.time == "states" and len(names) <= MOST_BARS:
        words = [f"{n}<br>{p.hours:,.4g} h" for n, p in zip(load["x"], study.periods, strict=True)]
        x |= {"tickvals": list(range(len(names))), "ticktext": words}
    return figure([*stacked(cells, names, "MW", colours), load], x, axis("MW"), 420)


def _areas(name: str, x: Sequence[str], mw: list[float], colour: str) -> Iterator[Trace]:
    """Thousands of bars draw slowly. Stacked areas do not, but need a stack for each sign."""
    sides = {"up": [max(y, 0) for y in mw], "down": [min(y, 0) for y in mw]}
    style = {"mode": "lines", "line": {"width": 0, "shape": "hvh"}, "fillcolor": colour}
    for side, y in sides.items():
        if any(y):
            trace = series("scatter", name, x, y, "MW", stackgroup=side, **style)
            yield trace | {"legendgroup": trace["name"], "showlegend": side == "up" or max(mw) <= 0}


@once
def _net_load(source: Source) -> dict[tuple[str, int], Series]:
    """By area and year, the load less all that renewable generators could give."""
    net = dict(demand_mw(source))
    for held in holdings(source):
        if held.electric and getattr(held.asset, "kind", "") == "renewable":
            for year, mw in held.mw.items():
                at = held.area, year
                net[at] = net[at] - mw * conditions(source)[at].available(held.asset)
    return net


def hardest_week(source: Source) -> Iterator[Chart]:
    if not is_calendar(source):
        return
    names, begins, views = list(source.hours), begins_h(source), Views()
    ends = np.searchsorted(begins, begins + WEEK_H)[begins + WEEK_H <= begins[-1] + 1]

    def weekly(mw: Series) -> Series:
        total = np.concatenate([[0], np.cumsum(mw * source.weights)])
        return np.array(total[ends] - total[: len(ends)])

    for view, areas in area_views(source.shown).items():
        for year in reversed(source.study.years):
            power = power_of(source, areas, year)
            net = weekly(np.sum([_net_load(source)[area, year] for area in areas], axis=0))
            first = np.lexsort([net, weekly(power.get(UNSERVED, 0 * begins)).round(1)])[-1]
            week = slice(first, ends[first])
            views[view, str(year)] = stack(
                source, names[week], {n: mw[week] for n, mw in power.items()}
            )
    caption = (
        "The seven days with the most unserved load or, if none has any, with the most load left "
        "after all available renewable output."
    )
    yield Chart("week", "The hardest week", caption, views, ("Area", "Year"))


def _has_curves(source: Source) -> bool:
    return source.study.time == "hours" and len(source.hours) > MOST_BARS


def _curve(source: Source, name: str, values: Series, unit: str, colour: str) -> Trace:
    """Its points lie closer towards both ends, where the few extreme hours are."""
    order = np.argsort(-values)
    spread = (1 - np.cos(np.linspace(0, np.pi, CURVE_POINTS))) / 2
    kept = np.unique((spread * (len(order) - 1)).round().astype(int))
    hours, y = np.cumsum(source.weights[order])[kept].round(1), values[order][kept].round(2)
    line = {"color": colour, "width": 2}
    return series("scatter", name, hours.tolist(), y.tolist(), unit, mode="lines", line=line)


def load_duration(source: Source) -> Iterator[Chart]:
    if not _has_curves(source):
        return
    views = Views()
    for view, areas in area_views(source.shown).items():
        for year in reversed(source.study.years):
            load, net = (
                np.sum([own(source)[area, year] for area in areas], axis=0)
                for own in (demand_mw, _net_load)
            )
            traces = [_curve(source, "load", load, "MW", INK)]
            if (load != net).any():
                traces.append(_curve(source, "less available renewables", net, "MW", GREEN))
            views[view, str(year)] = figure(traces, axis("hours a year"), axis("MW"))
    caption = "For how many hours the load is at least so high."
    yield Chart("load_duration", "Load duration", caption, views, ("Area", "Year"))


def price_duration(source: Source, unit: str) -> Iterator[Chart]:
    if not _has_curves(source):
        return
    colours, views = area_colours(source.study.areas), Views()
    for year in reversed(source.study.years):
        prices = {area: own for (area, y), own in area_prices(source).items() if y == year}
        traces = [_curve(source, area, own, unit, colours[area]) for area, own in prices.items()]
        y, every = axis(unit), np.ravel([*prices.values()])
        if every.size and every.max() > (top := 3 * float(np.quantile(every, 0.95))) > 0:
            y["range"] = [max(min(float(every.min()), 0), -top), top]
        views[(str(year),)] = figure(traces, axis("hours a year"), y)
    caption = "For how many hours an area's mean price is at least so high. Spikes run off the top."
    yield Chart("price_duration", "Price duration", caption, views, ("Year",))


def stores(source: Source) -> Iterator[Chart]:
    if not _has_curves(source):
        return
    (names, levels), views = _levels(source), Views()
    for view, areas in area_views(source.shown).items():
        for year in reversed(source.study.years):
            own = grouped((k for k in levels if k[0] in areas and k[1] == year), lambda k: k[2])
            total = {name: np.sum([levels[k] for k in keys], axis=0) for name, keys in own.items()}
            traces = [t for name, mwh in total.items() for t in _level(source, name, names, mwh)]
            views[view, str(year)] = figure(
                traces, categories(nticks=8), axis("MWh", rangemode="tozero")
            )
    caption = "What the stores of each technology hold together, at the forecast."
    if source.study.seasonal_storage:
        caption += " Each point is the start of a day or week of the calendar."
    elif not steps(source).are_periods:
        caption += " The band runs from each day's lowest level to its highest."
    if levels:
        yield Chart("levels", "Stores' levels", caption, views, ("Area", "Year"))


def _levels(source: Source) -> tuple[list[str], dict[tuple[str, int, str, str], Series]]:
    """The names of the steps, and MWh by area, year, technology and store."""
    names, found = list(source.hours), source.series("levels")
    if source.study.seasonal_storage:
        rows = source.forecast("seasonal_levels")
        by_store = grouped(rows, lambda row: (row.area, row.year, row.kind, row.name))
        names = list(dict.fromkeys(row.hour for row in rows))
        found = {key: np.array([row.energy_mwh for row in own]) for key, own in by_store.items()}
    return names, {
        (area, year, technology_of(source, area, kind, name), f"{kind} {name}"): mwh
        for (area, year, kind, name), mwh in found.items()
        if kind != "demand_response"
    }


def _level(source: Source, name: str, x: list[str], mwh: Series) -> Iterator[Trace]:
    drawn, colour = steps(source), colours_of(source).get(name, GREY)
    style = {"mode": "lines", "line": {"color": colour, "width": 1.5}}
    if source.study.seasonal_storage or drawn.are_periods:
        yield series("scatter", name, x, mwh.round(1).tolist(), "MWh", **style)
        return
    for end, more in ((np.minimum, {"showlegend": False}), (np.maximum, {"fill": "tonexty"})):
        y = end.reduceat(mwh, drawn.starts).round(1).tolist()
        trace = series("scatter", name, drawn.names, y, "MWh", **style, **more)
        yield trace | {"legendgroup": trace["name"]}
