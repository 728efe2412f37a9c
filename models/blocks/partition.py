"""Whether a study comes apart into blocks, and which periods each of them has."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Study

DAY = 24  # Periods in each part of a run of hours that is cut.
FEWEST_SLOTS = 7 * DAY  # A shorter study is solved whole, which proves a tighter gap as quickly.


class Part(NamedTuple):
    """Part `number`, from 0, of so many `parts` of a run of hours. Its `periods` are positions."""

    periods: tuple[int, ...]
    run: str
    number: int
    parts: int


def comes_apart(study: Study, area: Area) -> bool:
    """Whether only investments, stores' levels and a shared CO2 cap join the area's days."""
    area = area.under(study)
    uncertain = any(area.uncertainty.budget(kind, study) for kind in ("load", "renewable")) and any(
        vars(item)["deviation"]
        for item in (*area.loads, *area.generators, *area.distributed_generation)
    )
    joined = (
        study.seasonal_storage,
        any(limit.rule != "co2_t" for limit in shared_limits(study)),
        any(tie.candidate for tie in study.ties),
        any(row.co2_cap_t is not None or row.renewable_share for row in area.policies),
        any(plant.energy_budget_mwh is not None for plant in area.hydro),
        area.demand_response or area.variables or area.constraints or area.other_resources,
        area.scenarios or area.set_levels,
        uncertain or Contingencies(study, area).count,
    )
    long = study.time == "hours" and len(study.years) * len(study.periods) >= FEWEST_SLOTS
    return long and study.network == "dc" and not any(joined) and _is_cut_well(study, area)


def parts_of(study: Study) -> Iterator[Part]:
    """A run of more than two days is cut into days."""
    for periods in study.blocks:
        size = DAY if len(periods) > 2 * DAY else len(periods)
        count, run = math.ceil(len(periods) / size), study.periods[periods[0]].block
        yield from (Part(periods[k * size : (k + 1) * size], run, k, count) for k in range(count))


def _is_cut_well(study: Study, area: Area) -> bool:
    """Whether the level of its stores is all that an hour hands on, if any run is cut."""
    if all(part.parts == 1 for part in parts_of(study)):
        return True
    shortest_h = min(period.duration_h for period in study.periods)
    ramps = ("ramp_up_mw", "ramp_down_mw", "startup_ramp_mw", "shutdown_ramp_mw")
    return not (
        area.configurations
        or any(state.kind == "generator" for state in area.initial_state)
        or any(u.end_value or u.co2_t_per_mwh or u.min_level < 0 for u in area.storage)
        or any(
            unit.startup_cost
            or unit.shutdown_cost
            or max(unit.min_up_h, unit.min_down_h) > shortest_h
            or any(getattr(unit, ramp) is not None for ramp in ramps)
            for unit in area.generators
        )
    )
