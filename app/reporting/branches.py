"""Lines, links and ties as the map shows them: their ends, their routes and their loading."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mmcop.reporting.holdings import Service, ties_in_service
from mmcop.reporting.placement import Node
from mmcop.reporting.rows import Row, grouped
from mmcop.reporting.source import Source

AT_LIMIT = 0.99


@dataclass(frozen=True)
class Branch:
    """`loading` has, for each year in service, the peak MW and the share of hours at the limit."""

    kind: str
    name: str
    ends: tuple[Node, Node]
    rating_mw: float | None
    new: bool
    loading: dict[int, tuple[float, float]]
    route: Sequence[complex] = ()


def ties(source: Source) -> list[Branch]:
    flows = grouped(source.rows("tie_flows"), lambda row: (row.tie, row.year))
    routes, serving = _routes(source.case), {t.name: years for t, years in ties_in_service(source)}
    return [
        Branch(
            "tie",
            tie.name,
            tie.ends,
            tie.rating_mw,
            tie.candidate,
            {y: _loading(source, flows[tie.name, y], tie.rating_mw) for y in years},
            routes.get(tie.name, ()),
        )
        for tie in source.study.ties
        if (years := serving.get(tie.name, [])) or tie.name in routes
    ]


def internal_branches(source: Source) -> Iterator[Branch]:
    service = Service(source)
    flows = grouped(source.forecast("line_flows"), lambda row: (row.area, row.line, row.year))
    drawn = (row for row in source.forecast("dispatch") if row.kind == "link")
    linked = grouped(drawn, lambda row: (row.area, row.name, row.year, row.bus))
    for area in source.areas:
        home, routes = area.name, _routes(source.case / "areas" / area.name)
        for line in area.lines:
            loading = {
                year: _loading(source, flows.get((home, line.name, year), []), line.rating_mw)
                for year in service.years(home, "line", line)
            }
            ends, route = ((home, line.from_bus), (home, line.to_bus)), routes.get(line.name, ())
            yield Branch("line", line.name, ends, line.rating_mw, line.candidate, loading, route)
        for link in area.links:
            loading = {
                year: _loading(source, linked[home, link.name, year, link.from_bus], link.p_max_mw)
                for year in service.years(home, "link", link)
            }
            ends = (home, link.from_bus), (home, link.to_bus)
            yield Branch("link", link.name, ends, link.p_max_mw, link.candidate, loading)


def _loading(source: Source, rows: list[Row], rating_mw: float | None) -> tuple[float, float]:
    flows = [(abs(r.flow_mw if hasattr(r, "flow_mw") else r.power_mw), r.period) for r in rows]
    full = (
        source.hours[period] for mw, period in flows if rating_mw and mw >= AT_LIMIT * rating_mw
    )
    return max((mw for mw, _ in flows), default=0), sum(full) / sum(source.hours.values())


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
