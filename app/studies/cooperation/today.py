"""The joint plan against today's ties: areas trade over those, and build no tie together."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mmcop.cases.case import Case
from mmcop.results.folders import staged
from mmcop.results.settlement import settle
from mmcop.results.stored import PathLike, StoredResult
from mmcop.studies.benefit import apart
from mmcop.studies.benefit.figures import own_cost
from mmcop.studies.benefit.grids import with_grid
from mmcop.studies.benefit.solves import Saving, Solved, solving

VARIANT = "today"


def prepare_today(case: Case, out: PathLike, say: Callable[[str], None]) -> None:
    variants = {VARIANT: _baseline(case)}
    with staged(Path(out)) as folder:
        apart.write_variants(folder, variants)
    say(apart.next_steps(out, variants))


def plan_today(
    case: Case, options: Mapping[str, Any], collect: PathLike | None, say: Callable[[str], None]
) -> Solved:
    if collect is not None:
        return apart.collected(collect, VARIANT, _baseline(case))
    with solving(options, say) as solves:
        return solves.solved("with today's ties", _baseline(case))


def _baseline(case: Case) -> Case:
    return with_grid(case, {}, lines_too=False)


def gains_over_today(
    result: StoredResult, case: Case, today: Solved
) -> dict[str, list[float | None]]:
    """By area, its row of `cooperation_today`.

    The range is of this very plan's gain over the best plan with today's ties.
    """
    upkeep = {area: _upkeep(case, area) for area in case.study.areas}
    saving = Saving.between(today, Solved("", case, result, result.objective))
    ends = (end + sum(upkeep.values()) for end in (saving.least, saving.most))
    proven = [end if math.isfinite(end) else None for end in ends]
    rows = {}
    for area in (area.name for area in case.areas):
        before = own_cost(today.result, today.study, area) + upkeep[area]
        paid_before = settle(today.result, today.study, area).trade_paid
        after, paid = (
            own_cost(result, case.study, area),
            settle(result, case.study, area).trade_paid,
        )
        rows[area] = [
            before,
            paid_before,
            after,
            paid,
            before + paid_before - after - paid,
            *proven,
        ]
    return rows


def _upkeep(case: Case, area: str) -> float:
    """Of what stands already of sized ties. A decided grid leaves that out of its cost."""
    study = case.study
    return sum(
        tie.share_of(area) * (tie.fixed_cost_per_mw or 0) * (tie.existing_mw or 0) * weight
        for tie in study.ties_of(area)
        for year, weight in study.year_weights.items()
        if study.still_stands(tie, year)
    )
