"""Hands an evaluation's jobs to workers, of which each belongs to one area."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

from mmcop.cases.faults import InputError
from mmcop.coordinator.messages import Message
from mmcop.coordinator.transport.interface import InProcessTransport, Transport, out_of_memory
from mmcop.coordinator.transport.link import POLL_S
from mmcop.coordinator.transport.ray.actors import ray_transport
from mmcop.coordinator.transport.ray.machine import usable_cores
from mmcop.solving.options import SolveError
from mmcop.solving.signals import stopping_on_signals
from mmcop.studies.evaluation.messages import checked, encode
from mmcop.studies.evaluation.task import Task
from mmcop.studies.evaluation.worker import Done, Job, Worker

R = TypeVar("R", bound=Message)
Progress = Callable[[float], None]


def run_jobs(
    tasks: Sequence[Task], transport: str, progress: Progress, jobs: Sequence[Job]
) -> dict[str, list[Done]]:
    """Every job for every area. Hours follow each other, so they need one worker an area."""
    in_turn = transport != "ray" or tasks[0].hours is not None
    each = 1 if in_turn else min(math.ceil(usable_cores() / len(tasks)), len(jobs))
    workers = {f"{task.area}/{number}": task for task in tasks for number in range(each)}
    waiting = {task.area: deque(enumerate(jobs)) for task in tasks}
    done: dict[str, dict[int, Done]] = {task.area: {} for task in tasks}
    working: dict[str, int] = {}
    with stopping_on_signals(), _transport(Worker, workers, transport) as carrier:
        while working or any(waiting.values()):
            for worker, task in workers.items():
                if worker not in working and waiting[task.area]:
                    working[worker], job = waiting[task.area].popleft()
                    carrier.send(worker, encode(job))
            worker, data = _next_reply(carrier, workers)
            area = workers[worker].area
            done[area][working.pop(worker)] = checked(area, data, Done)
            if tasks[0].chances.outages and len(done[area]) == 1 and all(done.values()):
                check_outages(any(next(iter(own.values())).outages for own in done.values()))
            progress(sum(map(len, done.values())) / len(tasks) / len(jobs))
    return {area: [replies[index] for index in range(len(jobs))] for area, replies in done.items()}


class Crew:
    """One worker for each area. They are asked together, and keep what they were told before."""

    def __init__(self, carrier: Transport, tasks: Mapping[str, Task]) -> None:
        self._carrier, self._tasks = carrier, tasks

    def ask(self, requests: Mapping[str, Message], kind: type[R]) -> dict[str, R]:
        for area, request in requests.items():
            self._carrier.send(area, encode(request))
        replies = dict(_next_reply(self._carrier, self._tasks) for _ in requests)
        return {area: checked(area, replies[area], kind) for area in requests}

    def ask_all(self, request: Message, kind: type[R]) -> dict[str, R]:
        return self.ask(dict.fromkeys(self._tasks, request), kind)


@contextmanager
def crew_of(worker: type, tasks: Sequence[Task], transport: str) -> Iterator[Crew]:
    by_area = {task.area: task for task in tasks}
    with stopping_on_signals(), _transport(worker, by_area, transport) as carrier:
        yield Crew(carrier, by_area)


def check_outages(can_happen: bool) -> None:
    if not can_happen:
        raise InputError("No asset has an outage_rate. Fill in that column, or give --outage-rate.")


def _transport(
    worker: type, tasks: Mapping[str, Task], kind: str
) -> AbstractContextManager[Transport]:
    if kind == "ray":
        return ray_transport(worker, tasks, restarts=0)  # A year of hours cannot go on midway.
    return nullcontext(InProcessTransport({name: worker(task) for name, task in tasks.items()}))


def _next_reply(carrier: Transport, workers: Mapping[str, Task]) -> tuple[str, bytes]:
    while (received := carrier.receive(POLL_S)) is None:
        if dead := [name for name, seconds in carrier.away().items() if seconds == math.inf]:
            what = "'s process ended."
            if dead[0] in out_of_memory(carrier):
                what = " ran out of memory. With --transport in-process, one works at a time."
            raise SolveError(f"Area {workers[dead[0]].area}: its worker{what}")
    return received
