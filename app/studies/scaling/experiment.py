"""`mmcop.scale`: a case solved with more and more areas, in both modes and with delays."""

import json
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from mmcop.cases.case import Case
from mmcop.cases.examples.catalogue import resolved
from mmcop.cases.examples.reading import read_case
from mmcop.cases.faults import CaseError, InputError
from mmcop.cases.io.writer import write_case, write_csv
from mmcop.cases.transform.lengthening import with_days
from mmcop.cases.transform.tiling import NOTE, tiled, tiled_study
from mmcop.coordinator.transport.delays import RandomDelay
from mmcop.coordinator.transport.ray.machine import usable_cores
from mmcop.results.folders import files_in, staged
from mmcop.results.stored import PathLike
from mmcop.solving.options import DEFAULT_GAP, Options
from mmcop.solving.signals import stopping_on_signals
from mmcop.studies.scaling.design import DEFAULT_DELAYS, DEFAULT_SIMULATED, MODES, Design
from mmcop.studies.scaling.findings import (
    SCALING_FORMAT,
    Findings,
    described,
    medians_of,
    shortfalls,
    table_of,
)
from mmcop.studies.scaling.measuring import Run, measure
from mmcop.studies.scaling.plots import scaling_page
from mmcop.studies.scaling.projection import ASSUMPTIONS, conclusions, project

Announce = Callable[[str], None]
PAGE = "scaling.html"
LEAST_BYTES_PER_ACTOR = 100e6


def scale(
    case: Case | PathLike,
    out: PathLike,
    *,
    areas: Iterable[int] | None = None,
    days: Iterable[int] = (),
    workers: Iterable[int] = (),
    delays: Iterable[float] = DEFAULT_DELAYS,
    modes: Iterable[str] = MODES,
    repeats: int = 1,
    seed: int = 0,
    simulate: int = DEFAULT_SIMULATED,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    robust_method: str = "eccg",
    transport: str = "ray",
    overrides: Mapping[str, Any] | None = None,
    announce: Announce | None = None,
) -> pd.DataFrame:
    """Time a case for each number of `areas`, `days` and `workers`, mean delay and mode.

    Simulates more areas, writes the folder `out`, and gives the medians over the `repeats`. Runs
    that fail, and an interruption, cost none of the others. See `docs/scaling.md`.
    """
    options = Options(
        robust_method=robust_method, transport=transport, gap=gap, time_limit=time_limit
    )
    original = case_of(case, Path(out), overrides or {})
    days, workers = tuple(days), tuple(workers)
    counts = usual_counts(original, bool(days or workers)) if areas is None else tuple(areas)
    modes = (modes,) if isinstance(modes, str) else tuple(modes)
    design = Design(counts, tuple(delays), modes, repeats, seed, simulate, options, days, workers)
    return conduct(original, design, Path(out), announce or (lambda _: None)).medians


def case_of(case: Case | PathLike, out: Path, overrides: Mapping[str, Any]) -> Case:
    if isinstance(source := resolved(case), Case):
        return source.with_settings(**overrides)
    if source.is_relative_to(out.resolve()):
        raise InputError(f"The case lies inside {out}, which the experiment would replace.")
    return read_case(source, overrides=overrides)


def usual_counts(case: Case, others_vary: bool) -> tuple[int, ...]:
    if others_vary:
        return (len(case.areas),)
    return tuple(factor * max(len(case.areas), 2) for factor in (1, 2, 4))


def conduct(case: Case, design: Design, out: Path, announce: Announce) -> Findings:
    _check_memory(design)
    tiled_study(case, max(*design.areas, design.simulate))
    with stopping_on_signals(), staged(out, replacing="scaling") as folder:
        runs, warnings = list[Run](), list[str]()
        simulated = project(case, design, runs)
        try:
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                _measure_all(case, design, Path(scratch), announce, runs)
            if design.simulate and any(run.timings for run in runs):
                announce(f"Simulating up to {max(design.simulate, *design.areas):,} areas")
                simulated = project(case, design, runs)
        except KeyboardInterrupt:
            if not runs:
                raise
            warnings.append("Interrupted: these are the runs that had ended, and no simulation.")
        table = table_of(runs)
        complete = not warnings and all(run.timings for run in runs)
        remarks = _notes(case, design), warnings + shortfalls(table)
        found = Findings(case.study.name, table, medians_of(table), simulated, *remarks, complete)
        _write(folder, design, found)
    return found


def _check_memory(design: Design) -> None:
    need, have = max(design.areas) * LEAST_BYTES_PER_ACTOR, psutil.virtual_memory().total
    if design.options.transport == "ray" and need > have:
        raise InputError(
            f"{max(design.areas):,} areas need at least {need / 1e9:,.0f} GB, and this machine has "
            f"{have / 1e9:,.0f}. Measure fewer, and leave the rest to the simulation."
        )


def _measure_all(
    case: Case, design: Design, scratch: Path, announce: Announce, runs: list[Run]
) -> None:
    """Adds to `runs` one by one, so that an interruption keeps them."""
    for count, days in product(design.areas, design.days or [0]):
        folder, own = scratch / f"{count}-{days}", with_days(case, days) if days else case
        write_case(tiled(own, count, design.seed), folder)
        try:
            read_case(folder)
        except CaseError as error:
            size = f"{count} areas" + f" and {days} days" * bool(days)
            raise InputError(f"The case cannot be made one of {size}. {error}") from None
    planned = list(design.runs())
    for number, (repeat, setting) in enumerate(planned, 1):
        announce(f"{described(setting)} ({number} of {len(planned)})")
        delay = RandomDelay(setting.delay_s, design.seed + repeat - 1) if setting.delay_s else None
        options = replace(design.options, sync=setting.mode == "sync", random_delay=delay)
        options = replace(options, workers=setting.workers or None)
        runs.append(measure(scratch / f"{setting.areas}-{setting.days}", options, setting, repeat))


def _notes(case: Case, design: Design) -> list[str]:
    runs = f"Medians of {design.repeats} runs each" if design.repeats > 1 else "One run each"
    notes = [
        f"{runs}, to a gap of {100 * design.options.gap:g}%, on {usable_cores()} cores "
        f"({design.options.transport}).",
        "Speed-up is the time of sync over that of async, with the start and after it. "
        "It is given where all runs of both reached the gap.",
    ]
    return notes + [NOTE] * (max(*design.areas, design.simulate) > len(case.areas))


def _write(folder: Path, design: Design, found: Findings) -> None:
    tables = {"scaling": found.medians, "runs": found.runs, "simulation": found.simulated}
    for name, table in tables.items():
        if len(table):
            cells = table.round(6).astype(object).where(table.notna(), None)
            rows = ([SCALING_FORMAT, *row] for row in cells.itertuples(index=False))
            write_csv(folder / f"{name}.csv", ["format", *table.columns], rows)
    scaling_page(found).write(folder / PAGE)
    options, simulation = design.options, None
    if len(found.simulated):
        simulation = {"conclusions": conclusions(found.simulated), "assumptions": ASSUMPTIONS}
    summary = {
        "format": SCALING_FORMAT,
        "kind": "scaling",
        "name": found.name,
        "complete": found.complete,
        "seed": int(design.seed),
        "target_gap": options.gap,
        "time_limit": options.time_limit,
        "robust_method": options.robust_method,
        "transport": options.transport,
        "cores": usable_cores(),
        "notes": [*found.notes, *found.warnings],
        "simulation": simulation,
        "mmcop_version": version("mmcop"),
        "files": files_in(folder),
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
