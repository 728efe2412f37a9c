"""`mmcop scale`. Heavy modules load inside it, so that `--help` answers at once."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmcop.cli.flags import Commands, add_choice, add_command, add_set, share
from mmcop.cli.output import Answer, announce, remember
from mmcop.solving.options import DEFAULT_GAP, Options
from mmcop.studies.scaling.design import DEFAULT_DELAYS, DEFAULT_SIMULATED, MODES, Design

if TYPE_CHECKING:
    import pandas as pd
    from rich.table import Table

# The columns of the printed tables, which fit a terminal of 80.
TIMES = "seconds", "speedup", "speedup_after_start", "rounds", "objective", "gap"
RESOURCES = "start_s", "cpu_s", "cpu_s_per_area", "peak_mb", "peak_mb_per_area"
LIMITS = "seconds", "sweeps_s", "sweep_stages", "coordinator_busy", "limit"


def add_scale(choices: Commands) -> None:
    command = add_command(choices, run_scale)
    add = command.add_argument
    add("case", metavar="CASE", help="a case folder, or an example")
    add("--out", type=Path, required=True, metavar="FOLDER", help="the folder to write")
    copies = "numbers of areas, made of copies of the case (default: 1, 2 and 4 times its own)"
    add("--areas", type=_listed(int, "2,4,8"), metavar="N,N,...", help=copies)
    days = "numbers of days, taken evenly from the case's own (default: as it is)"
    add("--days", type=_listed(int, "12,48"), default=[], metavar="N,N,...", help=days)
    workers = "numbers of workers for each area (default: its share of the cores)"
    add("--workers", type=_listed(int, "1,2"), default=[], metavar="N,N,...", help=workers)
    usual = ",".join(f"{delay:g}" for delay in DEFAULT_DELAYS)
    for flag, kind, default, value, meaning in (
        ("--delays", _listed(float, usual), usual, "S,S,...", "mean random delays of a reply"),
        ("--modes", _listed(str, "async"), ",".join(MODES), "MODE,...", "which to compare"),
        ("--repeats", int, 1, "N", "runs of each, for medians"),
        ("--seed", int, 0, "N", "of the copies and the delays"),
        ("--simulate", int, DEFAULT_SIMULATED, "N", "simulate up to N areas; 0 for none"),
        ("--gap", share, DEFAULT_GAP, "GAP", "proven gap to stop at"),
    ):
        add(flag, type=kind, default=default, metavar=value, help=f"{meaning} (default: {default})")
    add("--time-limit", type=float, metavar="SECONDS", help="for each run")
    add_choice(command, "robust_method", "how the worst case is found")
    add_choice(command, "transport", "where the areas run")
    add_set(command)


def _listed(kind: type, example: str) -> Callable[[str], Any]:
    def parse(text: str) -> list[Any]:
        try:
            return [kind(word.strip()) for word in text.split(",")]
        except ValueError:
            raise argparse.ArgumentTypeError(f"'{text}' is not a list such as {example}") from None

    return parse


def run_scale(options: argparse.Namespace) -> Answer:
    """time a case with more areas, days or workers, with delays and in lock-step"""
    from mmcop.cli.display.layout import terminal
    from mmcop.studies.scaling.experiment import PAGE, case_of, conduct, usual_counts
    from mmcop.studies.scaling.findings import SIMULATION_TITLE
    from mmcop.studies.scaling.projection import ASSUMPTIONS, conclusions

    shared = Options(
        robust_method=options.robust_method,
        transport=options.transport,
        gap=options.gap,
        time_limit=options.time_limit,
    )
    console = terminal()
    case = case_of(options.case, options.out, dict(options.set))
    sizes = options.days, options.workers
    varied = options.areas or usual_counts(case, any(sizes)), options.delays, options.modes
    design = Design(*varied, options.repeats, options.seed, options.simulate, shared, *sizes)
    found = conduct(case, design, options.out, announce)
    console.print("\nMeasured")
    console.print(_table(found.medians, TIMES), _table(found.medians, RESOURCES))
    console.print("\n".join([*found.notes, *found.warnings]))
    if len(found.simulated):
        console.print(f"\n{SIMULATION_TITLE}")
        console.print(_table(found.simulated, LIMITS))
        console.print("\n".join(conclusions(found.simulated)))
        console.print("\n  ".join(["The simulation assumes:", *ASSUMPTIONS]))
    console.print(f"\nWrote {options.out / 'scaling.csv'}; the plots are in {options.out / PAGE}.")
    remember(found.warnings)
    tables = {"medians": found.medians, "runs": found.runs, "simulated": found.simulated}
    failure = "Not every run was made, or not every one has a plan." * (not found.complete)
    return Answer({"out": options.out, **tables, "notes": found.notes}, failure)


def _table(rows: "pd.DataFrame", columns: Sequence[str]) -> "Table":
    from mmcop.cli.display.layout import number, table
    from mmcop.studies.scaling.findings import KEYS, shown_of

    known = shown_of(rows)
    shown = {name: known[name] for name in (*KEYS, *columns) if name in known}
    made = table([], [heading.replace(" ", "\n") for heading, _ in shown.values()])
    for row in rows.to_dict("records"):
        made.add_row(*(number(row[name], form) for name, (_, form) in shown.items()))
    return made
