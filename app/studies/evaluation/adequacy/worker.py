"""An area's worker in a study of adequacy, and all that passes between it and the coordinator."""

from functools import cached_property

import numpy as np

from mmcop.area_agent.evaluation.adequacy.position import Position, Stage
from mmcop.area_agent.evaluation.adequacy.supply import SampledYears, Supply, share_of
from mmcop.area_agent.evaluation.adequacy.timeline import Timeline
from mmcop.coordinator.messages import Message
from mmcop.studies.evaluation.messages import answer
from mmcop.studies.evaluation.task import Task


class Prepare(Message, frozen=True):
    """The model year, and its `Timeline`. `shared` says whether all areas draw one scenario."""

    year: int
    periods: np.ndarray
    durations_h: np.ndarray
    hours: np.ndarray
    shared: bool


class Prepared(Message, frozen=True):
    """The share of each of its ties that is in service, and what the notes need."""

    ties: dict[str, float]
    has_outages: bool
    lacks_repair_h: bool
    notes: list[str]


class Draw(Message, frozen=True):
    batch: int


class Open(Message, frozen=True):
    stage: Stage


class Wanted(Message, frozen=True):
    """When it asks for help, but not for how much."""

    slots: np.ndarray
    has_stores: bool


class Aims(Message, frozen=True):
    """The agreed flows less their scaled prices, and what of a MW of each arrives in the area."""

    slots: np.ndarray
    aims_mw: np.ndarray
    arriving: np.ndarray
    penalty: np.ndarray


class Flows(Message, frozen=True):
    flows_mw: np.ndarray


class Settle(Message, frozen=True):
    """What the agreed flows bring it, net."""

    slots: np.ndarray
    imports_mw: np.ndarray
    accuracy_mw: np.ndarray


class Try(Message, frozen=True):
    flows: Settle
    last: bool


class Heard(Message, frozen=True):
    objects: bool = False


class Report(Message, frozen=True):
    alone: bool


class Lost(Message, frozen=True):
    """Each year's unserved energy, and the slots in which load is lost."""

    unserved_mwh: np.ndarray
    slots: np.ndarray


Request = Prepare | Draw | Open | Aims | Settle | Try | Report


class AdequacyWorker:
    _prepared: Prepare
    _position: Position

    def __init__(self, task: Task) -> None:
        self._task = task

    def hurry(self, halt: bool = False) -> None:
        """An evaluation has no time limit."""

    def handle(self, request: bytes) -> bytes:
        return answer(request, Request, self._work, self._task.solver)

    def _work(self, request: Request) -> Message:
        match request:
            case Prepare():
                return self._prepare(request)
            case Draw(batch):
                shared, deviate = self._prepared.shared, self._task.hours is None
                years = SampledYears(self._supply, self._task.chances, batch, shared, deviate)
                self._position = Position(years.margin_mw(), years.stores(), self._supply.timeline)
            case Open(stage):
                return Wanted(self._position.open(stage), self._position.has_stores)
            case Aims(slots, aims_mw, arriving, penalty):
                return Flows(self._position.propose(slots, aims_mw, arriving, penalty))
            case Try(Settle(slots, imports_mw, accuracy_mw), last):
                return Heard(self._position.trim(slots, imports_mw, accuracy_mw, last))
            case Settle(slots, imports_mw, accuracy_mw):
                self._position.settle(slots, imports_mw, accuracy_mw)
            case Report(alone):
                shed_mw = self._position.shed_mw(alone)
                return Lost(shed_mw @ self._prepared.hours, np.flatnonzero(shed_mw))
        return Heard()

    def _prepare(self, request: Prepare) -> Prepared:
        self._prepared = request
        study, failing = self._supply.study, self._supply.failing(self._task.chances)
        ties = {tie.name: share_of(study, tie, request.year) for tie in study.ties}
        untimed = any(unit.repair_h is None for unit in failing)
        return Prepared(ties, bool(failing), untimed, list(self._supply.notes()))

    @cached_property
    def _supply(self) -> Supply:
        task, given = self._task, self._prepared
        timeline = Timeline(given.periods, given.durations_h, given.hours)
        area = task.built[1] if task.hours is None else task.in_hours()
        return Supply(task.built[0], area, given.year, timeline)
