"""The simulation against systems that can be timed by hand."""

from dataclasses import replace

import pandas as pd
import pytest

from mmcop.coordinator.transport.delays import RandomDelay
from mmcop.solving.timing import Request
from mmcop.studies.scaling.projection import conclusions
from mmcop.studies.scaling.simulation import Simulation, System

PAIR = System({"a": {"b"}, "b": {"a"}}, [["a"], ["b"]], 0, 0, RandomDelay(0), latency_s=0)


def requests(kind, *seconds, size=0):
    return [Request(kind, each, size, size) for each in seconds]


def replayed(work, **changes):
    simulation = Simulation(replace(PAIR, **changes))
    simulation.replay(work)
    return simulation


@pytest.mark.parametrize(("staleness", "seconds"), [(0, 16), (1, 15), (2, 10)])
def test_an_area_leads_its_neighbour_by_no_more_than_the_staleness(staleness, seconds):
    work = {"a": requests("round", 7, 1, 1), "b": requests("round", 1, 1, 8)}
    assert replayed(work, staleness=staleness).seconds == seconds


def test_a_sweep_takes_its_stages_in_turn_and_a_sum_waits_for_all():
    work = {
        "a": requests("start", 99) + requests("sweep", 2) + requests("sum", 1, 5),
        "b": requests("start", 99) + requests("sweep", 3) + requests("sum", 4, 1),
    }
    assert replayed(work, staleness=2).spent == {"round": 0, "sweep": 5, "sum": 9}
    assert replayed(work, stages=[["a", "b"]]).spent["sweep"] == 3


def test_latency_bytes_and_the_delay_add_to_a_request():
    delay, work = RandomDelay(1, seed=5), {"a": requests("sum", 2, size=100), "b": []}
    simulation = replayed(work, latency_s=0.5, bytes_per_s=50, reply_s=0.25, delay=delay)
    assert simulation.seconds == pytest.approx(2 + 1 + 4 + 0.25 + next(delay.draws("a")))
    assert simulation.busy_s == 4.25


@pytest.mark.parametrize(("count", "seconds"), [(10, 1.055), (1000, 10)])
def test_with_enough_areas_the_coordinator_sets_the_time(count, seconds):
    work = {str(area): requests("round", 1) for area in range(count)}
    simulation = replayed(work, neighbours=dict.fromkeys(work, ()), reply_s=0.01)
    assert simulation.seconds == pytest.approx(seconds)


def test_the_conclusion_says_where_each_becomes_the_limit():
    limits = ["rounds", "commitment sweep", "coordinator"]
    columns = {"areas": [10, 100, 1000], "limit": limits, "seconds": 10, "sweeps_s": [2, 6, 1]}
    rows = pd.DataFrame(columns).assign(delay_s=0.0, mode="async")
    (sentence,) = conclusions(rows)
    assert sentence.startswith("Simulated")
    assert "between 100 and 1,000 areas" in sentence
    assert "the limit at 100 areas (at most 60%" in sentence
    assert "not the limit up to 100 areas" in conclusions(rows[:2])[0]
