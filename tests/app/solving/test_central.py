import pytest

import mmcop
from studies import REFERENCE, reference_cost


@pytest.mark.parametrize("name", sorted(p.name for p in REFERENCE.iterdir() if p.is_dir()))
def test_the_central_solve_finds_the_exact_optimum(name):
    result = mmcop.solve(REFERENCE / name, method="central", gap=1e-5)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference_cost(name), rel=1e-4)
    assert result.lower_bound <= reference_cost(name) * (1 + 1e-7)


@pytest.mark.parametrize("name", ["three-area-angles", "two-area-robust"])
def test_at_the_time_limit_a_plan_is_still_written(name):
    result = mmcop.solve(REFERENCE / name, method="central", time_limit=1e-3)
    assert (result.status, result.stop_reason) == ("feasible", "the time limit was reached")
    assert result.lower_bound <= reference_cost(name) <= result.objective


def test_uncertainty_makes_the_plan_build_more():
    robust = mmcop.solve("tiny", method="central", gap=1e-5)
    certain = mmcop.solve("tiny", method="central", gap=1e-5, overrides={"uncertainty_level": 0})
    assert robust.investments.annual_cost.sum() > certain.investments.annual_cost.sum()
    assert set(robust.dispatch.realisation) == {"forecast", "worst_case"}
    assert set(certain.dispatch.realisation) == {"forecast"}
