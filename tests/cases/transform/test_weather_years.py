"""Several years of invented hours become typical periods, with a shared scenario for each."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import mmcop
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.ties import GroupedTie, TieLimit
from mmcop.cases.transform.lengthening import with_days
from mmcop.cases.transform.tiling import tiled
from studies import hourly, renewable, thermal, tie, town

DAYS = 30
WINDS = {"calm": 0.5, "usual": 0.8, "windy": 1.0}
LEAP_DAY_NOON = 8760 + 59 * 24 + 12


def place(name, hours, peaks, wind=1.0, seed=0):
    random, hour = np.random.default_rng([seed, ord(name)]), np.arange(hours)
    load_mw = 60 + 15 * np.sin(hour * np.pi / 12) + random.uniform(0, 20, hours // 24).repeat(24)
    load_mw[list(peaks)] = list(peaks.values())
    shares = wind * random.uniform(0, 1, hours // 12).repeat(12)
    units = thermal("gas", 200, 30), renewable("wind", 40, profile="wind")
    area = town([1.0], *units)
    profiles = {"demand": tuple(load_mw.round(3).tolist()), "wind": tuple(shares.round(3).tolist())}
    return replace(area, name=name, profiles=profiles)


def system(hours, areas, **settings):
    study = hourly(hours, areas="xy", ties=(tie("t", "x:b", "y:b", 50),))
    return mmcop.Case(replace(study, **settings), tuple(areas))


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory):
    shared = tuple(map(lambda n, p: Scenario(name=n, probability=p), WINDS, (0.2, 0.5, 0.3)))
    areas = []
    for number, name in enumerate("xy"):
        years = {
            year: place(name, 24 * DAYS, {100 * k + 300 * number + 7: 160 + k - 30 * number}, w, k)
            for k, (year, w) in enumerate(WINDS.items())
        }
        others = {year: area.profiles for year, area in years.items()}
        areas.append(replace(years["calm"], scenarios=shared, scenario_profiles=others))
    folder = tmp_path_factory.mktemp("hourly") / "scenarios"
    write_case(system(24 * DAYS, areas, scenarios=shared), folder)
    return folder


@pytest.mark.parametrize("choice", [{"days": 6}, {"weeks": 4}, {"states": 5}], ids=str)
def test_each_scenario_keeps_its_own_energy_and_peak(scenarios, tmp_path, choice):
    errors = mmcop.aggregate(scenarios, tmp_path / "few", **choice)
    few, whole = mmcop.read_case(tmp_path / "few"), mmcop.read_case(scenarios)
    hours = np.array([period.hours for period in few.study.periods])
    assert (few.study.scenarios, hours.sum()) == (whole.study.scenarios, pytest.approx(24 * DAYS))
    assert set(errors.scenario) == set(WINDS)
    for area, original in zip(few.areas, whole.areas, strict=True):
        for (_, own), (_, true) in zip(area.by_scenario(), original.by_scenario(), strict=True):
            for name, values in true.profiles.items():
                assert hours @ own.profiles[name] == pytest.approx(sum(values), rel=1e-4)
            if area.name == "x" or "days" in choice:
                assert max(own.profiles["demand"]) == max(true.profiles["demand"])


def test_the_plan_costs_the_expectation_over_the_hours(scenarios, tmp_path):
    mmcop.aggregate(scenarios, tmp_path / "few", days=2)
    cost = sum(
        30 * s.probability * (sum(own.profiles["demand"]) - 40 * sum(own.profiles["wind"]))
        for area in mmcop.read_case(scenarios).areas
        for s, own in area.by_scenario()
    )
    assert mmcop.solve(tmp_path / "few", method="central").objective == pytest.approx(cost, 1e-4)


def test_with_all_days_no_scenario_has_an_error(scenarios, tmp_path):
    assert mmcop.aggregate(scenarios, tmp_path / "all", days=DAYS).hourly_rms_error.max() == 0


def same_for_another_party(cli, hourly_case, first, tmp_path):
    public = shutil.copytree(first, tmp_path / "public", ignore=shutil.ignore_patterns("areas"))
    own = shutil.copytree(hourly_case, tmp_path / "own", ignore=shutil.ignore_patterns("x"))
    status, printed = cli(
        "aggregate", own, "--like", public, "--area", "y", "--out", tmp_path / "y"
    )
    assert status == 0, printed
    files = [path.name for path in public.iterdir()] + ["areas/y/profiles.csv"]
    return all((tmp_path / "y" / f).read_text() == (first / f).read_text() for f in files)


def test_another_party_gets_the_same_states_in_each_scenario(scenarios, tmp_path, cli):
    assert cli("aggregate", scenarios, "--states", 4, "--out", tmp_path / "all")[0] == 0
    assert same_for_another_party(cli, scenarios, tmp_path / "all", tmp_path)


def test_a_run_of_years_is_cut_by_the_calendar_and_keeps_a_peak_on_a_leap_day(tmp_path, cli):
    hours, peaks = 8760 + 8784, {500: 150, LEAP_DAY_NOON: 190}
    case = system(hours, [place("x", hours, peaks), place("y", hours, {})])
    write_case(case, tmp_path / "run")
    arguments = "--days", 4, "--weather-years", 2011, "--out", tmp_path / "few"
    status, printed = cli("aggregate", tmp_path / "run", *arguments)
    assert (status, "29 February counts in 2012" in printed) == (0, True), printed
    few = mmcop.read_case(tmp_path / "few")
    years = {scenario.name: own.profiles for scenario, own in few.areas[0].by_scenario()}
    assert {name: max(own["demand"]) for name, own in years.items()} == {"2011": 150, "2012": 190}
    weights = np.array([period.hours for period in few.study.periods])
    mean = np.mean(case.areas[0].profiles["wind"][8760:])
    assert (weights.sum(), weights @ years["2012"]["wind"]) == pytest.approx((8760, 8760 * mean))
    assert len(read_study(tmp_path / "few", {"seasonal_storage": True}).calendar) == 8760
    assert same_for_another_party(cli, tmp_path / "run", tmp_path / "few", tmp_path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"days": 2, "scenarios": 3}, "Leave out --scenarios"),
        ({"days": 2, "weather_years": 2010}, "has scenarios already"),
        ({"days": DAYS + 1}, "has only 30 days"),
        ({"states": 1}, "at least 2 states"),
    ],
)
def test_an_impossible_request_is_refused(scenarios, tmp_path, options, words):
    with pytest.raises(mmcop.InputError, match=words):
        mmcop.aggregate(scenarios, tmp_path / "few", **options)
    assert not list(tmp_path.iterdir())


def test_hours_that_are_no_whole_years_are_refused(tmp_path):
    write_case(system(48, [place(name, 48, {}) for name in "xy"]), tmp_path / "short")
    with pytest.raises(mmcop.InputError, match=r"48 hours, but .* have 8,784, or 8,760 without"):
        mmcop.aggregate(tmp_path / "short", tmp_path / "few", days=1, weather_years=2020)


def test_limits_of_ties_follow_their_hours_into_typical_days_copies_and_tiles(scenarios, tmp_path):
    case = mmcop.read_case(scenarios)
    nights = (
        TieLimit(name="g", period=period.period, forward_mw=20)
        for period in case.study.periods[::24]
    )
    study = replace(case.study, tie_groups=(GroupedTie(name="g", tie="t"),), tie_limits=(*nights,))
    write_case(replace(case, study=study), tmp_path / "limited")
    mmcop.aggregate(tmp_path / "limited", tmp_path / "few", days=2)
    write_case(tiled(with_days(mmcop.read_case(tmp_path / "few"), 3), 4), tmp_path / "large")
    large = mmcop.read_case(tmp_path / "large")
    assert [mw for mw, _ in large.study.limits_of("g-copy1")] == [20, *[np.inf] * 23] * 3
    winds = {own.profiles["wind"] for _, own in large.areas[-1].by_scenario()}
    assert len(winds) == len(WINDS)
