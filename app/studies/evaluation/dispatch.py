"""Hands an evaluation's jobs to workers, of which each belongs to one area."""

import math
import os
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext

import msgspec

from mmcop.cases.faults import InputError
from mmcop.coordinator.transport.interface import InProcessTransport, Transport, out_of_memory
from mmcop.coordinator.transport.link import POLL_S
from mmcop.coordinator.transport.ray.actors import ray_transport
from mmcop.solving.options import SolveError
from mmcop.solving.signals import stopping_on_signals
from mmcop.studies.evaluation.worker import Done, Job, Reply, Task, Trouble, Worker


def run_jobs(
    tasks: Sequence[Task], transport: str, progress: Callable[[float], None], jobs: Sequence[Job]
) -> dict[str, list[Done]]:
    """Every job for every area. Hours follow each other, so they need one worker an area."""
    in_turn = transport != "ray" or tasks[0].hours is not None
    each = 1 if in_turn else min(math.ceil((os.cpu_count() or 1) / len(tasks)), len(jobs))
    workers = {f"{task.area}/{number}": task for task in tasks for number in range(each)}
    waiting = {task.area: deque(enumerate(jobs)) for task in tasks}
    done: dict[str, dict[int, Done]] = {task.area: {} for task in tasks}
    working: dict[str, int] = {}
    with stopping_on_signals(), _transport(workers, transport) as carrier:
        while working or any(waiting.values()):
            for worker, task in workers.items():
                if worker not in working and waiting[task.area]:
                    working[worker], job = waiting[task.area].popleft()
                    carrier.send(worker, msgspec.msgpack.encode(job))
            if (received := carrier.receive(POLL_S)) is not None:
                area = workers[received[0]].area
                done[area][working.pop(received[0])] = _checked(area, received[1])
                if tasks[0].chances.outages and len(done[area]) == 1 and all(done.values()):
                    _check_outages([next(iter(replies.values())) for replies in done.values()])
                progress(sum(map(len, done.values())) / len(tasks) / len(jobs))
            elif dead := [name for name, seconds in carrier.away().items() if seconds == math.inf]:
                what = "'s process ended."
                if dead[0] in out_of_memory(carrier):
                    what = " ran out of memory. With --transport in-process, one works at a time."
                raise SolveError(f"Area {workers[dead[0]].area}: its worker{what}")
    return {area: [replies[index] for index in range(len(jobs))] for area, replies in done.items()}


def _transport(workers: Mapping[str, Task], kind: str) -> AbstractContextManager[Transport]:
    if kind == "ray":
        return ray_transport(Worker, workers, restarts=0)  # A year of hours cannot go on midway.
    return nullcontext(InProcessTransport({name: Worker(task) for name, task in workers.items()}))


def _checked(area: str, data: bytes) -> Done:
    reply: Reply = msgspec.msgpack.decode(data, type=Reply)
    if isinstance(reply, Trouble):
        raise (InputError if reply.bad_input else SolveError)(f"Area {area}: {reply.text}")
    return reply


def _check_outages(first_replies: list[Done]) -> None:
    if not any(reply.outages for reply in first_replies):
        raise InputError("No asset has an outage_rate. Fill in that column, or give --outage-rate.")
