"""Each project's benefit, on invented cases that can be worked out by hand."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import mmcop
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.conditions.security import ListedOutage, Security
from mmcop.cases.schema.conditions.trends import Trend
from mmcop.cases.schema.ties import GroupedTie, TieLimit
from mmcop.studies.benefit import solves
from parties import MMCOP, Parties
from studies import METHODS, area, line, load, sized, study, thermal, tie

HOURS = 10


def offer(name, rating_mw, cost, ends=("a:b", "b:b"), **more):
    return tie(name, *ends, rating_mw, candidate=True, annual_cost=cost, **more)


def pair(*ties, of_b=(), **settings):
    """Power costs 10 in a, which has 80 MW to spare, and 50 in b, which needs 100 MW."""
    cheap, dear = thermal("cheap", 100, 10, co2_t_per_mwh=1), thermal("dear", 200, 50)
    a = area("a", generators=(cheap,), loads=(load(20),))
    b = area("b", **{"generators": (dear,), "loads": (load(100),), **dict(of_b)})
    return mmcop.Case(study(("a", "b"), (HOURS,), ties=ties, **settings), (a, b))


def solved(case, out=None):
    return mmcop.solve(case, out, method="central", gap=0)


@pytest.fixture
def result(tmp_path):
    return solved(pair(offer("t", 30, 2000)), tmp_path / "result")


@METHODS
def test_a_ties_figures_are_those_worked_out_by_hand(how):
    plan = mmcop.solve(pair(offer("t", 30, 2000)), gap=1e-4, **how)
    totals, areas = mmcop.benefit(plan, "t", transport="in-process")
    assert list(totals.approach) == ["toot", "pint"]
    total = totals.iloc[0]
    assert list(total[["benefit", "cost", "net_benefit", "ratio"]]) == pytest.approx(
        [12000, 2000, 10000, 6], rel=1e-3
    )
    assert total.benefit_at_least - 1e-3 <= 12000 <= total.benefit_at_most + 1e-3
    assert total.verdict == "pays"
    areas = areas[areas.approach == "toot"]
    assert list(areas.production_cost) == pytest.approx([3000, -15000], rel=1e-3)
    assert list(areas.co2_t) == pytest.approx([300, 0], rel=1e-3)
    assert list(areas.cost_borne) == [1000, 1000]
    assert areas.benefit.sum() == pytest.approx(total.benefit)
    assert areas.cost_share.sum() == pytest.approx(2000)
    assert (areas.net_benefit >= 0).all()


def test_taking_out_and_putting_in_differ_where_projects_compete():
    """Two ties of 50 MW share the 80 MW that there are to send."""
    plan = solved(pair(offer("t", 50, 1000), offer("u", 50, 1100)))
    totals = mmcop.benefit(plan).totals
    assert list(totals.project) == ["t", "t", "u", "u"]
    assert list(totals.benefit) == pytest.approx([12000, 20000] * 2)
    group = mmcop.benefit(plan, ["u", "t"]).totals
    assert list(group.benefit) == pytest.approx([32000, 32000])
    assert list(group.cost) == [2100, 2100]
    assert len(pd.read_csv(plan.folder / "benefits.csv")) == 6


def test_a_tie_spares_a_peaker_and_unserved_load_and_lowers_what_consumers_pay():
    """Without it, b builds 20 MW and sheds 10 MW. With it, b's own unit sets the price."""
    units = thermal("dear", 70, 50), thermal("peaker", 20, 60, candidate=True, annual_cost=3000)
    plan = solved(pair(offer("t", 40, 2000), of_b={"generators": units}))
    b = mmcop.benefit(plan, "t", approach="toot").areas.iloc[1]
    assert b.investment_avoided == pytest.approx(3000)
    assert (b.unserved_mwh, b.unserved_cost) == pytest.approx((-100, -100_000))
    assert b.production_cost == pytest.approx(HOURS * (60 * 50 - 70 * 50 - 20 * 60))
    assert b.consumers_pay == pytest.approx(HOURS * (100 * 50 - 90 * 1000))


def test_an_area_that_loses_is_made_whole():
    """b resells a's power to c at 90. A direct tie takes that trade away."""
    ties = tie("ab", "a:b", "b:b", 200), tie("bc", "b:b", "c:b", 20)
    c = area("c", generators=(thermal("oil", 100, 90),), loads=(load(30),))
    case = pair(*ties, offer("ac", 40, 1000, ("a:b", "c:b")))
    case = mmcop.Case(replace(case.study, areas=("a", "b", "c")), (*case.areas, c))
    totals, areas = mmcop.benefit(solved(case), "ac", approach="pint")
    assert totals.benefit[0] == pytest.approx(10 * 40 * HOURS)
    assert list(areas.benefit) == pytest.approx([0, -4000, 8000])
    assert list(areas.cost_share) == pytest.approx([0, -4000, 5000])
    assert list(areas.net_benefit) == pytest.approx([0, 0, 3000])


def test_a_project_that_is_not_built_is_put_in_and_has_no_split(cli, tmp_path):
    solved(pair(offer("t", 30, 15000)), tmp_path / "r")
    status, printed = cli("benefit", tmp_path / "r", "t")
    assert status == 0
    assert "does not build t, so it is put in from 2030" in printed
    assert "does not pay" in printed
    assert pd.read_csv(tmp_path / "r/benefits.csv").ratio[0] == pytest.approx(0.8)
    assert pd.read_csv(tmp_path / "r/areas/a/area_benefits.csv").cost_share.isna().all()


@pytest.mark.slow
def test_a_tie_that_exists_has_no_cost_and_rules_that_name_it_hold():
    listed = (ListedOutage(name="loss", kind="tie", asset="t"),)
    rules = {"contingencies": listed, "security": Security(criterion="survive")}
    case = pair(tie("t", "a:b", "b:b", 30), of_b=rules)
    case = case.add("constraints", area="b", name="imports", rule="power(t) <= 20", penalty=99)
    total = mmcop.benefit(solved(case), "t").totals.iloc[0]
    assert (total.benefit, total.cost) == pytest.approx((8000, 0))
    assert pd.isna(total.ratio)


@pytest.mark.slow
def test_a_rival_in_its_exclusive_group_makes_way():
    ties = (offer(name, mw, 1000, exclusive_group="route") for name, mw in (("t", 60), ("u", 30)))
    plan = solved(pair(*ties))
    assert list(mmcop.benefit(plan, "u").totals.benefit) == pytest.approx([12000, 12000])
    with pytest.raises(mmcop.InputError, match="cannot be one project"):
        mmcop.benefit(plan, ["t", "u"])


@pytest.mark.slow
def test_its_years_of_service_and_its_cost_are_the_plans():
    late = offer("t", 30, 2000, earliest_year=2031, lifetime_years=1, cost_trend="steel")
    trends = (Trend(name="steel", year=2030, factor=1.5),)
    years = {"years": (2030, 2031, 2032), "discount_rate": 0.25, "trends": trends}
    plan = solved(pair(replace(late, fixed_cost_per_mw=10), **years))
    total = mmcop.benefit(plan, "t").totals.iloc[0]
    assert (total.benefit, total.cost) == pytest.approx((12000 * 0.8, 3300 * 0.8))


@METHODS
@pytest.mark.slow
def test_a_sized_tie_that_grows_is_valued_beyond_what_stands_already(how):
    """b's load is 30 MW and then 60 MW, and 10 MW of the tie exist."""
    growing = tie("t", "a:b", "b:b", 200, **sized(100, existing_mw=10))
    plan = solved(pair(growing, of_b={"loads": (load(30, growth=1),)}, years=(2030, 2031)))
    how = {"method": "admm", "gap": 1e-3, **how}
    total = mmcop.benefit(plan, "t", approach="toot", **how).totals.iloc[0]
    assert (total.benefit, total.cost) == pytest.approx((70 * 400, 70 * 100), rel=3e-3)
    small = mmcop.benefit(plan, "t", mw=5, approach="pint", **how).totals.iloc[0]
    assert (small.benefit, small.cost) == pytest.approx((10 * 400, 10 * 100), rel=2e-2)


def two_buses(**more):
    """A second line doubles the 20 MW that reach the load. It is needed only in one scenario."""
    old = line("old", "b", "c", rating_mw=20)
    return area(
        buses=("b", "c"),
        lines=(old, replace(old, name="secret", candidate=True, annual_cost=500)),
        generators=(thermal("cheap", 100, 10), thermal("dear", 100, 50, "c")),
        loads=(load(60, "c", profile="demand"),),
        profiles={"demand": (1,)},
        scenarios=(
            Scenario(name="cold", probability=0.25),
            Scenario(name="mild", probability=0.75),
        ),
        scenario_profiles={"mild": {"demand": (0.25,)}},
        **more,
    )


def test_a_lines_figures_are_expected_over_scenarios_and_stay_with_its_owner(tmp_path):
    policies = (Policy(investment_budget=1e6),)
    plan = solved(mmcop.Case(study(hours=(HOURS,)), (two_buses(policies=policies),)))
    said = []
    totals, areas = mmcop.benefit(plan, "secret", announce=said.append)
    assert list(totals.benefit) == pytest.approx([2000, 2000])
    assert (areas.production_cost[0], areas.congestion_rent[0]) == pytest.approx((-2000, 2000))
    assert "no investment budget" in said[0]
    assert "a:secret, by TOOT" in (plan.folder / "report.html").read_text()
    assert not (plan.folder / "benefits.csv").exists()
    assert "secret" not in mmcop.report(plan, public=True, out=tmp_path / "p.html").read_text()


@pytest.fixture
def loose_bounds(monkeypatch):
    """Each solve proves no more than it was asked to. Gives the gaps that were asked for."""
    asked = []

    def solve(case, gap, **options):
        asked.append(gap)
        found = mmcop.solve(case, **options)
        found.summary["lower_bound"] = found.objective * (1 - gap)
        return found

    monkeypatch.setattr(solves, "solve", solve)
    return asked


def test_the_solves_are_tightened_until_the_sign_is_known(loose_bounds):
    plan = solved(pair(offer("t", 30, 11900)))
    total = mmcop.benefit(plan, "t", gap=0.05, approach="toot").totals.iloc[0]
    assert total.verdict == "pays"
    assert 11900 < total.benefit_at_least < 12000 < total.benefit_at_most
    assert loose_bounds[:2] == [0.05, 0.05]
    assert 1e-5 < loose_bounds[-1] < 0.002


def test_a_wide_range_comes_with_a_warning(loose_bounds, result, cli):
    _, printed = cli("benefit", result.folder, "t", "--gap", "5%", "--approach", "toot")
    assert "the range of t is wide" in printed


@pytest.mark.slow
def test_a_sign_that_cannot_be_proven_is_said_to_be_unknown(loose_bounds, cli, tmp_path):
    solved(pair(offer("t", 30, 12000)), tmp_path / "r")
    status, printed = cli("benefit", tmp_path / "r", "t", "--gap", "5%", "--approach", "toot")
    assert (status, "it is not known whether t pays" in printed) == (0, True)
    assert len(loose_bounds) == 4


@pytest.mark.slow
def test_an_approach_without_a_plan_costs_not_the_other():
    case = pair(offer("t", 30, 2000), offer("u", 30, 2100))
    case = case.add("constraints", area="b", name="linked", rule="in_service(u) >= 1")
    plan, said = solved(case), []
    assert list(mmcop.benefit(plan, "t", announce=said.append).totals.approach) == ["toot"]
    assert "t has no figures by pint" in said[-1]
    with pytest.raises(mmcop.SolveError, match="No plan"):
        mmcop.benefit(plan, "u")


@pytest.mark.slow
def test_the_result_still_verifies_and_a_later_solve_replaces_the_figures(result):
    for _ in range(2):
        mmcop.benefit(result, "t")
    assert len(pd.read_csv(result.folder / "areas/a/area_benefits.csv")) == 2
    assert "Benefit and cost" in (result.folder / "report.html").read_text()
    assert mmcop.verify(result) == []
    solved(pair(offer("t", 30, 2000)), result.folder)
    assert not list(result.folder.rglob("*benefits*"))


def kept_by(party, whole, out):
    """What a party has of a result when the areas run apart. The coordinator is None."""
    shutil.copytree(whole.folder, out)
    if not (out / "case").exists():
        shutil.copytree(whole.case, out / "case")
    (out / "summary.json").write_text(json.dumps({**whole.summary, "apart": True, "case": "case"}))
    for other in set(whole.areas) - {party}:
        for folder in ("areas", "case/areas"):
            shutil.rmtree(out / folder / other)
    return out


def test_each_party_finds_its_own_figures_from_its_own_files(tmp_path):
    ties = offer("t", 30, 2000), tie("bc", "b:b", "c:b", 10, **sized(50))
    c = area("c", generators=(thermal("oil", 100, 90),), loads=(load(30),))
    case = pair(*ties)
    whole = solved(mmcop.Case(replace(case.study, areas=("a", "b", "c")), (*case.areas, c)))
    plans = {p: kept_by(p, whole, tmp_path / f"plan-{p}") for p in ("b", "a", "c", None)}
    with pytest.raises(mmcop.InputError, match="--prepare FOLDER"):
        mmcop.benefit(plans["a"], "t")
    with pytest.raises(mmcop.InputError, match="does not show what is built of bc"):
        mmcop.benefit(plans["a"], "t", prepare=tmp_path / "a")
    for party, plan in plans.items():
        shared = None if party == "b" else tmp_path / "b/planned_ties.csv"
        mmcop.benefit(plan, "t", approach="toot", prepare=tmp_path / str(party), ties=shared)
    for name in ("toot-with", "toot-without"):
        cases = [tmp_path / str(party) / "cases" / name for party in plans]
        assert len({(case / "ties.csv").read_text() for case in cases}) == 1
        for case in cases:
            shutil.copytree(case, tmp_path / name, dirs_exist_ok=True)
        together = solved(tmp_path / name)
        for party in plans:
            kept_by(party, together, tmp_path / str(party) / "results" / name)
    found = [
        mmcop.benefit(plan, "t", approach="toot", collect=tmp_path / str(party))
        for party, plan in plans.items()
    ]
    assert [each.totals.benefit[0] for each in found] == pytest.approx([12000] * 4)
    assert [list(each.areas.area) for each in found] == [["b"], ["a"], ["c"], []]
    areas = pd.concat(each.areas for each in found[:3])
    assert list(areas.net_benefit) == pytest.approx([5000, 5000, 0])
    assert areas.cost_share.sum() == pytest.approx(2000)
    with pytest.raises(mmcop.InputError, match="not a result of the case that --prepare writes"):
        mmcop.benefit(plans["a"], "bc", approach="toot", collect=tmp_path / "a")


@pytest.mark.slow
def test_organisations_assess_a_tie_by_coordinate_and_agent(tmp_path):
    homes = {None: "result", "a": "a", "b": "b"}
    with Parties(pair(offer("t", 30, 2000)), tmp_path) as parties:

        def solve_together(bundle, out):
            for party in homes:
                address, keys = f"127.0.0.1:{parties.port}", parties.keys[party]
                role = ("agent", "--transport", "in-process", "--coordinator", address)
                role = role if party else ("coordinate", "--listen", address)
                files = bundle(party), "--keys", keys, "--out", out(party)
                parties.start(str(party), *MMCOP, *role, *files)
            assert [parties.status(str(party)) for party in homes] == [0, 0, 0]

        bundles = {p: tmp_path / "bundles" / (f"area-{p}" if p else "coordinator") for p in homes}
        solve_together(bundles.get, lambda party: tmp_path / homes[party])
        work = {party: tmp_path / f"work-{party}" for party in homes}
        for party, home in homes.items():
            mmcop.benefit(tmp_path / home, "t", approach="toot", prepare=work[party])
        for name in ("toot-with", "toot-without"):
            solve_together(
                lambda p, n=name: work[p] / "cases" / n, lambda p, n=name: work[p] / "results" / n
            )
    found = [
        mmcop.benefit(tmp_path / home, "t", approach="toot", collect=work[party])
        for party, home in homes.items()
    ]
    assert [each.totals.benefit[0] for each in found] == pytest.approx([12000] * 3, rel=0.01)
    assert sum(each.areas.cost_share.sum() for each in found) == pytest.approx(2000)


def test_bad_input_is_refused_and_nothing_is_written(result, cli, tmp_path):
    def refusal(*arguments):
        status, printed = cli("benefit", result.folder, *arguments)
        assert status == 2
        return printed

    assert "No tie, group of ties or line is called 'tt'" in refusal("tt")
    assert "--mw is for sized candidates" in refusal("t", "--mw", 5)
    assert "The gap is a fraction" in refusal("t", "--gap", 5)
    assert "name the project's ties" in refusal("--prepare", tmp_path / "new")
    assert "not both" in refusal("t", "--prepare", tmp_path / "x", "--collect", tmp_path / "x")
    assert "Nothing is solved here" in refusal("t", "--prepare", tmp_path / "x", "--gap", 0.1)
    assert "would be lost" in refusal("t", "--prepare", tmp_path)
    assert "Name the folder that --prepare wrote" in refusal("t", "--collect", tmp_path)
    for row, words in (
        ("s,2030,30", "row 2, name"),
        ("t,2031,30", "row 2, year"),
        ("", "does not build t as"),
    ):
        (tmp_path / "ties.csv").write_text(f"name,year,capacity_mw\n{row}\n")
        assert words in refusal("t", "--ties", tmp_path / "ties.csv")
    assert not list(result.folder.rglob("*benefits*"))


@pytest.mark.slow
def test_the_manuals_page_runs_and_shows_what_is_printed(tmp_path, monkeypatch, cli, capsys):
    page = (Path(__file__).parents[3] / "docs/benefit.md").read_text()
    blocks = dict(re.findall(r"```(\w*)\n(.*?)```", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    *_, (status, printed) = (cli(*command.split()[1:]) for command in blocks["sh"].splitlines())
    assert status == 0
    for row in blocks[""].splitlines():  # The bounds need not be the same each time.
        assert " ".join(row.split()[:4]) in " ".join(printed.split())
    exec(blocks["python"], {})
    assert "cost_share" in capsys.readouterr().out


@pytest.mark.slow
def test_a_group_of_ties_keeps_its_limit_its_losses_and_its_shares():
    """60 MW are sent and 54 arrive. Either tie alone carries 50 MW."""
    real = {"loss_share": 0.1, "wheeling_cost": 2, "from_share": 0.25}
    ties = offer("t", 50, 1000, **real), offer("u", 50, 1100, **real)
    groups = tuple(GroupedTie(name="border", tie=name) for name in "tu")
    limits = TieLimit(name="border", forward_mw=60), TieLimit(name="t", forward_mw=50)
    plan = solved(pair(*ties, tie_groups=groups, tie_limits=limits))
    per_mw = HOURS * (0.9 * 50 - 10 - 2)
    assert list(mmcop.benefit(plan, "t").totals.benefit) == pytest.approx(
        [10 * per_mw, 50 * per_mw]
    )
    areas = mmcop.benefit(plan, "border", approach="toot").areas
    for column in ("benefit", "congestion_rent"):
        assert list(areas[column]) == pytest.approx([15 * per_mw, 45 * per_mw])
    assert list(areas.cost_borne) == pytest.approx([525, 1575])
    assert mmcop.value_cooperation(plan).gain.sum() == pytest.approx(60 * per_mw - 2100)


@pytest.mark.parametrize(("cvar_weight", "saved"), [(0, 0.25), (0.5, 0.625)])
@pytest.mark.slow
def test_shared_scenarios_count_by_their_weights(cvar_weight, saved):
    """b has load only in the dry scenario, which is also the tail."""
    futures = Scenario(name="wet", probability=0.75), Scenario(name="dry", probability=0.25)
    of_b = {"loads": (load(100, profile="demand"),), "profiles": {"demand": (0,)}}
    of_b["scenario_profiles"] = {"dry": {"demand": (1,)}}
    risk = {"cvar_weight": cvar_weight, "cvar_level": 0.75}
    case = pair(offer("t", 30, 2000), of_b=of_b, scenarios=futures, **risk)
    plan = solved(case.add("policies", year=2030, co2_cap_t=5000))
    totals, areas = mmcop.benefit(plan, "t", approach="toot")
    assert totals.benefit[0] == pytest.approx(12000 * saved)
    assert list(areas.benefit) == pytest.approx([6000 * saved] * 2)
    assert list(areas.co2_t) == pytest.approx([75, 0])
    for baseline in ("alone", "today"):
        worth = mmcop.value_cooperation(plan, baseline=baseline)
        assert list(worth.gain) == pytest.approx([6000 * saved - 1000] * 2)


@METHODS
@pytest.mark.slow
def test_a_tie_that_only_carries_help_is_worth_the_peakers_that_it_spares(how):
    units = thermal("old", 100, 10), thermal("peaker", 20, 30, candidate=True, annual_cost=1000)
    own = {"generators": units, "loads": (load(100, profile="demand"),)}
    areas = tuple(
        area(name, **own, profiles={"demand": shape}, policies=(Policy(reserve_margin=0.2),))
        for name, shape in (("a", (1, 0.4)), ("b", (0.4, 1)))
    )
    link = offer("t", 20, 300, wheeling_cost=8)
    public = study("ab", (10, 10), ties=(link,), tie_help=("capacity",))
    plan = mmcop.solve(mmcop.Case(public, areas), gap=1e-3, **how)
    totals, areas = mmcop.benefit(plan, "t", approach="toot", transport="in-process")
    assert totals.benefit[0] == pytest.approx(2000, rel=0.02)
    assert list(areas.investment_avoided) == pytest.approx([1000, 1000])
    assert areas.trade_paid.sum() == pytest.approx(0, abs=1e-6)
    assert mmcop.value_cooperation(plan).gain.sum() == pytest.approx(1700, rel=0.02)
