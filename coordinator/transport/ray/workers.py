"""Ray actors that solve some of an area's blocks, on the nodes that hold its data."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmcop.coordinator.transport.ray.cluster import cores_for
from mmcop.coordinator.transport.ray.machine import usable_cores
from mmcop.coordinator.transport.ray.placement import MemoryWatch, on_node
from mmcop.coordinator.transport.ray.runtime import ray_session


@dataclass
class RayWorkforce:
    """`workers` is what the user has asked for. Without it, the `areas` here share the cores.

    With the `case` and the `area`, any node of the cluster that holds that area may be used. A
    private Ray is started for the first worker if none is running, and lasts until `close`.
    """

    workers: int | None
    areas: int = 1
    case: Path | None = None
    area: str = ""
    _started: ExitStack = field(default_factory=ExitStack)
    _memory: MemoryWatch | None = None
    _hired_on: dict[int, str] = field(default_factory=dict)

    def size(self, useful: int) -> int:
        if self.workers is not None or useful == 1:
            return self.workers or 1
        cores = usable_cores() // self.areas if self.case is None else len(self._nodes())
        return max(min(cores, useful), 1)

    def hire(self, kind: type, number: int) -> Callable[..., Future[Any]]:
        ray, nodes = self._ray(kind.__module__), self._nodes()
        self._memory = self._memory or MemoryWatch(ray)
        node = self._hired_on[number] = nodes[number % len(nodes)]
        worker = ray.remote(num_cpus=0)(kind).options(**on_node(ray, node)).remote()
        return lambda *given: worker.run.remote(*given).future()

    def lacked_memory(self, number: int, error: BaseException) -> bool:
        return self._memory is not None and self._memory.explains(error, self._hired_on[number])

    def close(self) -> None:
        self._memory = None
        self._started.close()

    def _ray(self, *modules: str) -> Any:
        return self._started.enter_context(ray_session(1, modules))

    def _nodes(self) -> list[str]:
        """One entry for each core that is the area's, beginning with its own node."""
        ray = self._ray()
        here = ray.get_runtime_context().get_node_id()
        nodes = [] if self.case is None else cores_for(ray, self.case, self.area)
        return sorted(nodes, key=here.__ne__) or [here]
