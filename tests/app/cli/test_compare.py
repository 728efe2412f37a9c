import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import mmcop
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cli import main
from studies import area, load, study, thermal

STORED = Path(__file__).parents[2] / "stored/format-1"


def town(budget=0, **settings):
    """An hour of 100 MW at 10. At worst it is 120 MW, which takes the peaker, at 500 and 30."""
    units = thermal("old", 100, 10), thermal("peaker", 20, 30, candidate=True, annual_cost=500)
    loads, risk = (load(100, deviation=0.2),), Uncertainty(load_budget=budget)
    only = area("a", generators=units, loads=loads, uncertainty=risk)
    return mmcop.Case(replace(study("a", (1,)), **settings), (only,))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    for name, case in {
        "calm": town(currency="EUR"),
        "robust": town(1, currency="EUR"),
        "dollars": town(currency="USD", policies=(Policy(co2_cap_t=5),)),
    }.items():
        mmcop.solve(case, folder / name, method="central", gap=1e-7)
    return folder


@pytest.fixture
def compare(solved, tmp_path, monkeypatch, capsys):
    """Gives the JSON and the text."""
    monkeypatch.chdir(shutil.copytree(solved, tmp_path / "own"))

    def run(*words):
        main(["compare", *map(str, words), "--json"])
        out, err = capsys.readouterr()
        return json.loads(out), err

    return run


def restate(result, **figures):
    path = Path(result, "summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | figures))


def test_a_worst_case_is_set_against_a_forecast_only_with_both_labels(compare):
    found, text = compare("calm", "robust", "--out", "both.html")
    assert "robust (worst case) costs 1,100 EUR (110.00%) more than calm (forecast)." in text
    assert "not like for like" in found["warnings"][0] and "That is proven" in text
    budget = {"name": "a: uncertainty.load_budget", "values": {"calm": 0, "robust": 1}}
    assert found["settings"] == [budget]
    (peaker,) = found["builds"]
    assert [[a["capacity_mw"] for a in own] for own in peaker["built"].values()] == [[], [20]]
    assert "peaker" in Path(found["out"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("bound", "proven", "words"),
    [
        (1001, True, "differ by at least 1 EUR"),
        (990, False, "it is -10 EUR to +50 EUR"),
        (None, False, "a lower bound is missing"),
    ],
)
def test_a_difference_is_proven_only_beyond_the_gaps(compare, bound, proven, words):
    restate(shutil.copytree("calm", "dearer"), objective=1050, lower_bound=bound)
    found, text = compare("calm", "dearer")
    assert (found["differences"][0]["proven"], found["warnings"]) == (proven, [])
    assert words in text
    assert compare("dearer", "calm")[0]["differences"][0]["proven"] == proven


def test_two_currencies_are_not_subtracted(compare):
    found, text = compare("calm", "dollars")
    assert found["differences"][0]["amount"] is None and "in USD and the other in EUR" in text
    assert [setting["name"] for setting in found["settings"]] == ["currency", "policies"]


def test_without_the_areas_tables_an_unknown_basis_is_not_guessed(compare):
    shutil.rmtree("robust/areas")
    restate("robust", apart=True, dearest_found=None)
    found, text = compare("calm", "robust")
    assert [plan["cost_basis"] for plan in found["plans"]] == ["forecast", "perhaps worst case"]
    assert "not like for like" in text and "peaker" not in text


def test_the_public_comparison_names_nothing_of_an_area(compare):
    found, text = compare("calm", "robust", "--public")
    assert found["plans"][1]["cost_basis"] == "worst case"
    assert "peaker" not in text + json.dumps(found) and "load_budget" not in text


def test_a_result_of_the_first_release_is_known_as_a_worst_case(compare):
    found, text = compare("calm", STORED)
    assert found["plans"][1]["cost_basis"] == "worst case"
    assert "different years" in text and "different areas" in text


def test_a_result_without_a_plan_is_named_and_one_result_is_too_few(compare):
    restate("robust", status="no_plan", objective=None, stop_reason="the deadline was reached")
    assert compare("robust", "calm")[0]["without_plan"] == {"robust": "the deadline was reached"}
    assert "at least two" in compare("calm")[0]["error"]["message"]


@pytest.mark.slow
def test_the_runs_of_a_sweep_are_labelled_and_can_be_compared(compare, capsys):
    town().write("case")
    main(["sweep", "case", "--vary", "uncertainty_level=0,1", "--method", "central", "--out", "s"])
    rows = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    assert ["0", "forecast"] in rows and ["1", "worst"] in rows
    found, _ = compare("s")
    assert [setting["name"] for setting in found["settings"]] == ["uncertainty_level"]
    assert found["differences"][0]["amount"] == pytest.approx(1100)
