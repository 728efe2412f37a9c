"""A block of consecutive periods, and the times at which they begin."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

HAIR_H = 1e-9


class Block:
    """Steps count from its first period. Unless it `wraps`, it follows an initial state.

    It may be cut out of a longer run, with so many `earlier` and `later` periods of equal duration.
    """

    def __init__(
        self,
        name: str,
        periods: tuple[int, ...],
        durations_h: Sequence[float],
        wraps: bool,
        earlier: int = 0,
        later: int = 0,
    ) -> None:
        self.name, self.periods, self.wraps = name, periods, wraps
        self.earlier, self.later, self.lap = earlier, later, earlier + len(periods) + later
        self._durations_h = [durations_h[period] for period in periods]
        self._begins_h = [0.0, *accumulate(self._durations_h)]

    def has(self, step: int) -> bool:
        """Whether the whole run has that step."""
        return self.wraps or -self.earlier <= step < len(self.periods) + self.later

    def duration_h(self, step: int) -> float:
        return self._durations_h[step % len(self.periods)]

    def begins_h(self, step: int) -> float:
        """Steps beyond either end go on into a copy of the block."""
        laps, step = divmod(step, len(self.periods))
        return laps * self._begins_h[-1] + self._begins_h[step]

    def first_within(self, step: int, hours: float) -> int:
        """The earliest step that begins less than `hours` before this one, or else this one.

        It lies at most one lap of the run back, and within a run that does not wrap.
        """
        laps, since_h = divmod(self.begins_h(step) - hours + HAIR_H, self._begins_h[-1])
        first = int(laps) * len(self.periods) + bisect_right(self._begins_h, since_h)
        return min(max(first, step + 1 - self.lap if self.wraps else -self.earlier), step)
