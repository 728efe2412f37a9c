"""A study that one owner can run alone: its own area, with invented neighbours behind its ties."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from mmcop.cases.case import Case, read_areas
from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Bus
from mmcop.cases.schema.assets.resources import Load
from mmcop.cases.schema.boundary import boundary_of
from mmcop.cases.schema.study import Study
from mmcop.result import Result
from mmcop.solving.solve import solve

UNITS = 8  # At each bus of an invented neighbour. Their costs rise evenly.
DEAREST = 1.5  # The last costs this many times as much as the owner's dearest unit.
USUAL_COST = 100.0  # Per MWh, for an owner with no unit that costs anything to run.


def rehearse(bundle: Path, area: str | None, time_limit_s: float) -> tuple[Result, str]:
    """The result of the real exchange, which runs in this process; and the owner's area."""
    study = read_study(bundle)
    here = [name for name in study.areas if (bundle / "areas" / name).is_dir()]
    if area is None and len(here) != 1:
        raise InputError(f"{bundle} holds {len(here)} areas. Name this party's with --area.")
    (own,) = read_areas(bundle, [area or here[0]]).areas
    if not boundary_of(study, own.name):
        raise InputError(f"The area {own.name} has no tie, so it would be sent no price.")
    case = with_invented_neighbours(study, own)
    return solve(case, transport="in-process", sync=True, time_limit=time_limit_s), own.name


def with_invented_neighbours(study: Study, own: Area) -> Case:
    """Limits on the sum over all areas are left out, since the others' parts are unknown."""
    ties, sizes = (
        study.ties_of(own.name),
        {q.subject: q.rating_mw for q in boundary_of(study, own.name)},
    )
    buses: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for tie in ties:
        area, bus = tie.ends[tie.from_area == own.name]
        size = sizes.get(tie.name, 1.0)
        buses[area][bus] += size if tie.sized else min(tie.rating_mw or size, UNITS * size)
    names = {tie.name for tie in ties}
    outside = {row.name for row in study.tie_groups if row.tie not in names}
    groups = tuple(row for row in study.tie_groups if row.name not in outside)
    names |= {row.name for row in groups}
    study = replace(
        study,
        areas=(own.name, *buses),
        ties=ties,
        tie_groups=groups,
        tie_limits=tuple(row for row in study.tie_limits if row.name in names),
        policies=(),
        shared_limits=(),
        serve_all_load=False,
    )
    random, dearest = np.random.default_rng(0), _dearest(study, own)
    others = (_neighbour(study, name, own_mw, dearest, random) for name, own_mw in buses.items())
    return Case(study, (replace(own, contributions=()), *others))


def _dearest(study: Study, area: Area) -> float:
    prices = {fuel.name: fuel.price for fuel in area.fuels}
    costs = [
        unit.variable_cost
        + 2 * unit.quadratic_cost * unit.p_max_mw
        + (unit.heat_rate or 0) * prices.get(unit.fuel or "", 0)
        for unit in area.generators
    ]
    costs += (point.cost_per_hour / point.p_mw for point in area.cost_curves if point.p_mw > 0)
    return min(DEAREST * max([0, *costs]) or USUAL_COST, study.value_of_lost_load)


def _neighbour(
    study: Study, name: str, tie_mw: dict[str, float], dearest: float, random: np.random.Generator
) -> Area:
    """Each bus can give or take all that its ties carry, at a price that varies by period."""
    reactive = {"q_min_mvar": -math.fsum(tie_mw.values()), "q_max_mvar": math.fsum(tie_mw.values())}
    units = (
        Generator(
            name=f"{bus} {k}",
            bus=bus,
            kind="thermal",
            p_max_mw=4 * mw / UNITS,
            variable_cost=dearest * k / UNITS,
            **(reactive if study.network == "soc" else {}),  # type: ignore[arg-type]
        )
        for bus, mw in tie_mw.items()
        for k in range(1, UNITS + 1)
    )
    return Area(
        name=name,
        buses=tuple(Bus(name=bus) for bus in tie_mw),
        generators=tuple(units),
        loads=tuple(Load(name=bus, bus=bus, p_mw=mw, profile="load") for bus, mw in tie_mw.items()),
        profiles={"load": tuple(random.uniform(1, 3, len(study.periods)).round(3).tolist())},
    )
