"""What Ctrl-C and SIGTERM do to a run."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmcop.coordinator.progress import Clock


def winding_up_on_signals(clock: "Clock") -> AbstractContextManager[None]:
    """The first ends the search and keeps the best plan; a second gives up."""

    def interrupt(number: int, frame: object) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    return _handled(interrupt)


def stopping_on_signals() -> AbstractContextManager[None]:
    """SIGTERM is like Ctrl-C, so that what was started is ended too."""
    return _handled(signal.default_int_handler)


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
