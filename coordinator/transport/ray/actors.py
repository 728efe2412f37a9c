"""One Ray actor per area. An actor that dies is started again, and is sent its request again."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mmcop.coordinator.transport.ray.machine import usable_cores
from mmcop.coordinator.transport.ray.placement import MemoryWatch, on_node
from mmcop.coordinator.transport.ray.runtime import ray_session

Place = Callable[[str], str | None]  # The node for an area, or None while there is none.
MOST_RESTARTS = 4  # For one request.
PING_AFTER_S = 2


class RayTransport:
    """Actors reserve no core, so any number of them fit; this limits how many work at once."""

    def __init__(
        self, ray: Any, start: Callable[[str, str], Any], node_of: Place, restarts: int
    ) -> None:
        self._ray, self._start, self._node_of, self._restarts = ray, start, node_of, restarts
        # More than the cores, so that an area which waits for something holds up no other.
        self._most_at_once = 2 * max(int(ray.cluster_resources().get("CPU", 1)), 2)
        self.actors: dict[str, Any] = {}
        self._waiting: deque[str] = deque()
        self._requests: dict[str, bytes] = {}
        self._working: dict[Any, str] = {}
        self._pings: dict[Any, str] = {}
        self._heard: dict[str, float] = {}
        self._silent_since: dict[str, float] = {}
        self._deaths: Counter[str] = Counter()
        self._nodes: dict[str, str] = {}
        self._memory = MemoryWatch(ray)
        self._starved: set[str] = set()

    def send(self, area: str, request: bytes) -> None:
        self._requests[area] = request
        self._waiting.append(area)
        self._dispatch()

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        if not (refs := [*self._working, *self._pings]):
            time.sleep(timeout_s)
        if not (ready := self._ray.wait(refs, timeout=timeout_s)[0] if refs else []):
            self._dispatch()
            self._ping()
            return None
        is_reply = ready[0] in self._working
        area = (self._working if is_reply else self._pings).pop(ready[0])
        try:
            reply = self._ray.get(ready[0])
        except self._ray.exceptions.RayError as error:
            if self._memory.explains(error, self._nodes[area]):
                self._starved.add(area)
            self._bury(area, was_working=is_reply)
            return None
        self._heard[area] = time.monotonic()
        self._silent_since.pop(area, None)
        if is_reply:
            del self._deaths[area]
            self._starved.discard(area)
            self._dispatch()
        return (area, reply) if is_reply else None

    def hurry(self, halt: bool = False) -> None:
        for actor in self.actors.values():
            actor.hurry.remote(halt)

    def away(self) -> Mapping[str, float]:
        silent = {area: time.monotonic() - since for area, since in self._silent_since.items()}
        return silent | {area: math.inf for area, n in self._deaths.items() if n > self._restarts}

    def out_of_memory(self) -> list[str]:
        return sorted(self._starved)

    def _dispatch(self) -> None:
        for area in list(self._waiting):
            if len(self._working) >= self._most_at_once:
                return
            if area not in self.actors and self._deaths[area] <= self._restarts:
                if (node := self._node_of(area)) is None:
                    self._silent_since.setdefault(area, time.monotonic())
                else:
                    self.actors[area], self._nodes[area] = self._start(area, node), node
            if area in self.actors:
                self._waiting.remove(area)
                self._working[self.actors[area].handle.remote(self._requests[area])] = area

    def _ping(self) -> None:
        """Tells a long solve from an actor that hangs. A first start may take any time."""
        now = time.monotonic()
        for area in set(self._working.values()) - set(self._pings.values()):
            if area in self._silent_since or now > self._heard.get(area, now) + PING_AFTER_S:
                self._pings[self.actors[area].__ray_ready__.remote()] = area
                self._silent_since.setdefault(area, now)

    def _bury(self, area: str, was_working: bool) -> None:
        was_working |= area in self._working.values()
        self._working = {ref: owner for ref, owner in self._working.items() if owner != area}
        self._pings = {ref: owner for ref, owner in self._pings.items() if owner != area}
        self._ray.kill(self.actors.pop(area))
        self._deaths[area] += 1
        self._silent_since.setdefault(area, time.monotonic())
        if was_working:
            self._waiting.append(area)
        self._dispatch()


@contextmanager
def ray_transport(
    agent: type,
    assignments: Mapping[str, object],
    restarts: int = MOST_RESTARTS,
    place: Callable[[Any], Place] | None = None,
    modules: Sequence[str] = (),
) -> Iterator[RayTransport]:
    """Run `agent(assignment)` as an actor for each area: on this machine, or where `place` says.

    `modules` are those that the agents will import.
    """
    workers = min(len(assignments), usable_cores())
    with ray_session(workers, [agent.__module__, *modules]) as ray:
        # The second thread lets `hurry` and pings through while a request is being worked on.
        actor = ray.remote(num_cpus=0, max_concurrency=2)(agent)
        here = ray.get_runtime_context().get_node_id()
        node_of = (lambda _: here) if place is None else place(ray)

        def start(area: str, node: str) -> Any:
            return actor.options(**on_node(ray, node)).remote(assignments[area])

        transport = RayTransport(ray, start, node_of, restarts)
        try:
            yield transport
        finally:
            for handle in transport.actors.values():
                ray.kill(handle)
