"""Finds the node of a Ray cluster that holds each area's folder."""

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from mmcop.cases.faults import InputError
from mmcop.cases.io import durable
from mmcop.coordinator.transport.ray.placement import on_node

LOOK_EVERY_S = 1
FIRST_LOOK_S = 20


class Holdings(NamedTuple):
    """What a node has. `stored` are the areas of which it has a checkpoint too."""

    host: str
    version: str
    files: dict[str, str]
    areas: list[str]
    stored: list[str]


def _look(host: str, case: Path, checkpoints: Mapping[str, list[Path]]) -> Holdings:
    """Runs on a node. It opens no file of an area."""
    areas = [area for area in checkpoints if any((case / "areas" / area).glob("buses.*"))]
    stored = [area for area in areas if any(path.exists() for path in checkpoints[area])]
    files = durable.public_fingerprints(case) if areas else {}
    return Holdings(host, version("mmcop"), files, areas, stored)


def cores_for(ray: Any, case: Path, area: str) -> list[str]:
    """Each node that holds the area, once for each of its cores that fall to that area."""
    task, nodes = ray.remote(num_cpus=0, max_retries=0)(_areas_held), []
    for node in filter(lambda node: node["Alive"], ray.nodes()):
        with suppress(ray.exceptions.RayError):  # It has died, or has no mmcop.
            call = task.options(**on_node(ray, node["NodeID"])).remote(case)
            if area in (held := ray.get(call, timeout=FIRST_LOOK_S)):
                nodes += [node["NodeID"]] * max(int(node["Resources"]["CPU"]) // len(held), 1)
    return nodes


def _areas_held(case: Path) -> list[str]:
    return [path.parent.name for path in case.glob("areas/*/buses.*")]


class Finder:
    """`checkpoints` says, by area, where on its node an earlier one would lie."""

    def __init__(self, ray: Any, case: Path, checkpoints: Mapping[str, list[Path]]) -> None:
        self._ray, self._case, self._checkpoints = ray, case, dict(checkpoints)
        self._files = durable.public_fingerprints(case)
        self._task = ray.remote(num_cpus=0, max_retries=0)(_look)
        self._looking: dict[str, Any] = {}
        self._nodes: dict[str, Holdings] = {}
        self._looked_at = 0.0
        self._placed: dict[str, str] = {}
        self._refresh(FIRST_LOOK_S)

    def __call__(self, area: str) -> str | None:
        if self._placed.pop(area, None) is not None:  # Its actor has died, and perhaps its node.
            self._nodes.clear()
        self._refresh(0)
        load = Counter(self._placed.values())
        holders = [node for node, holdings in self._nodes.items() if area in holdings.areas]
        if not holders:
            return None
        node = min(holders, key=lambda n: (area not in self._nodes[n].stored, load[n], n))
        self._check(self._nodes[node])
        self._placed[area] = node
        return node

    def _refresh(self, timeout_s: float) -> None:
        if time.monotonic() > self._looked_at + LOOK_EVERY_S:
            self._looked_at = time.monotonic()
            alive = {n["NodeID"]: n["NodeManagerAddress"] for n in self._ray.nodes() if n["Alive"]}
            self._nodes = {node: held for node, held in self._nodes.items() if node in alive}
            for node in alive.keys() - self._looking.keys():
                task = self._task.options(**on_node(self._ray, node))
                self._looking[node] = task.remote(alive[node], self._case, self._checkpoints)
        refs = list(self._looking.values())
        done = self._ray.wait(refs, num_returns=len(refs), timeout=timeout_s)[0] if refs else []
        for node in [node for node, ref in self._looking.items() if ref in done]:
            try:
                self._nodes[node] = self._ray.get(self._looking.pop(node))
            except self._ray.exceptions.RayError:  # It has died, or has no mmcop.
                self._nodes.pop(node, None)

    def _check(self, holdings: Holdings) -> None:
        if holdings.version != version("mmcop"):
            raise InputError(
                f"The node {holdings.host} has mmcop {holdings.version}, and this one "
                f"{version('mmcop')}. Install the same on both."
            )
        if changed := durable.differences(self._files, holdings.files):
            raise InputError(
                f"The public files on the node {holdings.host} differ from those here: "
                f"{', '.join(changed)}. Copy them to {self._case} there."
            )
