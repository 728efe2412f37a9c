"""Sampled futures in each of which the areas agree their tie flows afresh."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mmcop.area_agent.evaluation.chances import ALL_AREAS, Chances, outages_by_period
from mmcop.area_agent.evaluation.monte_carlo import BATCH
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask
from mmcop.studies.evaluation.dispatch import Crew, Progress, check_outages, crew_of
from mmcop.studies.evaluation.task import Task
from mmcop.studies.evaluation.ties import tie_room
from mmcop.studies.evaluation.trade.agreement import Agreement
from mmcop.studies.evaluation.trade.worker import (
    Begin,
    Flows,
    Operate,
    Operated,
    Prepare,
    Prepared,
    TradeWorker,
)
from mmcop.studies.evaluation.worker import Done, Figures


class Outcome(NamedTuple):
    """Of one year of a sample: each area's figures with trade, and with the plan's own flows."""

    traded: Mapping[str, Figures]
    held: Mapping[str, Figures]
    agreed: bool


class Traded(NamedTuple):
    """Likewise of all samples, with a count of the years whose rounds ran out."""

    traded: dict[str, list[Done]]
    held: dict[str, list[Done]]
    unagreed: int


def trade_in_samples(
    tasks: Sequence[Task], transport: str, progress: Progress, study: Study, samples: int
) -> Traded:
    chances, outcomes = tasks[0].chances, []
    with crew_of(TradeWorker, tasks, transport) as crew:
        prepared = crew.ask_all(Prepare(), Prepared)
        agreements = []
        for by_area in zip(*(own.ties for own in prepared.values()), strict=True):
            shares = {tie: share for own in by_area for tie, share in own.items()}
            agreements.append(Agreement(crew, study, tie_room(study, shares, study)))
        if chances.outages:
            rates = (chances.rate_of(tie) for each in agreements for tie in each.room.ties)
            check_outages(any(rates) or any(own.outages for own in prepared.values()))
        for sample in range(samples):
            if sample % BATCH == 0:
                out = _ties_out(study, chances, sample // BATCH)
            for position, agreement in enumerate(agreements):
                down = [out[tie.name][sample % BATCH, position] for tie in agreement.room.ties]
                outcomes.append(_run(crew, agreement, sample, position, down))
            progress((sample + 1) / samples)

    def replies(years: list[Mapping[str, Figures]]) -> dict[str, list[Done]]:
        return {
            area: [Done([[year[area] for year in years]], own.standing_cost, own.outages)]
            for area, own in prepared.items()
        }

    traded, held, agreed = map(list, zip(*outcomes, strict=True))
    return Traded(replies(traded), replies(held), agreed.count(False))


def _ties_out(study: Study, chances: Chances, batch: int) -> dict[str, Mask]:
    return {
        tie.name: outages_by_period(stream, study, chances.rate_of(tie), tie.repair_h, BATCH)
        for tie in study.ties
        for stream in [chances.stream(batch, ALL_AREAS, "tie", tie.name)]
    }


def _run(crew: Crew, agreement: Agreement, sample: int, position: int, down: list[Mask]) -> Outcome:
    """Whole units can make the new flows dearer than the plan's, which are then kept."""
    room, ties_of = agreement.room, agreement.ties_of

    def operated(flows: Vector) -> dict[str, Figures]:
        replies = crew.ask({area: Operate(flows[own]) for area, own in ties_of.items()}, Operated)
        return {area: reply.figures for area, reply in replies.items()}

    names = {area: [room.ties[index].name for index in own] for area, own in ties_of.items()}
    planned = np.zeros(room.low.shape)
    begun = crew.ask({area: Begin(sample, position, own) for area, own in names.items()}, Flows)
    for area, own in ties_of.items():
        planned[own] = begun[area].flows_mw
    if not room.ties:
        return Outcome(held := operated(planned), held, True)
    planned = agreement.within_groups(np.where(down, 0, planned))
    held = operated(planned)
    flows, agreed = agreement.agree(planned, *(np.where(down, 0, s) for s in (room.low, room.high)))
    cheaper = min(held, operated(flows), key=lambda each: sum(own.cost for own in each.values()))
    return Outcome(cheaper, held, agreed)
