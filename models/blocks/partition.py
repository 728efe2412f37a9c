"""Whether a study comes apart into blocks, and which periods each of them has."""

from collections.abc import Sequence
from typing import NamedTuple

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import patterns_in_a_slot, ways_to_deviate
from mmcop.cases.schema.limits import MOST_PATTERNS
from mmcop.cases.schema.study import Study
from mmcop.models.components.thermal.history import remembers
from mmcop.models.formulation import variables_in

DAY = 24  # Periods in each block of a run of hours that is cut.
BUILT_AT_ONCE = 8000  # Variables. Pyomo takes about a second for them, and stamping next to none.
LARGE = 5000  # Variables. A smaller area is one block, in which a search proves a tighter gap.


class Part(NamedTuple):
    """The positions of periods that are built together, and of the whole `run` that they lie in.

    So many of that are `earlier`. The parts of one block have its first period as their `block`.
    """

    periods: tuple[int, ...]
    run: tuple[int, ...]
    earlier: int
    block: int

    @property
    def later(self) -> int:
        return len(self.run) - self.earlier - len(self.periods)

    def period(self, step: int) -> int:
        """Steps beyond its ends go on through the run, and around it."""
        return self.run[(self.earlier + step) % len(self.run)]


def is_large(study: Study, areas: Sequence[Area]) -> bool:
    """Whether blocks pay: there are several, and a problem of them all would be slow.

    Under uncertainty, each pattern of a slot counts.
    """
    patterns = [patterns_in_a_slot(study, area.under(study)) for area in areas]
    several = (
        len(study.years) * len(study.futures) * len(parts_of(study, areas)) * max(patterns) > 1
    )
    sizes = (variables_in(study, area) * own for area, own in zip(areas, patterns, strict=True))
    return several and max(sizes) >= LARGE


def is_nested(study: Study, areas: Sequence[Area], robust_method: str) -> bool:
    """The nested CCG is there as published, so it starts from no blocks unless it is too large."""
    uncertain = any(patterns_in_a_slot(study, area.under(study)) > 1 for area in areas)
    return uncertain and robust_method == "nested-ccg"


def comes_apart(study: Study, area: Area) -> bool:
    """Whether all that joins its days or years can be left to a master."""
    area = area.under(study)
    own_model = area.variables or area.constraints or area.contributions or area.other_resources
    by_slots = patterns_in_a_slot(study, area) == 1 or ways_to_deviate(study, area) <= MOST_PATTERNS
    return study.network == "dc" and by_slots and not (own_model or study.seasonal_storage)


def parts_of(study: Study, areas: Sequence[Area]) -> list[Part]:
    """A year of states is one block. A run of more than two days is cut into days, if it can be.

    Where no unit ties an hour to the next, a large grid is built a few hours at a time. Unless
    stores join those, they are blocks of their own.
    """
    if study.time == "states":
        return [Part(every := tuple(range(len(study.periods))), every, 0, 0)]
    parts, cuttable, hours = [], all(map(_can_be_cut, areas)), _hours_at_once(study, areas)
    stores = any(area.storage or any(p.reservoir_mwh for p in area.hydro) for area in areas)
    for run in study.blocks:
        cut = cuttable and len({study.periods[period].duration_h for period in run}) == 1
        day = DAY if cut and len(run) > 2 * DAY else len(run)
        size = hours if cut and hours < DAY else day
        day = day if stores else size
        parts += [
            Part(run[k : k + size], run, k, run[k - k % day]) for k in range(0, len(run), size)
        ]
    return parts


def _hours_at_once(study: Study, areas: Sequence[Area]) -> int:
    shortest_h = min(period.duration_h for period in study.periods)
    if any(remembers(unit, unit, shortest_h) for area in areas for unit in area.generators):
        return DAY
    per_hour = (
        max(variables_in(study, area) for area in areas) / len(study.years) / len(study.steps)
    )
    fitting = (hours for hours in range(2, DAY + 1) if hours * per_hour <= BUILT_AT_ONCE)
    return max((hours for hours in fitting if DAY % hours == 0), default=1)


def _can_be_cut(area: Area) -> bool:
    return not (
        area.configurations
        or any(programme.shift_hours for programme in area.demand_response)
        or any(u.end_value or u.co2_t_per_mwh or u.min_level < 0 for u in area.storage)
    )
