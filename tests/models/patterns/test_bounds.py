"""Both bounds of the worst case by slots, against every realisation."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from uncertain_hours import KINDS, helping_case, optimum, uncertain_case

import mmcop
from brute_force import fragile_case
from brute_force import optimum as by_brute_force
from long_studies import by_blocks
from mmcop.area_agent import session
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.conditions.security import Security
from mmcop.models.patterns import screening
from mmcop.solving import distributed
from mmcop.solving.central import whole
from mmcop.verification import examine
from studies import random_case

WAYS = {"method": "central"}, {"transport": "in-process"}
LONG = "a cap", "outages and a budget", "three budgets"


def only_by_blocks(patch):
    by_blocks(patch)
    patch.setattr(distributed, "WIDE_GAP", 1)
    patch.setattr(whole, "fits_whole", lambda *_: False)
    patch.setattr(session, "fits_whole", lambda *_: False)


def assert_encloses(result, true):
    assert result.lower_bound <= true * (1 + 2e-6)
    assert true <= result.objective * (1 + 2e-6)
    assert result.dearest_found <= result.objective * (1 + 2e-6)


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k in LONG)) for k in KINDS]
)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_the_optimum_lies_between_the_bounds_of_small_hourly_cases(kind, seed):
    case = uncertain_case(seed, kind)
    true = optimum(case)
    result = mmcop.solve(case, method="central", gap=1e-4)
    assert_encloses(result, true)
    assert result.objective == pytest.approx(true, rel=2e-4)
    with pytest.MonkeyPatch.context() as patch:
        only_by_blocks(patch)
        for how in WAYS:
            assert_encloses(mmcop.solve(case, gap=0.02, **how), true)


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 6))]
)
def test_with_agreed_angles_blocks_enclose_the_optimum_of_the_whole_problem(seed, monkeypatch):
    case = random_case(seed, areas=3, coupling="flow_angle", budget=1)
    true = mmcop.solve(case, method="central", gap=1e-7).objective
    only_by_blocks(monkeypatch)
    for how in WAYS:
        assert_encloses(result := mmcop.solve(case, gap=0.05, **how), true)
        costs = result.realisations.pivot_table("present_value", "area", "realisation")
        assert (costs.forecast <= costs.worst_case * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("seed", "how"), [(5, WAYS[0]), pytest.param(0, WAYS[1], marks=pytest.mark.slow)]
)
def test_with_help_no_realisation_costs_more_than_was_certified(seed, how):
    """The verifier's own model tries each one, with every set of calls from the neighbour."""
    result = mmcop.solve(helping_case(seed, "outages and a budget"), gap=0.1, **how)
    assert result.tie_help.held_mw.max() > 1
    findings, tried = examine(result, None, False, 600)
    assert not findings and all(count == of > 100 for count, of in tried.values())


@pytest.mark.parametrize("blocks", [False, True])
def test_a_certificate_that_has_no_time_left_is_loose_but_safe(monkeypatch, blocks):
    case = fragile_case(3, Security(outages=2), periods=1, budget=1)
    if blocks:
        only_by_blocks(monkeypatch)
    calls, cap = Counter(), screening.Screening._cap_the_rest
    monkeypatch.setattr(screening, "MOST_WHEN_LATE", 2)
    monkeypatch.setattr(screening.Screening, "_cap_the_rest", lambda s: calls.update("c") or cap(s))
    result = mmcop.solve(case, method="central", time_limit=1e-3, robust_method="nested-ccg")
    assert calls
    assert_encloses(result, by_brute_force(case))


def test_the_summary_says_what_was_found_and_what_is_proven(cli, tmp_path):
    write_case(uncertain_case(1, "two budgets"), tmp_path / "case")
    _, said = cli("solve", tmp_path / "case", "--method", "central", "--out", tmp_path / "r")
    result = mmcop.read_result(tmp_path / "r")
    worst = result.realisations.query("realisation == 'worst_case'").present_value.sum()
    assert result.dearest_found == pytest.approx(worst)
    assert f"Worst found {worst:,.0f}" in said
    assert "in the dearest one that was found" in (tmp_path / "r" / "report.html").read_text()
