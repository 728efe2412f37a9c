from dataclasses import replace
from itertools import count

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.area_agent.admm.planner import AreaPlanner
from mmcop.cases.examples.catalogue import build_example
from mmcop.coordinator import messages
from studies import REFERENCE, area, load, random_case, reference_cost, study, thermal, tie


def admm(case, **options):
    return mmcop.solve(case, transport="in-process", **options)


NAMES = sorted(p.name for p in REFERENCE.iterdir() if p.is_dir())
QUICK = ("two-area", "one-area-robust")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in NAMES]
)
def test_admm_comes_within_one_percent_of_the_exact_optimum(name):
    optimum, steps = reference_cost(name), []
    result = admm(REFERENCE / name, progress=steps.append)
    assert optimum * 0.9999 <= result.objective <= optimum * 1.01
    assert max(step.lower_bound or 0 for step in steps) <= optimum * 1.0001
    assert result.max_tie_mismatch_mw <= 1e-4
    assert (result.status == "optimal") == (result.gap <= 0.005)
    assert result.status == "optimal" or "no further progress" in result.stop_reason


@pytest.mark.parametrize("name", [name for name in NAMES if name not in QUICK])
def test_a_first_plan_and_its_bound_enclose_the_exact_optimum(name):
    optimum, result = reference_cost(name), admm(REFERENCE / name, gap=0.5)
    assert result.lower_bound * 0.9999 <= optimum <= result.objective * 1.0001
    assert result.max_tie_mismatch_mw <= 1e-4


@settings(max_examples=4)
@given(
    seed=st.integers(0, 10**6),
    areas=st.integers(2, 3),
    coupling=st.sampled_from(["flow", "flow_angle"]),
    budget=st.integers(0, 1),
    sync=st.booleans(),
)
def test_the_central_optimum_lies_between_the_bounds(seed, areas, coupling, budget, sync):
    case = random_case(seed, areas, coupling=coupling, budget=budget)
    central = mmcop.solve(case, method="central", gap=1e-6)
    distributed = admm(case, gap=0.08, sync=sync)
    assert distributed.lower_bound <= central.objective * (1 + 1e-6)
    assert central.lower_bound <= distributed.objective * (1 + 1e-6)


def test_nested_ccg_works_inside_admm():
    result = admm("tiny", robust_method="nested-ccg")
    assert result.objective == pytest.approx(admm("tiny").objective, rel=0.005)


def test_the_tie_price_is_the_exporters_marginal_cost_and_sets_the_importers():
    seller = area("x", generators=(thermal("g", 100, 20),))
    buyer = area("y", generators=(thermal("g", 100, 50),), loads=(load(30),))
    lonely = area("z", generators=(thermal("g", 5, 7),), loads=(load(1),))
    settings = study("xyz", ties=(tie("t", "y:b", "x:b", 60),))
    result = admm(mmcop.Case(settings, (seller, buyer, lonely)), sync=True)
    assert result.tie_flows.flow_mw.tolist() == pytest.approx([-30], abs=1e-3)
    assert result.tie_flows.price.tolist() == pytest.approx([20], rel=0.01)
    assert result.prices.price.tolist() == pytest.approx([20, 20, 7], rel=0.01)


def test_one_update_without_an_answer_does_not_end_the_pricing(monkeypatch):
    def bound():
        steps = []
        admm(REFERENCE / "three-area", sync=True, gap=0.04, progress=steps.append)
        return next(step.lower_bound for step in steps if step.phase == "commit")

    undisturbed, update, calls = bound(), AreaPlanner.update, count()
    monkeypatch.setattr(
        AreaPlanner,
        "update",
        lambda *given: messages.Proposal(None) if next(calls) == 10 else update(*given),
    )
    assert bound() == pytest.approx(undisturbed, rel=0.005)


def test_a_tie_that_retires_carries_nothing_afterwards():
    case = random_case(1, years=2, coupling="flow_angle")
    ties = (replace(case.study.ties[0], retire_year=2032), case.study.ties[1])
    flows = admm(replace(case, study=replace(case.study, ties=ties)), gap=0.1).tie_flows
    assert set(flows.query("tie == 't0'").year) == {2030}


def test_at_the_time_limit_a_plan_is_still_written():
    result = admm(REFERENCE / "three-area-angles", time_limit=1e-3)
    assert (result.status, result.stop_reason) == ("feasible", "the time limit was reached")
    assert result.lower_bound <= reference_cost("three-area-angles") <= result.objective


def test_the_log_holds_every_request_with_its_answer(read_log):
    result = admm("tiny")
    log = read_log(result.folder)
    for name in result.areas:
        own = [entry for entry in log if entry["area"] == name]
        assert [e["direction"] for e in own] == ["to_area", "from_area"] * (len(own) // 2)
        replies = [msgspec.convert(entry["message"], messages.Reply) for entry in own[1::2]]
        assert isinstance(replies[-1], messages.Quoted)
        assert sum(isinstance(reply, messages.Proposal) for reply in replies) <= result.rounds
    assert sum(entry["message"]["type"] == "Update" for entry in log) >= result.rounds > 0


def test_areas_agree_on_angles_in_the_real_network():
    case = build_example("rts-gmlc", years=1, states=3)
    overrides = {"tie_coupling": "flow_angle", "uncertainty_level": 0}
    result = admm(case, overrides=overrides, gap=0.03)
    central = mmcop.solve(case, overrides=overrides, method="central", gap=1e-3)
    assert result.status == "optimal"
    assert result.lower_bound <= central.objective
    assert central.lower_bound <= result.objective


def test_a_gap_that_is_the_bounds_ends_the_search_soon_and_is_explained(cli, tmp_path):
    flags = "--out", tmp_path / "r", "--sync", "--transport", "in-process"
    status, printed = cli("solve", REFERENCE / "two-area-robust", *flags)
    result = mmcop.read_result(tmp_path / "r")
    assert (status, result.status) == (0, "feasible") and result.rounds < 1200
    assert result.objective == pytest.approx(reference_cost("two-area-robust"), rel=1e-3)
    assert "more rounds cannot help" in printed
    assert "more rounds cannot help" in (tmp_path / "r/report.html").read_text(encoding="utf-8")
