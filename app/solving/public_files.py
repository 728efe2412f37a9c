"""Writes the files at the top of a result, which all parties may see."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.result_format import PUBLIC_RESULTS, RESULT_FORMAT, SHARED_POLICIES
from mmcop.cases.schema.shared_limits import SharedLimit, is_planned, shadow_price, shared_limits
from mmcop.cases.schema.study import Study
from mmcop.coordinator.messages import Verdict
from mmcop.coordinator.progress import Progress, Scoreboard
from mmcop.coordinator.transport import message_log
from mmcop.results.folders import files_in, is_checkpoint, write_summary
from mmcop.results.stored import dearest_found
from mmcop.solving.options import Options, Outcome, Schedule
from mmcop.solving.risk_aversion import with_cvar
from mmcop.solving.tie_rows import TieRows


def verdict_of(
    board: Scoreboard, options: Options, outcome: Outcome | None, failure: str | None
) -> Verdict:
    """`failure` replaces the reason for stopping."""
    standing = board.standing("end")
    return Verdict(
        status="no_plan" if outcome is None else "optimal" if board.closed else "feasible",
        stop_reason=failure or board.stop_reason,
        objective=standing.objective if outcome else None,
        lower_bound=standing.lower_bound,
        gap=standing.gap if outcome else None,
        unserved_mwh=outcome.unserved_mwh if outcome else None,
        imbalance_mwh=outcome.imbalance_mwh if outcome else None,
        max_tie_mismatch_mw=outcome.max_tie_mismatch_mw if outcome else None,
        rounds=standing.round,
        seconds=round(standing.seconds, 3),
        sync=options.sync,
        target_gap=options.gap,
        gap_base=board.gap_base if outcome and board.cost_cancels else msgspec.UNSET,
    )


def limit_standings(
    study: Study, sums: Sequence[float], prices: Sequence[float]
) -> list[tuple[float, float, float]]:
    """`sums` over the areas hold, for one limit after another, its value and what it needs."""
    return [
        (limit.constant + needed, value, shadow_price(study, limit, price))
        for limit, value, needed, price in zip(
            shared_limits(study), sums[::2], sums[1::2], prices, strict=True
        )
    ]


def _write_tables(
    folder: Path,
    study: Study,
    schedule: Schedule,
    limits: Sequence[tuple[float, float, float]],
    tie_rows: TieRows,
) -> None:
    width = None if study.scenarios else -1  # Their last column is the scenario.

    def write(name: str, rows: Iterable[tuple[Any, ...]], digits: Sequence[int | None]) -> None:
        lines = (
            (tie, year, period.period, *map(_rounded, cells, digits), future.name)[:width]
            for tie, year, step, *cells in rows
            for future, period in [study.steps[step]]
        )
        write_csv(folder / f"{name}.csv", PUBLIC_RESULTS[name].columns[:width], lines)

    write("tie_flows", ((*key, *values) for key, values in schedule.items()), (9, 4))
    if tie_rows.end_prices:
        write("tie_prices", tie_rows.end_prices, (4, 4, 4))
    if study.tie_help:
        write("tie_help", tie_rows.help, (None, None, 9, 4))
    if limits:
        rows = (
            (limit.year, limit.rule, *map(_rounded, own, (3, 3, 6)), _scenario(study, limit))[
                :width
            ]
            for limit, own in zip(shared_limits(study), limits, strict=True)
        )
        write_csv(folder / "policies.csv", SHARED_POLICIES.columns[:width], rows)


def _rounded(cell: Any, digits: int | None) -> Any:
    return cell if cell is None or digits is None else round(cell, digits) + 0  # No "-0.0".


def _scenario(study: Study, limit: SharedLimit) -> str:
    return "" if is_planned(limit.rule) else study.futures[limit.scenario].name


def write_public_files(
    folder: Path,
    case: Path,
    study: Study,
    options: Options,
    verdict: Verdict,
    schedule: Schedule,
    limits: Sequence[tuple[float, float, float]],
    history: Sequence[Progress] = (),
    tie_rows: TieRows | None = None,
) -> None:
    _write_tables(folder, study, schedule, limits, tie_rows or TieRows())
    if study.cvar_weight and verdict.status != "no_plan":
        verdict, history = with_cvar(folder, study, verdict, history)
    write_csv(folder / "rounds.csv", PUBLIC_RESULTS["rounds"].columns, map(astuple, history))
    (folder / message_log.FILE).touch()
    pooled = verdict.status != "no_plan" and not options.apart
    summary = {
        "format": RESULT_FORMAT,
        "name": study.name,
        **{
            k: None if v is msgspec.UNSET else v for k, v in msgspec.structs.asdict(verdict).items()
        },
        "dearest_found": dearest_found(folder, study.areas) if pooled else None,
        "method": options.method,
        "robust_method": options.robust_method,
        "areas": study.areas,
        "apart": options.apart,
        "case": str(case.relative_to(folder) if case.is_relative_to(folder) else case),
        "overrides": dict(options.overrides),
        "mmcop_version": version("mmcop"),
        "files": [name for name in files_in(folder) if not is_checkpoint(name)],
    }
    write_summary(folder, summary)
