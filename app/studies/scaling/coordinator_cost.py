"""Measures the coordinator's own work per reply, at any number of areas.

Its real loop runs, with its encoding and its log, against stand-ins that answer at once.
"""

import tempfile
import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mmcop.coordinator import messages
from mmcop.coordinator.admm.loop import Admm
from mmcop.coordinator.admm.penalties import ResidualBalancing
from mmcop.coordinator.checkpoint import Checkpoint
from mmcop.coordinator.consensus import Consensus, Layout
from mmcop.coordinator.progress import Clock, Scoreboard
from mmcop.coordinator.session import Session
from mmcop.coordinator.transport.link import Link
from mmcop.coordinator.transport.message_log import appending
from mmcop.solving.options import DEFAULT_GAP, DEFAULT_WAIT_S

REPLIES = 300
FEWEST_ROUNDS = 2


def seconds_per_reply(layout: Layout, staleness: int) -> float:
    areas, clock = _StandIns(), Clock()
    with tempfile.TemporaryDirectory(prefix="mmcop-") as scratch, appending(Path(scratch)) as log:
        link = Link(areas, log, clock, Checkpoint(Path(scratch), {}), DEFAULT_WAIT_S)
        session = Session(layout, link, Scoreboard(clock, DEFAULT_GAP, lambda _: None), staleness)
        state = Consensus(layout)
        rounds = Admm(session, state, "prices", ResidualBalancing(state))
        began = time.thread_time()
        rounds.run(max(REPLIES // len(layout.owned), FEWEST_ROUNDS), until_mw=0)
        return (time.thread_time() - began - areas.spent_s) / areas.replies


class _StandIns:
    """A transport whose areas answer with the targets plus noise, and so never agree."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[str, bytes]] = deque()
        self._random = np.random.default_rng(0)
        self.spent_s, self.replies = 0.0, 0

    def send(self, area: str, request: bytes) -> None:
        self._waiting.append((area, request))

    def receive(self, timeout_s: float) -> tuple[str, bytes] | None:
        began = time.thread_time()
        area, request = self._waiting.popleft()
        order = messages.decode_order(request)
        assert isinstance(order.request, messages.Update)
        proposal = messages.Proposal(self._random.normal(order.request.target).tolist())
        answer = messages.encode(messages.Answer(order.serial, 0, proposal))
        self.replies += 1
        self.spent_s += time.thread_time() - began
        return area, answer

    def hurry(self, halt: bool = False) -> None:
        """They never search."""

    def away(self) -> Mapping[str, float]:
        return {}
