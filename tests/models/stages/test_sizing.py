"""Candidates of any size, in cases that can be solved by hand. Every solve also passes `verify`."""

from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.network import Link
from mmcop.cases.schema.assets.resources import DemandResponse, DistributedGeneration
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy, Reserve, Site
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.schema.conditions.trends import Trend
from studies import area, hourly, line, load, renewable, sized, study, thermal, tie, town

BACKUP = thermal("backup", 1000, 100)


def added(result):
    return {
        (row.name, row.year): round(row.capacity_mw, 3) for row in result.investments.itertuples()
    }


@pytest.mark.parametrize(
    ("how", "mw", "cost"),
    [
        ({}, 70, 70 * 30),
        ({"module_mw": 50}, 100, 100 * 20 + 70 * 10),
        ({"module_mw": 60}, 60, 60 * 30 + 10 * 100),
        ({"min_mw": 90}, 90, 90 * 20 + 70 * 10),
        ({"existing_mw": 30}, 40, 40 * 20 + 70 * 10),
        ({"fixed_cost_per_mw": 5, "existing_mw": 30}, 40, 40 * 20 + 70 * 15),
    ],
    ids=str,
)
def test_a_generator_is_built_as_large_as_pays(exact, how, mw, cost):
    result = exact(study(), town([70], BACKUP, thermal("new", 200, 10, **sized(20, **how))))
    assert (added(result), result.objective) == ({("new", 2030): mw}, pytest.approx(cost))


def test_each_addition_has_its_own_cost_and_lifetime(exact):
    wind = renewable("wind", 500, **sized(20, lifetime_years=2, cost_trend="learning"))
    place = area(
        generators=(BACKUP, wind),
        loads=(load(100, growth=1),),
        trends=(Trend(name="learning", year=2031, factor=0.5),),
    )
    result = exact(study(years=(2030, 2031, 2032)), place)
    assert added(result) == {("wind", 2030): 100, ("wind", 2031): 100, ("wind", 2032): 300}
    assert result.objective == pytest.approx(2000 + (2000 + 1000) + 4000)
    assert result.retirements[["year", "capacity_mw"]].values.tolist() == [[2032, 100]]
    assert result.additions.annual_cost_per_mw.tolist() == [20, 10, 10]


def test_what_exists_retires_and_nothing_is_added_after_the_latest_year(exact):
    wind = renewable("wind", 500, **sized(20, existing_mw=40, retire_year=2031, latest_year=2030))
    result = exact(study(years=(2030, 2031)), town([100], BACKUP, wind))
    assert (added(result), result.objective) == ({("wind", 2030): 100}, pytest.approx(4000))


@pytest.mark.parametrize("sizing", ["whole", "continuous"])
def test_an_overnight_cost_becomes_an_annuity_that_is_shown(sizing, cli, tmp_path):
    cost = {"overnight_cost_per_mw": 1000, "lifetime_years": 20, "cost_of_capital": 0.07}
    wind = renewable("wind", 100, candidate=True, sizing=sizing, fixed_cost_per_mw=2, **cost)
    mmcop.Case(study(), (town([100], wind),)).write(tmp_path / "case")
    assert "94.39" in cli("check", tmp_path / "case")[1]
    result = mmcop.solve(tmp_path / "case", method="central")
    assert result.objective == pytest.approx(100 * (94.392926 + 2))


@pytest.mark.parametrize(
    ("energy", "sizes", "cost"),
    [
        ({}, (60, 120), 60 * 5),
        ({"annual_cost_per_mwh": 1}, (40, 120), 40 * 5 + 120),
        ({"annual_cost_per_mwh": 1, "module_mwh": 50, "existing_mwh": 10}, (40, 150), 40 * 5 + 150),
    ],
    ids=str,
)
def test_a_stores_energy_grows_with_its_power_unless_it_is_sized_apart(exact, energy, sizes, cost):
    store = Storage(name="store", bus="b", p_max_mw=500, energy_mwh=1000, **sized(5), **energy)
    sun, profiles = renewable("sun", 100, profile="sun"), {"sun": (1, 1, 1, 0, 0, 0)}
    result = exact(hourly(6), town([40] * 6, sun, BACKUP, storage=(store,), profiles=profiles))
    assert result.additions[["capacity_mw", "energy_mwh"]].values[0] == pytest.approx(sizes)
    assert result.objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("commitment", "on", "cost"), [("whole", 2, 2500), ("relaxed", 1.2, 2420 + 16)]
)
def test_a_thermal_unit_commits_by_modules_or_is_relaxed(exact, commitment, on, cost):
    """A module of 50 MW costs 100 an hour to keep on, and 20 to start."""
    unit = thermal(
        "ccgt", 200, 10, p_min_mw=40, no_load_cost=400, startup_cost=80, **sized(5, module_mw=50)
    )
    result = exact(hourly(2, commitment=commitment), town([100, 60], BACKUP, unit))
    assert result.commitment.query("name == 'ccgt'").on.tolist() == pytest.approx([2, on])
    assert result.objective == pytest.approx(cost)


def test_modules_keep_their_minimum_time(exact):
    unit = thermal("ccgt", 100, 10, p_min_mw=80, min_up_h=2, **sized(0, module_mw=50))
    result = exact(hourly(4), town([100, 50, 0, 0], BACKUP, unit))
    assert result.objective == pytest.approx(100 * 10 + 50 * 100)


def test_demand_response_hydro_and_links_are_sized_too(exact):
    programme = DemandResponse(
        name="dr", bus="b", p_max_mw=500, payment=20, max_hours=1, **sized(10)
    )
    dam = Hydro(name="dam", bus="far", p_max_mw=400, inflow_mw=200, **sized(15))
    link = Link(name="dc", from_bus="far", to_bus="b", p_max_mw=300, **sized(10))
    place = town([100, 30], BACKUP, demand_response=(programme,), hydro=(dam,), links=(link,))
    result = exact(study(hours=(1, 1)), replace(place, buses=area(buses=("b", "far")).buses))
    assert added(result) == {("dam", 2030): 60, ("dc", 2030): 30, ("dr", 2030): 70}


def triangle(*more, **tables):
    lines = line("ab", "a", "b", rating_mw=20), line("bc", "b", "c", rating_mw=500), *more
    units = thermal("cheap", 500, 10, "a"), thermal("dear", 500, 100, "c")
    return area(buses="abc", lines=lines, generators=units, loads=(load(150, "c"),), **tables)


@pytest.mark.parametrize("reduced", [False, True])
def test_a_sized_line_keeps_its_reactance(exact, reduced):
    place = triangle(line("ac", "a", "c", rating_mw=900, **sized(3, existing_mw=10)))
    result = exact(study(network_reduction=reduced), place)
    assert added(result) == {("ac", 2030): 30}
    assert result.objective == pytest.approx(90 + 60 * 10 + 90 * 100)


@pytest.mark.parametrize("criterion", ["survive", "worst_case"])
def test_sized_lines_are_built_to_withstand_each_others_outage(exact, criterion):
    lines = tuple(line(name, "a", "c", rating_mw=900, **sized(3)) for name in ("one", "two"))
    place = area(
        buses="ac",
        lines=lines,
        generators=(thermal("cheap", 500, 10, "a"),),
        loads=(load(100, "c"),),
        security=Security(line_outages=1, criterion=criterion),
    )
    assert exact(study(), place).objective == pytest.approx(2 * 100 * 3 + 100 * 10)


@pytest.mark.parametrize("criterion", ["survive", "worst_case"])
def test_a_sized_unit_fails_as_a_whole(exact, criterion):
    units = (thermal(name, 900, 10, **sized(20)) for name in ("one", "two", "three"))
    place = town([100], *units, security=Security(generator_outages=1, criterion=criterion))
    assert exact(study(), place).objective == pytest.approx(150 * 20 + 1000)


@pytest.mark.parametrize("how", [{"method": "central"}, {"transport": "in-process"}], ids=str)
@pytest.mark.parametrize(("step", "mw"), [({}, 70), ({"module_mw": 40}, 80)])
def test_the_areas_of_a_sized_tie_agree_and_each_pays_half(how, step, mw):
    public = study("ab", ties=(tie("dc", "a:b", "b:b", 500, **sized(20, **step)),))
    areas = (
        area("a", generators=(thermal("cheap", 500, 10),)),
        replace(town([70], BACKUP), name="b"),
    )
    result = mmcop.solve(mmcop.Case(public, areas), gap=1e-3, **how)
    assert result.investments.annual_cost.tolist() == pytest.approx([10 * mw] * 2, rel=1e-3)
    assert result.lower_bound - 1e-6 <= 20 * mw + 700 <= result.objective + 1e-2


@pytest.mark.parametrize(
    ("rules", "sizes"),
    [
        ({"policies": (Policy(reserve_margin=0.5),)}, {"a": 150}),
        ({"reserve": Reserve(spinning_mw=20)}, {"a": 120}),
        ({"sites": (Site(name="s", max_mw=60),)}, {"a": 60}),
        ({"policies": (Policy(investment_budget=800),)}, {"a": 40}),
        ({"policies": (Policy(technology="gas", max_capacity_mw=30),)}, {"a": 30, "b": 70}),
        ({"policies": (Policy(technology="oil", min_capacity_mw=30),)}, {"a": 70, "b": 30}),
    ],
    ids=str,
)
def test_sized_capacity_counts_in_the_planning_rules(exact, rules, sizes):
    site = {"site": "s"} if "sites" in rules else {}
    units = (
        thermal("a", 500, 10, technology="gas", **sized(20), **site),
        thermal("b", 500, 10, technology="oil", **sized(30), **site),
    )
    assert added(exact(study(), town([100], *units, **rules))) == {
        (n, 2030): mw for n, mw in sizes.items()
    }


@pytest.mark.parametrize("rule", [{"exclusive_group": "g"}, {"site": "s"}])
def test_only_one_sized_option_is_built(exact, rule):
    units = thermal("a", 60, 10, **sized(20), **rule), thermal("b", 500, 10, **sized(30), **rule)
    place = town([100], *units, sites=(Site(name="s", max_count=1),))
    assert added(exact(study(), place)) == {("b", 2030): 100}


def test_the_deviation_of_wind_grows_with_what_is_built(exact):
    wind = renewable("wind", 1000, profile="wind", deviation=0.5, **sized(10))
    budget = Uncertainty(renewable_budget=1)
    result = exact(
        study(), town([100], BACKUP, wind, profiles={"wind": (0.8,)}, uncertainty=budget)
    )
    assert (added(result), result.objective) == ({("wind", 2030): 250}, pytest.approx(2500))


def test_sized_generation_that_cannot_be_curtailed_is_safe_both_ways(exact):
    roofs = DistributedGeneration(
        name="roofs", bus="b", p_max_mw=900, profile="sun", deviation=0.25, **sized(10)
    )
    tables = {"distributed_generation": (roofs,), "uncertainty": Uncertainty(renewable_budget=1)}
    result = exact(study(), town([100], BACKUP, profiles={"sun": (0.8,)}, **tables))
    # At 100 MW it gives 60 to 100. Beyond that, spill costs as much as the backup does at 104 MW.
    assert result.objective == pytest.approx(110 / 1.06 * 10 + (110 / 1.06 - 100) * 1000)


def test_a_plan_with_sizes_is_evaluated_and_exported_at_those(tmp_path):
    wind = renewable("wind", 900, profile="wind", deviation=0.2, **sized(10, lifetime_years=1))
    place = area(generators=(BACKUP, wind), loads=(load(100, growth=1),), profiles={"wind": (0.5,)})
    result = mmcop.solve(mmcop.Case(study(years=(2030, 2031)), (place,)), method="central")
    sampled = mmcop.evaluate(result, 200, transport="in-process", distribution="uniform")
    by_year = sampled.system.groupby("year").operating_cost.mean()
    assert by_year.tolist() == pytest.approx([500, 1000], rel=0.25)
    mmcop.export(result, tmp_path / "plan.m", year=2030)
    again = mmcop.import_case(tmp_path / "plan.m", tmp_path / "case")
    assert [unit.p_max_mw for unit in again.areas[0].generators] == [1000, 100]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"sizing": "continuous"}, "it is no candidate"),
        (sized(5, min_mw=200), "above the greatest size"),
        (sized(5) | {"sizing": "modules"}, "Give the size of one module"),
        (sized(5, annual_cost=9), "applies to whole ones only"),
        (sized(5, overnight_cost_per_mw=9), "Keep one of the two"),
        ({"candidate": True, "overnight_cost_per_mw": 9}, "overnight_cost_per_mw needs it"),
        ({"candidate": True, "min_mw": 9}, "applies to sized candidates only"),
    ],
)
def test_bad_sizing_is_refused_by_name(columns, words):
    case = mmcop.Case(study(), (town([1]),))
    with pytest.raises(mmcop.CaseError, match=words):
        case.add("generators", name="g", bus="b", kind="thermal", p_max_mw=100, **columns)
