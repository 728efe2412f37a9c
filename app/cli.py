"""The command line. Heavy modules load inside the commands, so that `--help` answers at once."""

import argparse
import io
import os
import sys
import tomllib
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmcop.cases.examples import EXAMPLES, build_example
from mmcop.cases.faults import InputError
from mmcop.options import CHOICES, DEFAULT_GAP

if TYPE_CHECKING:
    from mmcop.cases.study import Study

PASSED, FAILED, BAD_INPUT = 0, 1, 2
FINDINGS_SHOWN = 50
HOURS_IN_A_MONTH = 744


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        return options.run(options)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        return _fail(f"{error.filename or 'A file'}: {error.strerror or error}.", FAILED)
    except KeyboardInterrupt:
        return _fail("Stopped.", FAILED)


def _fail(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mmcop",
        description="Plan generation, transmission and demand response across areas that keep "
        "their data to themselves.",
        epilog="To begin: mmcop solve tiny --out results/tiny",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mmcop {version('mmcop')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, name: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        added.set_defaults(run=run)
        return added

    example = command(_example, "example")
    example.add_argument("name", choices=EXAMPLES, help="; ".join(map(": ".join, EXAMPLES.items())))
    example.add_argument("case", type=Path, metavar="CASE", help="the folder to create")
    example.add_argument("--years", type=int, metavar="N", help="rts-gmlc: model years")
    example.add_argument("--states", type=int, metavar="N", help="rts-gmlc: system states")
    _add_import_arguments(command(_import, "import"))
    _add_aggregate_arguments(command(_aggregate, "aggregate"))
    check = command(_check, "check")
    check.add_argument("case", type=Path, metavar="CASE", help="a case folder")
    _add_set(check)
    _add_solve_arguments(command(_solve, "solve"))
    verify = command(_verify, "verify")
    verify.add_argument("result", type=Path, metavar="RESULT", help="a result folder")
    verify.add_argument("--case", type=Path, help="the case folder, if it has moved")
    return parser


def _add_import_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("source", type=Path, metavar="SOURCE", help="a PGLib-UC .json, or RTS-GMLC's SourceData")
    add("--out", type=Path, required=True, metavar="CASE", help="the folder to create")
    add("--start", type=_date, metavar="YYYY-MM-DD", help="RTS-GMLC: the first day")
    add("--days", type=int, metavar="N", help="RTS-GMLC: how many (default: to the end)")


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date such as 2020-07-06") from None


def _add_aggregate_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("case", type=Path, metavar="HOURLY_CASE", help="a case with a year of hours")
    add("--out", type=Path, required=True, metavar="CASE", help="the folder to create")
    add("--area", action="append", default=[], help="read and write only this one; may be repeated")
    choose = command.add_mutually_exclusive_group(required=True).add_argument
    choose("--days", type=int, metavar="N", help="typical days")
    choose("--weeks", type=int, metavar="N", help="typical weeks")
    choose("--states", type=int, metavar="N", help="system states")
    choose("--like", type=Path, metavar="OTHER", help="the periods that another party has chosen")


def _add_solve_arguments(solve: argparse.ArgumentParser) -> None:
    add = solve.add_argument
    add("case", metavar="CASE", help=f"a case folder, or an example: {', '.join(EXAMPLES)}")
    add("--out", type=Path, required=True, metavar="RESULT", help="the folder to write")
    for name, meaning in (
        ("method", "areas apart, or all data in one place"),
        ("robust_method", "how the worst case is found"),
        ("transport", "where the areas run"),
    ):
        flag, choices = f"--{name.replace('_', '-')}", CHOICES[name]
        add(flag, choices=choices, default=choices[0], help=f"{meaning} (default: %(default)s)")
    add("--sync", action="store_true", help="rounds in lock-step, which makes a run repeatable")
    add(
        "--gap",
        type=float,
        default=DEFAULT_GAP,
        help="proven gap to stop at (default: %(default)s)",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="then write the best plan so far")
    _add_set(solve)


def _add_set(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of study.toml",
    )


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value


def _example(options: argparse.Namespace) -> int:
    """write a ready-made study as a case folder"""
    from mmcop.cases.writer import write_case
    from mmcop.folders import staged

    with staged(options.case, replace_result=False) as folder:
        write_case(build_example(options.name, options.years, options.states), folder)
    print(f"Wrote {options.case}. Next: mmcop solve {options.case} --out RESULT")
    return PASSED


def _import(options: argparse.Namespace) -> int:
    """turn another tool's files into a case folder"""
    from mmcop.preparing import import_case

    study = import_case(options.source, options.out, start=options.start, days=options.days).study
    print(f"Wrote {options.out} ({_sizes(study)}).\n{study.note}")
    if len(study.periods) > HOURS_IN_A_MONTH:
        print(f"That is too long to solve. Next: mmcop aggregate {options.out} --days 8 --out CASE")
    else:
        print(f"Next: mmcop solve {options.out} --out RESULT")
    return PASSED


def _aggregate(options: argparse.Namespace) -> int:
    """replace a year of hours by typical days, typical weeks or system states"""
    from mmcop.display import print_aggregation_errors, terminal
    from mmcop.preparing import aggregate

    choice = {name: getattr(options, name) for name in ("days", "weeks", "states", "like")}
    errors = aggregate(options.case, options.out, areas=options.area, **choice)
    print_aggregation_errors(terminal(), errors)
    print(f"Wrote {options.out}. Next: mmcop solve {options.out} --out RESULT")
    return PASSED


def _sizes(study: "Study") -> str:
    return ", ".join(
        f"{name}: {len(getattr(study, name))}" for name in ("areas", "ties", "years", "periods")
    )


def _check(options: argparse.Namespace) -> int:
    """report every fault in a case"""
    from mmcop.cases.case import read_case

    study = read_case(options.case, overrides=dict(options.set)).study
    print(f"{options.case} has no faults ({_sizes(study)}).")
    return PASSED


def _solve(options: argparse.Namespace) -> int:
    """plan a case, and prove how good the plan is"""
    from mmcop.display import print_summary, progress_display, terminal
    from mmcop.solving import SolveError, solve

    console = terminal()
    passed_on = ("method", "robust_method", "transport", "sync", "gap", "time_limit")
    settings = {name: getattr(options, name) for name in passed_on}
    try:
        with progress_display(console) as show:
            result = solve(
                options.case, options.out, overrides=dict(options.set), progress=show, **settings
            )
    except SolveError as error:
        return _fail(str(error), FAILED)
    print_summary(console, result)
    return FAILED if result.status == "no_plan" else PASSED


def _verify(options: argparse.Namespace) -> int:
    """recompute a result's physics and cost from its tables and its case"""
    from mmcop.verification import verify

    findings = verify(options.result, case=options.case)
    if not findings:
        print("Verified: balances, voltage law, limits, commitment, ties and cost all hold.")
        return PASSED
    more = [f"and {len(findings) - FINDINGS_SHOWN} more"] * (len(findings) > FINDINGS_SHOWN)
    return _fail("\n  ".join(["Verification failed:", *findings[:FINDINGS_SHOWN], *more]), FAILED)
