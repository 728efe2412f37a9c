"""A study that is solved by blocks, against the same study solved as one problem."""

import signal
from dataclasses import replace

import pytest

import mmcop
from long_studies import KINDS, by_blocks, long_case
from mmcop.area_agent.agent import AreaAgent
from mmcop.area_agent.blocks.engine import Engine
from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.coordinator import messages
from mmcop.coordinator.transport.interface import InProcessTransport
from mmcop.models import formulation
from studies import METHODS, hourly, thermal, town

HERE = {"transport": "in-process"}


@pytest.fixture
def engines(monkeypatch):
    made, start = [], Engine.__init__
    monkeypatch.setattr(Engine, "__init__", lambda *given: made.append(start(*given)))
    by_blocks(monkeypatch)
    return made


def whole(case):
    with pytest.MonkeyPatch.context() as patch:
        by_blocks(patch, False)
        return mmcop.solve(case, method="central", gap=1e-7)


def encloses(result, optimum):
    return result.lower_bound <= optimum.objective * (
        1 + 1e-7
    ) and optimum.lower_bound <= result.objective * (1 + 1e-7)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 6))]
)
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_lies_between_the_bounds_by_both_methods(engines, kind, seed):
    case = long_case(seed, kind)
    optimum, central = whole(case), mmcop.solve(case, method="central", gap=1e-3)
    assert (central.status, len(engines)) == ("optimal", 1) and encloses(central, optimum)
    if kind != "angles":  # Areas that agree on angles are solved whole.
        agreed = mmcop.solve(case, gap=0.02, **HERE)
        assert (agreed.status, len(engines)) == ("optimal", 1 + len(case.areas))
        assert encloses(agreed, optimum)


def test_at_no_gap_its_tables_are_those_of_the_whole_problem(engines):
    case = long_case(7, "one area")
    optimum, found = whole(case), mmcop.solve(case, method="central", gap=0)
    assert found.gap == pytest.approx(optimum.gap, abs=1e-7)  # That of the quadratic cost's chords.
    for table, value in (("costs", "cost"), ("additions", "capacity_mw"), ("policies", "value")):
        assert found.table(table)[value].tolist() == pytest.approx(
            optimum.table(table)[value].tolist(), rel=1e-3, abs=0.5
        )
    for table in ("prices", "reserve_prices"):
        assert found.table(table).price.mean() == pytest.approx(
            optimum.table(table).price.mean(), rel=0.05
        )
    assert len(found.dispatch) == len(optimum.dispatch)


@METHODS
def test_a_store_never_charges_and_discharges_at_once(engines, how):
    """That would burn the surplus of a unit that must run, in place of spilling it."""
    battery = Storage(name="battery", bus="b", p_max_mw=20, energy_mwh=5, charge_efficiency=0.5)
    place = town([10] * 12, thermal("g", 12, 1, p_min_mw=12, must_run=True), storage=(battery,))
    case = mmcop.Case(hourly(12, commitment="relaxed"), (place,))
    found = mmcop.solve(case, **how)  # Verification derives each level from the net output.
    assert engines and encloses(found, whole(case))


def test_if_one_area_cannot_work_by_blocks_none_does(engines):
    case = long_case(1)
    response = DemandResponse(name="r", bus="3", p_max_mw=5, payment=30, max_hours=40)
    case = replace(case, areas=(case.areas[0], replace(case.areas[1], demand_response=(response,))))
    assert encloses(mmcop.solve(case, gap=0.05, **HERE), whole(case))
    assert len(engines) == 1


@METHODS
def test_rules_that_cannot_be_met_are_named(engines, how):
    case = long_case(1, "one area")
    case = replace(case, areas=(replace(case.areas[0], policies=(Policy(reserve_margin=4),)),))
    with pytest.raises(mmcop.SolveError, match="reserve_margin in 2030"):
        mmcop.solve(case, **how)


@METHODS
def test_at_the_time_limit_a_plan_is_still_written(engines, how):
    case = long_case(2, "one run")
    found = mmcop.solve(case, time_limit=1e-3, **how)
    assert found.stop_reason == "the time limit was reached" and encloses(found, whole(case))


def test_an_interrupted_run_is_resumed(engines, tmp_path):
    def interrupt(step):
        if (step.phase, step.round) == ("prices", 15):
            signal.raise_signal(signal.SIGINT)

    case = long_case(3)
    early = mmcop.solve(case, tmp_path / "r", gap=0.01, progress=interrupt, **HERE)
    later = mmcop.solve(case, tmp_path / "r", gap=0.01, resume=True, **HERE)
    assert (early.stop_reason, later.status) == ("interrupted by the user", "optimal")
    assert encloses(later, whole(case))


@pytest.mark.parametrize("before", ["Update", "Measure", "Bound", "Certify", "Write"])
def test_an_area_that_restarts_rejoins(engines, monkeypatch, before):
    receive, restarts = InProcessTransport.receive, []

    def forgetful(self, timeout_s):
        area, data = self._waiting[0]
        request = messages.decode_order(data).request
        if (
            type(request).__name__ == before
            and getattr(request, "integers", "") != "whole"
            and not restarts
        ):
            restarts.append(area)
            self._agents[area] = AreaAgent(self._agents[area]._assignment)
        return receive(self, timeout_s)

    monkeypatch.setattr(InProcessTransport, "receive", forgetful)
    assert mmcop.solve(long_case(3), gap=0.02, **HERE).status == "optimal"
    assert len(engines) == 3


@METHODS
@pytest.mark.parametrize(("most_variables", "status"), [(10**6, "optimal"), (10, "feasible")])
def test_blocks_that_stall_give_way_to_the_whole_problem_if_it_fits(
    engines, monkeypatch, how, most_variables, status
):
    monkeypatch.setattr(Engine, "bound", lambda *_: 0.0)
    monkeypatch.setattr(formulation, "MOST_VARIABLES", most_variables)
    assert mmcop.solve(long_case(1, "one area"), gap=0.01, **how).status == status
