"""The default method: an agent for each area, and the coordinator between them."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from mmcop.area_agent.agent import AreaAgent, Assignment
from mmcop.cases.study import Study
from mmcop.coordinator import messages
from mmcop.coordinator.admm import Session
from mmcop.coordinator.consensus import Layout
from mmcop.coordinator.link import Link
from mmcop.coordinator.negotiation import Negotiation
from mmcop.coordinator.progress import Scoreboard
from mmcop.coordinator.ray_transport import ray_transport
from mmcop.coordinator.transport import InProcessTransport, Transport
from mmcop.coordinator.trial import AgreedPlan
from mmcop.options import Options, Outcome

STALENESS = 2


def area_log(folder: Path, area: str) -> Path:
    return folder / "areas" / area / "area.log"


def solve_by_admm(
    case: Path, study: Study, options: Options, board: Scoreboard, folder: Path
) -> Outcome | None:
    """Raises `AreaFailedError` if an area cannot go on; its log then says why."""
    board.report("start")
    with (
        _transport(case, study, options, folder) as transport,
        (folder / "messages.msgpack").open("wb") as log,
    ):
        link = Link(transport, log, board.clock)
        ready = link.ask(dict.fromkeys(study.areas, messages.Load())).values()
        session = Session(Layout(study), link, board, 0 if options.sync else STALENESS)
        plan = Negotiation(session).run(convex=all(area.convex for area in ready))
        if plan is None:
            link.ask(dict.fromkeys(study.areas, messages.Explain()))
            return None
        return _write(session, plan)


def _transport(
    case: Path, study: Study, options: Options, folder: Path
) -> AbstractContextManager[Transport]:
    assignments = {
        area: Assignment(
            area=area,
            case=case,
            out=folder / "areas" / area,
            log=area_log(folder, area),
            overrides=dict(options.overrides),
            robust_method=options.robust_method,
            delay_s=options.delays.get(area, 0.0),
        )
        for area in study.areas
    }
    if options.transport == "ray":
        return ray_transport(AreaAgent, assignments)
    return nullcontext(InProcessTransport({a: AreaAgent(task) for a, task in assignments.items()}))


def _write(session: Session, plan: AgreedPlan) -> Outcome:
    layout, state = session.layout, plan.state
    session.report("write", state)
    requests = {
        area: messages.Write(plan.number, state.price[entries].tolist())
        for area, entries in layout.entries.items()
    }
    unserved = sum(reply.unserved_mwh for reply in session.link.ask(requests).values())
    price = state.receivers_price()
    flows = layout.flows_in_service(state.target)
    schedule = {key: (state.target[flow], price[flow]) for key, flow in flows.items()}
    return Outcome(unserved, float(state.mismatch[layout.flow].max(initial=0)), schedule)
