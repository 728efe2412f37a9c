"""`mmcop.solve`: from a case to a verified result folder."""

import json
import logging
import math
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mmcop import verification
from mmcop.area_agent.assignment import LOG, ConflictError
from mmcop.area_agent.memory import LESS_MEMORY, OUT_OF_MEMORY
from mmcop.cases.case import Case
from mmcop.cases.examples.catalogue import resolved
from mmcop.cases.examples.reading import read_case
from mmcop.cases.faults import InputError
from mmcop.cases.io.durable import CHECKPOINT
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.boundary import has_unmodelled_loop
from mmcop.cases.schema.study import Study
from mmcop.coordinator.progress import Clock, FalseCertificateError, Progress, Scoreboard
from mmcop.coordinator.transport.link import (
    AreaAwayError,
    AreaFailedError,
    AreaMemoryError,
    OutOfRangeError,
)
from mmcop.reporting.cautions import relief_cost
from mmcop.reporting.writing import refresh_report
from mmcop.result import Result, read_result
from mmcop.results.folders import staged
from mmcop.results.stored import PathLike
from mmcop.solving.distributed import Ending, solve_by_admm
from mmcop.solving.options import DEFAULT_GAP, DEFAULT_WAIT_S, Options, SolveError, check_verified
from mmcop.solving.own_result import result_on_node
from mmcop.solving.public_files import verdict_of, write_public_files
from mmcop.solving.risk_aversion import RANKING_OPEN, next_weights
from mmcop.solving.signals import winding_up_on_signals
from mmcop.solving.workspace import Workspace, workspace_of

LOOP_NOTE = (
    'Note: the AC ties form a loop, and loop flows are not modelled under tie_coupling = "flow". '
    "To turn them on, use --set tie_coupling=flow_angle."
)
ATTEMPTS_TO_SERVE, DEARER = 3, 100
MOST_RANKINGS = 8  # Solves for a CVaR. Two are enough where the dearest scenarios stay the same.
note = logging.getLogger("mmcop").warning


def solve(
    case: Case | PathLike,
    out: PathLike | None = None,
    *,
    method: str = "admm",
    robust_method: str = "eccg",
    solver: str = "highs",
    workers: int | None = None,
    sync: bool = False,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    deadline: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    transport: str = "ray",
    address: str | None = None,
    wait: float = DEFAULT_WAIT_S,
    resume: bool = False,
    delays: Mapping[str, float] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Plan a case: a folder, an example's name, or a `Case`. See `docs/usage.md` for the options.

    Without `out`, the result's folder is temporary and lasts as long as the returned object.
    Raises `InputError` on bad input and `SolveError` on a failure.
    """
    options = Options(
        method=method,
        robust_method=robust_method,
        solver=solver,
        workers=workers,
        transport=transport,
        sync=sync,
        gap=gap,
        time_limit=time_limit,
        deadline=deadline,
        overrides=overrides or {},
        delays=delays or {},
        address=address,
        wait_s=wait,
        resume=resume,
        apart=address is not None,
    )
    if out is not None:
        return solve_into(Path(out), resolved(case), options, progress)
    if resume or address is not None:
        raise InputError("To resume, or to run on a cluster, name the result's folder.")
    scratch = tempfile.mkdtemp(prefix="mmcop-result-")
    try:
        result = solve_into(Path(scratch) / "result", resolved(case), options, progress)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(result, shutil.rmtree, scratch, ignore_errors=True)
    return result


def solve_into(
    out: Path, case: Case | Path, options: Options, progress: Callable[[Progress], None] | None
) -> Result:
    if isinstance(case, Path) and case.is_relative_to(out.resolve()):
        raise InputError(f"The case lies inside {out}, which the result would replace.")
    if isinstance(case, Case) and options.apart:
        raise InputError("Areas on other machines need a case folder: see mmcop split.")
    clock = Clock(options.time_limit, options.deadline)
    # The matrices are small, and BLAS's idle threads would only take a core from the areas.
    with winding_up_on_signals(clock), threadpool_limits(1):
        for solves in count(1):
            board = Scoreboard(clock, options.gap, progress or (lambda _: None))
            try:
                (_centrally if options.method == "central" else _by_admm)(out, case, options, board)
            except FalseCertificateError as error:
                raise SolveError(str(error)) from error
            except MemoryError:
                raise SolveError(OUT_OF_MEMORY) from None
            result = read_result(out)
            if not (changes := _changes_for_another_solve(result, options, clock, solves)):
                break
            options = replace(options, overrides={**options.overrides, **changes}, resume=False)
    if result.status != "no_plan" and not options.apart:
        # The report must fit into the margin too.
        search_s = min(verification.SEARCH_S, max(clock.margin_left / 4, 0))
        check_verified(f"in {out}", verification.verify(result.folder, search=search_s))
    refresh_report(result.folder)
    return result


def _changes_for_another_solve(
    result: Result, options: Options, clock: Clock, solves: int
) -> Mapping[str, Any]:
    if solves < ATTEMPTS_TO_SERVE and (dearer := _dearer_relief(result, options, clock)):
        settings = " ".join(f"--set {key}={price:g}" for key, price in dearer.items())
        note(f"Note: the plan sheds or spills, so it is solved again with {settings}.")
        return dearer
    if result.status != "feasible" or solves >= MOST_RANKINGS or clock.expired():
        return {}
    study = read_study(result.folder / result.case, options.overrides)
    first = study.cvar_weight and not study.scenario_weights
    if first or result.stop_reason == RANKING_OPEN:
        note("Note: for the CVaR, it is solved again with more weight on the dearest scenarios.")
        return {"scenario_weights": next_weights(result.folder, study, solves)}
    return {}


def _dearer_relief(result: Result, options: Options, clock: Clock) -> dict[str, float]:
    """Under `serve_all_load`, the prices with which to solve again, if there is cause and time."""
    if result.status == "no_plan" or options.apart or clock.expired():
        return {}
    study = read_study(result.folder / result.case, options.overrides)
    if not study.serve_all_load or clock.seconds_left < clock.seconds:
        return {}
    # What areas shed for want of agreement lies within the gap, and no price would mend it.
    agreed = options.method == "central" or len(study.areas) == 1
    if relief_cost(result, study.areas) <= (
        0 if agreed else (result.gap or 0) * abs(result.objective)
    ):
        return {}
    prices = ("value_of_lost_load", "spill_cost", "imbalance_cost")
    return {key: DEARER * price for key in prices if (price := getattr(study, key))}


def _centrally(out: Path, case: Case | Path, options: Options, board: Scoreboard) -> None:
    from mmcop.models.solvers.solution import SolverError
    from mmcop.solving.central.whole import (
        solve_centrally,
    )  # Under ADMM, only the areas load the model.

    outcome, failure, reason = None, None, ""
    with staged(out, replacing="result") as folder:
        source, study = _source(case, folder, options)
        try:
            whole = read_case(source, overrides=options.overrides)
            outcome = solve_centrally(whole, options, board, folder)
        except SolverError as error:
            raise SolveError(str(error)) from error
        except ConflictError as error:
            failure, reason = "the hard rules are in conflict", str(error)
            _spare_earlier_result(out, failure, reason)
        if outcome is None and board.clock.expired():
            _spare_earlier_plan(out, board.stop_reason, "")
        verdict = verdict_of(board, options, outcome, failure)
        plan = (outcome.schedule, outcome.limits) if outcome else ({}, ())
        write_public_files(
            folder,
            source,
            study,
            options,
            verdict,
            *plan,
            board.record(),
            outcome.tie_rows if outcome else None,
        )
    if failure is not None:
        raise SolveError(f"No plan: {failure}.\n{reason}")


def _by_admm(out: Path, case: Case | Path, options: Options, board: Scoreboard) -> None:
    workspace, reason, halted = Workspace(out, options.resume), "", False
    try:
        _check_resumption(workspace, options)
        source, study = _source(case, workspace.folder, options)
        ending = solve_by_admm(source, study, options, board, workspace)
        if (failure := ending.failure) is not None:
            reason = _reasons(workspace, failure, options)
            if failure.bad_input:
                raise InputError(reason)
            if ending.outcome is None:
                _spare_earlier_result(out, str(failure), reason)
        if halted := ending.outcome is None and ending.resumable:
            _spare_earlier_plan(out, board.stop_reason, "Add --resume to go on.")
        if options.address is not None:
            _collect(workspace, study, ending)
        plan = (ending.outcome.schedule, ending.outcome.limits) if ending.outcome else ({}, ())
        files = workspace.folder, source, study, options, ending.verdict, *plan, board.record()
        write_public_files(*files, ending.outcome.tie_rows if ending.outcome else None)
        workspace.publish(ending.resumable)
    except BaseException as error:
        progressed = math.isfinite(board.lower_bound) and not isinstance(
            error, InputError | FalseCertificateError
        )
        workspace.abandon(worth_keeping=progressed or halted)
        raise
    if ending.outcome is None and failure is not None:
        raise SolveError(f"No plan: {failure}.\n{reason}")
    if reason:
        note(reason)
    missed = set(ending.unconfirmed.areas if ending.unconfirmed else ())
    if ending.outcome is not None and missed - set(failure.areas if failure else ()):
        raise SolveError(f"The plan is in {out}, but {ending.unconfirmed}.")


def _check_resumption(workspace: Workspace, options: Options) -> None:
    if options.resume and not workspace.resumed:
        if (workspace.out / "summary.json").exists():
            raise InputError(f"The run in {workspace.out} has ended; there is nothing to resume.")
        note("Note: there is no checkpoint yet, so the run starts from the beginning.")


def _spare_earlier_result(out: Path, failure: str, reason: str) -> None:
    if (out / "summary.json").exists():
        raise SolveError(f"No plan: {failure}. The earlier result is untouched.\n{reason}")


def _spare_earlier_plan(out: Path, failure: str, reason: str) -> None:
    """A result without a plan may take the place of another such, as when a run is resumed."""
    if (out / "summary.json").exists() and read_result(out).status != "no_plan":
        _spare_earlier_result(out, failure, reason)


def _source(case: Case | Path, folder: Path, options: Options) -> tuple[Path, Study]:
    if isinstance(case, Case):  # It is kept with its result, so that it can be verified later.
        shutil.rmtree(folder / "case", ignore_errors=True)
        write_case(case, case := folder / "case")
    study = read_study(case, options.overrides)
    if unknown := set(options.delays) - set(study.areas):
        raise InputError(f"A delay is given for {', '.join(sorted(unknown))}, which is no area.")
    if study.cvar_weight and options.apart:
        raise InputError(
            "cvar_weight cannot be combined with areas on other machines, since it needs each "
            "scenario's total cost. Agree on scenario_weights instead."
        )
    if has_unmodelled_loop(study):
        note(LOOP_NOTE)
    return case, study


def _collect(workspace: Workspace, study: Study, ending: Ending) -> None:
    """Areas whose node shares this machine's disk get their tables into the result."""
    for area in study.areas if ending.outcome else ():
        own = result_on_node(workspace.out, area)
        if (own / "summary.json").exists():
            summary = json.loads((own / "summary.json").read_text(encoding="utf-8"))
            if summary["seconds"] == ending.verdict.seconds:
                tables = shutil.ignore_patterns(CHECKPOINT)
                shutil.copytree(
                    own / "areas" / area, workspace.area(area), ignore=tables, dirs_exist_ok=True
                )


def _reasons(workspace: Workspace, error: AreaFailedError, options: Options) -> str:
    """The run is over: show the user of this machine the logs that are on it."""
    if isinstance(error, AreaMemoryError):
        return LESS_MEMORY
    if isinstance(error, OutOfRangeError):
        return "Some area has answered with huge values. Check the units of each area's data."
    if isinstance(error, AreaAwayError):
        hint = (
            "Is there a live node with mmcop and the area's folder in the case, at the same path?"
        )
        return hint if options.address else "Once it is back, add --resume to go on."
    texts = []
    for area in error.areas:
        own = result_on_node(workspace.out, area)
        homes = (workspace_of(own), own) if options.address else (workspace.folder,)
        logs = [home / "areas" / area / LOG for home in homes]
        if (log := next(filter(Path.exists, logs), None)) is not None:
            text = log.read_text(encoding="utf-8").strip() or "Its log is empty."
            texts.append(f"Area {area}: {text if error.bad_input else text.splitlines()[-1]}")
        else:
            where = f"{' or '.join(map(str, logs))}" if options.address else "its owner's log"
            fault = "its input is at fault" if error.bad_input else "it has failed"
            texts.append(f"Area {area}: {fault}. The reason is on its machine, in {where}.")
    reasons = {text.partition(": ")[2] for text in texts}
    return "\n".join(reasons if len(reasons) == 1 < len(texts) else texts)
