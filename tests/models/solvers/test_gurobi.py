"""Gurobi, on its size-limited licence, against the known optima."""

import gurobipy
import pytest

import mmcop
from mmcop.models.solvers import choice, gurobi, highs
from studies import REFERENCE, random_case, reference_cost

NAMES = sorted(path.name for path in REFERENCE.iterdir() if path.is_dir())
QUICK = ("garver", "one-area-n-1", "one-area-robust", "one-area-n-2")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in NAMES]
)
def test_both_methods_give_the_same_answers_without_highs(monkeypatch, name):
    monkeypatch.delattr(highs, "_run")
    optimum, case = reference_cost(name), REFERENCE / name
    # ECCG's first master of that case is larger than the package's own licence allows.
    how = {"solver": "gurobi", "robust_method": "nested-ccg" if "hybrid" in name else "eccg"}
    central = mmcop.solve(case, method="central", gap=1e-5, **how)
    assert central.objective == pytest.approx(optimum, rel=1e-5)
    agreed = mmcop.solve(case, transport="in-process", gap=0.01, **how)
    assert agreed.lower_bound <= optimum * (1 + 1e-6)
    assert agreed.objective == pytest.approx(optimum, rel=0.01)


def test_a_missing_package_gets_one_sentence(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "find_spec", lambda _: None)
    options = "--solver", "gurobi", "--transport", "in-process", "--out", tmp_path / "r"
    status, printed = cli("solve", "tiny", *options)
    assert (status, printed.count("pip install 'mmcop[gurobi]'")) == (2, 1)


def test_a_missing_licence_gets_one_sentence(monkeypatch):
    def unlicensed(params):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "No Gurobi license found")

    monkeypatch.setattr(gurobi, "_environment", gurobi._environment.__wrapped__)
    monkeypatch.setattr(gurobipy, "Env", unlicensed)
    with pytest.raises(mmcop.InputError, match=r"^Gurobi has no valid licence \(No Gurobi"):
        mmcop.solve("tiny", method="central", solver="gurobi")


def test_a_model_over_the_licences_limit_gets_one_sentence():
    try:
        found = mmcop.solve(random_case(1, periods=60), method="central", solver="gurobi", gap=0.5)
    except mmcop.InputError as error:
        assert "over the limit of this Gurobi licence" in str(error)
    else:
        pytest.skip(f"This licence has no limit: {found}")
