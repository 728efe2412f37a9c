"""`mmcop.evaluate`: a plan and its tie schedule, held fixed, against other futures."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mmcop.area_agent.evaluation.monte_carlo import BATCH, Chances
from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.conditions.periods import CALENDAR_FILE
from mmcop.cases.schema.result_format import EVALUATION_FOLDERS, RESULT_FORMAT
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.aggregation import check_hourly, read_calendar
from mmcop.reporting.writing import refresh_report
from mmcop.results.folders import files_in, staged, write_summary
from mmcop.results.stored import PathLike, StoredResult, case_folder, with_plan
from mmcop.solving.options import DEFAULT_EVALUATION_GAP, check_choice, check_gap
from mmcop.studies.evaluation.dispatch import run_jobs
from mmcop.studies.evaluation.statistics import summarise_hours, summarise_samples, tabulate
from mmcop.studies.evaluation.worker import Done, Hours, Job, Task

MOST_SAMPLES = 1_000_000
WINDOW_H = 24
Runner = Callable[[list[Job]], dict[str, list[Done]]]
# The summary's figures, the system's table, and the areas' tables.
Found = tuple[dict[str, Any], pd.DataFrame, dict[str, pd.DataFrame]]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Each key of its `summary.json` is an attribute. `system` and `areas` are its tables."""

    folder: Path
    summary: Mapping[str, Any]
    system: pd.DataFrame
    areas: Mapping[str, pd.DataFrame]

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("summary", ()):
            return self.summary[name]
        raise AttributeError(f"an evaluation has no '{name}'")


def evaluate(
    result: StoredResult | PathLike,
    samples: int | None = None,
    *,
    hourly: PathLike | None = None,
    year: int | None = None,
    seed: int = 0,
    distribution: Literal["normal", "uniform"] = "normal",
    outages: bool = False,
    outage_rate: float | None = None,
    gap: float = DEFAULT_EVALUATION_GAP,
    out: PathLike | None = None,
    case: PathLike | None = None,
    transport: str = "ray",
    solver: str = "highs",
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """Run a plan through `samples` futures, or one model `year` of it through an `hourly` case.

    See `docs/risk.md`. Without `out`, the evaluation is written inside the result.
    """
    began = time.monotonic()
    chances = Chances(seed, distribution, outages or outage_rate is not None, outage_rate or 0)
    check_evaluation(samples, chances, gap, hourly is not None, year)
    check_choice("transport", transport)
    check_choice("solver", solver)
    result = with_plan(result)
    source = case_folder(result, case)
    study = read_study(source, result.overrides)
    hours = None if hourly is None else _hours(Path(hourly), source, study, year)
    here = result.areas_to_read() or study.areas
    tasks = [Task(area, result.folder, source, chances, gap, hours, solver) for area in here]
    run = partial(run_jobs, tasks, transport, progress or (lambda _: None))
    inside = result.folder / EVALUATION_FOLDERS[hours is not None]
    destination = inside if out is None else Path(out)
    with staged(destination, replacing="evaluation") as folder:
        if hours is None:
            figures, system, areas = _over_samples(run, study, samples or 0)
        else:
            figures, system, areas = _over_hours(run, hours.year, hours.names)
        summary = {"format": RESULT_FORMAT, "kind": "evaluation", "name": study.name, **figures}
        summary |= {"areas": here, **asdict(chances), "seconds": round(time.monotonic() - began, 3)}
        _write(folder, "samples.csv" if hours is None else "days.csv", summary, system, areas)
    if destination.resolve() == inside:
        refresh_report(result.folder, source)
    return Evaluation(destination.resolve(), summary, system, areas)


def _over_samples(run: Runner, study: Study, samples: int) -> Found:
    replies = run([Job(i // BATCH, min(BATCH, samples - i)) for i in range(0, samples, BATCH)])
    keys = pd.DataFrame(product(range(1, samples + 1), study.years), columns=["sample", "year"])
    system, areas = tabulate(replies, keys, [period.hours for period in study.periods], co2=False)
    standing_cost = sum(own[0].standing_cost for own in replies.values())
    return summarise_samples(system, study, standing_cost), system, areas


def _over_hours(run: Runner, year: int, names: tuple[str, ...]) -> Found:
    count = len(names)
    replies = run([Job(i, min(WINDOW_H, count - i)) for i in range(0, count, WINDOW_H)])
    keys = pd.DataFrame({"first_hour": names[::WINDOW_H]})
    system, areas = tabulate(replies, keys, [1] * WINDOW_H, co2=True)
    return {"year": year, "hours": count, **summarise_hours(system)}, system, areas


def check_evaluation(
    samples: int | None, chances: Chances, gap: float, hourly: bool = False, year: int | None = None
) -> None:
    check_gap(gap)
    check_choice("distribution", chances.distribution)
    if (samples is not None) == hourly:
        raise InputError("Give either a number of samples or an hourly case.")
    if samples is not None and not 1 <= samples <= MOST_SAMPLES:
        raise InputError(f"Ask for 1 to {MOST_SAMPLES:,} samples, not {samples}.")
    if year is not None and not hourly:
        raise InputError("A year is for an hourly case; samples cover all model years.")
    if chances.seed < 0:
        raise InputError(f"The seed is a whole number, 0 or more, not {chances.seed}.")
    if not 0 <= chances.outage_rate <= 1:
        raise InputError(f"The outage rate is a share from 0 to 1, not {chances.outage_rate}.")


def _hours(hourly: Path, planned: Path, study: Study, year: int | None) -> Hours:
    """Each hour follows the tie schedule of the period that stood for it in the plan."""
    year = study.years[-1] if year is None else year
    if year not in study.years:
        raise InputError(f"{year} is none of the model years, {', '.join(map(str, study.years))}.")
    series = read_study(hourly)
    check_hourly(series)
    if missing := [area for area in study.areas if area not in series.areas]:
        raise InputError(f"{hourly} has no area {missing[0]}.")
    names = [period.period for period in series.periods]
    if names == [period.period for period in study.periods]:
        labels = list(range(len(names)))
    elif not study.ties:
        labels = [0] * len(names)
    elif (planned / CALENDAR_FILE).exists():
        labels = read_calendar(planned, names).labels.tolist()
    else:
        raise InputError(
            f"The plan's case has no {CALENDAR_FILE}, which says whose tie schedule each hour "
            f"follows. Make the case with: mmcop aggregate {hourly} --states N --out CASE"
        )
    return Hours(hourly.resolve(), year, tuple(labels), tuple(names))


def _write(
    folder: Path,
    file: str,
    summary: dict[str, Any],
    system: pd.DataFrame,
    areas: Mapping[str, pd.DataFrame],
) -> None:
    tables = {folder: system} | {folder / "areas" / area: own for area, own in areas.items()}
    for home, table in tables.items():
        home.mkdir(parents=True, exist_ok=True)
        write_csv(home / file, list(table.columns), table.itertuples(index=False))
    write_summary(folder, summary | {"files": files_in(folder)})
