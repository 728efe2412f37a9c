"""A case's own constraints and kinds of resource, by hand and against the built-in ones."""

import shutil

import pandas as pd
import pytest

import mmcop
from mmcop.cases.schema.assets.generators import Generator
from studies import area, line, load, study, thermal, tie

UNITS = thermal("cheap", 100, 10, co2_t_per_mwh=1), thermal("dear", 100, 50)
WIND = Generator(name="wind", bus="b", kind="renewable", p_max_mw=40, deviation=0.5)
CANDIDATE = {"candidate": True, "annual_cost": 100}


def solved(case, **options):
    """Every solve also passes `verify`."""
    return mmcop.solve(case, **{"method": "central", "gap": 1e-7, **options})


def single(*more_units, hours=(2, 3), **settings):
    loads = (load(120, profile="shape", deviation=0.1),)
    own = area(generators=UNITS + more_units, loads=loads, profiles={"shape": (1, 0.5)})
    return mmcop.Case(study(hours=hours, **settings), (own,))


def ruled(case, rule, **more):
    return case.add("constraints", name="own", rule=rule, **more)


@pytest.mark.parametrize(
    ("rule", "more", "extra_cost"),
    [
        ("power(cheap) <= 70", {}, 2 * 30 * 40),
        ("power(cheap) <= 70", {"penalty": 15}, 2 * 30 * 15),
        ("power(dear) == 50 * profile(shape)", {}, (2 * 30 + 3 * 25) * 40),
        ("power(dear) == 30", {"penalty": 5}, (2 * 10 + 3 * 30) * 5),
        ("300 >= total(power(generator='cheap'))", {}, 80 * 40),
        ("on(cheap) + on(dear) <= 1", {}, 2 * 20 * 950),
        ("capacity(cheap) <= 99", {"penalty": 7}, 7),
    ],
)
def test_a_rule_costs_what_it_does_by_hand(rule, more, extra_cost):
    assert solved(ruled(single(), rule, **more)).objective == pytest.approx(5800 + extra_cost)


def test_a_rule_on_the_plan_picks_the_later_of_two_twins_from_its_first_year():
    twins = (thermal(name, 5, 60, candidate=True, annual_cost=9) for name in ("one", "two"))
    case = ruled(single(*twins, years=(2030, 2031)), "in_service(two) >= 1", first_year=2031)
    result = solved(case)
    assert result.investments[["name", "year"]].to_numpy().tolist() == [["two", 2031]]
    assert mmcop.evaluate(result, 2, transport="in-process").unserved_mwh == 0


def test_an_interface_is_limited_and_priced():
    own = area(
        buses=("b", "c"),
        generators=(UNITS[0], thermal("dear", 100, 50, "c")),
        lines=(line("1", "b", "c"), line("2", "c", "b")),
        loads=(load(80, "c"),),
    )
    result = solved(ruled(mmcop.Case(study(hours=(4,)), (own,)), "flow(1) - flow(2) <= 30"))
    assert result.objective == pytest.approx(4 * (300 + 2500))
    assert list(result.constraints.shadow_price) == pytest.approx([40])


@pytest.mark.parametrize(
    "settings",
    [
        {"uncertainty_level": 0.5},
        {"security": {"generator_outages": 1}},
        {"security": {"generator_outages": 1}, "time": "hours"},
        {"security": {"generator_outages": 1, "criterion": "survive"}},
        {"network": "soc", "uncertainty_level": 0.5},
        {"network_reduction": True},
    ],
    ids=str,
)
def test_a_yearly_limit_equals_the_built_in_cap(settings):
    case = single(WIND, hours=(3, 3)).with_settings(**settings).add("buses", name="c")
    case = case.add("lines", name="spur", from_bus="b", to_bus="c", x_pu=0.1)
    own = solved(ruled(case, "total(power(cheap)) <= 150"), gap=1e-5)
    capped = solved(case.add("policies", co2_cap_t=150), gap=1e-5)
    assert own.objective == pytest.approx(capped.objective, rel=1e-4)


@pytest.mark.parametrize("robust_method", ["eccg", "nested-ccg", "benders"])
def test_a_penalty_far_above_lost_load_sets_the_worst_case(robust_method):
    case = single(WIND).with_settings("a", uncertainty={"renewable_budget": 1})
    result = solved(
        ruled(case, "total(profile(shape) * power(wind)) >= 140", penalty=1e5),
        robust_method=robust_method,
    )
    assert result.objective == pytest.approx(40 * 1e5 + 10 * (2 * 100 + 3 * 20))


def with_battery(case, **more):
    kind = {"technology": "battery", **more}
    size = {"p_max_mw": 15, "direction": "both", "store_mwh": 12}
    return (
        case.add("custom_resources", **kind, name="cell", bus="b", **size, **CANDIDATE)
        .add("variables", **kind, name="level", maximum="store_mwh")
        .add("constraints", **kind, name="balance", rule="level == previous(level) - power")
    )


def test_a_battery_of_ones_own_equals_the_built_in_one_under_uncertainty():
    case = single(hours=(3, 3), time="hours", uncertainty_level=0.5)
    own = solved(with_battery(case))
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "energy_mwh": 12}
    built_in = case.add("storage", name="cell", bus="b", p_max_mw=15, **lossless, **CANDIDATE)
    assert own.objective == pytest.approx(solved(built_in).objective)
    assert list(own.investments.kind) == ["custom_resource"]


def test_the_rules_of_a_resource_that_is_not_built_ask_for_nothing():
    kind = {"technology": "smelter"}
    case = single().add(
        "custom_resources", **kind, name="s", bus="b", p_max_mw=9, direction="draws", **CANDIDATE
    )
    assert solved(ruled(case, "-power >= 5", **kind)).objective == pytest.approx(5800)


def two_areas():
    settings = study(("a", "z"), (3, 3), time="hours", ties=(tie("t", "z:b", "a:b", 10),))
    far = area("z", generators=(thermal("far", 50, 20),))
    case = mmcop.Case(settings, (*single().areas, far)).with_settings(uncertainty_level=0.5)
    return ruled(with_battery(case, area="a"), "power(t) <= 4", area="a", penalty=100)


def test_admm_on_ray_agrees_with_the_central_solve_and_the_plan_is_evaluated():
    result = mmcop.solve(two_areas())
    assert result.objective == pytest.approx(solved(two_areas()).objective, rel=1e-3)
    assert result.tie_flows.flow_mw.max() == pytest.approx(4, abs=0.01)
    assert mmcop.evaluate(result, 3, transport="in-process").expected_cost < result.objective


def test_a_run_resumes_with_the_same_rules_only(tmp_path):
    folder, out = tmp_path / "case", tmp_path / "result"
    two_areas().write(folder)
    mmcop.solve(folder, out, transport="in-process", time_limit=1e-3)
    rules = folder / "areas/a/constraints.csv"
    rules.write_text((before := rules.read_text()).replace("<= 4", "<= 5"))
    with pytest.raises(mmcop.InputError, match=r"constraints\.csv"):
        mmcop.solve(folder, out, transport="in-process", resume=True)
    rules.write_text(before)
    result = mmcop.solve(folder, out, transport="in-process", resume=True, gap=0.2)
    assert result.lower_bound <= 7900.01 <= result.objective + 0.02


def test_verify_finds_what_breaks_a_rule(tmp_path):
    result = solved(two_areas())

    def findings(file, old, new):
        shutil.copytree(result.folder, tmp_path, dirs_exist_ok=True)
        text = (tmp_path / file).read_text()
        assert old in text
        (tmp_path / file).write_text(text.replace(old, new))
        return "\n".join(mmcop.verify(tmp_path))

    assert "balance of cell is missed by 12" in findings("areas/a/variables.csv", ",12\n", ",0\n")
    assert "for penalty" in findings("case/areas/a/constraints.csv", "<= 4", "<= 3")
    resources = "case/areas/a/custom_resources.csv"
    assert "the variable level of cell is at 12" in findings(resources, ",12\n", ",11\n")
    assert "battery cell is at 12" in findings(resources, ",15,", ",11,")


def test_an_impossible_rule_is_named():
    with pytest.raises(mmcop.SolveError, match="the constraint own in 2030"):
        solved(ruled(single(), "power(cheap) >= 101"))


def test_evaluate_refuses_by_name_what_it_cannot_keep(tmp_path):
    result = solved(ruled(single(WIND), "power(wind) >= 30"))
    with pytest.raises(mmcop.InputError, match="own cannot be a hard rule, since wind can deviate"):
        mmcop.evaluate(result, 2, transport="in-process")
    hours = pd.DataFrame({"period": range(24), "hours": 1, "shape": 0.5})
    tables = {"periods": hours[["period", "hours"]], "profiles": hours[["period", "shape"]]}
    case = single().with_tables(time="hours", **tables)
    case.write(tmp_path / "hourly")
    options = {"hourly": tmp_path / "hourly", "transport": "in-process"}
    found = mmcop.evaluate(solved(ruled(case, "power(cheap) <= 50")), **options)
    assert found.system.operating_cost.sum() == pytest.approx(24 * 1000)
    with pytest.raises(mmcop.InputError, match=r"own uses total\(\)"):
        mmcop.evaluate(solved(ruled(case, "total(power(cheap)) <= 50")), **options)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("power(chep) <= 1", "Write 'cheap'"),
        ("power(cheap) = 1", "write == for equality"),
        ("0 <= power(cheap) <= 1", "exactly one of"),
        ("cheap <= 1", r"write power\(cheap\)"),
        ("powr(cheap) <= 1", "Write 'power'"),
        ("power(1_1) <= 1", "in quotes"),
        ("power(cheap) * on(dear) <= 1", "not linear"),
        ("power(cheap) / (1 - 1) <= 1", "divides by 0"),
        ("1e15 * 1e15 * power(cheap) <= 1", "too large"),
        ("total(total(power(cheap))) <= 1", "mixes"),
        ("previous(power(cheap)) <= 1", "system states"),
        ("on(wind) <= 0", "no thermal unit"),
        ("power(wind) >= 1", "since wind can"),
        ("power(dear) == 1", "since dear can fail"),
        ("+".join(["1"] * 999) + " <= 1", "too long"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_rule_is_named(rule, words):
    case = single(WIND, uncertainty_level=1).with_settings(security={"outages": 1})
    with pytest.raises(mmcop.CaseError, match=words):
        ruled(case, rule)


@pytest.mark.parametrize(
    ("table", "row", "words"),
    [
        ("constraints", {"rule": "power(t) <= 1"}, "scheduled with a neighbour"),
        ("constraints", {"rule": "power <= 1", "technology": "batery"}, "Write 'battery'"),
        ("constraints", {"rule": "level <= store", "technology": "battery"}, "'store_mwh'"),
        ("constraints", {"rule": "power(dear) <= 1", "technology": "battery"}, "one resource"),
        ("constraints", {"rule": "1 <= 2", "first_year": 2040}, "no model year"),
        ("variables", {}, "the most that it can be"),
        ("variables", {"maximum": "power(dear)"}, "depends on a decision"),
        ("variables", {"maximum": 1, "minimum": 2}, "above the maximum"),
        ("custom_resources", {"anual_cost": 1}, "Write 'annual_cost'"),
    ],
)
def test_a_faulty_row_is_named(table, row, words):
    with pytest.raises(mmcop.CaseError, match=words):
        two_areas().add(table, area="a", name="x", **row)


def test_checking_a_case_runs_none_of_its_text(tmp_path, cli):
    single().write(tmp_path / "case")
    rules = [f"open('{tmp_path}/ran', 'w') <= 1", f"power(open('{tmp_path}/ran', 'w')) <= 1"]
    table = pd.DataFrame({"name": ["x", "y"], "rule": rules})
    table.to_csv(tmp_path / "case/areas/a/constraints.csv", index=False)
    status, printed = cli("check", tmp_path / "case")
    assert (status, printed.count("column rule")) == (2, 2)
    assert not (tmp_path / "ran").exists()
