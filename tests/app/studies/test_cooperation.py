"""Each area alone, against the joint plan."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import mmcop
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.conditions.security import ListedOutage, Security
from mmcop.cases.schema.result_format import COOPERATION_COLUMNS
from studies import METHODS, REFERENCE, area, load, study, thermal, tie

WEIGHT = 10 * (1 + 1 / 1.1 + 1 / 1.1**2)  # Ten hours in each of three discounted years.


def pair(**of_b):
    """A sends 30 MW over a new tie. Its ends' prices are 10 and 50, so they settle at 30."""
    new = tie("t", "a:b", "b:b", 30, candidate=True, annual_cost=200)
    settings = study(("a", "b"), (10,), years=(2030, 2032), discount_rate=0.1, ties=(new,))
    a = area("a", generators=(thermal("cheap", 100, 10),), loads=(load(20),))
    b = area("b", generators=(thermal("dear", 100, 50),), loads=(load(80),), **of_b)
    return mmcop.Case(settings, (a, b))


@pytest.fixture
def result(tmp_path):
    return mmcop.solve(pair(), tmp_path / "result", method="central", gap=0)


def test_the_figures_are_those_worked_out_by_hand(result):
    worth = mmcop.value_cooperation(result).set_index("area") / WEIGHT
    assert list(worth.loc["a"]) == pytest.approx([200, 200, 510, -900, 590, 590])
    assert list(worth.loc["b"]) == pytest.approx([4000, 4000, 2510, 900, 590, 590])
    stored = pd.read_csv(result.folder / "areas/b/cooperation.csv")
    assert tuple(stored.columns) == COOPERATION_COLUMNS
    assert list(stored.iloc[0] / WEIGHT) == pytest.approx(list(worth.loc["b"]))


@pytest.mark.parametrize("method", ["central", "admm"])
def test_the_result_still_verifies_and_a_later_solve_replaces_it(result, method):
    mmcop.value_cooperation(result)
    (result.folder / "areas/a/cooperation.csv.partial").touch()
    assert mmcop.verify(result) == []
    mmcop.solve(pair(), result.folder, method=method, transport="in-process")
    assert not list(result.folder.rglob("cooperation*"))
    worth = mmcop.value_cooperation(result.folder)
    assert worth.gain.sum() == pytest.approx(1180 * WEIGHT)
    assert worth.trade_paid.sum() == 0


def test_under_uncertainty_scenarios_and_outages_it_matches_a_solve_of_the_area():
    case = mmcop.read_case(REFERENCE / "two-area-hybrid")
    case = case.with_settings("south", security={"generator_outages": 1})
    result = mmcop.solve(case, method="central", gap=0.05)
    worth = mmcop.value_cooperation(result, gap=1e-5)
    for row, own in zip(worth.itertuples(), case.areas, strict=True):
        alone = mmcop.Case(replace(case.study, areas=(own.name,), ties=()), (own,))
        cost = mmcop.solve(alone, method="central", gap=1e-5).objective
        assert row.cost_alone_lower_bound <= cost * (1 + 1e-9)
        assert row.cost_alone == pytest.approx(cost, rel=1e-4)
    assert worth.cost_together.sum() == pytest.approx(result.objective)


def test_rules_that_name_a_tie_lapse_with_it():
    listed = (ListedOutage(name="loss", kind="tie", asset="t"),)
    case = pair(contingencies=listed, security=Security(criterion="survive"))
    case = case.add("constraints", area="b", name="imports", rule="power(t) <= 20", penalty=99)
    worth = mmcop.value_cooperation(mmcop.solve(case, method="central", gap=0))
    assert worth.cost_alone[1] == pytest.approx(4000 * WEIGHT)
    assert worth.gain.sum() == pytest.approx(780 * WEIGHT)


def test_under_soc_an_area_of_one_bus_is_planned_without_any_branch():
    case = pair().with_tables(network="soc", ties=pair().table("ties").assign(x_pu=0.01))
    worth = mmcop.value_cooperation(mmcop.solve(case, method="central"))
    assert list(worth.cost_alone / WEIGHT) == pytest.approx([200, 4000], rel=1e-4)


def test_an_area_whose_rules_need_its_neighbours_is_left_blank(cli, tmp_path):
    margin = Policy(reserve_margin=0.5, firm_imports_mw=30)
    mmcop.solve(pair(policies=(margin,)), tmp_path / "r", method="central")
    status, printed = cli("cooperation", tmp_path / "r")
    assert status == 0
    assert "b has no plan alone" in printed
    assert "reserve_margin in 203" in printed
    blank = pd.read_csv(tmp_path / "r/areas/b/cooperation.csv").isna().iloc[0]
    assert list(blank) == [True, True, False, False, True, True]


def test_an_organisation_needs_only_its_own_area_and_the_coordinator_is_refused(result, cli):
    summary = json.dumps({**result.summary, "apart": True})
    (result.folder / "summary.json").write_text(summary)
    for folder in ("areas/a", "case/areas/a"):
        shutil.rmtree(result.folder / folder)
    worth = mmcop.value_cooperation(result)
    assert list(worth.area) == ["b"]
    assert worth.gain[0] == pytest.approx(590 * WEIGHT)
    shutil.rmtree(result.folder / "areas/b")
    status, printed = cli("cooperation", result.folder)
    assert (status, "public files alone" in printed) == (2, True)


def test_bad_input_is_refused_and_nothing_is_written(result, cli, tmp_path):
    def refusal(*arguments):
        status, printed = cli("cooperation", *arguments)
        assert status == 2
        return printed

    assert "Name a result folder" in refusal(tmp_path / "nowhere")
    assert "The gap is a fraction" in refusal(result.folder, "--gap", 5)
    flows = result.folder / "tie_flows.csv"
    pd.read_csv(flows).assign(price=None).to_csv(flows, index=False)
    assert "lacks a price" in refusal(result.folder)
    (result.folder / "case/areas/b/loads.csv").write_text("name,bus,p_mw\nload,b,90\n")
    assert "does not fit its case" in refusal(result.folder)
    assert not list(result.folder.rglob("cooperation*"))


def with_an_old_tie():
    case = pair()
    return replace(
        case, study=replace(case.study, ties=(*case.study.ties, tie("old", "a:b", "b:b", 10)))
    )


@METHODS
def test_against_todays_ties_only_the_new_one_counts(how):
    result = mmcop.solve(with_an_old_tie(), gap=1e-4, **how)
    worth = mmcop.value_cooperation(result, baseline="today", transport="in-process")
    assert list(worth.cost_today / WEIGHT) == pytest.approx([300, 3500], rel=1e-3)
    assert worth.gain.sum() == pytest.approx(1180 * WEIGHT, rel=1e-3)
    assert worth.total_gain_at_least[0] <= worth.gain.sum() + 1e-6
    assert worth.total_gain_at_most[0] == pytest.approx(worth.gain.sum())
    assert "What joint planning is worth" in (result.folder / "report.html").read_text()
    assert not list(result.folder.rglob("cooperation.csv"))


def test_todays_baseline_can_be_solved_elsewhere(cli, tmp_path):
    result, work = mmcop.solve(with_an_old_tie(), method="central"), tmp_path / "work"
    assert cli("cooperation", result.folder, "--prepare", work)[0] == 2
    today = "cooperation", result.folder, "--baseline", "today"
    assert cli(*today, "--prepare", work)[0] == 0
    assert "results/today is missing" in cli(*today, "--collect", work)[1]
    mmcop.solve(work / "cases/today", work / "results/today", method="central")
    assert f"at most {1180 * WEIGHT:,.0f}" in cli(*today, "--collect", work)[1]


@pytest.mark.slow
def test_both_methods_give_the_same_gains_for_the_same_plan():
    plans = [mmcop.solve("tiny", method=m, transport="in-process") for m in ("central", "admm")]
    central, admm = (list(mmcop.value_cooperation(plan).gain) for plan in plans)
    assert central == pytest.approx(admm, rel=1e-4)
