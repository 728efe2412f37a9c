"""What Ctrl-C and SIGTERM do to a run."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from mmcop.cases.deadline import Deadline, heeding

if TYPE_CHECKING:
    from mmcop.coordinator.progress import Clock


def winding_up_on_signals(clock: "Clock") -> AbstractContextManager[None]:
    """The first ends the search and keeps the best plan; a second gives up."""

    def interrupt(number: int, frame: object) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupt()

    return _handled(interrupt)


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """SIGTERM is like Ctrl-C, so that what was started is ended too.

    HiGHS swallows an interrupt that falls in one of its callbacks. The deadline raises it again.
    """
    signalled = threading.Event()

    def interrupt(number: int, frame: object) -> None:
        signalled.set()
        raise KeyboardInterrupt

    with _handled(interrupt), heeding(Deadline(signalled.is_set)):
        yield


@contextmanager
def _handled(handler: Callable[..., object]) -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM)
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier or signal.SIG_DFL)
