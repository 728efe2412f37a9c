"""Long tables with the columns that their readers would otherwise look up in the case."""

import numpy as np
import pandas as pd

from mmcop.cases.schema.result_format import FORECAST, WORST_CASE, realisation_name
from mmcop.reporting.data.branches import Limits, branches, line_limits, tie_limits
from mmcop.reporting.data.dispatch import carrier_of, technology_of
from mmcop.reporting.data.source import Source

DETAILED = ("dispatch", "line_flows", "tie_flows")


def with_detail(source: Source, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The same rows, in the same order."""
    rows = rows.assign(hours=rows.period.map(source.hours).astype(float))
    if name == "dispatch":
        return _dispatch(source, rows)
    position = rows.period.map({period: i for i, period in enumerate(source.hours)}).to_numpy(int)
    flow, rating = rows.flow_mw.to_numpy(float), np.full(len(rows), np.nan)
    keys = ["tie", "year"] if name == "tie_flows" else ["area", "realisation", "line", "year"]
    limits = _of_ties(source) if name == "tie_flows" else _of_lines(source)
    for key, at in rows.groupby(keys).indices.items():
        if key in limits:
            forward, back = (side[position[at]] for side in limits[key])
            rating[at] = np.where(flow[at] < 0, back, forward)
    rows["rating_mw"] = np.where(np.isfinite(rating), rating, np.nan)
    return rows.assign(loading=rows.flow_mw.abs() / rows.rating_mw)


def _dispatch(source: Source, rows: pd.DataFrame) -> pd.DataFrame:
    areas, keys = {area.name: area for area in source.areas}, ["area", "kind", "name", "bus"]
    labels = [
        (
            area,
            kind,
            name,
            bus,
            technology_of(source, area, kind, name),
            carrier_of(areas[area], bus),
        )
        for area, kind, name, bus in rows[keys].drop_duplicates().itertuples(index=False)
    ]
    rows = rows.assign(energy_mwh=rows.power_mw * rows.hours)
    return rows.merge(pd.DataFrame(labels, columns=[*keys, "technology", "carrier"]), "left", keys)


def _of_ties(source: Source) -> dict[object, Limits]:
    ties = {tie.name: tie for tie in source.study.ties}
    return {
        (branch.name, year): tie_limits(source.study, ties[branch.name], mw)
        for branch in branches(source)
        if branch.kind == "tie"
        for year, mw in branch.rating_mw.items()
    }


def _of_lines(source: Source) -> dict[object, Limits]:
    """A rating that follows a profile can differ between scenarios."""
    ratings = {(b.ends[0][0], b.name): b.rating_mw for b in branches(source) if b.kind == "line"}
    return {
        (area.name, realisation_name(base, position, scenario.name), line.name, year): limits
        for area in source.areas
        for position, (scenario, variant) in enumerate(area.by_scenario())
        for line in area.lines
        for year, mw in ratings[area.name, line.name].items()
        for limits in [line_limits(variant.in_year(year), line, mw, len(source.hours))]
        for base in (FORECAST, WORST_CASE)
    }
