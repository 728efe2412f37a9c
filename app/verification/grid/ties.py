"""Both ends of each tie agree with the public schedule."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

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
        public_columns(result, "tie_flows").select("tie", "year", "period", "flow_mw"),
    )
    for tie, year in product(study.ties, study.years):
        ends = [areas[area] for area, _ in tie.ends if area in areas]
        serves = {tables.in_service("tie", tie, year) for tables in ends}
        if len(serves) > 1:
            yield f"tie {tie.name}, {year}: only one of its areas has built it"
        sizes = [tables.sizes.at_size("tie", tie, year) for tables in ends if tie.sized] or [tie]
        if abs((sizes[0].rating_mw or 0) - (sizes[-1].rating_mw or 0)) > TOLERANCE_MW:
            yield f"tie {tie.name}, {year}: its areas differ on its size"
        for period in (p.period for p in study.periods if serves == {True} or not ends):
            flow = schedule.get(tie.name, year, period, default=None if ends else 0)
            for problem in _check_flow(sizes[0], flow, (year, period), ends):
                yield f"tie {tie.name}, {year}, period {period}: {problem}"
    yield from schedule.unexplained()


def _check_flow(
    tie: Tie, flow: float, when: tuple[int, str], ends: list[AreaTables]
) -> Iterator[str]:
    if abs(flow) > (tie.rating_mw or math.inf) + TOLERANCE_MW:
        yield f"it carries {flow:.3f} MW, over its rating"
    for tables in ends:
        sign, bus = (-1, tie.from_bus) if tables.area.name == tie.from_area else (1, tie.to_bus)
        for realisation in tables.realisations:
            own = sign * tables.dispatch.get(realisation, *when, "tie", tie.name, bus)
            if abs(own - flow) > TOLERANCE_MW:
                yield f"the schedule is {flow:.3f} MW, but {tables.area.name} has {own:.3f}"
    if len(ends) < 2 or tie.x_pu is None:
        return
    sender, receiver = ends
    if sender.study.network == "soc":
        yield from _check_ac_agreement(tie, when, sender, receiver)
    elif sender.study.tie_coupling == "flow_angle":
        apart = sender.angles.get(FORECAST, *when, tie.from_bus)
        apart -= receiver.angles.get(FORECAST, *when, tie.to_bus)
        if problem := voltage_law_error(tie, flow, apart, sender.study.base_mva):
            yield f"it {problem}"


def _check_ac_agreement(
    tie: Tie, when: tuple[int, str], sender: AreaTables, receiver: AreaTables
) -> Iterator[str]:
    ends, row = (sender, receiver), (*when, "tie", tie.name)
    mvar = [
        t.ac["flow_mvar"].get(realisation, *row) for t in ends for realisation in t.realisations
    ]
    if max(mvar) - min(mvar) > TOLERANCE_MW:
        yield f"its reactive flow is given as {min(mvar):.3f} and as {max(mvar):.3f} Mvar"
    low, high = sorted(tables.ac["v_pu"].get(FORECAST, *row) for tables in ends)
    if sender.study.tie_coupling == "flow_angle" and high - low > TOLERANCE_PU:
        yield f"its midpoint's voltage is given as {low:.6f} and as {high:.6f}"
