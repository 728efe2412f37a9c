"""Periods of any length, stores as they are, conversion and series, solved by hand."""

from dataclasses import replace

import numpy as np
import pytest

import mmcop
from mmcop.cases.schema.assets.generators import Fuel, StartupCost
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState, SetLevel
from mmcop.cases.schema.assets.network import Bus, Link, LinkOutput
from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.profiles import YearlyProfile
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.schema.study import Period
from studies import area, hourly, line, load, power, renewable, sized, study, thermal, town

BACKUP = thermal("backup", 1000, 100)


def lasting(durations_h, times=1, **settings):
    periods = (
        Period(period=f"p{i}", hours=times * h, duration_h=h) for i, h in enumerate(durations_h)
    )
    return replace(hourly(1, **settings), periods=tuple(periods))


def store(**columns):
    return Storage(**{"name": "store", "bus": "b", "p_max_mw": 100, "energy_mwh": 100, **columns})


def sunny(load_mw, sun, *units, **tables):
    return town(
        load_mw, renewable("sun", 100, profile="sun"), *units, profiles={"sun": sun}, **tables
    )


@pytest.mark.parametrize(("duration_h", "bought_mwh"), [(0.25, 0), (3, 50), (24, 1100)])
def test_a_store_counts_by_duration_and_the_cost_by_weight(exact, duration_h, bought_mwh):
    place = sunny([0, 50], (1, 0), BACKUP, storage=(store(),))
    assert exact(lasting([duration_h] * 2, times=10), place).objective == pytest.approx(
        1000 * bought_mwh
    )


def test_ramps_follow_the_duration(exact):
    steam = thermal("steam", 100, 10, ramp_up_mw=20)
    result = exact(lasting([1, 0.5, 2]), town([0, 100, 100], steam, BACKUP))
    assert power(result, "steam") == [0, 10, 50]


@pytest.mark.parametrize(("min_up_h", "runs"), [(0.5, True), (0.75, False)])
def test_minimum_times_follow_the_duration(exact, min_up_h, runs):
    steam = thermal("steam", 100, 10, p_min_mw=90, min_up_h=min_up_h)
    result = exact(lasting([0.25] * 4), town([100, 100, 0, 0], steam, BACKUP))
    assert power(result, "steam") == [100 * runs, 100 * runs, 0, 0]


@pytest.mark.parametrize(("off_h", "start"), [(2, 50), (4, 400)])
def test_a_start_is_paid_each_time_it_occurs_and_is_hot_by_the_hours_off(exact, off_h, start):
    steam = thermal("steam", 100, 10, p_min_mw=90, startup_cost=400)
    hot = (StartupCost(generator="steam", within_h=3, cost=50),)
    result = exact(lasting([3, off_h], times=7), town([100, 0], steam, BACKUP, startup_costs=hot))
    assert result.objective == pytest.approx(7 * (3000 + start))


def test_shifted_load_is_owed_by_its_energy(exact):
    shift = DemandResponse(name="dr", bus="b", p_max_mw=30, payment=0, max_hours=9, shift_hours=3)
    result = exact(lasting([1, 2]), sunny([0, 50], (1, 0), BACKUP, demand_response=(shift,)))
    assert result.objective == pytest.approx((100 - 30) * 100)


@pytest.mark.parametrize(
    ("settings", "states", "first_mw"),
    [
        ({}, (), 30),
        ({"wrap": False}, (), 100),
        ({"wrap": False}, (InitialState(name="steam", on=True),), 100),
        ({"wrap": False}, (InitialState(name="steam", on=True, output_mw=40),), 50),
        ({"wrap": False}, (InitialState(name="steam"),), 20),
    ],
)
def test_without_wrapping_no_ramp_leads_into_the_first_hour(exact, settings, states, first_mw):
    steam = thermal("steam", 100, 10, p_min_mw=20, ramp_up_mw=10)
    place = town([100, 20], steam, BACKUP, initial_state=states)
    assert power(exact(hourly(2, **settings), place), "steam")[0] == first_mw


def test_a_unit_that_can_draw_has_no_hidden_ramp(exact):
    pump = thermal("pump", 50, 10, p_min_mw=-50)
    result = exact(hourly(2), sunny([0, 50], (1, 0), pump))
    assert power(result, "pump") == [-50, 50]


START = InitialState(name="store", kind="storage", energy_mwh=20, final_energy_mwh=0)


@pytest.mark.parametrize(
    ("columns", "tables", "cost"),
    [
        ({}, {}, 0),
        ({"standing_loss": 0.1}, {}, 100 * (100 - 81)),
        ({"min_level": 0.3}, {}, 100 * 30),
        ({"holding_cost": 2}, {}, 2 * 200),
        ({"charge_cost": 3}, {}, 300),
        ({"charge_mw": 0, "inflow_mw": 10}, {}, 100 * 70),
        ({"charge_mw": 0, "inflow_mw": 70, "spill_cost": 1}, {}, 110),
        ({}, {"set_levels": (SetLevel(name="store", period="p1", energy_mwh=60),)}, 100 * 40),
        ({"charge_mw": 0}, {"initial_state": (START,)}, 100 * 80),
        ({"end_value": 150}, {"initial_state": (START,)}, 100 * 100 - 150 * 100),
        (
            {"charge_mw": 0, "co2_t_per_mwh": 2},
            {"initial_state": (START,), "policies": (Policy(co2_cap_t=10),)},
            100 * 95,
        ),
    ],
    ids=str,
)
def test_a_store_behaves_as_its_columns_say(exact, columns, tables, cost):
    place = sunny([0, 0, 100], (1, 0, 0), BACKUP, storage=(store(**columns),), **tables)
    assert exact(hourly(3), place).objective == pytest.approx(cost)


@pytest.mark.parametrize(("both_ways", "cost"), [(False, 10_000), (True, 0)])
def test_a_store_wastes_a_surplus_only_if_it_may_run_both_ways(exact, both_ways, cost):
    steam = thermal("steam", 10, 0, p_min_mw=10, must_run=True)
    lossy = store(charge_efficiency=0.5, both_ways=both_ways)
    assert exact(hourly(1), town([0], steam, storage=(lossy,))).objective == pytest.approx(cost)


def test_hydrogen_is_made_stored_and_burnt_with_its_heat_used(exact):
    buses = Bus(name="b"), Bus(name="h2", carrier="hydrogen"), Bus(name="town", carrier="heat")
    links = (
        Link(
            name="electrolyser", from_bus="b", to_bus="h2", p_max_mw=500, efficiency=0.5, **sized(1)
        ),
        Link(name="fuel_cell", from_bus="h2", to_bus="b", p_max_mw=500, efficiency=0.6),
    )
    place = sunny([0, 30], (1, 0), BACKUP, thermal("boiler", 99, 40, "town"), links=links)
    place = replace(
        place,
        buses=buses,
        link_outputs=(LinkOutput(link="fuel_cell", bus="town", efficiency=0.2),),
        storage=(store(bus="h2"),),
        loads=(*place.loads, load(10, "town", "radiators")),
        policies=(Policy(reserve_margin=5),),
    )
    result = exact(hourly(2), place)
    assert result.objective == pytest.approx(100 + 10 * 40)
    assert result.policies.query("rule == 'firm_capacity_mw'").value.tolist() == [1000]


def follows(**profiles):
    return {"series": tuple((f"{column}_profile", name) for column, name in profiles.items())}


@pytest.mark.parametrize(
    ("unit", "tables", "cost"),
    [
        (thermal("g", 100, 10, **follows(variable_cost="s")), {}, 500 + 250),
        (renewable("g", 100, variable_cost=10, **follows(variable_cost="s")), {}, 500 + 250),
        (thermal("g", 100, 0, no_load_cost=80, **follows(no_load_cost="s")), {}, 80 + 40),
        (thermal("g", 60, 200, min_profile="s", must_run=True), {}, 60 * 200 + 10_000 + 8000),
        (
            thermal("g", 100, 0, fuel="gas", heat_rate=2, **follows(heat_rate="s")),
            {"fuels": (Fuel(name="gas", price=4, **follows(price="s")),)},
            400 + 100,
        ),
        (
            thermal("g", 100, 0, co2_t_per_mwh=1, **follows(co2_t_per_mwh="s")),
            {"policies": (Policy(co2_price=10),)},
            500 + 250,
        ),
        (
            thermal("idle", 0, 0),
            {
                "hydro": (
                    Hydro(
                        name="h",
                        bus="b",
                        p_max_mw=50,
                        inflow_mw=50,
                        variable_cost=10,
                        **follows(variable_cost="s"),
                    ),
                )
            },
            500 + 250,
        ),
    ],
)
def test_costs_and_least_outputs_follow_a_series(exact, unit, tables, cost):
    place = town([50, 50], BACKUP, unit, profiles={"s": (1, 0.5)}, **tables)
    assert exact(hourly(2), place).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    "branch",
    [
        {"lines": (line("l", "far", "b", rating_mw=40, **follows(rating="s")),)},
        {"links": (Link(name="l", from_bus="far", to_bus="b", p_max_mw=40, **follows(p_max="s")),)},
        {
            "links": (
                Link(name="l", from_bus="far", to_bus="b", p_max_mw=40, **follows(efficiency="s")),
            )
        },
        {
            "lines": tuple(line(n, "far", "b", rating_mw=40, **follows(rating="s")) for n in "lm"),
            "security": Security(line_outages=1, criterion="survive", redispatch_share=0),
        },
        {
            "lines": tuple(line(n, "far", "b", rating_mw=40, **follows(rating="s")) for n in "lm"),
            "security": Security(line_outages=1),
        },
    ],
)
def test_ratings_and_efficiencies_follow_a_series(exact, branch):
    place = town(
        [50, 50], BACKUP, thermal("free", 99, 0, "far"), profiles={"s": (1, 0.5)}, **branch
    )
    place = replace(place, buses=area(buses=("b", "far")).buses)
    assert exact(hourly(2), place).objective == pytest.approx(100 * (10 + 30))


def test_a_profile_takes_other_values_from_some_year_on(exact):
    later = (YearlyProfile(profile="demand", year=2031, values="more"),)
    place = town([10], BACKUP, profiles={"more": (30,)}, yearly_profiles=later)
    assert exact(study(years=(2030, 2031), weights=(2, 3)), place).objective == pytest.approx(
        11_000
    )


@pytest.mark.parametrize(
    ("table", "row", "words"),
    [
        ("storage", {"standing_loss": 0.1}, 'applies to time = "hours" only'),
        ("storage", {"p_max_profile": "demand"}, "leaves 0 to 1"),
        ("storage", {"charge_efficiency_profile": "demand"}, "rises to 2"),
        ("storage", {"variable_cost_profile": "demand"}, "the profile would do nothing"),
        ("storage", {"variable_cost": 1, "variable_cost_profile": "demnad"}, "Write 'demand'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(table, row, words):
    with pytest.raises(mmcop.CaseError, match=words):
        mmcop.Case(study(), (town([2]),)).add(
            table, name="s", bus="b", p_max_mw=1, energy_mwh=1, **row
        )


@pytest.fixture(scope="module")
def seasons(tmp_path_factory):
    """Sixty invented days, of which the first half are sunny, and a cheap, slow store."""
    hour = np.arange(60 * 24)
    season = 0.55 + 0.45 * np.sin(2 * np.pi * hour / len(hour))
    sun = season * np.sin(np.pi * (hour % 24 - 6) / 12).clip(0)
    tank = store(p_max_mw=900, energy_mwh=1e6, charge_efficiency=0.7, standing_loss=1e-5)
    tank = replace(tank, both_ways=True, annual_cost_per_mwh=2, **sized(2000))
    farm = renewable("sun", 5000, profile="sun", **sized(8000))
    place = town([100] * len(hour), farm, BACKUP, storage=(tank,), profiles={"sun": tuple(sun)})
    folder = tmp_path_factory.mktemp("seasons")
    mmcop.Case(hourly(len(hour)), (place,)).write(folder / "year")
    mmcop.aggregate(folder / "year", folder / "days", days=8)
    return folder


def test_seasonal_storage_comes_near_the_full_year_where_typical_days_do_not(seasons):
    year, days = (mmcop.solve(seasons / name, method="central") for name in ("year", "days"))
    linked = mmcop.solve(seasons / "days", method="central", overrides={"seasonal_storage": True})
    assert days.objective > 1.15 * year.objective
    assert linked.objective == pytest.approx(year.objective, rel=0.02)
    assert linked.additions.energy_mwh.max() == pytest.approx(
        year.additions.energy_mwh.max(), rel=0.1
    )
    assert len(linked.seasonal_levels) == 60


def test_seasonal_storage_needs_its_calendar(seasons):
    with pytest.raises(mmcop.CaseError, match=r"calendar\.csv: seasonal_storage needs it"):
        mmcop.read_case(seasons / "year", overrides={"seasonal_storage": True})
