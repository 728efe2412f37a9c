"""Pins work to a node, and tells whether a process there has died for lack of memory."""

from typing import Any

from mmcop.coordinator.transport.ray import machine

# Ray's own monitor says so when it kills. Its words for any other death mention memory too.
KILLED_BY_RAY = "running low on memory"
ASK_WITHIN_S = 5


def on_node(ray: Any, node: str) -> dict[str, Any]:
    """Unlike a label, this makes a call fail at once if the node has died."""
    pinned = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(node, soft=False)
    return {"scheduling_strategy": pinned}


class MemoryWatch:
    """Ray does not learn why the kernel has killed a process, but the kernel counts such kills.

    Another node's count is first read at a death there, so its kills are known from the second on.
    """

    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self._here = ray.get_runtime_context().get_node_id()
        self._kills = {self._here: machine.memory_kills()}

    def explains(self, error: BaseException, node: str) -> bool:
        """Each of the kernel's kills explains one death."""
        if isinstance(error, self._ray.exceptions.OutOfMemoryError | MemoryError):
            return True
        if KILLED_BY_RAY in str(error):
            return True
        try:
            kills = machine.memory_kills() if node == self._here else self._kills_on(node)
        except self._ray.exceptions.RayError:  # The node has died too.
            return False
        unexplained = kills > self._kills.setdefault(node, kills)
        self._kills[node] += unexplained
        return unexplained

    def _kills_on(self, node: str) -> int:
        task = self._ray.remote(num_cpus=0, max_retries=0)(machine.memory_kills)
        return self._ray.get(
            task.options(**on_node(self._ray, node)).remote(), timeout=ASK_WITHIN_S
        )
