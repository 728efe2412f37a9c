"""An area's worker when the flows are agreed afresh, and all that passes to and from it."""

from functools import cached_property

import numpy as np

from mmcop.area_agent.evaluation.adequacy.supply import share_of
from mmcop.area_agent.evaluation.monte_carlo import (
    BATCH,
    Future,
    MonteCarlo,
    Searches,
    outage_rates,
)
from mmcop.area_agent.evaluation.trading import Trading
from mmcop.coordinator.messages import Message
from mmcop.models.cones import Indices
from mmcop.studies.evaluation.messages import answer
from mmcop.studies.evaluation.task import Task
from mmcop.studies.evaluation.worker import Figures, figures_of


class Prepare(Message, frozen=True):
    pass


class Prepared(Message, frozen=True):
    """By model year, the share of each of its ties that is in service."""

    ties: list[dict[str, float]]
    standing_cost: float
    outages: bool


class Begin(Message, frozen=True):
    """A sample, the position of a model year, and the order of its ties in what follows."""

    sample: int
    position: int
    ties: list[str]


class Flows(Message, frozen=True):
    """By tie and period, as are all arrays here."""

    flows_mw: np.ndarray


class Terms(Message, frozen=True):
    price: np.ndarray
    target_mw: np.ndarray
    penalty: np.ndarray
    resolution_mw: np.ndarray


class Accept(Message, frozen=True):
    flows_mw: np.ndarray
    low_mw: np.ndarray
    high_mw: np.ndarray


class Operate(Message, frozen=True):
    flows_mw: np.ndarray


class Operated(Message, frozen=True):
    figures: Figures


Request = Prepare | Begin | Terms | Accept | Operate


class TradeWorker:
    _futures: list[list[Future]]
    _searches: list[Searches]
    _future: Future
    _flows: Indices  # Positions in the model's quantities, by tie and period.

    def __init__(self, task: Task) -> None:
        self._task = task
        self._tradings: dict[int, Trading] = {}

    def hurry(self, halt: bool = False) -> None:
        """An evaluation has no time limit."""

    def handle(self, request: bytes) -> bytes:
        return answer(request, Request, self._work, self._task.solver)

    def _work(self, request: Request) -> Message:
        match request:
            case Prepare():
                task, study = self._task, self._task.built[0]
                ties = [{t.name: share_of(study, t, y) for t in study.ties} for y in study.years]
                outages = bool(outage_rates(*task.built, task.chances))
                return Prepared(ties, task.standing_cost, outages)
            case Begin():
                return self._begin(request)
            case Terms(price, target, penalty, resolution):
                terms = (each.ravel() for each in (price, target, penalty, resolution))
                flows = self._trading().propose(self._future, *terms)
            case Accept(flows, low, high):
                flows = self._trading().accept(self._future, *map(np.ravel, (flows, low, high)))
            case Operate(flows):
                return self._operate(flows)
        return Flows(flows.reshape(self._flows.shape))

    def _begin(self, request: Begin) -> Flows:
        """It answers with the plan's own flows."""
        sampler, study = self._sampler, self._task.built[0]
        batch, sample = divmod(request.sample, BATCH)
        if sample == request.position == 0:
            self._futures = sampler.futures(batch, BATCH, lasting=True)
            self._searches = sampler.searches()
        self._future, periods = self._futures[sample][request.position], len(study.periods)
        scenario = self._future.case.year - sampler.model.by_year[request.position].start
        first, year = scenario * periods * bool(study.scenarios), study.years[request.position]
        flows = [self._places[tie, year, first + p] for tie in request.ties for p in range(periods)]
        self._flows = np.array(flows, dtype=np.intp).reshape(-1, periods)
        return Flows(sampler.plan[sampler.model.shared[self._flows]])

    def _operate(self, flows_mw: np.ndarray) -> Operated:
        sampler, searches = self._sampler, self._searches[self._future.case.year]
        searches.year.follow(sampler.plan_with(self._flows, flows_mw))
        hours = [period.hours for period in self._task.built[0].periods]
        return Operated(figures_of(sampler.operate(searches, self._future), hours))

    def _trading(self) -> Trading:
        if (index := self._future.case.year) not in self._tradings:
            model, plan = self._sampler.model, self._sampler.plan
            self._tradings[index] = Trading(model, index, plan, self._flows.ravel(), self._task.gap)
        return self._tradings[index]

    @cached_property
    def _places(self) -> dict[tuple[object, int, int | None], int]:
        quantities = enumerate(self._sampler.model.quantities)
        return {(q.subject, q.year, q.period): i for i, q in quantities if q.kind == "flow"}

    @cached_property
    def _sampler(self) -> MonteCarlo:
        return MonteCarlo(
            *self._task.built, self._task.schedule, self._task.chances, self._task.gap
        )
