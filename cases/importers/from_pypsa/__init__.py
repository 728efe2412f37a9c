"""A PyPSA network as a grid with the same optimum. Whatever would move that is listed."""

from collections import Counter, deque
from dataclasses import replace
from functools import reduce
from operator import or_
from pathlib import Path

import numpy as np

from mmcop.cases.importers.from_pypsa.attributes import left_out
from mmcop.cases.importers.from_pypsa.branches import add_buses, add_lines, add_links
from mmcop.cases.importers.from_pypsa.generators import add_generators, add_loads
from mmcop.cases.importers.from_pypsa.limits import add_limits
from mmcop.cases.importers.from_pypsa.scenarios import risk_settings
from mmcop.cases.importers.from_pypsa.source import Source
from mmcop.cases.importers.from_pypsa.stores import add_storage_units, add_stores
from mmcop.cases.importers.grid import LOST_LOAD, WHOLE, Grid, sentences
from mmcop.cases.importers.pypsa_library import open_network, quiet_pypsa
from mmcop.cases.schema.study import Study

DEARER = 10  # Lost load is this many times as dear as the dearest way to avoid it.
QUADRATIC_TOLERANCE = 1e-5


def import_pypsa(path: Path) -> Grid:
    network = open_network(path)
    with quiet_pypsa():
        source = Source(path, network)
        for add in (add_buses, add_lines, add_links, add_loads, add_generators):
            add(source)
        for add in (add_storage_units, add_stores, add_limits):
            add(source)
    draft, time = source.draft, source.time
    limits = tuple(draft.tables.pop("shared_limits", ()))
    draft.changes.update(reduce(or_, (Counter(left_out(each)) for each in source.networks)))
    risk = risk_settings(path, network, draft)
    study = Study(
        format=1,
        name=path.stem,
        areas=(WHOLE,),
        years=time.years,
        weights=time.weights,
        value_of_lost_load=_lost_load(source),
        serve_all_load=True,
        time="hours",
        wrap=False,
        tie_coupling="flow_angle",
        periods=time.periods,
        scenarios=source.scenarios,
        **risk,
        shared_limits=limits,
        changes=tuple(sentences(draft.changes)),
        note=f"Imported from {path.name}. The value of lost load is invented.",
    )
    if any(unit.quadratic_cost for unit in draft.tables["generators"]):
        study = replace(study, quadratic_tolerance=QUADRATIC_TOLERANCE)
    return Grid(study, source.area(), _areas(source), draft.notes())


def _lost_load(source: Source) -> float:
    """A MW that is needed in one period of one scenario must repay its whole annuity there."""
    assets = [asset for _, asset in source.draft.area().assets()]
    running = max((abs(getattr(asset, "variable_cost", 0)) for asset in assets), default=0)
    capital = max((size.annuity for asset in assets for size in asset.sizes), default=0)
    hours = source.time.hours.min() * min((s.probability for s in source.scenarios), default=1)
    return max(LOST_LOAD, float(np.ceil(DEARER * (running + capital / hours))))


def _areas(source: Source) -> dict[str, str]:
    """A bus without a country, such as a battery's, goes with the nearest that has one."""
    tables, countries = source.draft.tables, source.network.buses.get("country", {})
    area_of = {str(bus): name for bus, name in countries.items() if isinstance(name, str) and name}
    neighbours: dict[str, list[str]] = {bus.name: [] for bus in tables["buses"]}
    starts = {link.name: link.from_bus for link in tables["links"]}
    pairs = [(branch.from_bus, branch.to_bus) for branch in (*tables["lines"], *tables["links"])]
    for one, other in pairs + [(starts[row.link], row.bus) for row in tables["link_outputs"]]:
        neighbours[one].append(other)
        neighbours[other].append(one)
    waiting = deque(area_of)
    while waiting:
        bus = waiting.popleft()
        for other in neighbours[bus]:
            if other not in area_of:
                area_of[other] = area_of[bus]
                waiting.append(other)
    return {bus: area_of.get(bus, WHOLE) for bus in neighbours}
