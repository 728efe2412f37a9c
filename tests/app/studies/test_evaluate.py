import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.studies.evaluation.statistics import cvar
from studies import DATA, area, full_case, hourly, load, renewable, study, thermal, tie, town


def evaluate(result, *samples, **options):
    return mmcop.evaluate(result, *samples, transport="in-process", **options)


def test_a_normal_load_gives_the_known_expected_cost_and_risk(exact):
    """The standard deviation is 10 MW, and the unit ends one of them above the mean."""
    place = area(generators=(thermal("g", 110, 1),), loads=(load(100, deviation=0.195),))
    found = evaluate(exact(study(hours=(2,)), place), 2000)
    unserved = 2 * 10 * (stats.norm.pdf(1) - stats.norm.sf(1))
    low, high = found.confidence_interval
    assert abs(200 + 999 * unserved - found.expected_cost) < high - low < 0.35 * found.expected_cost
    assert found.unserved_mwh == pytest.approx(unserved, rel=0.2)
    assert found.loss_of_load_hours == pytest.approx(2 * stats.norm.sf(1), rel=0.15)
    tail = 10 * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    assert found.cvar == pytest.approx(2 * (110 + 1000 * (tail - 10)), rel=0.15)


def test_cvar_counts_its_last_sample_in_part():
    assert cvar(np.arange(1.0, 31), 0.95) == pytest.approx((30 + 29 / 2) / 1.5)


def test_wind_can_lie_above_its_forecast_but_not_above_its_capacity(exact):
    wind = renewable("wind", 50, profile="wind", deviation=1)
    result = exact(study(), town([100], wind, thermal("g", 100, 1), profiles={"wind": (0.8,)}))
    costs = evaluate(result, 200, distribution="uniform").system.operating_cost
    assert costs.min() == pytest.approx(50) and 95 < costs.max() <= 100


def test_outages_and_scenarios_come_as_often_as_they_should(exact):
    scenarios = Scenario(name="low", probability=0.7), Scenario(name="high", probability=0.3)
    units = thermal("g", 100, 1, outage_rate=0.2), thermal("spare", 100, 10)
    result = exact(
        study(),
        town([10], *units, scenarios=scenarios, scenario_profiles={"high": {"demand": (20,)}}),
    )
    shares = evaluate(result, 600, outages=True).system.operating_cost.value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({10: 0.56, 20: 0.24, 100: 0.14, 200: 0.06}, abs=0.05)


def test_without_deviations_every_future_costs_what_the_plan_does():
    case = full_case(1, periods=3, time="states")
    calm = tuple(
        replace(
            a,
            loads=tuple(replace(d, deviation=0) for d in a.loads),
            generators=tuple(replace(g, deviation=0) for g in a.generators),
        )
        for a in case.areas
    )
    result = mmcop.solve(
        replace(case, areas=calm),
        method="central",
        gap=1e-6,
        overrides={"demand_response_scale": 2},
    )
    assert not result.investments.empty
    assert evaluate(result, 2, gap=0).expected_cost == pytest.approx(result.objective, rel=1e-5)


def test_a_seed_gives_the_same_futures_on_ray_as_in_one_process(tmp_path, cli):
    mmcop.solve("tiny", tmp_path / "result", method="central")
    status, printed = cli("evaluate", tmp_path / "result", "--samples", 60, "--seed", 3)
    on_ray = pd.read_csv(tmp_path / "result/evaluation/samples.csv")
    assert status == 0 and "CVaR" in printed
    fewer = evaluate(tmp_path / "result", 30, seed=3).system
    assert fewer.operating_cost.tolist() == pytest.approx(on_ray.operating_cost[:60].tolist())
    assert not evaluate(tmp_path / "result", 30, seed=4).system.equals(fewer)
    assert cli("verify", tmp_path / "result")[0] == 0
    mmcop.solve("tiny", tmp_path / "result", method="central")
    assert not (tmp_path / "result/evaluation").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--samples", 0], "1 to 1,000,000 samples"),
        (["--samples", 2, "--outages"], "No asset has an outage_rate"),
        (["--samples", 2, "--year", 2030], "A year is for an hourly case"),
        ([], "either a number of samples or an hourly case"),
        (["--adequacy", 0], "1 to 1,000,000 years"),
        (["--adequacy", 2, "--samples", 2], "Leave out --samples"),
        (["--adequacy", 2, "--year", 1999], "none of the model years"),
        (["--hourly", "result/case", "--trade"], "--trade is for --samples"),
        (["--samples", 2, "--trade", "--outages"], "No asset has an outage_rate"),
        (["--samples", 2, "--seed", -1], "0 or more"),
        (["--samples", 2, "--out", "result"], "would be lost"),
        (["--hourly", "result/case"], "not a series of hours"),
        (["--hourly", "result/case", "--year", 1999], "none of the model years"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(
    exact, tmp_path, monkeypatch, cli, arguments, words
):
    monkeypatch.chdir(tmp_path)
    mmcop.solve(mmcop.Case(study(), (town([1], thermal("g", 2, 1)),)), "result", method="central")
    before = sorted(tmp_path.rglob("*"))
    status, printed = cli("evaluate", "result", "--transport", "in-process", *arguments)
    assert (status, words in printed, sorted(tmp_path.rglob("*"))) == (2, True, before)


def test_hours_carry_commitment_and_yearly_limits_from_day_to_day(tmp_path):
    """The peaker starts for the last hour of a day, and must then run for two more."""
    peaker = thermal("peaker", 50, 20, p_min_mw=10, min_up_h=3)
    response = DemandResponse(name="r", bus="b", p_max_mw=5, payment=1, max_hours=30)
    load_mw = [50] * 47 + [90] + [50] * 24
    place = town(load_mw, thermal("base", 60, 10), peaker, demand_response=(response,))
    write_case(mmcop.Case(hourly(72), (place,)), tmp_path / "year")
    mmcop.aggregate(tmp_path / "year", tmp_path / "few", states=2)
    found = evaluate(
        mmcop.solve(tmp_path / "few", method="central"), hourly=tmp_path / "year", gap=0
    )
    # The programme's 30 hours go to the peak first, and then to any hour but the peaker's two.
    peak = 600 + 5 + 25 * 20
    assert found.operating_cost == pytest.approx(71 * 500 - 29 * 45 + peak + 2 * 100)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("reservoir-drawn", 0), ("reservoir-filled", 0), ("outage-at-midnight", 147_600)],
)
def test_a_day_looks_ahead_and_values_what_it_leaves_in_store(name, cost):
    found = evaluate(mmcop.solve(DATA / name, method="central"), hourly=DATA / name)
    assert (found.operating_cost, found.unserved_mwh) == (pytest.approx(cost, abs=1e-3), 0)


def test_water_is_kept_for_a_need_beyond_the_look_ahead(tmp_path):
    """It replaces the peaker on the fourth day, as planned, and not the base unit on the first."""
    dam = Hydro(name="dam", bus="b", p_max_mw=10, inflow_mw=0, reservoir_mwh=240)
    full = InitialState(name="dam", kind="hydro", energy_mwh=240, final_energy_mwh=0)
    units = thermal("base", 10, 1), thermal("peaker", 10, 100)
    place = town([10] * 72 + [20] * 24, *units, hydro=(dam,), initial_state=(full,))
    write_case(mmcop.Case(hourly(96), (place,)), tmp_path / "year")
    found = evaluate(mmcop.solve(tmp_path / "year", method="central"), hourly=tmp_path / "year")
    assert found.system.operating_cost.tolist() == pytest.approx([240] * 4)


def test_a_day_that_cannot_be_run_names_its_unit_and_date(tmp_path):
    """The unit needs 60 hours to come down, and sees its outage too late."""
    slow = thermal("slow", 100, 1, p_min_mw=40, ramp_down_mw=1, profile="there")
    profiles, state = (
        {"there": (1,) * 72 + (0,) * 24},
        InitialState(name="slow", on=True, output_mw=100),
    )
    place = town(
        [100] * 96, slow, thermal("gas", 100, 50), profiles=profiles, initial_state=(state,)
    )
    write_case(mmcop.Case(hourly(96), (place,)), tmp_path / "year")
    result = mmcop.solve(tmp_path / "year", method="central")
    with pytest.raises(mmcop.SolveError, match=r"begins with p48 cannot be run.*ramps of slow"):
        evaluate(result, hourly=tmp_path / "year")


def test_each_hour_follows_the_schedule_of_its_period(tmp_path):
    load_mw = [40 + 30 * (hour % 24 > 11) + (hour == 20) for hour in range(48)]
    battery = Storage(name="battery", bus="b", p_max_mw=0.5, energy_mwh=4)
    buyer = replace(town(load_mw, storage=(battery,)), name="y")
    seller = area("x", generators=(thermal("g", 100, 10, co2_t_per_mwh=2),))
    write_case(
        mmcop.Case(hourly(48, areas="xy", ties=(tie("t", "x:b", "y:b", 70),)), (seller, buyer)),
        tmp_path / "year",
    )
    mmcop.aggregate(tmp_path / "year", tmp_path / "few", states=3)
    result = mmcop.solve(tmp_path / "few", method="central")
    found = evaluate(result, hourly=tmp_path / "year")
    flows = result.tie_flows.flow_mw @ [
        p.hours for p in mmcop.read_case(tmp_path / "few").study.periods
    ]
    assert (found.hours, found.co2_t) == (48, pytest.approx(2 * flows))
    assert found.unserved_mwh >= 0.5 and found.loss_of_load_hours >= 1
    (tmp_path / "few/calendar.csv").unlink()
    with pytest.raises(mmcop.InputError, match="mmcop aggregate"):
        evaluate(result, hourly=tmp_path / "year")


def test_every_kind_of_resource_runs_through_the_hours(tmp_path):
    case = full_case(3, areas=1, periods=54, years=(2032,))
    periods = tuple(replace(period, hours=1) for period in case.study.periods)
    write_case(replace(case, study=replace(case.study, periods=periods)), tmp_path / "year")
    result = mmcop.solve(tmp_path / "year", method="central", gap=0.05)
    found = evaluate(result, hourly=tmp_path / "year", gap=0.03)
    planned = result.costs.query("term not in ('investment', 'fixed')").cost.sum()
    assert found.operating_cost == pytest.approx(planned, rel=0.1)


def test_a_sweep_compares_plans_and_keeps_each(tmp_path, cli):
    arguments = "--method", "central", "--transport", "in-process", "--out", tmp_path / "sweep"
    status, printed = cli(
        "sweep", "tiny", "--vary", "uncertainty_level=0,1", "--samples", 25, *arguments
    )
    runs = pd.read_csv(tmp_path / "sweep/sweep.csv")
    assert status == 0 and "new_gas (2030)" in printed
    assert runs.increase.tolist() == pytest.approx([0, runs.objective[1] / runs.objective[0] - 1])
    assert runs.investment_cost[1] > runs.investment_cost[0]
    assert runs.expected_unserved_mwh[1] < runs.expected_unserved_mwh[0]
    assert [mmcop.verify(tmp_path / "sweep" / run) for run in runs.run] == [[], []]
    status, printed = cli("sweep", "tiny", "--vary", "outages=0,1", *arguments)
    assert status == 2 and "Write security.outages" in printed
    assert (
        json.loads((tmp_path / "sweep/summary.json").read_text())["setting"] == "uncertainty_level"
    )


def test_a_run_that_fails_costs_none_of_the_others(tmp_path):
    response = DemandResponse(
        name="r", bus="b", p_max_mw=5, payment=1, max_hours=1, candidate=True, annual_cost=10
    )
    case = mmcop.Case(study(), (town([20], thermal("g", 50, 10), demand_response=(response,)),))
    sizes = mmcop.sweep(case, "demand_response_scale", [0, 1, 2], tmp_path / "a", method="central")
    assert sizes.objective.tolist() == pytest.approx([200, 200 - 35, 200 - 70])
    mixed = mmcop.sweep(
        case, "security.sequential", [False, True], tmp_path / "b", method="central"
    )
    assert mixed.status.tolist() == ["optimal", "no_plan"] and math.isnan(mixed.objective[1])
    assert "the same as N-2" in mixed.stop_reason[1]
