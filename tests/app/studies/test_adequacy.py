from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import mmcop
from mmcop.area_agent.evaluation.adequacy.stores import levels_before
from mmcop.area_agent.evaluation.chances import lasting_outages
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.ties import GroupedTie, TieLimit
from studies import full_case, hourly, study, thermal, tie, town


def assess(settings, *places, years=1, **options):
    result = mmcop.solve(mmcop.Case(settings, places), method="central")
    return mmcop.evaluate(result, adequacy=years, transport="in-process", **options)


def named(name, load_mw, capacity_mw, **tables):
    return replace(town(load_mw, thermal("g", capacity_mw, 1), **tables), name=name)


def is_within(found, name, expected):
    low, high = found[f"{name}_interval"]
    return low < expected < high < low + 0.25 * expected


def test_one_area_loses_load_as_often_as_convolution_says():
    sizes = {50: 0.04, 40: 0.1, 30: 0.08, 20: 0.05}
    load_mw = np.array([65] * 16 + [95] * 6 + [115] * 2)
    units = [thermal(f"g{mw}", mw, 1, outage_rate=rate, repair_h=30) for mw, rate in sizes.items()]
    hours = energy = 0
    for working in product((0, 1), repeat=len(sizes)):
        chance = np.prod(np.abs(np.array(working) - list(sizes.values())))
        lacking = (load_mw - np.dot(working, list(sizes))).clip(min=0)
        hours += 365 * chance * np.count_nonzero(lacking)
        energy += 365 * chance * lacking.sum()
    found = assess(study(hours=(365,) * 24, time="hours"), town(load_mw, *units), years=200)
    assert is_within(found.summary, "loss_of_load_hours", hours)
    assert is_within(found.summary, "unserved_mwh", energy)
    assert found.loss_of_load_hours == found.loss_of_load_hours_alone and not found.notes


def test_days_of_loss_are_those_whose_peak_is_not_met():
    unit = thermal("g", 50, 1, outage_rate=0.1, repair_h=5)
    place = town([10] * 23 + [60], unit, thermal("firm", 20, 1))
    found = assess(study(hours=(365,) * 24, time="hours"), place, years=50)
    assert is_within(found.summary, "loss_of_load_days", 36.5)


def test_outages_are_as_common_and_as_long_as_they_should_be():
    out = lasting_outages(np.random.default_rng(0), 0.2, 40, np.arange(5000.0), 200)
    assert out.mean() == pytest.approx(0.2, rel=0.05)
    assert out[:, 0].mean() == pytest.approx(0.2, abs=0.07)
    assert out.sum() / (out[:, 1:] > out[:, :-1]).sum() == pytest.approx(40, rel=0.06)


def test_levels_are_those_of_one_step_after_another():
    draw = np.random.default_rng(0)
    kept, most = draw.uniform(0.9, 1, 77), draw.uniform(3, 6, 77)
    gain = draw.normal(size=(3, 77))
    levels = [np.full(3, 2.0)]
    for step in range(76):
        levels.append(np.clip(kept[step] * levels[-1] + gain[:, step], 0, most[step]))
    assert levels_before(kept, gain, most, 2) == pytest.approx(np.transpose(levels))


def test_a_neighbour_helps_while_its_unit_and_the_tie_both_work():
    def place(name):
        return replace(town([10], thermal("g", 20, 1, outage_rate=0.1, repair_h=10)), name=name)

    link = tie("t", "x:b", "y:b", 10, outage_rate=0.2, repair_h=10)
    found = assess(study("xy", (8760,), ties=(link,)), place("x"), place("y"), years=50)
    own = found.by_area["x"]
    assert own["loss_of_load_hours_alone"] == pytest.approx(876, rel=0.1)
    assert own["loss_of_load_hours"] == pytest.approx(876 * (1 - 0.9 * 0.8), rel=0.1)
    assert found.loss_of_load_hours_alone == pytest.approx(8760 * (1 - 0.9**2), rel=0.1)
    assert found.loss_of_load_days is None and "have no days" in found.notes[0]


@pytest.mark.parametrize("seed", range(2))
def test_the_exchange_serves_as_much_as_one_linear_program(seed):
    draw, names = np.random.default_rng(seed), "vwxyz"
    pairs = "vw", "wx", "xy", "yz", "zv", "wy", "wy"
    ratings, loads = draw.integers(5, 40, len(pairs)), draw.uniform(50, 150, (len(names), 24))
    ties = [tie(f"t{i}", f"{a}:b", f"{b}:b", int(ratings[i])) for i, (a, b) in enumerate(pairs)]
    places = (named(name, own.tolist(), 100) for name, own in zip(names, loads, strict=True))
    found = assess(hourly(24, areas=names, ties=tuple(ties)), *places)
    leaving = [[(name == a) - (name == b) for a, b in pairs] for name in names]
    bounds = [(-mw, mw) for mw in ratings] + [(0, None)] * len(names)
    cost, rows = [0] * len(pairs) + [1] * len(names), np.hstack([leaving, -np.eye(len(names))])
    least = np.array([linprog(cost, rows, 100 - own, bounds=bounds).fun for own in loads.T])
    assert found.unserved_mwh == pytest.approx(least.sum(), abs=0.01)
    assert found.loss_of_load_hours == np.count_nonzero(least > 1e-6)
    assert all(own["unserved_mwh"] <= own["unserved_mwh_alone"] for own in found.by_area.values())


def test_lossy_ties_in_a_ring_come_to_rest_near_the_best_routes():
    draw, names, pairs = np.random.default_rng(0), "xyz", ("xy", "xy", "yz", "zx")
    loads = draw.uniform(50, 150, (3, 24))
    ties = [tie(f"t{i}", f"{a}:b", f"{b}:b", 30, loss_share=0.02) for i, (a, b) in enumerate(pairs)]
    places = (named(name, own.tolist(), 100) for name, own in zip(names, loads, strict=True))
    result = mmcop.solve(
        mmcop.Case(hourly(24, areas=names, ties=tuple(ties)), tuple(places)), method="central"
    )
    found = mmcop.evaluate(result, adequacy=1, transport="in-process")
    assert found.unserved_mwh == pytest.approx(result.unserved_mwh, rel=2e-3)
    assert not any("not agreed" in note for note in found.notes)


GROUP = GroupedTie(name="g", tie="t"), GroupedTie(name="g", tie="u", factor=-1)


@pytest.mark.parametrize(
    ("columns", "tables", "unserved"),
    [
        ({}, {}, (10, 10)),
        ({"loss_share": 0.1}, {}, (13, 13)),
        ({"reverse_rating_mw": 5}, {}, (35, 10)),
        ({}, {"tie_limits": (TieLimit(name="t", period="p0", forward_mw=12),)}, (10, 28)),
        ({}, {"tie_groups": GROUP, "tie_limits": (TieLimit(name="g", forward_mw=25),)}, (10, 25)),
    ],
)
def test_help_keeps_to_the_ties_losses_and_limits(columns, tables, unserved):
    ties = tie("t", "x:b", "y:b", 30, **columns), tie("u", "y:b", "x:b", 10)
    settings = hourly(2, areas="xy", ties=ties, **tables)
    found = assess(settings, named("x", [0, 150], 100), named("y", [150, 0], 100))
    assert [own["unserved_mwh"] for own in found.by_area.values()] == pytest.approx(unserved)


def battery(mw, mwh, **more):
    return {"storage": (Storage(name="s", bus="b", p_max_mw=mw, energy_mwh=mwh, **more),)}


def dam(**water):
    return {"hydro": (Hydro(name="h", bus="b", p_max_mw=10, **water),)}


def response(**more):
    return {"demand_response": (DemandResponse(name="r", bus="b", p_max_mw=10, payment=9, **more),)}


@pytest.mark.parametrize(
    ("tables", "unserved"),
    [
        (battery(10, 25), 15),
        (battery(4, 100), 24),
        (battery(10, 30, discharge_efficiency=0.9, min_level=0.5), 26.5),
        (battery(10, 100, charge_mw=1, charge_efficiency=0.5), 30),
        (dam(inflow_mw=1, reservoir_mwh=1000), 16),
        (dam(inflow_mw=1, reservoir_mwh=5), 31),
        (dam(inflow_mw=3), 28),
        (dam(energy_budget_mwh=17), 23),
        (response(max_hours=3), 10),
        (response(max_hours=9, shift_hours=2), 20),
    ],
)
def test_limited_energy_covers_no_more_than_it_has(tables, unserved):
    """The day begins with four hours that each lack 10 MW."""
    found = assess(hourly(24), named("a", [110] * 4 + [50] * 20, 100, **tables))
    assert found.unserved_mwh == pytest.approx(unserved)


def test_a_store_is_charged_from_abroad():
    settings = hourly(6, areas="xy", ties=(tie("t", "x:b", "y:b", 10),))
    town_without_plant = named("y", [5] * 4 + [25] * 2, 0, **battery(20, 100))
    found = assess(settings, named("x", [0] * 6, 100), town_without_plant)
    assert (found.unserved_mwh, found.unserved_mwh_alone) == pytest.approx((10, 70))


def test_neighbours_lend_what_their_stores_hold_and_no_more():
    ties = tie("t", "x:b", "y:b", 50), tie("u", "z:b", "y:b", 50)
    lenders = (named(n, [0, 0, 50, 50, 50], 50, **battery(30, e)) for n, e in (("x", 5), ("z", 40)))
    found = assess(hourly(5, areas="xzy", ties=ties), *lenders, named("y", [0, 0, 20, 20, 20], 0))
    assert [own["unserved_mwh"] for own in found.by_area.values()] == pytest.approx(
        [0, 0, 15], abs=1e-3
    )


def test_all_areas_meet_the_same_weather_year():
    """One of the two is short in each, and the other can then always help."""
    years = Scenario(name="east", probability=0.25), Scenario(name="west", probability=0.75)
    settings = study("xy", (4,), ties=(tie("t", "x:b", "y:b", 50),), scenarios=years)
    places = (
        named(name, [50], 100, scenarios=years, scenario_profiles={cold: {"demand": (120,)}})
        for name, cold in (("x", "east"), ("y", "west"))
    )
    found = assess(settings, *places, years=50)
    assert (found.loss_of_load_hours, found.loss_of_load_hours_alone) == (0, 4)
    assert found.loss_of_load_hours_interval is None and "in 0 of 50 years" in found.notes[-1]
    assert found.by_area["x"]["loss_of_load_hours_alone"] == pytest.approx(1, rel=0.5)


def test_an_hourly_case_gives_the_hours_and_a_calendar_their_order(tmp_path):
    load_mw = [50 + 70 * (hour in (10, 11, 60)) + 15 * (hour == 61) for hour in range(72)]
    write_case(mmcop.Case(hourly(72), (named("a", load_mw, 60),)), tmp_path / "year")
    mmcop.aggregate(tmp_path / "year", tmp_path / "few", states=2)
    result = mmcop.solve(tmp_path / "few", method="central")
    by_hours = mmcop.evaluate(result, adequacy=2, hourly=tmp_path / "year", transport="in-process")
    by_states = mmcop.evaluate(result, adequacy=2, transport="in-process")
    assert (by_hours.loss_of_load_days, by_hours.unserved_mwh) == (2, 185)
    assert by_states.loss_of_load_days in (1, 2) and "72 hours" in " ".join(by_hours.notes)


@pytest.mark.slow
def test_the_command_writes_and_reports_what_one_process_finds(tmp_path, cli):
    out = tmp_path / "result"
    mmcop.solve(full_case(1, periods=3), out, method="central", gap=0.05)
    status, printed = cli("evaluate", out, "--adequacy", 3, "--outage-rate", 0.2)
    assert status == 0 and "LOLE, days" in printed and "repair_h is blank" in printed
    assert "LOLE, days" in (out / "report.html").read_text(encoding="utf-8")
    on_ray = pd.read_csv(out / "evaluation-adequacy/years.csv")
    fewer = mmcop.evaluate(out, adequacy=2, outage_rate=0.2, transport="in-process").system
    assert fewer.to_numpy() == pytest.approx(on_ray[:2].to_numpy())
    assert fewer.unserved_mwh.sum() < fewer.unserved_mwh_alone.sum()
    assert cli("report", out, "--area", "a0", "--out", tmp_path / "own.html")[0] == 0
    own = (tmp_path / "own.html").read_text(encoding="utf-8")
    assert "LOLE, days" in own and "all areas</td>" not in own
    mmcop.solve(full_case(1, periods=3), out, method="central", gap=0.05)
    assert not (out / "evaluation-adequacy").exists()
