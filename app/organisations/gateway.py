"""`mmcop agent`: stands between an area's actor and a coordinator in another organisation."""

import math
import threading
import time
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path

import msgspec

from mmcop.area_agent.assignment import LOG, Assignment
from mmcop.area_agent.checkpoint import plan_folder
from mmcop.area_agent.memory import LESS_MEMORY
from mmcop.cases.case import read_areas
from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.boundary import boundary_of
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Study
from mmcop.coordinator import messages
from mmcop.coordinator.checkpoint import settings_fingerprints
from mmcop.coordinator.transport.interface import Transport, out_of_memory
from mmcop.coordinator.transport.link import POLL_S
from mmcop.coordinator.transport.message_log import FROM_AREA, TO_AREA, MessageLog, appending
from mmcop.coordinator.transport.ray.runtime import joined_cluster
from mmcop.coordinator.transport.tls import frames
from mmcop.coordinator.transport.tls.client import CoordinatorAwayError, Dialler
from mmcop.coordinator.transport.tls.credentials import Credentials
from mmcop.coordinator.transport.tls.routes import Route
from mmcop.result import Result, read_result
from mmcop.solving.options import Options, SolveError
from mmcop.solving.own_result import write_own_result
from mmcop.solving.signals import stopping_on_signals
from mmcop.solving.transports import assignment, on_this_machine
from mmcop.solving.workspace import Workspace


def run_agent(
    case: Path, out: Path, area: str | None, routes: list[Route], keys: Path, options: Options
) -> Result:
    """Serve one area until the coordinator ends the run. A checkpoint of that run is taken up."""
    study = read_study(case := case.resolve(), options.overrides)
    read_areas(case, [area := area or _only_area(case, study)], options.overrides)
    credentials = Credentials(keys, area)
    if case.is_relative_to(out.resolve()):
        raise InputError(f"The case lies inside {out}, which the result would replace.")
    workspace = Workspace(out, resume=True)
    task, address = assignment(area, case, options, workspace.folder), options.address
    try:
        with (
            stopping_on_signals(),
            nullcontext() if address is None else joined_cluster(address, options.wait_s),
            on_this_machine([task], options) as actor,
        ):
            verdict = Gateway(task, study, options, credentials, actor).serve(routes, workspace)
    except BaseException:
        workspace.abandon(worth_keeping=task.out.exists())
        raise
    logs = [home / "areas" / area / LOG for home in (workspace.folder, workspace.out)]
    if verdict.status == "no_plan":
        reasons = [log.read_text(encoding="utf-8") for log in logs if log.exists()]
        raise SolveError("\n".join([f"No plan: {verdict.stop_reason}.", *reasons[:1]]))
    return read_result(out)


def _only_area(case: Path, study: Study) -> str:
    here = [area for area in study.areas if (case / "areas" / area).is_dir()]
    if len(here) != 1:
        raise InputError(f"{case} holds {len(here)} areas. Name this party's with --area.")
    return here[0]


class Gateway:
    """It checks all that comes in, and logs all that goes out."""

    def __init__(
        self,
        task: Assignment,
        study: Study,
        options: Options,
        credentials: Credentials,
        actor: Transport,
    ) -> None:
        self._task, self._study, self._options = task, study, options
        self._credentials, self._actor = credentials, actor
        self._quantities = len(boundary_of(study, task.area))
        self._began, self._logging = time.monotonic(), threading.Lock()

    def serve(self, routes: list[Route], workspace: Workspace) -> messages.Verdict:
        task, wait_s = self._task, self._options.wait_s
        files = settings_fingerprints(task.case, task.overrides)
        hello = frames.greeting(self._study, files, task.area)
        with ExitStack() as stack:
            record = partial(self._record, stack.enter_context(appending(workspace.folder)))
            how = routes, self._credentials, self._study, hello, wait_s
            dialler = Dialler(*how, partial(record, FROM_AREA), self._actor.hurry)
            stack.enter_context(closing(dialler))
            while True:
                try:
                    order = dialler.next_order()
                except CoordinatorAwayError as error:
                    raise SolveError(f"{error} Start this again to rejoin.") from None
                record(TO_AREA, order.request)
                if isinstance(order.request, messages.Finish):
                    break
                dialler.answer(self._passed_on(order))
            reply: messages.Reply = messages.Failed(bad_input=False)
            try:
                self._check_ending(order.request)
                write_own_result(workspace, task, self._options, order.request)
                reply = messages.Ready()
            finally:
                dialler.answer(messages.Answer(order.serial, 0, reply))
        return order.request.verdict

    def _record(self, log: MessageLog, direction: str, message: msgspec.Struct) -> None:
        with self._logging:
            log.record(time.monotonic() - self._began, self._task.area, direction, message)

    def _passed_on(self, order: messages.Order) -> messages.Answer:
        self._check(order)
        area = self._task.area
        self._actor.send(area, messages.encode(order))
        while (received := self._actor.receive(POLL_S)) is None:
            if (away_s := self._actor.away().get(area, 0)) > self._options.wait_s:
                if out_of_memory(self._actor):
                    problem = f"The area's actor ran out of memory. {LESS_MEMORY}"
                    raise SolveError(f"{problem} Start this again to rejoin.")
                what = "broke down again and again" if away_s == math.inf else "does not answer"
                raise SolveError(f"The area's actor {what}. Start this again to rejoin.")
        answer = messages.decode_answer(received[1])
        if isinstance(reply := answer.reply, messages.Joined):
            vouched = msgspec.structs.replace(
                reply, member=self._credentials.vouch(order.run, reply.member)
            )
            return messages.Answer(answer.serial, answer.life, vouched)
        return answer

    def _check_ending(self, request: messages.Finish) -> None:
        task, study = self._task, self._study
        if request.plan is not None and not plan_folder(task.out, request.plan).is_dir():
            raise SolveError("The coordinator has chosen a plan that this area has not stored.")
        if (request.plan is None) != (request.verdict.status == "no_plan"):
            raise SolveError("The coordinator's figures do not fit its plan.")
        ties = {tie.name for tie in study.ties_of(task.area)}
        if any(tie not in ties or year not in study.years for tie, year, *_ in request.schedule):
            raise SolveError("The coordinator's schedule does not fit this area's ties and years.")

    def _check(self, order: messages.Order) -> None:
        request = order.request
        if not messages.is_sized(request, self._quantities, len(shared_limits(self._study))):
            raise SolveError("The coordinator asked about quantities that are not this area's.")
        for area, member in (
            request.members.items() if isinstance(request, messages.Introduce) else ()
        ):
            if problem := self._credentials.doubt(order.run, area, member):
                raise SolveError(f"The coordinator's key for {area} is refused: {problem}.")
