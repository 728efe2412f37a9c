"""Reaches the areas: in this process, on a private Ray, on a cluster, or over TLS."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from mmcop.area_agent.agent import AreaAgent
from mmcop.area_agent.assignment import Assignment
from mmcop.area_agent.checkpoint import checkpoint_file
from mmcop.cases.schema.study import Study
from mmcop.coordinator.checkpoint import settings_fingerprints
from mmcop.coordinator.transport.delays import DelayedTransport
from mmcop.coordinator.transport.interface import InProcessTransport, Transport
from mmcop.coordinator.transport.ray.actors import ray_transport
from mmcop.coordinator.transport.ray.cluster import Finder
from mmcop.coordinator.transport.ray.runtime import joined_cluster
from mmcop.coordinator.transport.ray.workers import RayWorkforce
from mmcop.solving.options import Options
from mmcop.solving.own_result import NodeAgent, NodeTask, result_on_node
from mmcop.solving.timing import TimedAgent, timed
from mmcop.solving.workspace import Workspace, workspace_of


def assignment(area: str, case: Path, options: Options, folder: Path) -> Assignment:
    """`folder` is the workspace."""
    settings = dict(options.overrides), options.robust_method, options.delays.get(area, 0.0)
    on_cluster = options.address is not None
    workforce = RayWorkforce(options.workers, case=case, area=area) if on_cluster else None
    return Assignment(area, case, folder / "areas" / area, *settings, options.solver, workforce)


def reach_areas(
    case: Path, study: Study, options: Options, workspace: Workspace
) -> AbstractContextManager[Transport]:
    if options.listening is not None:
        from mmcop.coordinator.transport.tls.server import tls_transport

        files = settings_fingerprints(case, options.overrides)
        return tls_transport(study, files, *options.listening, options.wait_s)
    if options.address is not None:
        return _on_cluster(case, study, options, workspace.out, options.address)
    return on_this_machine(
        [assignment(a, case, options, workspace.folder) for a in study.areas], options
    )


@contextmanager
def on_this_machine(tasks: list[Assignment], options: Options) -> Iterator[Transport]:
    """The areas share its cores. In one process they have workers only if those are asked for."""
    workers = options.workers or (None if options.transport == "ray" else 1)
    workforce = RayWorkforce(workers, len(tasks))
    tasks = [replace(task, workforce=task.workforce or workforce) for task in tasks]
    if (folder := options.timings) is None:
        started = _started(AreaAgent, {task.area: task for task in tasks}, options)
    else:
        started = _started(TimedAgent, {task.area: (task, folder) for task in tasks}, options)
        started = timed(started, folder, len(tasks))
    with closing(workforce), started as transport:
        delay = options.random_delay
        yield transport if delay is None else DelayedTransport(transport, delay)


def _started(
    agent: type, tasks: Mapping[str, object], options: Options
) -> AbstractContextManager[Transport]:
    if options.transport == "ray":
        return ray_transport(agent, tasks, modules=["mmcop.area_agent.session"])
    return nullcontext(InProcessTransport({area: agent(task) for area, task in tasks.items()}))


@contextmanager
def _on_cluster(
    case: Path, study: Study, options: Options, out: Path, address: str
) -> Iterator[Transport]:
    tasks, checkpoints = {}, {}
    plain = replace(options, overrides=dict(options.overrides), delays=dict(options.delays))
    for area in study.areas:
        own = result_on_node(out, area)
        tasks[area] = NodeTask(assignment(area, case, options, workspace_of(own)), own, plain)
        checkpoints[area] = [checkpoint_file(f / "areas" / area) for f in (workspace_of(own), own)]
    wait_s = min(options.wait_s, options.deadline or options.wait_s)
    place = partial(Finder, case=case, checkpoints=checkpoints)
    with joined_cluster(address, wait_s), ray_transport(NodeAgent, tasks, place=place) as t:
        yield t
