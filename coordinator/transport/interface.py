"""How requests reach the areas. The loop is written once, against this interface."""

from collections import deque
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from mmcop.cases.faults import InputError


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if (
        not host
        or "/" in host
        or not (port.isascii() and port.isdecimal() and 0 < int(port) < 2**16)
    ):
        raise InputError(f"'{address}' is not HOST:PORT, such as 127.0.0.1:7443.")
    return host.strip("[]"), int(port)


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
        """Those that have joined with an earlier revision of the protocol."""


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
