"""Which solves an experiment is made of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from mmcop.cases.faults import InputError
from mmcop.solving.options import Options

MODES = ("async", "sync")
DEFAULT_DELAYS = (0.0, 0.05)
DEFAULT_SIMULATED = 1000
MOST_AREAS = 10_000
MOST_DAYS = 4_000


class Setting(NamedTuple):
    areas: int
    delay_s: float
    mode: str
    days: int = 0  # 0 leaves the case's own, and the next the default.
    workers: int = 0


@dataclass(frozen=True)
class Design:
    """The arguments of `mmcop.scale`, checked. `options` are those that all solves share."""

    areas: Sequence[int]
    delays: Sequence[float]
    modes: Sequence[str]
    repeats: int
    seed: int
    simulate: int
    options: Options
    days: Sequence[int] = ()
    workers: Sequence[int] = ()

    def __post_init__(self) -> None:
        from mmcop.coordinator.transport.delays import RandomDelay

        lists = {"number of areas": self.areas, "delay": self.delays, "mode": self.modes}
        for name, values in lists.items():
            if not values or len(set(values)) < len(values):
                raise InputError(f"Give at least one {name}, and each once.")
        for count in self.areas:
            _check_whole("A number of areas", count, 1, MOST_AREAS)
        for name, counts in (("days", self.days), ("workers", self.workers)):
            if len(set(counts)) < len(counts):
                raise InputError(f"Give each number of {name} once.")
            for count in counts:
                _check_whole(f"A number of {name}", count, 1, MOST_DAYS)
        for delay_s in self.delays:
            RandomDelay(delay_s)
        for mode in self.modes:
            if mode not in MODES:
                raise InputError(f"A mode is {' or '.join(MODES)}, not {mode!r}.")
        _check_whole("The number of repeats", self.repeats, 1, 1000)
        _check_whole("The seed", self.seed, 0, 2**32 - 1)
        _check_whole("The number of areas to simulate", self.simulate, 0, MOST_AREAS)

    def runs(self) -> Iterator[tuple[int, Setting]]:
        """The modes take turns to go first, so that a drift in the machine's load hits both."""
        sizes = (sorted(counts or [0]) for counts in (self.areas, self.days, self.workers))
        for repeat, (count, days, workers), delay_s in product(
            range(self.repeats), product(*sizes), self.delays
        ):
            for mode in self.modes[:: -1 if repeat % 2 else 1]:
                yield repeat + 1, Setting(count, float(delay_s), mode, days, workers)


def _check_whole(what: str, value: int, least: int, most: int) -> None:
    if not (hasattr(value, "__index__") and least <= value <= most):
        raise InputError(f"{what} is a whole number from {least} to {most:,}, not {value!r}.")
