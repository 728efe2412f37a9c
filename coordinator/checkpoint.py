"""The coordinator's checkpoint: prices, branches, bounds and the best plan's schedule."""

import json
import math
import secrets
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from mmcop.cases.faults import InputError
from mmcop.cases.io import durable
from mmcop.cases.io.public_files import read_study
from mmcop.coordinator.consensus import ARRAYS, Consensus, Layout
from mmcop.coordinator.progress import Progress

FILE = f"{durable.CHECKPOINT}.msgpack"
SAVE_EVERY_S = 2
Arrays = dict[str, list[float]]


class SavedNode(msgspec.Struct):
    state: Arrays
    bound: float
    priced: bool
    proven: bool
    attempts: int


class SavedPlan(msgspec.Struct):
    number: int
    cost: float
    unserved_mwh: float
    state: Arrays
    sums: list[float] | None = None
    quotes: dict[str, list[float]] | None = None


class Saved(msgspec.Struct, kw_only=True):
    """`life` counts the coordinator's starts. All costs are the whole system's."""

    format: int = durable.CHECKPOINT_FORMAT
    run: str
    files: dict[str, str]
    life: int = 0
    searching: bool = False
    lower_bound: float = -math.inf
    branches: list[SavedNode] = []
    best: SavedPlan | None = None
    updates: dict[str, int] = {}
    history: list[Progress] = []


def settings_fingerprints(case: Path, overrides: Mapping[str, Any]) -> dict[str, str]:
    """Of the public files, and of what is set beside them."""
    given = {f"--set {key}": json.dumps(value, default=str) for key, value in overrides.items()}
    return durable.public_fingerprints(case, read_study(case, overrides).seasonal_storage) | given


class Checkpoint:
    """Takes up the one in `folder`, if there is one and its case is the same."""

    def __init__(self, folder: Path, files: dict[str, str]) -> None:
        self._path, self._saved_at = folder / FILE, -math.inf
        earlier = durable.load(self._path, Saved)
        if earlier is not None and (changed := durable.differences(earlier.files, files)):
            raise InputError(
                f"The case has changed since the checkpoint: {', '.join(changed)}. "
                "Put it back, or solve without --resume."
            )
        self.saved = earlier or Saved(run=secrets.token_hex(16), files=files)
        self.saved.life += 1
        self.store()

    @property
    def due(self) -> bool:
        return time.monotonic() > self._saved_at + SAVE_EVERY_S

    @property
    def first_number(self) -> int:
        """Serials, tallies and plans count from here, above all that an earlier life has used."""
        return (self.saved.life - 1) * 10**9 + 1

    def store(self) -> None:
        durable.store(self._path, self.saved)
        self._saved_at = time.monotonic() if self.saved.branches else -math.inf


def arrays_of(state: Consensus) -> Arrays:
    return {name: getattr(state, name).astype(float).tolist() for name in ARRAYS}


def state_of(layout: Layout, arrays: Arrays) -> Consensus:
    state = Consensus(layout)
    for name in ARRAYS:
        getattr(state, name)[:] = np.array(arrays.get(name, 0))
    return state
