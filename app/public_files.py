"""Writes the files at the top of a result, which all parties may see."""

import json
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path

from mmcop.cases.result_format import PUBLIC_RESULTS, RESULT_FORMAT
from mmcop.cases.study import Study
from mmcop.cases.writer import write_csv
from mmcop.coordinator.progress import Scoreboard
from mmcop.folders import files_in
from mmcop.options import Options, Outcome


def write_public_files(
    folder: Path,
    case: Path,
    study: Study,
    options: Options,
    board: Scoreboard,
    outcome: Outcome | None,
    failure: str | None,
) -> None:
    """`failure` replaces the reason for stopping."""
    flows = [
        (tie, year, study.periods[period].period, round(flow, 9) + 0, round(price, 4) + 0)
        for (tie, year, period), (flow, price) in (outcome.schedule if outcome else {}).items()
    ]
    write_csv(folder / "tie_flows.csv", PUBLIC_RESULTS["tie_flows"].columns, flows)
    write_csv(folder / "rounds.csv", PUBLIC_RESULTS["rounds"].columns, map(astuple, board.history))
    (folder / "messages.msgpack").touch()
    standing = board.standing("end")
    summary = {
        "format": RESULT_FORMAT,
        "name": study.name,
        "status": "no_plan" if outcome is None else "optimal" if board.closed else "feasible",
        "stop_reason": failure or board.stop_reason,
        "objective": outcome and standing.objective,
        "lower_bound": standing.lower_bound,
        "gap": outcome and standing.gap,
        "unserved_mwh": outcome and outcome.unserved_mwh,
        "max_tie_mismatch_mw": outcome and outcome.max_tie_mismatch_mw,
        "rounds": standing.round,
        "seconds": round(standing.seconds, 3),
        "method": options.method,
        "robust_method": options.robust_method,
        "sync": options.sync,
        "target_gap": options.gap,
        "areas": study.areas,
        "case": str(case.relative_to(folder) if case.is_relative_to(folder) else case),
        "overrides": dict(options.overrides),
        "mmcop_version": version("mmcop"),
        "files": files_in(folder),
    }
    text = json.dumps(summary, indent=2, allow_nan=False, default=str)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
