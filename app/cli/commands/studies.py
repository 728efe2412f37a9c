"""What each command does. Heavy modules load inside them, so that `--help` answers at once."""

import argparse
import math
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmcop.cases.examples.catalogue import build_example

if TYPE_CHECKING:
    from mmcop.cases.schema.study import Study

PASSED, FAILED, BAD_INPUT = 0, 1, 2
FINDINGS_SHOWN = 50
HOURS_IN_A_MONTH = 744


def fail(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status


def _given(options: argparse.Namespace) -> dict[str, Any]:
    """The options by name, for a function that has the same defaults."""
    return {name: v for name, v in vars(options).items() if name != "run" and v is not None}


def run_example(options: argparse.Namespace) -> int:
    """write a ready-made study as a case folder"""
    from mmcop.cases.examples.terrain import route_options, write_routing_inputs
    from mmcop.cases.io.writer import write_case
    from mmcop.results.folders import staged

    then = f"solve {options.case} --out RESULT"
    with staged(options.case) as folder:
        write_case(build_example(options.name, options.years, options.states), folder)
        if options.name == "terrain":
            write_routing_inputs(folder)
            words = [str(options.case), *route_options(options.case)]
            then = f"route {shlex.join(words)} --out NEW_CASE"
    print(f"Wrote {options.case}. Next: mmcop {then}")
    return PASSED


def run_import(options: argparse.Namespace) -> int:
    """turn another tool's files into a case folder"""
    from mmcop.reporting.cautions import change_lines, other_notes
    from mmcop.studies.preparing import import_case

    study = import_case(**_given(options)).study
    for line in change_lines(study):
        print(line)
    print(f"Wrote {options.out} ({_sizes(study)}).\n  " + other_notes(study).replace(". ", ".\n  "))
    hourly = all(period.hours == period.duration_h == 1 for period in study.periods)
    if hourly and len(study.periods) > HOURS_IN_A_MONTH:
        print(f"That is too long to solve. Next: mmcop aggregate {options.out} --days 8 --out CASE")
    else:
        robust = " --set uncertainty_level=0.5" * bool(options.deviation)
        print(f"Next: mmcop solve {options.out} --out RESULT{robust}")
    return PASSED


def run_aggregate(options: argparse.Namespace) -> int:
    """replace a year of hours by typical days, typical weeks or system states"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.summary import print_aggregation_errors
    from mmcop.studies.preparing import aggregate

    choice = {
        name: getattr(options, name) for name in ("days", "weeks", "states", "like", "scenarios")
    }
    errors = aggregate(options.case, options.out, areas=options.area, **choice)
    print_aggregation_errors(terminal(), errors)
    print(f"Wrote {options.out}. Next: mmcop solve {options.out} --out RESULT")
    return PASSED


def run_route(options: argparse.Namespace) -> int:
    """find routes for a case's corridors over terrain, and add them as candidates"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.routes import print_routes
    from mmcop.studies.routing import route

    print_routes(terminal(), route(**_given(options)))
    print(f"Wrote {options.out}. Next: mmcop solve {options.out} --out RESULT")
    return PASSED


def _sizes(study: "Study") -> str:
    return ", ".join(
        f"{name}: {len(getattr(study, name))}" for name in ("areas", "ties", "years", "periods")
    )


def run_check(options: argparse.Namespace) -> int:
    """report every fault in a case"""
    from mmcop.cases.case import read_areas
    from mmcop.cases.examples.reading import read_case
    from mmcop.cases.validation.annuities import annuities
    from mmcop.cases.validation.sizing import unused_technologies

    if options.area:
        case = read_areas(Path(options.case), options.area, dict(options.set))
    else:
        case = read_case(options.case, overrides=dict(options.set))
    where = f" in its public files or in {', '.join(options.area)}" * bool(options.area)
    print(f"{options.case} has no faults{where} ({_sizes(case.study)}).")
    for annuity in annuities(case.study, case.areas):
        print(annuity)
    if not options.area and (unknown := unused_technologies(case.study, case.areas)):
        print(f"Note: policies.csv limits {', '.join(unknown)}, which no area has.")
    return PASSED


def run_solve(options: argparse.Namespace) -> int:
    """plan a case, and prove how good the plan is"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.summary import print_summary, progress_display
    from mmcop.solving.solve import solve

    console, where = terminal(), {n: getattr(options, n) for n in ("address", "wait", "resume")}
    with progress_display(console) as show:
        result = solve(options.case, options.out, progress=show, **where, **_solve_options(options))
    print_summary(console, result)
    return FAILED if result.status == "no_plan" else PASSED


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


def run_sweep(options: argparse.Namespace) -> int:
    """plan a case for several values of one setting, and compare the plans"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.risk import print_sweep
    from mmcop.cli.display.summary import progress_display
    from mmcop.studies.sweeping import sweep

    console, (setting, values) = terminal(), options.vary
    settings = _solve_options(options) | {"samples": options.samples, "seed": options.seed}
    with progress_display(console) as show:
        runs = sweep(
            options.case,
            setting,
            values,
            options.out,
            announce=console.print,
            progress=show,
            **settings,
        )
    print_sweep(console, runs)
    console.print(f"Wrote {options.out / 'sweep.csv'}, with each result under runs/.")
    return PASSED if len(runs) == len(values) and (runs.status != "no_plan").all() else FAILED


def run_evaluate(options: argparse.Namespace) -> int:
    """run a plan through sampled futures, or through a year of hours"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.risk import print_evaluation, share_done
    from mmcop.studies.evaluation import evaluate

    with share_done(console := terminal()) as show:
        found = evaluate(**_given(options), progress=show)
    print_evaluation(console, found)
    return PASSED


def run_verify(options: argparse.Namespace) -> int:
    """recompute a result's physics and cost from its tables and its case"""
    from mmcop.cases.case import read_areas
    from mmcop.reporting.cautions import checked
    from mmcop.results.stored import case_folder, open_result
    from mmcop.verification import examine

    findings, tried = examine(options.result, options.case, options.all_outages, options.search)
    if not findings:
        print("Verified: balances, voltage law, limits, commitment, ties and cost all hold.")
        result = open_result(options.result)
        if len(result.table("constraints")):
            print("So do the case's own constraints, whose text is read as it is for the model.")
        case = read_areas(
            case_folder(result, options.case), result.areas_to_read(), result.overrides
        )
        for area, (count, of) in tried.items():
            every = f"{of:,}" if of < 10**9 else f"about 1e{math.log10(of):.0f}"
            print(f"Area {area}: {count:,} of {every} realisations tried; none exceeds its cost.")
        print(f"Not checked: {checked(case.study, case.areas, bool(tried))[1]}.")
        if here := result.areas_to_read():
            print(f"That is for {', '.join(here)}; the other areas' tables are elsewhere.")
        return PASSED
    more = [f"and {len(findings) - FINDINGS_SHOWN} more"] * (len(findings) > FINDINGS_SHOWN)
    return fail("\n  ".join(["Verification failed:", *findings[:FINDINGS_SHOWN], *more]), FAILED)


def run_ac_check(options: argparse.Namespace) -> int:
    """run a full AC power flow of a plan, and list what it breaks"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.network import print_ac_check
    from mmcop.studies.ac_check import check_ac

    check = check_ac(**_given(options))
    print_ac_check(terminal(), check)
    return PASSED if check.passed else FAILED


def run_export(options: argparse.Namespace) -> int:
    """write a plan for MATPOWER or PyPSA, or a case's problem for any solver"""
    from mmcop.exporting import export

    notes = export(options.result, options.out, year=options.year, period=options.period)
    print("\n  ".join([f"Wrote {options.out}.", *notes]))
    return PASSED
