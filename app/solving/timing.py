"""Records what each request costs its area and the coordinator.

The times are CPU times, which sharing a core hardly changes. They go to files, not into messages.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec

from mmcop.area_agent.agent import AreaAgent
from mmcop.area_agent.assignment import Assignment
from mmcop.coordinator import messages
from mmcop.coordinator.transport.interface import InProcessTransport, Transport, out_of_memory

Kind = Literal["start", "round", "sweep", "sum"]
COORDINATOR_FILE = "coordinator.json"


class Request(msgspec.Struct, frozen=True):
    """One request and its reply, as the area saw them."""

    kind: Kind
    solve_s: float
    request_bytes: int
    reply_bytes: int


class Traffic(msgspec.Struct):
    """The coordinator's side, from `started_at` (a Unix time), when all areas had their models."""

    started_at: float | None = None
    replies: int = 0
    cpu_s: float = 0.0
    transport_s: float = 0.0


@dataclass(frozen=True)
class Timings:
    requests: Mapping[str, list[Request]]
    traffic: Traffic


def read_timings(folder: Path, areas: tuple[str, ...]) -> Timings:
    decoder = msgspec.json.Decoder(Request)
    return Timings(
        {area: decoder.decode_lines(_area_file(folder, area).read_bytes()) for area in areas},
        msgspec.json.decode((folder / COORDINATOR_FILE).read_bytes(), type=Traffic),
    )


def _area_file(folder: Path, area: str) -> Path:
    return folder / f"{area}.jsonl"


def _kind(request: messages.Request) -> Kind:
    if isinstance(request, messages.Update):
        return "sweep" if request.integers == "whole" else "round"
    return "sum" if isinstance(request, messages.Summed) else "start"


class TimedAgent(AreaAgent):
    def __init__(self, task: tuple[Assignment, Path]) -> None:
        super().__init__(task[0])
        self._file = _area_file(task[1], task[0].area)

    def handle(self, request: bytes) -> bytes:
        began = time.process_time()
        reply = super().handle(request)
        solve_s, kind = time.process_time() - began, _kind(messages.decode_order(request).request)
        record = Request(kind, solve_s, len(request), len(reply))
        with self._file.open("ab") as file:
            file.write(msgspec.json.encode(record) + b"\n")
        return reply


@contextmanager
def timed(
    starting: AbstractContextManager[Transport], folder: Path, areas: int
) -> Iterator[Transport]:
    with starting as inner:
        yield (transport := _TimedTransport(inner, areas))
        transport.store(folder)


class _TimedTransport:
    def __init__(self, inner: Transport, areas: int) -> None:
        self._inner, self._loading = inner, areas
        self._traffic, self._since = Traffic(), time.thread_time()

    def send(self, area: str, request: bytes) -> None:
        began = time.thread_time()
        self._inner.send(area, request)
        self._traffic.transport_s += time.thread_time() - began

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        began = time.thread_time()
        if (received := self._inner.receive(timeout_s)) is None:
            return None
        self._traffic.transport_s += time.thread_time() - began
        self._traffic.replies += 1
        self._loading -= 1
        if self._loading == 0:
            self._traffic, self._since = Traffic(started_at=time.time()), time.thread_time()
        return received

    def hurry(self, halt: bool = False) -> None:
        self._inner.hurry(halt)

    def away(self) -> Mapping[str, float]:
        return self._inner.away()

    def out_of_memory(self) -> list[str]:
        return out_of_memory(self._inner)

    def store(self, folder: Path) -> None:
        traffic = self._traffic
        traffic.cpu_s = time.thread_time() - self._since
        if isinstance(self._inner, InProcessTransport):  # The time inside it is the areas'.
            traffic.cpu_s, traffic.transport_s = traffic.cpu_s - traffic.transport_s, 0.0
        (folder / COORDINATOR_FILE).write_bytes(msgspec.json.encode(traffic))
