"""How a case is to be solved, and what either method hands back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mmcop.cases.faults import InputError

DEFAULT_GAP = 0.005
CHOICES = {
    "method": ("admm", "central"),
    "robust_method": ("eccg", "nested-ccg"),
    "transport": ("ray", "in-process"),
}


@dataclass(frozen=True)
class Options:
    """The arguments of `mmcop.solve`, checked."""

    method: str
    robust_method: str
    transport: str
    sync: bool
    gap: float
    time_limit: float | None
    overrides: Mapping[str, Any]
    delays: Mapping[str, float]

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"The {name} is {' or '.join(choices)}, not {getattr(self, name)!r}."
                )
        if not 0 <= self.gap < 1:
            raise InputError(
                f"The gap is a fraction from 0 to below 1, such as 0.01, not {self.gap}."
            )
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(
                f"The time limit is a number of seconds above 0, not {self.time_limit}."
            )
        if not all(0 <= delay < math.inf for delay in self.delays.values()):
            raise InputError("A delay is a number of seconds, 0 or more.")

    @property
    def extended(self) -> bool:
        return self.robust_method == "eccg"


@dataclass(frozen=True)
class Outcome:
    """The public facts of a plan whose area tables have been written.

    `schedule` holds (flow, price) by tie name, year and position of the period.
    """

    unserved_mwh: float
    max_tie_mismatch_mw: float
    schedule: Mapping[tuple[str, int, int], tuple[float, float]] = field(default_factory=dict)
