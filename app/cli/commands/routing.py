"""`mmcop route`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from pathlib import Path

from mmcop.cases.routing.settings import (
    DEFAULT_ALTERNATIVES,
    DEFAULT_SLOPE_COST,
    LONGITUDE_LATITUDE,
)
from mmcop.cli.flags import Commands, add_command, given_options, share
from mmcop.cli.output import Answer


def add_route(choices: Commands) -> None:
    command = add_command(choices, run_route)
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
        ("--max-slope", share, "S", "the steepest step, as rise over run"),
        ("--crs", str, "CRS", f"of the buses' x and y (default: {LONGITUDE_LATITUDE})"),
        ("--raster-crs", str, "CRS", "of a raster that names none (default: that of the buses)"),
    ):
        add(flag, type=kind, metavar=value, help=meaning)
    only = "read and write only this one; may be repeated"
    add("--area", action="append", dest="areas", metavar="AREA", help=only)


def run_route(options: argparse.Namespace) -> Answer:
    """find routes for a case's corridors over terrain, and add them as candidates"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.routes import print_routes
    from mmcop.studies.routing import route

    print_routes(terminal(), routes := route(**given_options(options)))
    print(f"Wrote {options.out}. Next: mmcop solve {options.out} --out RESULT")
    return Answer({"out": options.out, "routes": routes})
