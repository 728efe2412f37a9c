"""Lines, links and ties as the map shows them: their ends, their routes and their loading."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mmcop.cases.schema.assets.network import Line, Link
from mmcop.reporting.data.holdings import Service, ties_in_service
from mmcop.reporting.data.placement import Node
from mmcop.reporting.data.rows import grouped, of_forecast
from mmcop.reporting.data.source import Source

AT_LIMIT = 0.99


@dataclass(frozen=True)
class Branch:
    """`loading` has, for each year in service, the peak MW and the share of hours at the limit.

    `rating_mw` is by year too, and 0 if there is none or it is not known.
    """

    kind: str
    name: str
    ends: tuple[Node, Node]
    rating_mw: dict[int, float]
    new: Collection[int]
    loading: dict[int, tuple[float, float]]
    route: Sequence[complex] = ()


def ties(source: Source) -> Iterator[Branch]:
    """Only the areas at a sized tie's ends have its size."""
    flows, service = (
        grouped(of_forecast(source.rows("tie_flows")), lambda r: (r.tie, r.year)),
        Service(source),
    )
    routes, serving = _routes(source.case), {t.name: years for t, years in ties_in_service(source)}
    for tie in source.study.ties:
        years = serving.get(tie.name, [])
        ratings = dict.fromkeys(years, 0 if tie.sized else tie.rating_mw or 0)
        new = years if tie.candidate and not tie.sized else []
        for area in (area for area, _ in tie.ends if tie.sized and area in source.shown):
            ratings, new = service.sizes(area, "tie", tie), [*service.new_sizes(area, "tie", tie)]
        if ratings or tie.name in routes:
            loading = {
                y: _loading(source, [r.flow_mw for r in flows[tie.name, y]], mw)
                for y, mw in ratings.items()
            }
            yield Branch("tie", tie.name, tie.ends, ratings, new, loading, routes.get(tie.name, ()))


def internal_branches(source: Source) -> Iterator[Branch]:
    service = Service(source)
    flows, drawn = source.series("line_flows"), source.series("dispatch")
    for area in source.areas:
        home, routes = area.name, _routes(source.case / "areas" / area.name)
        branches: tuple[Line | Link, ...] = *area.lines, *area.links
        for branch in branches:
            name, kind = branch.name, "line" if isinstance(branch, Line) else "link"
            ratings, loading = service.sizes(home, kind, branch), {}
            for year, mw in ratings.items():
                own = (
                    flows.get((home, year, name), ())
                    if kind == "line"
                    else drawn.get((home, year, kind, name, branch.from_bus), ())
                )
                shares = area.in_year(year).factors(branch, branch.SIZE, len(source.hours))
                loading[year] = _loading(source, own, mw, shares)
            ends = (home, branch.from_bus), (home, branch.to_bus)
            new, route = (
                service.new_sizes(home, kind, branch),
                routes.get(name, ()) * (kind == "line"),
            )
            yield Branch(kind, name, ends, ratings, new, loading, route)


def _loading(
    source: Source, flow_mw: ArrayLike, rating_mw: float, shares: ArrayLike = 1
) -> tuple[float, float]:
    if not len(carried := np.abs(flow_mw)):
        return 0, 0
    full = (carried >= AT_LIMIT * rating_mw * np.asarray(shares)) * float(rating_mw > 0)
    return float(carried.max()), source.mwh(full) / sum(source.hours.values())


def _routes(folder: Path) -> dict[str, list[complex]]:
    """As longitude + i·latitude. Without a readable file, lines are drawn straight."""
    try:
        features = json.loads((folder / "routes.geojson").read_text(encoding="utf-8"))["features"]
        return {
            feature["properties"]["name"]: [
                complex(x, y) for x, y, *_ in feature["geometry"]["coordinates"]
            ]
            for feature in features
        }
    except (OSError, ValueError, LookupError, TypeError):
        return {}
