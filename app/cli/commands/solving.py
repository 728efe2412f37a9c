"""`mmcop solve` and `sweep`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mmcop.cases.examples.catalogue import EXAMPLES
from mmcop.cli.flags import (
    Commands,
    add_choice,
    add_command,
    add_set,
    add_solver,
    add_stopping,
    add_wait,
    add_workers,
    setting,
)
from mmcop.cli.output import Answer, announce


def add_solve(choices: Commands) -> None:
    solve = add_command(choices, run_solve)
    _add_planning_arguments(solve, "RESULT")
    solve.add_argument("--resume", action="store_true", help="go on from the checkpoint")
    solve.add_argument(
        "--address", metavar="HOST:PORT", help="run on the Ray cluster that is there"
    )
    add_wait(solve, "an area or its node")


def _add_planning_arguments(solve: argparse.ArgumentParser, out: str) -> None:
    add = solve.add_argument
    add("case", metavar="CASE", help=f"a case folder, or an example: {', '.join(EXAMPLES)}")
    add("--out", type=Path, required=True, metavar=out, help="the folder to write")
    for name, meaning in (
        ("method", "areas apart, or all data in one place"),
        ("robust_method", "how the worst case is found"),
        ("transport", "where the areas run"),
    ):
        add_choice(solve, name, meaning)
    add_solver(solve)
    add_workers(solve)
    add_stopping(solve)
    add_set(solve)


def run_solve(options: argparse.Namespace) -> Answer:
    """plan a case, and prove how good the plan is"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.progress import progress_display
    from mmcop.cli.display.summary import print_summary
    from mmcop.solving.solve import solve

    console, where = terminal(), {n: getattr(options, n) for n in ("address", "wait", "resume")}
    with progress_display(console) as show:
        result = solve(options.case, options.out, progress=show, **where, **_solve_options(options))
    return print_summary(console, result)


def _solve_options(options: argparse.Namespace) -> dict[str, Any]:
    passed_on = (
        "method",
        "robust_method",
        "solver",
        "workers",
        "transport",
        "sync",
        "gap",
        "time_limit",
        "deadline",
    )
    return {name: getattr(options, name) for name in passed_on} | {"overrides": dict(options.set)}


def add_sweep(choices: Commands) -> None:
    sweep = add_command(choices, run_sweep)
    add = sweep.add_argument
    keys = "such as uncertainty_level, demand_response_scale or security.outages"
    add(
        "--vary",
        type=_values,
        required=True,
        metavar="KEY=V,V,...",
        help=f"a key of study.toml, {keys}",
    )
    _add_planning_arguments(sweep, "FOLDER")
    add("--samples", type=int, metavar="N", help="also evaluate each plan on the same N futures")
    add("--seed", type=int, default=0, help="of those futures (default: %(default)s)")


def _values(text: str) -> tuple[str, list[Any]]:
    key, equals, values = text.partition("=")
    if not equals or not all(value.strip() for value in values.split(",")):
        raise argparse.ArgumentTypeError(f"'{text}' is not KEY=VALUE,VALUE,...")
    return key.strip(), [setting(f"{key}={value.strip()}")[1] for value in values.split(",")]


def run_sweep(options: argparse.Namespace) -> Answer:
    """plan a case for several values of one setting, and compare the plans"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.progress import progress_display
    from mmcop.cli.display.risk import print_sweep
    from mmcop.studies.sweeping import sweep

    console, (key, values) = terminal(), options.vary
    settings = _solve_options(options) | {"samples": options.samples, "seed": options.seed}
    with progress_display(console) as show:
        runs = sweep(
            options.case,
            key,
            values,
            options.out,
            announce=announce,
            progress=show,
            **settings,
        )
    runs = runs.assign(cost_basis=_cost_bases(options.out, runs.run))
    print_sweep(console, runs)
    console.print(f"Wrote {options.out / 'sweep.csv'}, with each result under runs/.")
    planned = int((runs.status != "no_plan").sum())
    failure = f"Only {planned} of {len(values)} runs have a plan." * (planned < len(values))
    return Answer({"out": options.out, "setting": key, "runs": runs}, failure)


def _cost_bases(sweep: Path, runs: Iterable[str]) -> list[str | None]:
    """A sweep of the uncertainty sets worst-case costs beside a forecast's, so each is labelled."""
    from mmcop.reporting.data.source import source_of
    from mmcop.reporting.data.yearly import cost_basis
    from mmcop.results.stored import open_result

    def basis(folder: Path) -> str | None:
        if not (folder / "summary.json").exists():
            return None
        return cost_basis(source) if (source := source_of(open_result(folder))).has_plan else None

    return [basis(sweep / run) for run in runs]
