"""`mmcop.solve`: from a case to a verified result folder."""

import logging
import os
import shutil
import signal
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mmcop.area_agent.conflicts import ConflictError
from mmcop.cases.boundary import has_unmodelled_loop
from mmcop.cases.case import Case, read_case
from mmcop.cases.examples import EXAMPLES, build_example
from mmcop.cases.faults import InputError
from mmcop.cases.study import Study, read_study
from mmcop.cases.writer import write_case
from mmcop.central import solve_centrally
from mmcop.coordinator.link import AreaFailedError
from mmcop.coordinator.progress import Clock, Progress, Scoreboard
from mmcop.distributed import area_log, solve_by_admm
from mmcop.folders import staged
from mmcop.models.solver import SolverError
from mmcop.options import DEFAULT_GAP, Options, SolveError
from mmcop.public_files import write_public_files
from mmcop.result import Result, read_result
from mmcop.verification import verify

LOOP_NOTE = (
    'Note: the AC ties form a loop, and loop flows are not modelled under tie_coupling = "flow". '
    "To turn them on, use --set tie_coupling=flow_angle."
)


def solve(
    case: Case | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    method: str = "admm",
    robust_method: str = "eccg",
    sync: bool = False,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    transport: str = "ray",
    delays: Mapping[str, float] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Plan a case: a folder, an example's name, or a `Case`. See `docs/usage.md` for the options.

    Without `out`, the result's folder is temporary and lasts as long as the returned object.
    Raises `InputError` on bad input and `SolveError` on a failure.
    """
    options = Options(
        method, robust_method, transport, sync, gap, time_limit, overrides or {}, delays or {}
    )
    board = Scoreboard(Clock(time_limit), gap, progress or (lambda _: None))
    if out is not None:
        return _solve_into(Path(out), resolved(case), options, board)
    scratch = tempfile.mkdtemp(prefix="mmcop-result-")
    try:
        result = _solve_into(Path(scratch) / "result", resolved(case), options, board)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(result, shutil.rmtree, scratch, ignore_errors=True)
    return result


def _solve_into(out: Path, case: Case | Path, options: Options, board: Scoreboard) -> Result:
    if isinstance(case, Path) and case.is_relative_to(out.resolve()):
        raise InputError(f"The case lies inside {out}, which the result would replace.")
    with _winding_up_on_signals(board.clock), staged(out, replacing="result") as folder:
        source = folder / "case" if isinstance(case, Case) else case
        if isinstance(case, Case):  # It is kept with its result, so that it can be verified later.
            write_case(case, source)
        study = _read_study(source, options)
        outcome, failure, logs = None, None, ""
        try:
            if options.method == "central":
                whole = read_case(source, overrides=options.overrides)
                outcome = solve_centrally(whole, options, board, folder)
            else:
                outcome = solve_by_admm(source, study, options, board, folder)
        except SolverError as error:
            raise SolveError(str(error)) from error
        except ConflictError as error:
            failure, logs = "the hard rules are in conflict", str(error)
        except AreaFailedError as error:
            failure, logs = str(error), _logs(folder, error)
            if error.bad_input:
                raise InputError(logs) from None
        write_public_files(folder, source, study, options, board, outcome, failure)
        if failure is not None and (out / "summary.json").exists():
            raise SolveError(f"No plan: {failure}. The earlier result is untouched.\n{logs}")
    if failure is not None:
        raise SolveError(f"No plan: {failure}.\n{logs}")
    result = read_result(out)
    if outcome is not None and (findings := verify(result.folder)):
        raise SolveError("\n  ".join([f"The plan in {out} fails verification:", *findings[:20]]))
    return result


def resolved(case: Case | str | os.PathLike[str]) -> Case | Path:
    if isinstance(case, Case):
        return case
    if str(case) in EXAMPLES and not Path(case, "study.toml").exists():
        return build_example(str(case))
    if not Path(case).is_dir():
        raise InputError(f"{case} is neither a case folder nor an example ({', '.join(EXAMPLES)}).")
    return Path(case).resolve()


def _read_study(source: Path, options: Options) -> Study:
    study = read_study(source, options.overrides)
    if unknown := set(options.delays) - set(study.areas):
        raise InputError(f"A delay is given for {', '.join(sorted(unknown))}, which is no area.")
    if has_unmodelled_loop(study):
        logging.getLogger("mmcop").warning(LOOP_NOTE)
    return study


def _logs(folder: Path, error: AreaFailedError) -> str:
    """The run is over, and these logs are on this machine: show them to its user."""
    texts = []
    for area in error.areas:
        log = area_log(folder, area)
        text = log.read_text(encoding="utf-8") if log.exists() else "Its process ended."
        texts.append(f"Area {area}: {text if error.bad_input else text.strip().splitlines()[-1]}")
    return "\n".join(texts)


@contextmanager
def _winding_up_on_signals(clock: Clock) -> Iterator[None]:
    """The first Ctrl-C ends the search and keeps the best plan; a second gives up."""

    def interrupt(number: int, frame: object) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    numbers = (signal.SIGINT, signal.SIGTERM)
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, interrupt) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
