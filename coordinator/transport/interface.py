"""How requests reach the areas. The loop is written once, against this interface."""

import re
from collections import deque
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from mmcop.cases.faults import InputError


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    host, is_number = host.strip("[]"), re.fullmatch(r"[0-9]{1,5}", port)
    if not (_is_host(host) and is_number and 0 < int(port) < 2**16):
        raise InputError(f"'{address}' is not HOST:PORT, such as 127.0.0.1:7443.")
    return host, int(port)


def _is_host(host: str) -> bool:
    try:
        return re.fullmatch(rb"[\w.:%-]+", host.encode("idna")) is not None
    except UnicodeError:
        return False


class Transport(Protocol):
    """Carries bytes. An area is sent its next request only after it has answered the last."""

    def send(self, area: str, request: bytes) -> None: ...

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        """The next answer from any area, or None if there is none in time."""

    def hurry(self, halt: bool = False) -> None:
        """Tell all areas, busy ones too, to cut their searches short, or to drop their work."""

    def away(self) -> Mapping[str, float]:
        """For how many seconds areas have been out of reach; infinite if one is given up.

        An area that comes back is sent its open request again.
        """


@runtime_checkable
class AcrossVersions(Protocol):
    """A transport whose areas may run other versions of mmcop."""

    def outdated(self) -> list[str]:
        """Those that have joined with the first revision of the protocol."""

    def revision(self) -> int:
        """The least that this side and the areas that have joined speak."""


@runtime_checkable
class WatchesMemory(Protocol):
    """A transport that learns why an area's process has died."""

    def out_of_memory(self) -> list[str]:
        """The areas that were killed for lack of memory, and have not answered since."""


def out_of_memory(transport: Transport) -> list[str]:
    return transport.out_of_memory() if isinstance(transport, WatchesMemory) else []


class Agent(Protocol):
    def handle(self, request: bytes) -> bytes: ...

    def hurry(self, halt: bool = False) -> None: ...


class InProcessTransport:
    """Runs the areas one after another in this process, for tests and debugging."""

    def __init__(self, agents: Mapping[str, Agent]) -> None:
        self._agents = agents
        self._waiting: deque[tuple[str, bytes]] = deque()

    def send(self, area: str, request: bytes) -> None:
        self._waiting.append((area, request))

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        area, request = self._waiting.popleft()
        return area, self._agents[area].handle(request)

    def hurry(self, halt: bool = False) -> None:
        for agent in self._agents.values():
            agent.hurry(halt)

    def away(self) -> Mapping[str, float]:
        return {}
