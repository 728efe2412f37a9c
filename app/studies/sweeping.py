"""`mmcop.sweep`: one study for several values of a setting, and a table that compares them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.area_agent.evaluation.chances import Chances
from mmcop.cases.case import Case
from mmcop.cases.examples.catalogue import resolved
from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.writer import write_case, write_csv
from mmcop.cases.schema.area import resource_kinds
from mmcop.cases.schema.result_format import FORECAST, RESULT_FORMAT
from mmcop.coordinator.progress import INTERRUPTED
from mmcop.coordinator.transport.ray.runtime import ray_session, usable_cores
from mmcop.reporting.writing import refresh_report
from mmcop.results.folders import files_in, staged, write_summary
from mmcop.results.stored import PathLike, StoredResult
from mmcop.solving.options import DEFAULT_EVALUATION_GAP, SolveError
from mmcop.solving.solve import solve
from mmcop.studies.evaluation import Evaluation, check_evaluation, evaluate

SOLVED = ("status", "objective", "lower_bound", "gap", "unserved_mwh", "seconds", "stop_reason")
SAMPLED = ("expected_operating_cost", "expected_cost", "cvar", "loss_of_load_hours")


def sweep(
    case: Case | PathLike,
    setting: str,
    values: Sequence[Any],
    out: PathLike,
    *,
    samples: int | None = None,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    announce: Callable[[str], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve once for each value of a key of `study.toml`; `options` are those of `solve`.

    With `samples`, each plan is evaluated too, on the same futures. Runs that fail, and an
    interruption, cost none of the others.
    """
    if not values or len({str(value) for value in values}) < len(values):
        raise InputError(f"Give at least one value of {setting}, and each once.")
    if samples is not None:
        check_evaluation(samples, Chances(seed), DEFAULT_EVALUATION_GAP)
    source, transport = resolved(case), options.get("transport", "ray")
    if isinstance(source, Path) and source.is_relative_to(Path(out).resolve()):
        raise InputError(f"The case lies inside {out}, which the sweep would replace.")
    settings = [{**(overrides or {}), setting: value} for value in values]
    on_ray = transport == "ray" and (samples or options.get("method", "admm") == "admm")
    solver = options.get("solver", "highs")
    sampling = partial(evaluate, samples=samples, seed=seed, transport=transport, solver=solver)
    rows: list[dict[str, Any]] = []
    with staged(Path(out), replacing="sweep") as folder:
        _check_settings(source, settings, folder)
        with ray_session(usable_cores()) if on_ray else nullcontext():
            for number, (value, own) in enumerate(zip(values, settings, strict=True), 1):
                if announce is not None:
                    announce(f"{setting} = {value} ({number} of {len(values)})")
                rows.append(row := {setting: value, "run": f"runs/{number}"})
                solving = partial(solve, source, folder / row["run"], overrides=own, **options)
                if not _run(row, solving, sampling if samples else None, first=number == 1):
                    break
        table = _write(folder, setting, rows)
    refresh_report(Path(out))
    return table


def _run(
    row: dict[str, Any],
    solving: Callable[[], StoredResult],
    sampling: Callable[[StoredResult], Evaluation] | None,
    first: bool,
) -> bool:
    """Fill in one run's row as far as it gets. False if it was interrupted."""
    try:
        result = solving()
        row |= _describe(result)
        if result.stop_reason == INTERRUPTED:
            return False
        if sampling is not None and result.status != "no_plan":
            risk = sampling(result)
            row |= {name: risk.summary[name] for name in SAMPLED}
            row["expected_unserved_mwh"] = risk.unserved_mwh
    except (InputError, SolveError, KeyboardInterrupt) as error:
        if first and "status" not in row and not isinstance(error, SolveError):
            raise  # There is nothing to keep yet.
        row.setdefault("status", "no_plan")
        row["stop_reason"] = " ".join(str(error).split()) or INTERRUPTED
        return not isinstance(error, KeyboardInterrupt)
    return True


def _check_settings(source: Case | Path, settings: list[dict[str, Any]], folder: Path) -> None:
    """A bad value is refused before the first solve."""
    if isinstance(source, Case):
        write_case(source, source := folder / "case")
    for own in settings:
        read_study(source, own)


def _describe(result: StoredResult) -> dict[str, Any]:
    row = {name: result.summary[name] for name in SOLVED}
    costs, built = result.costs, result.investments.sort_values(["year", "name"])
    if result.status != "no_plan":
        invested = costs[(costs.realisation == FORECAST) & (costs.term == "investment")]
        row["investment_cost"] = float(invested.present_value.sum())
    built = built[(built.kind != "tie") | ~built.duplicated(["kind", "name", "year"])]
    sized = {(each.kind, each.name) for each in result.additions.itertuples()}
    saving = [kind for kind, record in resource_kinds().items() if record.ROLE == "demand side"]
    for title, kinds in (
        ("generation", list(resource_kinds().keys() - saving)),
        ("transmission", ["line", "link", "tie"]),
        ("demand_side", saving),
    ):
        own = built[built.kind.isin(kinds)]
        row[title] = "; ".join(
            f"{r.name} ({r.year}{f', {r.capacity_mw:.0f} MW' * ((r.kind, r.name) in sized)})"
            for r in own.itertuples()
        )
    return row


def _write(folder: Path, setting: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    first = rows[0].get("objective")
    for row in rows:
        if first and row.get("objective") is not None:
            row["increase"] = (row["objective"] - first) / abs(first)
    sampled = [n for n in (*SAMPLED, "expected_unserved_mwh") if any(n in row for row in rows)]
    columns = [
        setting,
        *SOLVED[:2],
        "increase",
        *SOLVED[2:4],
        "investment_cost",
        "generation",
        "transmission",
        "demand_side",
    ]
    columns += [*sampled, *SOLVED[4:], "run"]
    write_csv(folder / "sweep.csv", columns, ([row.get(name) for name in columns] for row in rows))
    summary = {"format": RESULT_FORMAT, "kind": "sweep", "setting": setting}
    write_summary(folder, summary | {"files": files_in(folder)})
    return pd.DataFrame(rows, columns=columns)
