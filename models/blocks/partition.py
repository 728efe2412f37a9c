"""Whether a study comes apart into blocks, and which periods each of them has."""

from collections.abc import Sequence
from typing import NamedTuple

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.study import Study
from mmcop.models.formulation import variables_in

DAY = 24  # Periods in each part of a run of hours that is cut.
LARGE = 15_000  # Variables. A smaller area is one block, in which a search proves a tighter gap.


class Part(NamedTuple):
    """The positions of a block's periods, and of the whole `run`, in which some are `earlier`."""

    periods: tuple[int, ...]
    run: tuple[int, ...]
    earlier: int

    @property
    def later(self) -> int:
        return len(self.run) - self.earlier - len(self.periods)

    def period(self, step: int) -> int:
        """Steps beyond its ends go on through the run, and around it."""
        return self.run[(self.earlier + step) % len(self.run)]


def is_large(study: Study, areas: Sequence[Area]) -> bool:
    """Whether blocks pay: there are several, and a problem of them all would be slow."""
    several = len(study.years) * len(parts_of(study, areas)) > 1
    return several and max(variables_in(study, area) for area in areas) >= LARGE


def comes_apart(study: Study, area: Area) -> bool:
    """Whether all that joins its days or years can be left to a master."""
    area = area.under(study)
    uncertain = any(area.uncertainty.budget(kind, study) for kind in ("load", "renewable")) and any(
        vars(item)["deviation"]
        for item in (*area.loads, *area.generators, *area.distributed_generation)
    )
    outages = Contingencies(study, area).count and area.security.criterion != "survive"
    own_model = area.variables or area.constraints or area.contributions or area.other_resources
    return study.network == "dc" and not (
        uncertain or outages or own_model or study.seasonal_storage
    )


def parts_of(study: Study, areas: Sequence[Area]) -> list[Part]:
    """A year of states is one part. A run of more than two days is cut into days, if it can be."""
    if study.time == "states":
        return [Part(every := tuple(range(len(study.periods))), every, 0)]
    parts, cuttable = [], all(map(_can_be_cut, areas))
    for run in study.blocks:
        even = len({study.periods[period].duration_h for period in run}) == 1
        size = DAY if cuttable and even and len(run) > 2 * DAY else len(run)
        parts += [Part(run[k : k + size], run, k) for k in range(0, len(run), size)]
    return parts


def _can_be_cut(area: Area) -> bool:
    return not (
        area.configurations
        or any(programme.shift_hours for programme in area.demand_response)
        or any(u.end_value or u.co2_t_per_mwh or u.min_level < 0 for u in area.storage)
    )
