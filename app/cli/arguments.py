"""The command line's arguments."""

import argparse
import re
from difflib import get_close_matches
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mmcop.cases.examples.catalogue import EXAMPLES
from mmcop.cases.routing.settings import (
    DEFAULT_ALTERNATIVES,
    DEFAULT_SLOPE_COST,
    LONGITUDE_LATITUDE,
)
from mmcop.cli.commands import studies as commands
from mmcop.cli.commands.aggregating import add_aggregate
from mmcop.cli.commands.auditing import add_audit
from mmcop.cli.commands.benefit import add_benefit
from mmcop.cli.commands.checking import add_check, add_example
from mmcop.cli.commands.cooperation import add_cooperation
from mmcop.cli.commands.evaluating import add_evaluate
from mmcop.cli.commands.importing import add_import
from mmcop.cli.commands.report import add_report_command
from mmcop.cli.commands.scale import add_scale
from mmcop.cli.flags import (
    add_choice,
    add_command,
    add_result,
    add_set,
    add_solver,
    add_stopping,
    add_wait,
    add_workers,
    setting,
    share,
)
from mmcop.cli.organisation_arguments import add_commands
from mmcop.solving.options import DEFAULT_AC_TOLERANCE


class Parser(argparse.ArgumentParser):
    """Each command refuses an unknown option itself, with its own usage and the nearest option."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flags = re.findall(r"--[\w-]+", self.format_usage())
            near = get_close_matches(unknown[0].partition("=")[0], flags, 1)
            remedy = f". Write {near[0]} if that is what you meant." if near else ""
            self.error(f"unrecognized arguments: {' '.join(unknown)}{remedy}")
        return options, unknown


def build_parser() -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = Parser(
        prog="mmcop",
        description="Plan generation, transmission and demand response across areas that keep "
        "their data to themselves.",
        epilog="To begin: mmcop solve tiny --out results/tiny",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mmcop {version('mmcop')}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    command = partial(add_command, choices)
    add_example(choices)
    add_import(choices)
    add_aggregate(choices)
    _add_route_arguments(command(commands.run_route))
    add_check(choices)
    _add_solve_arguments(command(commands.run_solve))
    add_report_command(choices)
    _add_sweep_arguments(command(commands.run_sweep))
    add_evaluate(choices)
    add_cooperation(choices)
    add_benefit(choices)
    add_scale(choices)
    _add_verify_arguments(command(commands.run_verify))
    _add_ac_check_arguments(command(commands.run_ac_check))
    _add_export_arguments(command(commands.run_export))
    add_commands(choices)
    add_audit(choices)
    return parser


def _add_route_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("case", type=Path, metavar="CASE", help="a case with corridors.csv")
    add("--out", type=Path, required=True, metavar="NEW_CASE", help="the folder to create")
    add("--land-cost", type=Path, metavar="FILE", help="a raster of factors on the cost per km")
    add("--elevation", type=Path, metavar="FILE", help="a raster of heights in metres")
    add("--no-go", type=Path, action="append", metavar="FILE", help="GeoJSON; may be repeated")
    for flag, kind, value, meaning in (
        ("--alternatives", int, "N", f"most routes per corridor (default: {DEFAULT_ALTERNATIVES})"),
        ("--separation-km", float, "KM", "between them (default: 5%% of the buses' distance)"),
        (
            "--slope-cost",
            float,
            "K",
            f"cost is times 1 + K * slope (default: {DEFAULT_SLOPE_COST})",
        ),
        ("--max-slope", float, "S", "the steepest step, as rise over run"),
        ("--crs", str, "CRS", f"of the buses' x and y (default: {LONGITUDE_LATITUDE})"),
        ("--raster-crs", str, "CRS", "of a raster that names none (default: that of the buses)"),
    ):
        add(flag, type=kind, metavar=value, help=meaning)
    only = "read and write only this one; may be repeated"
    add("--area", action="append", dest="areas", metavar="AREA", help=only)


def _add_solve_arguments(solve: argparse.ArgumentParser) -> None:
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


def _add_sweep_arguments(sweep: argparse.ArgumentParser) -> None:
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


def _add_verify_arguments(verify: argparse.ArgumentParser) -> None:
    add_result(verify)
    every = 'under "survive", replay every contingency, however many there are'
    verify.add_argument("--all-outages", action="store_true", help=every)
    longest = "how long to look for a realisation that costs more than is certified (default: 3)"
    verify.add_argument("--search", type=float, metavar="SECONDS", help=longest)


def _add_ac_check_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add_result(command)
    only = "check only this one, with its ties held; may be repeated"
    add("--area", action="append", default=[], dest="areas", metavar="AREA", help=only)
    passed = "share by which a limit may be passed (default: %(default)s)"
    add("--tolerance", type=share, default=DEFAULT_AC_TOLERANCE, help=passed)
    add("--out", type=Path, metavar="FOLDER", help="where to write (default: inside RESULT)")


def _add_export_arguments(export: argparse.ArgumentParser) -> None:
    source = "a result folder; for .mps and .lp, a case folder or an example will do"
    export.add_argument("result", type=Path, metavar="RESULT", help=source)
    formats = "FILE.m for MATPOWER; FILE.nc or a folder for PyPSA; FILE.mps or FILE.lp for a solver"
    export.add_argument("--out", type=Path, required=True, metavar="PATH", help=formats)
    export.add_argument("--year", type=int, help="the model year (default: the last)")
    export.add_argument("--period", help="for MATPOWER (default: that of peak load)")
