"""A study that is solved by blocks, against the same study solved as one problem."""

import signal
from dataclasses import replace

import numpy as np
import pytest

import mmcop
from long_studies import COMMITTED, DAY, DAYS, JOINED, LINEAR, by_blocks, long_case
from mmcop.area_agent import session
from mmcop.area_agent.agent import AreaAgent
from mmcop.area_agent.blocks.engine import Engine
from mmcop.cases.schema.assets.custom import Variable
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.coordinator import messages
from mmcop.coordinator.transport.interface import InProcessTransport
from mmcop.models import formulation
from mmcop.models.blocks import partition
from mmcop.solving import distributed
from mmcop.solving.central import whole as central
from studies import METHODS, hourly, thermal, town

HERE = {"transport": "in-process"}


@pytest.fixture
def engines(monkeypatch):
    made, start = [], Engine.__init__
    monkeypatch.setattr(
        Engine, "__init__", lambda own, *given: made.append(own) or start(own, *given)
    )
    by_blocks(monkeypatch)
    return made


def whole(case, gap=1e-7):
    with pytest.MonkeyPatch.context() as patch:
        by_blocks(patch, False)
        return mmcop.solve(case, method="central", gap=gap)


def encloses(result, optimum):
    return result.lower_bound <= optimum.objective * (
        1 + 1e-7
    ) and optimum.lower_bound <= result.objective * (1 + 1e-7)


@pytest.fixture
def only_blocks(monkeypatch, engines):
    """No whole problem can then make up for what the blocks miss."""
    monkeypatch.setattr(distributed, "WIDE_GAP", 1)
    monkeypatch.setattr(central, "fits_whole", lambda *_: False)
    monkeypatch.setattr(session, "fits_whole", lambda *_: False)
    return engines


def cases_of(kinds, quick):
    return [
        pytest.param(kind, seed, marks=() if kind in quick and not seed else pytest.mark.slow)
        for kind in kinds
        for seed in range(3)
    ]


@pytest.mark.parametrize(
    ("kind", "seed"),
    cases_of((*LINEAR, *JOINED), {*LINEAR, *JOINED} - {"two years", "modules", "states"}),
)
def test_the_optimum_lies_between_the_bounds_by_both_methods(only_blocks, kind, seed):
    case = long_case(seed, kind)
    # In a run of days, the bound leaves out the ramps from one day to the next.
    gap = 5e-3 if kind in ("one run", "from a state") else 2e-3
    optimum, found = whole(case), mmcop.solve(case, method="central", gap=gap)
    assert (found.status, len(only_blocks)) == ("optimal", 1) and encloses(found, optimum)
    agreed = mmcop.solve(case, gap=0.02, **HERE)
    assert (agreed.status, len(only_blocks)) == ("optimal", 1 + len(case.areas))
    assert encloses(agreed, optimum)


@pytest.mark.parametrize(("kind", "seed"), cases_of(COMMITTED, COMMITTED[:3]))
def test_units_are_committed_day_by_day_and_keep_their_rules_across_days(only_blocks, kind, seed):
    """Every solve is verified, hour by hour, by code that knows of no blocks."""
    case = long_case(seed, kind)
    optimum = whole(case, gap=1e-4 if seed else 3e-3)
    for how in ({"method": "central"}, HERE):
        found = mmcop.solve(case, gap=0.03, **how)
        assert found.gap < 0.05 and encloses(found, optimum)
    assert len(only_blocks) == 3


@pytest.mark.parametrize("stores", [True, False])
@pytest.mark.parametrize("kind", ["days", "from a state"])
def test_a_large_grid_is_built_a_few_hours_at_a_time(only_blocks, monkeypatch, kind, stores):
    def simple(area):
        units = tuple(replace(unit, startup_cost=0, ramp_up_mw=None) for unit in area.generators)
        area = replace(area, generators=units)
        return area if stores else replace(area, storage=(), hydro=(), initial_state=())

    monkeypatch.setattr(partition, "BUILT_AT_ONCE", 1)
    case = long_case(4, kind)
    case = replace(case, areas=tuple(map(simple, case.areas)))
    found, system = mmcop.solve(case, method="central", gap=1e-3), only_blocks[0].system
    assert len(system.members[0].area.pieces) == DAY * DAYS
    assert len(system.blocks) == (DAYS if stores else DAY * DAYS)
    assert found.status == "optimal" and encloses(found, whole(case))


def test_the_price_of_a_shared_cap_is_that_of_the_whole_problem(only_blocks):
    case = long_case(0, "capped")
    found, optimum = mmcop.solve(case, method="central", gap=1e-5), whole(case)
    (price,), (expected,) = (r.shared_policies.shadow_price for r in (found, optimum))
    assert price == pytest.approx(expected, rel=0.03) and expected > 0


def test_the_outages_that_bind_are_listed(only_blocks):
    case = long_case(0, "outages")
    found, optimum = mmcop.solve(case, method="central", gap=1e-4), whole(case)
    dearest = optimum.table("contingencies").groupby("contingency").price.sum().idxmax()
    assert dearest in set(found.table("contingencies").contingency)


def test_at_no_gap_its_tables_are_those_of_the_whole_problem(only_blocks):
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
    own = replace(case.areas[1], variables=(Variable(name="spare", maximum="1"),))
    case = replace(case, areas=(case.areas[0], own))
    assert encloses(mmcop.solve(case, gap=0.05, **HERE), whole(case))
    assert len(engines) == 1


def test_a_small_area_works_by_blocks_beside_a_large_one(only_blocks, monkeypatch):
    monkeypatch.setattr(session, "is_large", lambda _, areas: areas[0].name == "x")
    assert mmcop.solve(long_case(1), gap=0.05, **HERE).status == "optimal"
    assert len(only_blocks) == 2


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
    early = mmcop.solve(case, tmp_path / "r", gap=0.004, progress=interrupt, **HERE)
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


def test_an_area_that_restarts_has_its_cuts(engines, monkeypatch):
    receive, known = InProcessTransport.receive, []

    def forgetful(self, timeout_s):
        area, data = self._waiting[0]
        if isinstance(messages.decode_order(data).request, messages.Bound) and not known:
            known.extend(engines[0].master.cuts)
            self._agents[area] = AreaAgent(self._agents[area]._assignment)
            monkeypatch.setattr(Engine, "bound", lambda engine, *_: check(engine))
        return receive(self, timeout_s)

    def check(engine):
        np.testing.assert_equal(list(map(tuple, engine.master.cuts)), list(map(tuple, known)))
        raise KeyboardInterrupt

    monkeypatch.setattr(InProcessTransport, "receive", forgetful)
    with pytest.raises(KeyboardInterrupt):
        mmcop.solve(long_case(3), gap=0.02, **HERE)
    assert len(known) > 10 and len(engines) == 3


@METHODS
@pytest.mark.parametrize(("most_variables", "status"), [(10**6, "optimal"), (10, "feasible")])
def test_blocks_that_stall_give_way_to_the_whole_problem_if_it_fits(
    engines, monkeypatch, how, most_variables, status
):
    monkeypatch.setattr(Engine, "minimum", lambda *_: 0.0)
    monkeypatch.setattr(formulation, "MOST_VARIABLES", most_variables)
    assert mmcop.solve(long_case(1, "one area"), gap=0.01, **how).status == status
