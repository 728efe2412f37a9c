"""The CVaR of the system's cost over the shared scenarios (Rockafellar and Uryasev 2000).

`(1 − β)·mean + β·CVaR` is the highest weighted mean over a set of weights, those that favour the
tail. A solve under any of them therefore bounds it from below. The weights that the plan's own
ranking of the scenarios gives are its true cost, and they are tried next.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from mmcop.cases.schema.result_format import AREA_RESULTS
from mmcop.cases.schema.study import Study
from mmcop.coordinator.consensus import Vector
from mmcop.coordinator.messages import Verdict
from mmcop.coordinator.progress import GAP_REACHED, SMALLEST_GAP, Progress
from mmcop.results.columns import Columns

RANKING_OPEN = "the scenarios' ranking changes with their weights"
LEAST_SHARE = 1e-5  # Of its probability. A scenario of no weight would be operated at random.


def _costs(folder: Path, study: Study) -> Vector:
    """By scenario, over all areas."""
    paths = (folder / "areas" / area / "realisations.csv" for area in study.areas)
    tables = (Columns.read(path, AREA_RESULTS["realisations"].columns) for path in paths)
    return np.sum([table["present_value"] for table in tables], axis=0, dtype=float)


def _weights(study: Study, costs: Vector, cvar_weight: float) -> Vector:
    likely = np.array([scenario.probability for scenario in study.scenarios])
    likely, order, tail = likely / likely.sum(), np.argsort(-costs), np.zeros(len(costs))
    tail[order] = np.diff(
        (np.cumsum(likely[order]) / (1 - study.cvar_level)).clip(max=1), prepend=0
    )
    return (1 - cvar_weight) * likely + cvar_weight * tail


def _solved_with(study: Study) -> Vector:
    return np.array([future.probability for future in study.futures])


def with_cvar(
    folder: Path, study: Study, verdict: Verdict, history: Sequence[Progress]
) -> tuple[Verdict, list[Progress]]:
    """The plan's cost under the weights of its own ranking, in place of those of the solve."""
    assert verdict.objective is not None and verdict.lower_bound is not None
    costs = _costs(folder, study)
    excess = float((_weights(study, costs, study.cvar_weight) - _solved_with(study)) @ costs)
    objective = verdict.objective + max(excess, 0)  # It is negative by rounding at most.
    gap = (objective - verdict.lower_bound) / (verdict.gap_base or max(abs(objective), 1e-6))
    changes = {"objective": objective, "gap": gap}
    last = [replace(step, objective=objective, gap=gap) for step in history[-1:]]
    verdict = msgspec.structs.replace(verdict, **changes)
    if gap > max(verdict.target_gap, SMALLEST_GAP) and verdict.stop_reason == GAP_REACHED:
        verdict = msgspec.structs.replace(verdict, status="feasible", stop_reason=RANKING_OPEN)
    return verdict, [*history, *last]


def next_weights(folder: Path, study: Study, solves: int) -> list[float]:
    """After so many solves. Rankings that keep changing are averaged, as in fictitious play."""
    wanted = _weights(study, _costs(folder, study), min(study.cvar_weight, 1 - LEAST_SHARE))
    mixed = _solved_with(study) + (wanted - _solved_with(study)) / solves
    return list(map(float, mixed))
