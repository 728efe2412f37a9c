"""Lines, links and ties: their ends, their routes, their limits and what they carry."""

import json
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Line, Link
from mmcop.cases.schema.study import Study, Tie
from mmcop.reporting.data.holdings import Service, tie_flows, ties_in_service
from mmcop.reporting.data.placement import Node
from mmcop.reporting.data.prices import end_prices
from mmcop.reporting.data.source import Series, Source, once

AT_LIMIT = 0.99
Limits = tuple[Series, Series]  # MW forward and back, by period. Infinite where there is none.


class Use(NamedTuple):
    """Of one year, at the forecast. `mean_mw` is net, and `rent` is None without prices."""

    peak_mw: float
    mean_mw: float
    congested_h: float
    rent: float | None


@dataclass(frozen=True)
class Branch:
    """`use` and `rating_mw` have the years of service. A rating that is none or unknown is 0."""

    kind: str
    name: str
    ends: tuple[Node, Node]
    rating_mw: dict[int, float]
    new: Collection[int]
    use: dict[int, Use]
    route: Sequence[complex] = ()
    is_upgrade: bool = False


@once
def branches(source: Source) -> list[Branch]:
    return [*(b for area in source.areas for b in _internal(source, area)), *_ties(source)]


def line_limits(area: Area, branch: Line | Link, rating_mw: float, periods: int) -> Limits:
    """`area` is as it is in the year."""
    limit = np.full(periods, rating_mw or math.inf)
    if rating_mw and branch.profile_of(branch.SIZE):
        limit *= area.factors(branch, branch.SIZE, periods)
    if isinstance(branch, Link) and branch.p_min_mw < 0 < branch.p_max_mw:
        return limit, limit * -branch.p_min_mw / branch.p_max_mw
    return limit, limit


def tie_limits(study: Study, tie: Tie, rating_mw: float) -> Limits:
    """Its own, without those of the groups that it is in."""
    forward = back = rating_mw or math.inf
    if tie.reverse_rating_mw is not None and tie.rating_mw and rating_mw:
        back = rating_mw * tie.reverse_rating_mw / tie.rating_mw
    limits = np.tile([forward, back], (len(study.periods), 1))
    if any(row.name == tie.name for row in study.tie_limits):
        limits = np.minimum(limits, study.limits_of(tie.name))
    return limits[:, 0], limits[:, 1]


def _ties(source: Source) -> Iterator[Branch]:
    """Only the areas at a sized tie's ends have its size."""
    service, routes = Service(source), _routes(source.case)
    serving = {tie.name: years for tie, years in ties_in_service(source)}
    for tie in source.study.ties:
        years = serving.get(tie.name, [])
        ratings = dict.fromkeys(years, 0 if tie.sized else tie.rating_mw or 0)
        new = years if tie.candidate and not tie.sized else []
        for area in (area for area, _ in tie.ends if tie.sized and area in source.shown):
            ratings, new = service.sizes(area, "tie", tie), [*service.new_sizes(area, "tie", tie)]
        use = {}
        for year, mw in ratings.items():
            flow = tie_flows(source).get((tie.name, year), 0 * source.weights)
            rent = _tie_rent(tie, flow, end_prices(source).get((tie.name, year)))
            use[year] = _use(source, flow, tie_limits(source.study, tie, mw), rent)
        if ratings or tie.name in routes:
            route, was_there = routes.get(tie.name, ()), bool(tie.existing_mw)
            yield Branch("tie", tie.name, tie.ends, ratings, new, use, route, was_there)


def _tie_rent(tie: Tie, flow: Series, prices: tuple[Series, Series] | None) -> Series | None:
    """As trade is settled: what arrives less what is sent, at their prices, less wheeling."""
    if prices is None:
        return None
    (start, end), kept = prices, 1 - tie.loss_share
    margin = np.where(flow > 0, kept * end - start, kept * start - end) - tie.wheeling_cost
    return np.abs(flow) * margin


def _internal(source: Source, area: Area) -> Iterator[Branch]:
    service, home, none = Service(source), area.name, 0 * source.weights
    flows, drawn, prices = map(source.series, ("line_flows", "dispatch", "prices"))
    routes = _routes(source.case / "areas" / home)
    own: tuple[Line | Link, ...] = *area.lines, *area.links
    for branch in own:
        name, kind = branch.name, "line" if isinstance(branch, Line) else "link"
        ratings, use = service.sizes(home, kind, branch), {}
        for year, mw in ratings.items():
            sent = arrived = flows.get((home, year, name), none)
            if kind == "link":
                sent = -drawn.get((home, year, kind, name, branch.from_bus), none)
                arrived = drawn.get((home, year, kind, name, branch.to_bus), none)
            start, end = (prices.get((home, year, bus)) for bus in (branch.from_bus, branch.to_bus))
            rent = None if start is None or end is None else end * arrived - start * sent
            limits = line_limits(area.in_year(year), branch, mw, len(none))
            use[year] = _use(source, sent, limits, rent)
        ends = (home, branch.from_bus), (home, branch.to_bus)
        route = routes.get(name, ()) if kind == "line" else ()
        new = service.new_sizes(home, kind, branch)
        yield Branch(kind, name, ends, ratings, new, use, route, bool(branch.existing_mw))


def _use(source: Source, flow_mw: Series, limits: Limits, rent: Series | None) -> Use:
    carried = np.abs(flow_mw)
    full = (carried >= AT_LIMIT * np.where(flow_mw < 0, limits[1], limits[0])) & (carried > 0)
    return Use(
        float(carried.max()),
        source.over_year(flow_mw) / source.study.year_h,
        source.over_year(full),
        None if rent is None else source.over_year(rent),
    )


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
