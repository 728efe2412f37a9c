"""What each command does. Heavy modules load inside them, so that `--help` answers at once."""

import argparse
import math
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmcop.cases.schema.study import Study

PASSED, FAILED, BAD_INPUT = 0, 1, 2
FINDINGS_SHOWN = 50


def fail(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status


def given_options(options: argparse.Namespace) -> dict[str, Any]:
    """The options by name, for a function that has the same defaults."""
    return {name: v for name, v in vars(options).items() if name != "run" and v is not None}


def run_route(options: argparse.Namespace) -> int:
    """find routes for a case's corridors over terrain, and add them as candidates"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.routes import print_routes
    from mmcop.studies.routing import route

    print_routes(terminal(), route(**given_options(options)))
    print(f"Wrote {options.out}. Next: mmcop solve {options.out} --out RESULT")
    return PASSED


def sizes_of(study: "Study") -> str:
    return ", ".join(
        f"{name}: {len(getattr(study, name))}" for name in ("areas", "ties", "years", "periods")
    )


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

    check = check_ac(**given_options(options))
    print_ac_check(terminal(), check)
    return PASSED if check.passed else FAILED


def run_export(options: argparse.Namespace) -> int:
    """write a plan for MATPOWER or PyPSA, or a case's problem for any solver"""
    from mmcop.exporting import export

    notes = export(options.result, options.out, year=options.year, period=options.period)
    print("\n  ".join([f"Wrote {options.out}.", *notes]))
    return PASSED
