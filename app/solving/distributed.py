"""The default method: an agent for each area, and the coordinator between them."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from mmcop.cases.deadline import Halted, heeding
from mmcop.cases.schema.study import Extent, Study
from mmcop.coordinator import messages
from mmcop.coordinator.algorithm.negotiation import Negotiation
from mmcop.coordinator.checkpoint import Checkpoint, settings_fingerprints
from mmcop.coordinator.consensus import Layout
from mmcop.coordinator.primal.attempts import AgreedPlan
from mmcop.coordinator.progress import Scoreboard
from mmcop.coordinator.session import Session
from mmcop.coordinator.transport.link import AreaFailedError, Link
from mmcop.coordinator.transport.message_log import appending
from mmcop.solving.options import Options, Outcome
from mmcop.solving.public_files import limit_standings, verdict_of
from mmcop.solving.tie_rows import TieRows, end_prices, help_held
from mmcop.solving.transports import reach_areas
from mmcop.solving.workspace import Workspace

STALENESS = 2
WIDE_GAP = 0.02


@dataclass(frozen=True)
class Ending:
    """`unconfirmed` are areas elsewhere that have not written and verified their own result."""

    outcome: Outcome | None
    failure: AreaFailedError | None
    verdict: messages.Verdict
    resumable: bool
    unconfirmed: AreaFailedError | None = None


def solve_by_admm(
    case: Path, study: Study, options: Options, board: Scoreboard, workspace: Workspace
) -> Ending:
    """If an area fails or stays away, the run ends with the best plan so far."""
    checkpoint = Checkpoint(workspace.folder, settings_fingerprints(case, options.overrides))
    board.history = checkpoint.saved.history
    board.clock.earlier_s = board.history[-1].seconds if board.history else 0
    with (
        reach_areas(case, study, options, workspace) as transport,
        appending(workspace.folder) as log,
    ):
        link = Link(transport, log, board.clock, checkpoint, options.wait_s)
        layout = Layout(study)
        # A masked sum after only some areas had moved would give away their change.
        session = Session(layout, link, board, 0 if options.sync or layout.limits else STALENESS)
        negotiation, failure = Negotiation(session, checkpoint), None
        session.report("start")
        try:
            with heeding(board.clock.halting):
                _negotiate(session, negotiation)
        except Halted:
            pass  # The best plan is on disk already.
        except AreaFailedError as error:
            failure = error
        negotiation.save()
        plan = negotiation.best
        outcome = None if plan is None else _outcome(session, plan)
        verdict = verdict_of(board, options, outcome, str(failure) if failure else None)
        resumable = not board.closed and (failure is not None or board.clock.expired())
        ending = Ending(outcome, failure, verdict, resumable)
        if options.apart:
            return _finish_apart(session, plan, ending)
    if plan is not None:
        for area in study.areas:
            workspace.take_plan(area, plan.number)
    return ending


def _negotiate(session: Session, negotiation: Negotiation) -> None:
    link, areas, best = session.link, session.layout.study.areas, negotiation.best
    joined = _load(session, best.number if best else None)
    members = {area: reply.member for area, reply in joined.items()}
    link.ask(dict.fromkeys(areas, messages.Introduce(members)))
    _extend_ranges(session)
    if all(reply.by_blocks for reply in joined.values()):
        convex = all(reply.convex for reply in joined.values())
        negotiation.run_by_blocks(convex, any(r.angles_in_plan_only for r in joined.values()))
        # With integers, a narrow gap is mostly the bound's, which a slower method would leave too.
        if not session.board.is_open_beyond(0 if convex else WIDE_GAP):
            return
        keep = negotiation.best.number if negotiation.best else None
        joined = link.ask(dict.fromkeys(areas, messages.Load(keep, "if_too_large")))
        if any(reply.by_blocks for reply in joined.values()):
            return
    negotiation.run(convex=all(reply.convex for reply in joined.values()))
    if negotiation.best is None:
        link.ask(dict.fromkeys(areas, messages.Explain()))


def _load(session: Session, keep: int | None) -> dict[str, messages.Joined]:
    """Either all areas work by blocks, or none does."""
    for condition in ("if_large", "if_able", msgspec.UNSET):
        joined = session.link.ask(
            dict.fromkeys(session.layout.owned, messages.Load(keep, condition))
        )
        if len({bool(reply.by_blocks) for reply in joined.values()}) == 1:
            break
    return joined


def _extend_ranges(session: Session) -> None:
    """Agree on ranges for unrated ties and for the angles at ties, from sums over all areas."""
    study, extent = session.layout.study, Extent()
    if study.has_unrated_ties and (flow_mw := session.measure("throughput")):
        extent = Extent(flow_mw[0])
    if study.couples_angles and (span := session.measure("angle_span", flow_mw=extent.flow_mw)):
        extent = Extent(extent.flow_mw, max(span[0], extent.angle_rad))
    if extent != Extent():
        session.link.ask(dict.fromkeys(study.areas, messages.Extend(*extent)))


def _outcome(session: Session, plan: AgreedPlan) -> Outcome:
    layout, state = session.layout, plan.state
    session.report("write", state)
    price = state.receivers_price()
    flows = layout.flows_in_service(state.target)
    schedule = {key: (float(state.target[q]), float(price[q])) for key, q in flows.items()}
    mismatch = float(state.mismatch[layout.flow].max(initial=0))
    imbalance, sums = (plan.sums[0], plan.sums[1:]) if plan.sums else (None, [])
    limits = limit_standings(layout.study, sums, state.limit_price.tolist())
    rows = TieRows(
        end_prices(layout, state.target, plan.quotes), help_held(layout, state.target, state.price)
    )
    return Outcome(plan.unserved_mwh, imbalance, mismatch, schedule, limits, rows)


def _finish_apart(session: Session, plan: AgreedPlan | None, ending: Ending) -> Ending:
    """Each area is told of its own ties alone."""
    link, study, tickets = session.link, session.layout.study, []
    schedule = ending.outcome.schedule if ending.outcome else {}
    limits = list(ending.outcome.limits) if ending.outcome else []
    tie_rows = (ending.outcome and ending.outcome.tie_rows) or TieRows()
    link.halt()
    for area in study.areas:
        own = {tie.name for tie in study.ties_of(area)}
        rows = [(*key, *values) for key, values in schedule.items() if key[0] in own]
        verdict = ending.verdict
        if link.outdated:
            verdict = msgspec.structs.replace(verdict, imbalance_mwh=msgspec.UNSET)
        later: list[Any] = [list(each) or msgspec.UNSET for each in (limits, *tie_rows.of(own))]
        request = messages.Finish(
            plan.number if plan else None, verdict, rows, ending.resumable, *later
        )
        tickets.append(link.post(area, request))
    for ticket in tickets:
        with suppress(AreaFailedError):
            link.wait_all([ticket])
    failed = {
        ticket.area: messages.Failed(bad_input=False)
        for ticket in tickets
        if not isinstance(ticket.reply, messages.Ready)
    }
    what = "has not confirmed that its own result is written and verified"
    unconfirmed = AreaFailedError(failed, what) if failed else None
    resumable = ending.resumable or bool(failed)
    return Ending(ending.outcome, ending.failure, ending.verdict, resumable, unconfirmed)
