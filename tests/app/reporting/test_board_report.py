"""What the report tells those who must decide."""

import html
import re
import shutil
from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.examples.catalogue import build_example
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.security import Security
from mmcop.reporting.data import steps
from studies import area, hourly, load, renewable, study, thermal, town


def sections(path):
    """The words of each, in their order."""
    page = path.read_text(encoding="utf-8").partition("<script")[0]
    found = re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL)
    return {k: html.unescape(" ".join(re.sub("<.*?>", " ", words).split())) for k, words in found}


@pytest.fixture(scope="module")
def solved():
    return mmcop.solve("tiny", method="central", overrides={"currency": "EUR"})


@pytest.fixture
def tiny(solved, tmp_path):
    return mmcop.read_result(shutil.copytree(solved.folder, tmp_path / "tiny"))


def test_it_opens_with_the_decision_and_ends_with_the_solvers_figures(solved):
    found = sections(solved.folder / "report.html")
    (first, second, *_, last), opening = found, found["decision"]
    assert (first, second, last) == ("decision", "assumptions", "solve")
    order = "Build 60 MW", "million EUR", "Peak load grows by 16%", "Caveats", "What to build"
    assert sorted(order, key=opening.index) == list(order)
    assert [key for key, words in found.items() if "Lower bound" in words] == ["solve"]
    for words in ("5% a year", "In city: 4% a year", "3,000 EUR per MWh", "its forecast by 10%"):
        assert words in found["assumptions"]


def test_it_speaks_only_of_what_was_modelled():
    place = area(generators=(thermal("g", 20, 5), thermal("h", 20, 6)), loads=(load(10),))
    plain, secure = (
        mmcop.solve(mmcop.Case(study(), (own,)), method="central")
        for own in (place, replace(place, security=Security(outages=1, criterion="survive")))
    )
    words = " ".join(sections(plain.folder / "report.html").values()).lower()
    unmodelled = (
        "co2",
        "emission",
        "renewable",
        "curtail",
        "worst case",
        "n-1",
        "scenario",
        "caveat",
    )
    assert [word for word in unmodelled if word in words] == []
    assert (
        "N-1, with up to 1 generator or 1 line out"
        in sections(secure.folder / "report.html")["assumptions"]
    )


def test_a_gap_above_the_investment_is_a_caveat(tiny):
    summary = tiny.folder / "summary.json"
    assert "whole investment" not in sections(tiny.folder / "report.html")["decision"]
    summary.write_text(summary.read_text().replace(repr(tiny.lower_bound), "3e8"))
    assert "more than the whole investment" in sections(mmcop.report(tiny.folder))["decision"]


def test_the_maps_buses_have_their_prices_and_its_arrows_point_to_the_city(solved):
    traces = solved.plot("map", year=2035).data
    (buses,) = (trace for trace in traces if trace.marker.colorbar.title.text)
    prices = solved.prices.query("realisation == 'forecast' and year == 2035 and bus == 'centre'")
    at = {words.split()[1]: i for i, words in enumerate(buses.hovertext)}
    assert buses.marker.color[at["centre"]] == pytest.approx(
        prices.price @ [760, 8000] / 8760, abs=0.01
    )
    (arrows,) = (trace for trace in traces if trace.marker.symbol == "arrow")
    assert set(arrows.marker.angle) == {90 if buses.x[at["centre"]] > buses.x[at["port"]] else -90}


def test_later_findings_are_attributes_and_enter_the_report(tiny):
    assert (tiny.evaluation, tiny.adequacy, tiny.ac_check, len(tiny.cooperation)) == (
        None,
        None,
        None,
        0,
    )
    sampled, check = mmcop.evaluate(tiny, 2, transport="in-process"), mmcop.check_ac(tiny)
    found = sections(tiny.folder / "report.html")
    assert "In a full AC power flow of coast and city" in found["reliability"]
    assert "no resistance, charging or reactive load" in found["reliability"]
    assert "mean of the sampled futures" in found["reliability"]
    own = mmcop.report(tiny, out=tiny.folder.parent / "own.html", area="city")
    assert "AC power flow" not in sections(own)["reliability"]
    assert tiny.evaluation.expected_cost == sampled.expected_cost
    assert tiny.evaluation.areas["city"].to_numpy() == pytest.approx(
        sampled.areas["city"].to_numpy()
    )
    assert (tiny.ac_check.passed, len(tiny.ac_check.slots)) == (check.passed, len(check.slots))
    gains = mmcop.value_cooperation(tiny)
    assert tiny.cooperation.gain.tolist() == pytest.approx(gains.gain.tolist())


def test_a_comparison_lists_what_differs_and_labels_each_kind_of_cost(solved, tmp_path):
    case = build_example("tiny").with_settings(currency="EUR", uncertainty_level=0)
    coast, city = case.areas
    city = replace(city, loads=tuple(replace(each, growth=0.02) for each in city.loads))
    calm = mmcop.solve(mmcop.Case(case.study, (coast, city)), method="central")
    found = sections(mmcop.report(solved, calm, out=tmp_path / "both.html"))
    assert found["settings"].endswith(
        "result 2 uncertainty_level blank 0 city: loads, homes, growth 0.04 0.02"
    )
    assert "(result 2; forecast) to 403.5 million EUR (result 1; worst case)" in found["decision"]
    assert re.search(r"result 2 forecast [\d,]+ \N{EN DASH} ", found["decision"])
    public = sections(mmcop.report(solved, calm, out=tmp_path / "public.html", public=True))
    assert "loads.csv" not in public["settings"]
    assert "not of one kind" in public["decision"]


def test_weeks_of_hours_show_days_the_hardest_week_durations_and_levels(monkeypatch):
    monkeypatch.setattr(steps, "MOST_PERIODS", 100)
    demand = [10] * 15 * 24
    demand[200], demand[359] = 25, 40
    units = thermal("g", 20, 5), renewable("sun", 30, profile="sun")
    sun = {"sun": tuple(float(hour % 24 == 12) for hour in range(360))}
    store = Storage(name="s", bus="b", p_max_mw=5, energy_mwh=5, variable_cost=1)
    place = town(demand, *units, profiles=sun, storage=(store,))
    result = mmcop.solve(mmcop.Case(hourly(360, commitment="relaxed"), (place,)), method="central")
    drawn = {
        name: {t.name: t for t in result.plot(name).data}
        for name in ("dispatch", "week", "load_duration", "levels")
    }
    assert drawn["dispatch"]["load"].y[-2:] == (10, 10 + 30 / 24)
    week = drawn["week"]["unserved load"]
    assert (len(week.x), week.x[-1], week.y[-1]) == (168, "p359", 15)
    assert drawn["load_duration"]["load"].y[:3] == (40, 25, 10)
    assert max(drawn["levels"]["storage"].y) == 5
    found = sections(result.folder / "report.html")
    assert "forecast a 15.0 1.0" in found["reliability"]
    assert "renewable 0.2 50.0%" in found["dispatch"]
