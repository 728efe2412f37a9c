"""An area that runs on another machine than the coordinator writes and verifies its own result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmcop.area_agent.agent import AreaAgent
from mmcop.area_agent.assignment import LOG, Assignment
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.coordinator import messages
from mmcop.reporting.writing import refresh_report
from mmcop.solving.options import Options, SolveError, check_verified
from mmcop.solving.public_files import write_public_files
from mmcop.solving.tie_rows import TieRows
from mmcop.solving.workspace import Workspace
from mmcop.verification import verify


def result_on_node(out: Path, area: str) -> Path:
    return out.with_name(f"{out.name}.{area}")


def write_own_result(
    workspace: Workspace, task: Assignment, options: Options, request: messages.Finish
) -> None:
    """It has the public figures, the schedule of the area's ties, and the area's tables."""
    if request.plan is None and (workspace.out / "summary.json").exists():
        workspace.abandon(worth_keeping=True)
        return
    study = read_study(task.case, task.overrides)
    rows = TieRows(request.end_prices or (), request.help or ())
    timed: list[tuple[Any, ...]] = [*request.schedule, *rows.end_prices, *rows.help]
    if any(step >= len(study.steps) for _, _, step, *_ in timed):
        raise SolveError("The coordinator's schedule does not fit the periods.")
    if request.plan is not None:
        workspace.take_plan(task.area, request.plan)
    schedule = {(tie, year, p): (flow, price) for tie, year, p, flow, price in request.schedule}
    limits = request.limits or []
    if len(limits) != len(shared_limits(study)) and request.plan is not None:
        raise SolveError("The coordinator's figures do not fit the shared limits.")
    public = workspace.folder, task.case, study, options, request.verdict, schedule, limits
    write_public_files(*public, tie_rows=rows)
    workspace.publish(request.resumable)
    if request.plan is not None:
        check_verified(f"in {workspace.out}", verify(workspace.out))
    refresh_report(workspace.out)


@dataclass(frozen=True)
class NodeTask:
    assignment: Assignment
    out: Path
    options: Options


class NodeAgent(AreaAgent):
    """An agent on a node of a cluster, which has a workspace of its own there."""

    def __init__(self, task: NodeTask) -> None:
        super().__init__(task.assignment)
        self._task = task
        self._workspace: Workspace | None = None

    def answer(self, order: messages.Order) -> messages.Reply:
        task = self._task
        self._workspace = self._workspace or Workspace(task.out, resume=True)
        if not isinstance(order.request, messages.Finish):
            return super().answer(order)
        try:
            write_own_result(self._workspace, task.assignment, task.options, order.request)
        except SolveError as error:
            (task.out / "areas" / task.assignment.area / LOG).write_text(str(error), "utf-8")
            return messages.Failed(bad_input=False)
        return messages.Ready()
