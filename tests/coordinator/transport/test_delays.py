"""Delayed replies, on a clock that only waiting moves."""

from itertools import islice
from statistics import fmean
from types import SimpleNamespace

import pytest

from mmcop.coordinator.transport import delays
from mmcop.coordinator.transport.delays import DelayedTransport, RandomDelay
from mmcop.coordinator.transport.interface import InProcessTransport


def test_delays_have_their_mean_and_follow_the_seed_and_the_area():
    def first(seed, area, count=5):
        return list(islice(RandomDelay(0.2, seed).draws(area), count))

    assert fmean(first(0, "a", 10_000)) == pytest.approx(0.2, rel=0.05)
    assert first(0, "a") == first(0, "a")
    assert first(1, "a") != first(0, "a") != first(0, "b")


def test_delays_overlap_and_each_reply_comes_when_it_is_due(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(delays, "time", clock)
    areas, delay = "abcdef", RandomDelay(1.0, seed=2)
    echoes = dict.fromkeys(areas, SimpleNamespace(handle=bytes.upper))
    transport, came = DelayedTransport(InProcessTransport(echoes), delay), {}
    for area in areas:
        transport.send(area, area.encode())
    while len(came) < len(areas):
        before = clock.now
        if (received := transport.receive(0.25)) is not None:
            came[received] = clock.now
        assert clock.now <= before + 0.25
    due = {(area, area.upper().encode()): next(delay.draws(area)) for area in areas}
    assert came == pytest.approx(due)
