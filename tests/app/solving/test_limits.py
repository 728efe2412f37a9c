"""Time limits, deadlines and signals. The clock is fake: each call of the solver takes a second."""

import signal
from types import SimpleNamespace

import pytest

import mmcop
from mmcop.area_agent.eccg.master import Master
from mmcop.cases.deadline import Deadline, Halted, heeding
from mmcop.coordinator import progress
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.solvers import highs
from mmcop.solving.signals import stopping_on_signals
from studies import METHODS, REFERENCE, random_case, reference_cost

CASE = REFERENCE / "two-area-robust"
MARGIN_S = 10


@pytest.fixture
def clock(monkeypatch):
    fake, run = SimpleNamespace(now=0.0, signal_at=None), highs._run

    def slow(*given):
        run(*given)
        fake.now += 1
        if fake.now == fake.signal_at:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: fake.now))
    monkeypatch.setattr(highs, "_run", slow)
    return fake


def first_plan_s(result):
    return result.table("rounds").dropna(subset="objective").seconds.iloc[0]


@METHODS
@pytest.mark.parametrize("limit_s", [5, 150, 600])
def test_a_time_limit_holds_once_there_is_a_plan(clock, caplog, how, limit_s):
    result = mmcop.solve(CASE, gap=0, time_limit=limit_s, **how)
    due_s = max(limit_s, first_plan_s(result))
    assert clock.now <= due_s + max(MARGIN_S, due_s / 10)
    assert result.status == "optimal" or clock.now >= limit_s
    assert result.lower_bound <= reference_cost(CASE.name) * (1 + 1e-7) <= result.objective + 1e3
    if limit_s == 5:
        assert "one is now finished the quickest way" in caplog.text


@METHODS
@pytest.mark.parametrize(("deadline_s", "status"), [(3, "no_plan"), (250, "feasible")])
def test_a_deadline_holds_with_or_without_a_plan(clock, how, deadline_s, status):
    result = mmcop.solve(REFERENCE / "two-area-robust-angles", gap=0, deadline=deadline_s, **how)
    assert deadline_s <= clock.now <= deadline_s + max(MARGIN_S, deadline_s / 10)
    assert (result.status, result.stop_reason) == (status, "the deadline was reached")


def test_a_run_that_met_its_deadline_without_a_plan_is_resumed(clock, tmp_path):
    options = {"out": tmp_path / "r", "transport": "in-process"}
    assert mmcop.solve("tiny", deadline=3, **options).status == "no_plan"
    assert mmcop.solve("tiny", resume=True, **options).status == "optimal"


@METHODS
@pytest.mark.parametrize("at_s", [2, 120])
def test_a_signal_is_heeded_within_seconds(clock, how, at_s):
    clock.signal_at = at_s
    result = mmcop.solve(REFERENCE / "two-area-robust-angles", gap=0, **how)
    assert result.stop_reason == "interrupted by the user"
    assert clock.now <= at_s + MARGIN_S


def linear_program():
    case = random_case(1, areas=1, periods=30)
    return Master([compile_area(case.study, case.areas[0])]).solver


def test_a_linear_program_is_interrupted_between_its_steps():
    program, looks = linear_program(), iter(range(10**6))
    with heeding(Deadline(lambda: next(looks) > 3)), pytest.raises(Halted):
        program.solve_relaxed()
    assert next(looks) < 10


def test_a_signal_inside_the_solver_is_no_failure_of_the_solver(monkeypatch):
    program, looks, current = linear_program(), iter(range(10**6)), highs.deadline.current

    def signalling():
        until = current()

        def passed():
            if next(looks) == 2:  # Inside a callback, where HiGHS swallows the interrupt.
                signal.raise_signal(signal.SIGINT)
            return until.passed()

        return Deadline(passed)

    monkeypatch.setattr(highs.deadline, "current", signalling)
    with pytest.raises(KeyboardInterrupt), stopping_on_signals():
        program.solve_relaxed()
