"""One deadline for all that is built and solved in a thread, however deep the call."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Halted(KeyboardInterrupt):
    """The deadline has passed. Like an interrupt, it passes every `except Exception`."""


class Deadline(NamedTuple):
    """Once it is `near`, searches are cut short; once it has `passed`, all work is dropped.

    Either can happen at any moment, as on a signal. `seconds_left` is what can be foreseen.
    """

    passed: Callable[[], bool]
    near: Callable[[], bool] = lambda: False
    seconds_left: Callable[[], float] = lambda: math.inf

    def check(self) -> None:
        if self.passed():
            raise Halted


NEVER = Deadline(lambda: False)
_current = ContextVar("deadline", default=NEVER)
current = _current.get


@contextmanager
def heeding(deadline: Deadline) -> Iterator[None]:
    """Within the block, this one holds as well as any that held before."""
    outer = current()
    both = Deadline(
        lambda: deadline.passed() or outer.passed(),
        lambda: deadline.near() or outer.near(),
        lambda: min(deadline.seconds_left(), outer.seconds_left()),
    )
    token = _current.set(deadline if outer is NEVER else both)
    try:
        yield
    finally:
        _current.reset(token)


def is_near() -> bool:
    return current().near()


def unless_pressed(work: Callable[[], T], patience_s: float) -> T | None:
    """None if the deadline has been near for that long while the work was under way."""
    outer, since = current(), math.inf

    def passed() -> bool:
        nonlocal since
        if since == math.inf and outer.near():
            since = time.monotonic()
        return time.monotonic() >= since + patience_s

    try:
        with heeding(Deadline(passed)):
            return work()
    except Halted:
        outer.check()
        return None
