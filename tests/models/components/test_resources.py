"""Storage, hydro and the non-wire options, in cases solvable on paper."""

from dataclasses import replace

import pytest

from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.resources import (
    DemandResponse,
    DistributedGeneration,
    EnergyEfficiency,
)
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Reserve
from mmcop.cases.schema.study import Transition
from studies import built, hourly, power, renewable, study, thermal, town

CHEAP, DEAR = thermal("cheap", 100, 10), thermal("dear", 500, 50)
BATTERY = Storage(name="store", bus="b", p_max_mw=40, energy_mwh=100)
DAILY = tuple(
    Transition(from_period=a, to_period=b, count=10) for a, b in (("p0", "p1"), ("p1", "p0"))
)


@pytest.mark.parametrize(
    ("changes", "output"),
    [
        ({}, [-40, 40]),
        ({"charge_mw": 25}, [-25, 25]),
        ({"p_max_mw": 30, "charge_mw": 40}, [-30, 30]),
        ({"energy_mwh": 10}, [-10, 10]),
        ({"charge_efficiency": 0.5, "energy_mwh": 10}, [-20, 10]),
        ({"discharge_efficiency": 0.5, "energy_mwh": 10}, [-10, 5]),
        ({"variable_cost": 41}, [0, 0]),
    ],
)
def test_storage_moves_energy_within_its_ratings(exact, changes, output):
    place = town((0, 200), CHEAP, DEAR, storage=(replace(BATTERY, **changes),))
    assert power(exact(hourly(2), place), "store") == output


@pytest.mark.parametrize("commitment", ["whole", "relaxed"])
def test_storage_does_not_burn_a_surplus_by_charging_and_discharging_at_once(exact, commitment):
    place = town((-10,), storage=(replace(BATTERY, charge_efficiency=0.5),))
    assert exact(hourly(1, commitment=commitment), place).objective == pytest.approx(10 * 1000)


@pytest.mark.parametrize(("final", "given"), [(None, 0), (5, 25)])
def test_a_store_starts_from_its_initial_level_and_keeps_its_final_one(exact, final, given):
    state = InitialState(name="store", kind="storage", energy_mwh=30, final_energy_mwh=final)
    place = town((50, 50), DEAR, storage=(BATTERY,), initial_state=(state,))
    assert exact(hourly(2), place).objective == pytest.approx((100 - given) * 50)


@pytest.mark.parametrize(("energy_mwh", "output"), [(1e4, [-20, 40]), (100, [-5, 10])])
def test_under_states_storage_balances_over_the_year_and_is_limited_per_stay(
    exact, energy_mwh, output
):
    place = town((0, 200), CHEAP, DEAR, storage=(replace(BATTERY, energy_mwh=energy_mwh),))
    assert power(exact(study(hours=(200, 100), transitions=DAILY), place), "store") == output


@pytest.mark.parametrize(("energy_mwh", "short_mw"), [(100, 10), (15, 35)])
def test_a_stores_reserve_needs_both_power_and_energy(exact, energy_mwh, short_mw):
    reserve = Reserve(spinning_mw=50, shortfall_price=1)
    place = town((0,), storage=(replace(BATTERY, energy_mwh=energy_mwh),), reserve=reserve)
    assert exact(hourly(1), place).objective == pytest.approx(short_mw)


@pytest.mark.parametrize(
    ("water", "output"),
    [
        ({"inflow_mw": 20}, [20, 20]),
        ({"inflow_mw": 20, "reservoir_mwh": 5}, [15, 25]),
        ({"inflow_mw": 20, "reservoir_mwh": 99}, [0, 40]),
        ({"inflow_mw": 20, "reservoir_mwh": 99, "p_min_mw": 8}, [8, 32]),
        ({"inflow_mw": 90, "reservoir_mwh": 99}, [50, 50]),
        ({"energy_budget_mwh": 60}, [10, 50]),
    ],
)
@pytest.mark.parametrize("time", ["hours", "states"])
def test_hydro_saves_what_water_it_can_for_the_peak(exact, water, output, time):
    place = town((60, 200), CHEAP, DEAR, hydro=(Hydro(name="dam", bus="b", p_max_mw=50, **water),))
    assert power(exact(study(hours=(1, 1), time=time), place), "dam") == output


@pytest.mark.parametrize(("shift_hours", "saved"), [(None, 20 * 45), (1, 0), (2, 20 * 35)])
@pytest.mark.parametrize("step", [1, -1])
def test_shifted_load_is_used_within_its_window_sooner_or_later(exact, shift_hours, saved, step):
    programme = DemandResponse(
        name="dr", bus="b", p_max_mw=20, payment=5, max_hours=1, shift_hours=shift_hours
    )
    state = (InitialState(name="cheap"),)
    place = town(
        (160, 100, 0)[::step], CHEAP, DEAR, demand_response=(programme,), initial_state=state
    )
    plain = 200 * 10 + 60 * 50
    assert exact(hourly(3), place).objective == pytest.approx(plain - saved)


@pytest.mark.parametrize(("least", "cost"), [(None, 0), ("half", 15 * 1000)])
def test_a_renewables_minimum_cannot_be_curtailed(exact, least, cost):
    place = town((10,), renewable("sun", 50, min_profile=least), profiles={"half": (0.5,)})
    assert exact(study(), place).objective == pytest.approx(cost)


@pytest.mark.parametrize(("deviation", "cost"), [(0, 0), (0.5, 5 * 1000)])
def test_distributed_generation_is_never_curtailed_so_too_much_is_the_worst_case(
    exact, deviation, cost
):
    roofs = DistributedGeneration(
        name="roofs", bus="b", p_max_mw=20, profile="half", deviation=deviation
    )
    tables = {"distributed_generation": (roofs,), "uncertainty": Uncertainty(renewable_budget=1)}
    place = town((10,), CHEAP, profiles={"half": (0.5,)}, **tables)
    assert exact(study(), place).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("table", "item", "saving"),
    [
        ("storage", BATTERY, 40 * 40),
        ("hydro", Hydro(name="x", bus="b", p_max_mw=50, inflow_mw=5, reservoir_mwh=9), 10 * 50),
        ("energy_efficiency", EnergyEfficiency(name="x", bus="b", p_max_mw=5), 5 * 60),
        ("distributed_generation", DistributedGeneration(name="x", bus="b", p_max_mw=5), 5 * 60),
        (
            "demand_response",
            DemandResponse(name="x", bus="b", p_max_mw=5, payment=1, max_hours=2, shift_hours=1),
            5 * 39,
        ),
    ],
)
@pytest.mark.parametrize("margin", [-1, 1])
def test_every_kind_is_built_if_and_only_if_it_pays(exact, table, item, saving, margin):
    offer = replace(item, candidate=True, annual_cost=saving + margin)
    result = exact(hourly(2), town((20, 200), CHEAP, DEAR, **{table: (offer,)}))
    assert built(result) == ({item.name: 2030} if margin < 0 else {})
    assert result.objective == pytest.approx(120 * 10 + 100 * 50 + min(margin, 0))
