"""Plans one area without its neighbours, and verifies that plan."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mmcop.area_agent.assignment import ConflictError
from mmcop.cases.case import Case
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.study import Study
from mmcop.coordinator.progress import Clock, Scoreboard
from mmcop.models.solvers.solution import SolverError
from mmcop.results.stored import open_result
from mmcop.solving.central.whole import solve_centrally
from mmcop.solving.options import Options, SolveError, check_verified
from mmcop.solving.public_files import verdict_of, write_public_files
from mmcop.solving.signals import winding_up_on_signals
from mmcop.verification import examine_against


class Alone(NamedTuple):
    """Without a `cost`, the `remark` says why."""

    cost: float | None
    lower_bound: float | None
    remark: str = ""


def isolated(study: Study, area: Area) -> Case:
    """Its ties are open, and no neighbour's capacity counts for its reserve margin.

    Of a shared limit, it keeps what the study has allotted to it.
    """
    policies = tuple(replace(policy, firm_imports_mw=0.0) for policy in area.policies)
    listed = tuple(row for row in area.contingencies if row.kind != "tie")
    area = replace(area, policies=policies, contingencies=listed)
    study = replace(study, areas=(area.name,), ties=(), tie_groups=(), tie_limits=())
    study = replace(study, tie_help=(), help_price=None, tie_outages=False, cvar_weight=0.0)
    return Case(study, (area,))


def plan_alone(study: Study, area: Area, options: Options) -> Alone:
    case = isolated(study, area)
    board = Scoreboard(Clock(options.time_limit), options.gap, lambda _: None)
    with tempfile.TemporaryDirectory(prefix="mmcop-alone-") as scratch:
        folder = Path(scratch)
        try:
            with winding_up_on_signals(board.clock):
                outcome = solve_centrally(case, options, board, folder)
        except ConflictError as error:
            return Alone(None, None, f"{area.name} has no plan alone. {error}")
        except SolverError as error:
            raise SolveError(f"{area.name} alone: {error}") from error
        if board.clock.interrupted:
            raise KeyboardInterrupt
        verdict = verdict_of(board, options, outcome, None)
        if outcome is None:
            remark = f"No plan was found for {area.name} alone: {verdict.stop_reason}."
            return Alone(None, verdict.lower_bound, remark)
        write_public_files(folder, folder, case.study, options, verdict, outcome.schedule, ())
        check_verified(
            f"for {area.name} alone", examine_against(open_result(folder), case).findings
        )
    shed = f"Alone, {area.name} leaves {outcome.unserved_mwh:,.0f} MWh unserved, at the value of "
    remark = f"{shed}lost load." if outcome.unserved_mwh >= 0.5 else ""
    return Alone(verdict.objective, verdict.lower_bound, remark)
