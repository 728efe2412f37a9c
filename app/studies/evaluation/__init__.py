"""`mmcop.evaluate`: a finished plan against other futures."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mmcop.area_agent.evaluation.chances import Chances
from mmcop.area_agent.evaluation.monte_carlo import BATCH
from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.conditions.periods import CALENDAR_FILE
from mmcop.cases.schema.result_format import EVALUATION_FOLDERS, RESULT_FORMAT
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.aggregation import check_hourly, read_calendar
from mmcop.reporting.writing import refresh_report
from mmcop.results.evaluations import Evaluation as Evaluation
from mmcop.results.folders import files_in, staged, write_summary
from mmcop.results.stored import PathLike, StoredResult, case_folder, with_plan
from mmcop.solving.options import DEFAULT_EVALUATION_GAP, check_choice, check_gap
from mmcop.studies.evaluation.adequacy import ADEQUACY_FOLDER, assess_adequacy
from mmcop.studies.evaluation.dispatch import run_jobs
from mmcop.studies.evaluation.statistics import Found, summarise_hours, summarise_samples, tabulate
from mmcop.studies.evaluation.task import Hours, Task
from mmcop.studies.evaluation.trade import Traded, trade_in_samples
from mmcop.studies.evaluation.worker import Done, Job

MOST_SAMPLES = 1_000_000
WINDOW_H = 24
Runner = Callable[[list[Job]], dict[str, list[Done]]]


def evaluate(
    result: StoredResult | PathLike,
    samples: int | None = None,
    *,
    hourly: PathLike | None = None,
    adequacy: int | None = None,
    trade: bool = False,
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

    With `trade`, the areas agree their tie flows afresh in each future. `adequacy` is a number of
    years to sample for their loss of load alone, of the plan's own periods or an `hourly` case.

    See `docs/risk.md`. Without `out`, the evaluation is written inside the result.
    """
    began = time.monotonic()
    fail = outages or outage_rate is not None or adequacy is not None
    chances = Chances(seed, distribution, fail, outage_rate or 0)
    check_evaluation(samples, chances, gap, hourly is not None, year, adequacy, trade)
    check_choice("transport", transport)
    check_choice("solver", solver)
    result = with_plan(result)
    source = case_folder(result, case)
    study = read_study(source, result.overrides)
    year, here = _model_year(study, year), result.areas_to_read() or study.areas
    if trade or adequacy:
        _check_trade(study, here, full_network=not adequacy)
    hours = None if hourly is None else _hours(Path(hourly), source, study, year, not adequacy)
    tasks = [Task(area, result.folder, source, chances, gap, hours, solver) for area in here]
    how = tasks, transport, progress or (lambda _: None)
    inside = result.folder / (ADEQUACY_FOLDER if adequacy else EVALUATION_FOLDERS[bool(hours)])
    destination = inside if out is None else Path(out)
    with staged(destination, replacing="evaluation") as folder:
        if adequacy:
            file, found = "years.csv", assess_adequacy(*how, study, year, adequacy)
        elif hours:
            file, found = "days.csv", _over_hours(partial(run_jobs, *how), year, hours.names)
        elif trade:
            file, found = (
                "samples.csv",
                _with_trade(trade_in_samples(*how, study, samples or 0), study),
            )
        else:
            file, found = "samples.csv", _held(partial(run_jobs, *how), study, samples or 0)
        figures, system, areas = found
        summary = {"format": RESULT_FORMAT, "kind": "evaluation", "name": study.name, **figures}
        summary.setdefault("notes", list(_held_notes(study, hours)))
        summary |= {"areas": here, **asdict(chances), "seconds": round(time.monotonic() - began, 3)}
        _write(folder, file, summary, system, areas)
    if destination.resolve() == inside:
        refresh_report(result.folder, source)
    return Evaluation(destination.resolve(), summary, system, areas)


def _held(run: Runner, study: Study, samples: int) -> Found:
    jobs = [Job(i // BATCH, min(BATCH, samples - i)) for i in range(0, samples, BATCH)]
    return _over_samples(run(jobs), study)


def _held_notes(study: Study, hours: Hours | None) -> Iterator[str]:
    if study.tie_help or study.tie_outages:
        yield (
            "The tie flows are held, so tie_help and tie_outages play no part. "
            "With --trade or --adequacy, areas help each other and ties can fail."
        )
    if study.scenarios and hours:
        yield f"The hours follow the tie flows of the first scenario, {study.scenarios[0].name}."


def _with_trade(found: Traded, study: Study) -> Found:
    figures, system, areas = _over_samples(found.traded, study)
    held = _over_samples(found.held, study)[0]
    names = "expected_cost", "unserved_mwh", "loss_of_load_hours"
    figures |= {"trade": True, **{f"{name}_held": held[name] for name in names}}
    note = (
        f"In {found.unagreed:,} of {len(system):,} sampled years the rounds ran out before the "
        "flows were agreed, so trade may save more."
    )
    return figures | {"notes": [note] * bool(found.unagreed)}, system, areas


def _over_samples(replies: Mapping[str, list[Done]], study: Study) -> Found:
    count = sum(len(years) for done in next(iter(replies.values())) for years in done.figures)
    samples = range(1, count // len(study.years) + 1)
    keys = pd.DataFrame(product(samples, study.years), columns=["sample", "year"])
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
    samples: int | None,
    chances: Chances,
    gap: float,
    hourly: bool = False,
    year: int | None = None,
    adequacy: int | None = None,
    trade: bool = False,
) -> None:
    check_gap(gap)
    check_choice("distribution", chances.distribution)
    if adequacy is None and (samples is not None) == hourly:
        raise InputError(
            "Give either a number of samples or an hourly case. "
            "For loss of load alone, give --adequacy YEARS."
        )
    if adequacy is not None and samples is not None:
        raise InputError("--adequacy takes its own number of years. Leave out --samples.")
    if trade and samples is None:
        raise InputError("--trade is for --samples. --adequacy lets areas trade hour by hour.")
    for count, what in ((samples, "samples"), (adequacy, "years")):
        if count is not None and not 1 <= count <= MOST_SAMPLES:
            raise InputError(f"Ask for 1 to {MOST_SAMPLES:,} {what}, not {count}.")
    if year is not None and samples is not None:
        raise InputError("A year is for an hourly case; samples cover all model years.")
    if chances.seed < 0:
        raise InputError(f"The seed is a whole number, 0 or more, not {chances.seed}.")
    if not 0 <= chances.outage_rate <= 1:
        raise InputError(f"The outage rate is a share from 0 to 1, not {chances.outage_rate}.")


def _check_trade(study: Study, here: Sequence[str], full_network: bool) -> None:
    if missing := [area for area in study.areas if area not in here]:
        raise InputError(
            f"--trade and --adequacy need every area's result, but {missing[0]}'s is not here."
        )
    if full_network and study.network == "soc":
        raise InputError('--trade cannot be combined with network = "soc". Use --adequacy.')


def _model_year(study: Study, year: int | None) -> int:
    if year is not None and year not in study.years:
        raise InputError(f"{year} is none of the model years, {', '.join(map(str, study.years))}.")
    return study.years[-1] if year is None else year


def _hours(hourly: Path, planned: Path, study: Study, year: int, held: bool) -> Hours:
    """Each hour follows the ties' limits, or `held` flows, of the period that stood for it."""
    series = read_study(hourly)
    check_hourly(series)
    if missing := [area for area in study.areas if area not in series.areas]:
        raise InputError(f"{hourly} has no area {missing[0]}.")
    names = [period.period for period in series.periods]
    by_period = any(row.period for row in study.tie_limits)
    if names == [period.period for period in study.periods]:
        labels = list(range(len(names)))
    elif not (study.ties if held else by_period and not series.tie_limits):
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
