"""One Ray actor per area."""

import os
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mmcop.coordinator import messages
from mmcop.coordinator.private_ray import ray_session


class RayTransport:
    """Actors reserve no core, so any number of them fit; this limits how many work at once."""

    def __init__(self, ray: Any, actors: Mapping[str, Any]) -> None:
        self._ray = ray
        self._actors = actors
        # More than the cores, so that an area which waits for something holds up no other.
        self._most_at_once = 2 * max(int(ray.cluster_resources().get("CPU", 1)), 2)
        self._waiting: deque[tuple[str, bytes]] = deque()
        self._working: dict[Any, str] = {}

    def send(self, area: str, request: bytes) -> None:
        self._waiting.append((area, request))
        self._dispatch()

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        ready, _ = self._ray.wait(list(self._working), timeout=timeout_s)
        if not ready:
            return None
        area = self._working.pop(ready[0])
        self._dispatch()
        try:
            return area, self._ray.get(ready[0])
        except self._ray.exceptions.RayError:  # The actor's process died.
            return area, messages.encode(messages.Failed(bad_input=False))

    def hurry(self) -> None:
        for actor in self._actors.values():
            actor.hurry.remote()

    def _dispatch(self) -> None:
        while self._waiting and len(self._working) < self._most_at_once:
            area, request = self._waiting.popleft()
            self._working[self._actors[area].handle.remote(request)] = area


@contextmanager
def ray_transport(agent: type, assignments: Mapping[str, object]) -> Iterator[RayTransport]:
    """Run `agent(assignment)` as an actor for each area."""
    with ray_session(workers=min(len(assignments), os.cpu_count() or 1)) as ray:
        # The second thread lets `hurry` through while a request is being worked on.
        actor = ray.remote(num_cpus=0, max_concurrency=2)(agent)
        actors = {area: actor.remote(assignment) for area, assignment in assignments.items()}
        try:
            yield RayTransport(ray, actors)
        finally:
            for handle in actors.values():
                ray.kill(handle)
