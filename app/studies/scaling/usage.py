"""The peak memory and the CPU time of a process and all under it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psutil

INTERVAL_S = 0.1
SHARE_OF_A_CORE = 0.01  # For each of the two kinds of sample.


@dataclass
class Usage:
    """Memory is the proportional set size, so shared pages count once; off Linux, the resident.

    Both figures are sampled, and so can only err on the low side.
    """

    peak_bytes: int = 0
    cpu_s: float = 0.0


@contextmanager
def watching(pid: int | None = None) -> Iterator[Usage]:
    """What that process (by default this one) and its descendants use while the block runs."""
    sampler = _Sampler(psutil.Process(pid))
    sampler.start()
    try:
        yield sampler.usage
    finally:
        sampler.done.set()
        sampler.join()


class _Sampler(threading.Thread):
    def __init__(self, root: psutil.Process) -> None:
        super().__init__(daemon=True)
        self.usage, self.done = Usage(), threading.Event()
        self._root = root
        self._own_s: dict[psutil.Process, float] = {}
        self._at_start = self._cpu_so_far()

    def run(self) -> None:
        memory_due, ending = 0.0, False
        while True:
            began = time.thread_time()
            grown = (
                now - then for now, then in zip(self._cpu_so_far(), self._at_start, strict=True)
            )
            self.usage.cpu_s = max(self.usage.cpu_s, *grown)
            pause_s = max(INTERVAL_S, (time.thread_time() - began) / SHARE_OF_A_CORE)
            if ending or time.monotonic() >= memory_due:
                began = time.thread_time()
                self.usage.peak_bytes = max(self.usage.peak_bytes, self._memory())
                memory_due = time.monotonic() + (time.thread_time() - began) / SHARE_OF_A_CORE
            if ending:
                return
            ending = self.done.wait(pause_s)

    def _cpu_so_far(self) -> tuple[float, float]:
        """Two counts: the first misses what ends between samples, the second ended orphans."""
        with suppress(psutil.Error):
            for process in (self._root, *self._root.children(recursive=True)):
                self._own_s.setdefault(process, 0.0)
        # Parents come first, so a child that is collected meanwhile is not counted twice.
        with_collected = 0.0
        for process in self._living():
            with suppress(psutil.Error):
                times = process.cpu_times()
                self._own_s[process] = times.user + times.system
                with_collected += self._own_s[process] + times.children_user + times.children_system
        return sum(self._own_s.values()), with_collected

    def _memory(self) -> int:
        total = 0
        for process in self._living():
            with suppress(psutil.Error):
                memory = process.memory_full_info() if psutil.LINUX else process.memory_info()
                total += getattr(memory, "pss", memory.rss)
        return total

    def _living(self) -> list[psutil.Process]:
        return [process for process in self._own_s if process.is_running()]
