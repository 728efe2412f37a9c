"""How a case is to be solved, and what either method hands back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmcop.cases.faults import InputError

if TYPE_CHECKING:
    from mmcop.coordinator.transport.delays import RandomDelay
    from mmcop.solving.tie_rows import TieRows

DEFAULT_GAP = 0.005
DEFAULT_EVALUATION_GAP = 0.01
DEFAULT_AC_TOLERANCE = 0.001
DEFAULT_WAIT_S = 60
FINDINGS_SHOWN = 20
Schedule = Mapping[tuple[str, int, int], tuple[float, float]]
CHOICES = {
    "method": ("admm", "central"),
    "robust_method": ("eccg", "nested-ccg", "benders"),
    "solver": ("highs", "gurobi"),
    "transport": ("ray", "in-process"),
    "distribution": ("normal", "uniform"),
}


class SolveError(RuntimeError):
    """A solve failed, or its result did not pass verification. The message says which."""


def check_verified(plan: str, findings: Sequence[str]) -> None:
    """`plan` says which one it is, such as "in results/tiny"."""
    if findings:
        heading = f"The plan {plan} fails verification:"
        raise SolveError("\n  ".join([heading, *findings[:FINDINGS_SHOWN]]))


def check_choice(name: str, value: str) -> None:
    if value not in CHOICES[name]:
        raise InputError(f"The {name} is {' or '.join(CHOICES[name])}, not {value!r}.")


def check_gap(gap: float) -> None:
    if not 0 <= gap < 1:
        raise InputError(f"The gap is a fraction from 0 to below 1, such as 0.01, not {gap}.")


@dataclass(frozen=True)
class Options:
    """The arguments of `mmcop.solve`, checked.

    If `apart`, the areas are on other machines and write their own results. `listening` is the
    address and the keys of a coordinator between organisations. For areas on this machine,
    `random_delay` holds their replies back, and `timings` is a folder for each request's CPU time.
    """

    method: str = "admm"
    robust_method: str = "eccg"
    transport: str = "ray"
    sync: bool = False
    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    delays: Mapping[str, float] = field(default_factory=dict)
    address: str | None = None
    wait_s: float = DEFAULT_WAIT_S
    resume: bool = False
    apart: bool = False
    listening: tuple[str, Path] | None = None
    random_delay: "RandomDelay | None" = None
    timings: Path | None = None
    deadline: float | None = None
    solver: str = "highs"
    workers: int | None = None

    def __post_init__(self) -> None:
        for name in ("method", "robust_method", "solver", "transport"):
            check_choice(name, getattr(self, name))
        check_gap(self.gap)
        for name, seconds in (("time limit", self.time_limit), ("deadline", self.deadline)):
            if seconds is not None and not seconds > 0:
                raise InputError(f"The {name} is a number of seconds above 0, not {seconds}.")
        if self.workers is not None and not (isinstance(self.workers, int) and self.workers > 0):
            raise InputError(f"The workers are a whole number above 0, not {self.workers}.")
        if not all(0 <= delay < math.inf for delay in self.delays.values()):
            raise InputError("A delay is a number of seconds, 0 or more.")
        if not 0 < self.wait_s < math.inf:
            raise InputError(f"The wait is a number of seconds above 0, not {self.wait_s}.")
        if self.method == "central" and (self.resume or self.address is not None):
            raise InputError("The central method keeps no checkpoint, and runs on no cluster.")
        if self.address is not None and self.transport != "ray":
            raise InputError("An address is that of a Ray cluster, so the transport must be ray.")


@dataclass(frozen=True)
class Outcome:
    """The public facts of a plan whose area tables have been written.

    `schedule` holds (flow, price) by tie name, year and position among the steps. `limits` hold
    (limit, value, shadow price) for each shared limit.
    """

    unserved_mwh: float
    imbalance_mwh: float | None  # None if some area's version cannot report it.
    max_tie_mismatch_mw: float
    schedule: Schedule = field(default_factory=dict)
    limits: Sequence[tuple[float, float, float]] = ()
    tie_rows: "TieRows | None" = None
