"""Both ends of each tie agree with the public schedule."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from mmcop.cases.schema.result_format import FORECAST
from mmcop.cases.schema.study import Study, Tie
from mmcop.results.stored import StoredResult, public_columns
from mmcop.verification.grid.ac import TOLERANCE_PU
from mmcop.verification.grid.network import voltage_law_error
from mmcop.verification.rows import Rows
from mmcop.verification.tables import TOLERANCE_MW, AreaTables


def check_ties(
    result: StoredResult, study: Study, areas: Mapping[str, AreaTables]
) -> Iterator[str]:
    """As far as their areas' tables are here."""
    schedule = Rows(
        "tie_flows.csv",
        public_columns(result, "tie_flows").select("tie", "year", "period", "scenario", "flow_mw"),
    )
    steps = list(
        product([s.name for s in study.scenarios] or [""], (p.period for p in study.periods))
    )
    for tie, year in product(study.ties, study.years):
        ends = [areas[area] for area, _ in tie.ends if area in areas]
        serves = {tables.in_service("tie", tie, year) for tables in ends}
        if len(serves) > 1:
            yield f"tie {tie.name}, {year}: only one of its areas has built it"
        sizes = [tables.sizes.at_size("tie", tie, year) for tables in ends if tie.sized] or [tie]
        if abs((sizes[0].rating_mw or 0) - (sizes[-1].rating_mw or 0)) > TOLERANCE_MW:
            yield f"tie {tie.name}, {year}: its areas differ on its size"
        for scenario, period in steps if serves == {True} or not ends else ():
            flow = schedule.get(tie.name, year, period, scenario, default=None if ends else 0)
            for problem in _check_flow(sizes[0], flow, scenario, (year, period), ends):
                yield f"tie {tie.name}, {year}, period {period}: {problem}"
    yield from schedule.unexplained()
    yield from _check_end_prices(result, study, areas)


def _check_end_prices(
    result: StoredResult, study: Study, areas: Mapping[str, AreaTables]
) -> Iterator[str]:
    table, ties = public_columns(result, "tie_prices"), {tie.name: tie for tie in study.ties}
    position = {period.period: index for index, period in enumerate(study.periods)}
    first = study.scenarios[0].name if study.scenarios else ""
    for side, column in enumerate(("from_price", "to_price")):
        stated = table.select("tie", "year", "scenario", "period", column).by_period(position)
        for (name, year, scenario), prices in stated.items():
            area, bus = ties[name].ends[side] if name in ties else ("", "")
            if area in areas:
                realisation = FORECAST if scenario == first else f"{FORECAST}:{scenario}"
                own = areas[area].prices.series(realisation, year, bus)
                if not np.allclose(prices, own, rtol=1e-5, atol=1e-3):
                    yield f"tie_prices.csv: {column} of {name} in {year} is not that of {area}"


def _check_flow(
    tie: Tie, flow: float, scenario: str, when: tuple[int, str], ends: list[AreaTables]
) -> Iterator[str]:
    one_way = tie.reverse_rating_mw is not None  # Its areas check the other.
    if (flow if one_way else abs(flow)) > (tie.rating_mw or math.inf) + TOLERANCE_MW:
        yield f"it carries {flow:.3f} MW, over its rating"
    for tables in ends:
        sign, bus = (-1, tie.from_bus) if tables.area.name == tie.from_area else (1, tie.to_bus)
        for realisation in _of_scenario(tables, scenario):
            own = sign * tables.dispatch.get(realisation, *when, "tie", tie.name, bus)
            out = tables.outages.get(realisation, *when, "tie", tie.name, default=0)
            if abs(own - flow * (1 - out)) > TOLERANCE_MW:
                yield f"the schedule is {flow:.3f} MW, but {tables.area.name} has {own:.3f}"
    if len(ends) < 2 or tie.x_pu is None:
        return
    sender, receiver = ends
    forecast = _of_scenario(sender, scenario)[0]
    if sender.study.network == "soc":
        yield from _check_ac_agreement(tie, scenario, when, sender, receiver)
    elif sender.study.tie_coupling == "flow_angle":
        apart = sender.angles.get(forecast, *when, tie.from_bus)
        apart -= receiver.angles.get(forecast, *when, tie.to_bus)
        if problem := voltage_law_error(tie, flow, apart, sender.study.base_mva):
            yield f"it {problem}"


def _of_scenario(tables: AreaTables, scenario: str) -> list[str]:
    """The realisations in a shared scenario. The first is at the forecast."""
    return [name for name in tables.realisations if tables.shared_scenario(name) == scenario]


def _check_ac_agreement(
    tie: Tie, scenario: str, when: tuple[int, str], sender: AreaTables, receiver: AreaTables
) -> Iterator[str]:
    ends, row = (sender, receiver), (*when, "tie", tie.name)
    mvar = [
        t.ac["flow_mvar"].get(realisation, *row)
        for t in ends
        for realisation in _of_scenario(t, scenario)
    ]
    if max(mvar) - min(mvar) > TOLERANCE_MW:
        yield f"its reactive flow is given as {min(mvar):.3f} and as {max(mvar):.3f} Mvar"
    low, high = sorted(
        tables.ac["v_pu"].get(_of_scenario(tables, scenario)[0], *row) for tables in ends
    )
    if sender.study.tie_coupling == "flow_angle" and high - low > TOLERANCE_PU:
        yield f"its midpoint's voltage is given as {low:.6f} and as {high:.6f}"
