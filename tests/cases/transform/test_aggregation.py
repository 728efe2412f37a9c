import shutil
from dataclasses import replace

import numpy as np
import pytest

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.area import Uncertainty
from studies import hourly, renewable, thermal, tie, town

HOURS = 24 * 72  # Ten weeks and two days.
PEAK_HOUR = {"x": 24 * 30 + 18, "y": 24 * 50 + 9}


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    random, hour, areas = np.random.default_rng(0), np.arange(HOURS), []
    for name, peak in PEAK_HOUR.items():
        load_mw = 60 + 15 * np.sin(hour * np.pi / 12) + random.uniform(0, 20, 72).repeat(24)
        load_mw[peak] = 170 if name == "x" else 130
        wind = random.uniform(0, 1, HOURS // 12).repeat(12)
        units = thermal("gas", 200, 30), renewable("wind", 40, profile="wind")
        place = town(load_mw.tolist(), *units, profiles={"wind": tuple(wind.tolist())})
        areas.append(replace(place, name=name))
    folder = tmp_path_factory.mktemp("hourly") / "year"
    write_case(
        mmcop.Case(hourly(HOURS, areas="xy", ties=(tie("t", "x:b", "y:b", 50),)), tuple(areas)),
        folder,
    )
    return folder


@pytest.mark.parametrize(
    ("choice", "periods"), [({"days": 6}, 144), ({"weeks": 6}, 1008), ({"states": 5}, 5)]
)
def test_hours_energy_and_the_peak_are_kept_and_the_plan_costs_the_same(
    year, tmp_path, choice, periods
):
    errors = mmcop.aggregate(year, tmp_path / "few", **choice).set_index(["area", "series"])
    case, whole = mmcop.read_case(tmp_path / "few"), mmcop.read_case(year)
    hours = np.array([period.hours for period in case.study.periods])
    assert (len(hours), hours.sum()) == (periods, pytest.approx(HOURS))
    cost = 0
    for area, original in zip(case.areas, whole.areas, strict=True):
        for name, values in original.profiles.items():
            assert hours @ area.profiles[name] == pytest.approx(sum(values), rel=1e-4)
        lost = max(area.profiles["demand"]) / max(original.profiles["demand"]) - 1
        assert errors.peak_error[area.name, "load"] == pytest.approx(lost, abs=1e-5)
        assert lost == 0 or (area.name == "y" and "states" in choice)
        cost += 30 * (sum(original.profiles["demand"]) - 40 * sum(original.profiles["wind"]))
    assert mmcop.solve(case, method="central").objective == pytest.approx(cost, rel=1e-3)


def test_the_error_falls_with_more_days_and_is_nil_with_all(year, tmp_path):
    error = [
        mmcop.aggregate(year, tmp_path / str(n), days=n).hourly_rms_error.mean()
        for n in (2, 20, 72)
    ]
    assert error[0] > error[1] > error[2] == 0


@pytest.mark.parametrize("choice", ["--days", "--states"])
def test_another_party_gets_the_same_periods_from_the_public_files(year, tmp_path, cli, choice):
    assert cli("aggregate", year, choice, 4, "--out", tmp_path / "all")[0] == 0
    public = shutil.copytree(
        tmp_path / "all", tmp_path / "public", ignore=shutil.ignore_patterns("areas")
    )
    own = shutil.copytree(year, tmp_path / "own", ignore=shutil.ignore_patterns("x"))
    status, printed = cli(
        "aggregate", own, "--like", public, "--area", "y", "--out", tmp_path / "mine"
    )
    assert (status, "hourly RMS" in printed) == (0, True)
    for file in (
        "periods.csv",
        "study.toml",
        "areas/y/profiles.csv",
        "areas/y/aggregation_error.csv",
    ):
        assert (tmp_path / "mine" / file).read_text() == (tmp_path / "all" / file).read_text()


def test_a_budget_of_slots_keeps_its_share(year, tmp_path):
    case = mmcop.read_case(year)
    areas = tuple(replace(a, uncertainty=Uncertainty(load_budget=HOURS // 4)) for a in case.areas)
    write_case(replace(case, areas=areas), tmp_path / "year")
    mmcop.aggregate(tmp_path / "year", tmp_path / "few", days=2)
    assert mmcop.read_case(tmp_path / "few").areas[0].uncertainty.load_budget == 12


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--days", 0), "at least 1 days"),
        (("--weeks", 11), "only 10 distinct weeks"),
        (("--states", 1), "at least 2 states"),
        (("--days", 2, "--area", "z"), "no area 'z'"),
    ],
)
def test_an_impossible_request_is_refused(year, tmp_path, cli, arguments, words):
    status, printed = cli("aggregate", year, "--out", tmp_path / "few", *arguments)
    assert (status, words in printed, list(tmp_path.iterdir())) == (2, True, []), printed


def test_a_case_too_long_to_solve_is_refused_with_the_remedy(year, monkeypatch):
    monkeypatch.setattr("mmcop.models.formulation.MOST_VARIABLES", 10_000)
    with pytest.raises(mmcop.InputError, match="mmcop aggregate"):
        mmcop.solve(year, method="central", overrides={"network": "soc"})


@pytest.mark.parametrize("choice", [{"days": 4}, {"states": 3}], ids=str)
def test_drawn_scenarios_keep_the_energy_and_restore_the_spread(year, tmp_path, choice):
    def spread(folder):
        case = mmcop.read_case(folder)
        hours, scenarios = [p.hours for p in case.study.periods], case.areas[0].by_scenario()
        wind = np.array([own.profiles["wind"] for _, own in scenarios])
        return np.cov(
            wind.ravel(),
            aweights=np.outer([s.probability for s, _ in scenarios], hours).ravel(),
            ddof=0,
        )

    mmcop.aggregate(year, tmp_path / "one", **choice)
    errors = mmcop.aggregate(year, tmp_path / "many", scenarios=6, **choice)
    assert errors.energy_error.abs().max() < 0.005
    assert abs(spread(tmp_path / "many") - spread(year)) < abs(
        spread(tmp_path / "one") - spread(year)
    )
    mmcop.aggregate(year, tmp_path / "own", like=tmp_path / "one", areas=["x"], scenarios=6)
    profiles = (tmp_path / name / "areas/x/profiles.csv" for name in ("own", "many"))
    assert len({path.read_text() for path in profiles}) == 1
