import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import mmcop
from mmcop.cases.examples.catalogue import build_example
from mmcop.cases.schema.assets.network import Bus
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.reporting import workbook
from mmcop.reporting.data.placement import place
from mmcop.reporting.html import page
from studies import area, full_case, hourly, line, load, study, thermal, tie

STORED = Path(__file__).parents[2] / "stored"
PRIVATE = {"coast": ("cape_line", "steam"), "city": ("new_gas", "feeder", "homes", "cooling")}
COOPERATION = "cost_alone,cost_alone_lower_bound,cost_together,trade_paid,gain,gain_proven\n"


@pytest.fixture(scope="module")
def solved():
    return mmcop.solve("tiny", transport="in-process")


@pytest.fixture
def tiny(solved, tmp_path):
    return shutil.copytree(solved.folder, tmp_path / "tiny")


@pytest.fixture(scope="module")
def full():
    return mmcop.solve(full_case(1), method="central", gap=0.02)


def content(path):
    """Without plotly.js."""
    return path.read_text(encoding="utf-8").partition("<script>")[0]


def figures(path):
    data = json.loads(re.search(r'id="figures">(.*?)</script>', content(path))[1])
    return {key: {tuple(view): f for view, f in views} for key, views in data.items()}


def values(figure):
    return {trace.name: list(trace.y) for trace in figure.data}


def held(text):
    return [name for name, words in PRIVATE.items() if any(word in text for word in words)]


def test_a_solve_writes_the_report_and_the_command_writes_the_same_again(tiny, cli):
    first = (tiny / "report.html").read_bytes()
    assert "Build 60 MW of generation, 25 MW of demand-side programmes and 1 tie" in str(first)
    (tiny / "report.html").unlink()
    assert cli("report", tiny) == (0, f"Wrote {tiny / 'report.html'}.\n")
    assert (tiny / "report.html").read_bytes() == first


def test_capacity_and_energy_are_those_of_the_plan(solved):
    assert values(solved.plot("capacity", area="city")) == {
        "gas turbine": [60, 60],
        "thermal": [160, 160],
        "demand response": [0, 25],
    }
    assert values(solved.plot("changes"))["lines and ties"] == [60, 0]
    energy = values(solved.plot("energy", area="city"))
    assert energy.pop("load")[0] == pytest.approx(260 * (760 + 0.65 * 8000) / 1000)
    assert sum(each[0] for each in energy.values()) == pytest.approx(1549.6, abs=0.2)
    flows = solved.tie_flows.query("year == 2030").flow_mw
    assert np.ravel(solved.plot("tie_flows", year=2030).data[0].z) == pytest.approx(flows, abs=0.01)


def test_emissions_and_the_renewable_share_are_those_that_the_limits_hold(full):
    rules = full.policies.query("area == 'a0' and year == 2032").set_index("rule")
    emissions = values(full.plot("emissions", area="a0"))
    assert emissions["emitted"][1] == pytest.approx(rules.value.co2_t, abs=1e-3)
    assert emissions["cap"] == [None, rules.limit.co2_t]
    share = values(full.plot("renewables", area="a0"))
    assert share["standard"] == [None, pytest.approx(20)]
    reached = 20 * rules.value.renewable_mwh / rules.limit.renewable_mwh
    assert share["renewable energy"][1] == pytest.approx(reached, abs=1e-3)


def test_many_ties_are_netted_by_pair_of_areas_until_an_area_is_chosen():
    ends = [("a:b", "c:b"), ("c:b", "a:b")] * 11
    ties = tuple(tie(f"t{i}", *pair, 1) for i, pair in enumerate(ends))
    areas = area("a", generators=(thermal("g", 50, 1),)), area("c", loads=(load(22),))
    result = mmcop.solve(mmcop.Case(study("ac", ties=ties), areas), method="central")
    (together,), (each,) = (result.plot("tie_flows", area=name).data for name in (None, "c"))
    assert (together.y, together.z) == (("a → c",), ([22],))
    assert (each.y[:2], each.z[:2]) == (("t0: a → c", "t1: c → a"), ([1], [-1]))


def test_hours_are_stacked_and_a_run_through_them_marks_the_days_that_lose_load(tmp_path):
    demand = (1.0,) * 47 + (3.0,)
    town = area(
        generators=(thermal("g", 20, 5),),
        loads=(load(10, profile="demand"),),
        profiles={"demand": demand},
    )
    result = mmcop.solve(mmcop.Case(hourly(48), (town,)), tmp_path / "r", method="central")
    assert values(result.plot("dispatch"))["unserved load"] == [0] * 47 + [10]
    mmcop.evaluate(result, hourly=tmp_path / "r/case", transport="in-process")
    assert values(result.plot("days")) == {
        "all load served": [1200, None],
        "load is lost": [None, 11250],
    }


def test_every_chart_is_a_valid_plotly_figure(solved):
    charts = figures(solved.folder / "report.html")
    assert len(charts) >= 13
    assert all(solved.plot(name).data for name in charts)
    with pytest.raises(mmcop.InputError, match="no chart 'pie'; it has map"):
        solved.plot("pie")
    with pytest.raises(mmcop.InputError, match="no year 1999"):
        solved.plot("map", year=1999)


def test_a_notebook_shows_the_figures_and_what_to_build_without_the_case(tiny):
    shutil.rmtree(tiny / "case")
    shown = (result := mmcop.read_result(tiny))._repr_html_()
    assert f'value="{result.objective}"' in shown
    assert "<td>second_link</td>" in shown


@pytest.mark.parametrize("kept", [["coast"], ["city"], []])
def test_a_partys_report_and_workbook_hold_only_its_own_data(tiny, tmp_path, kept):
    mmcop.evaluate(tiny, 2, transport="in-process")
    assert held(content(tiny / "report.html")) == ["coast", "city"]
    whose = {"area": kept[0]} if kept else {"public": True}
    with_all = content(mmcop.report(tiny, out=tmp_path / "part.html", **whose))
    assert held(with_all) == kept
    assert "expected_cost" not in with_all
    book = openpyxl.load_workbook(mmcop.report(tiny, out=tmp_path / "part.xlsx", **whose))
    assert held(str([list(sheet.values) for sheet in book])) == kept
    for other in PRIVATE.keys() - kept:
        for home in (tiny, tiny / "case", tiny / "evaluation"):
            shutil.rmtree(home / "areas" / other)
    assert content(mmcop.report(tiny, out=tmp_path / "part.html", **whose)) == with_all


def test_a_result_that_lies_apart_reads_no_area_whose_tables_it_lacks(tiny):
    summary = json.loads((tiny / "summary.json").read_text())
    (tiny / "summary.json").write_text(json.dumps(summary | {"apart": True}))
    shutil.rmtree(tiny / "areas/city")
    assert held(content(mmcop.report(tiny))) == ["coast"]
    shutil.rmtree(tiny / "areas")
    assert held(public := content(mmcop.report(tiny))) == []
    assert "Build 1 tie in 2030" in public
    with pytest.raises(mmcop.InputError, match="Its owner has them"):
        mmcop.report(tiny, area="city")


def test_an_evaluation_and_the_worth_of_cooperation_appear(tiny):
    (tiny / "areas/coast/cooperation.csv").write_text(COOPERATION + "900,890,1000,-777,677,667\n")
    (tiny / "areas/city/cooperation.csv").write_text(COOPERATION + ",,1000,777,,\n")
    risk = mmcop.evaluate(tiny, 5, transport="in-process")
    text = content(tiny / "report.html")
    assert ">-777<" in text
    assert "has no plan on its own" in text
    histogram, mean, *_ = figures(tiny / "report.html")["samples"][()]["data"]
    assert (sum(histogram["y"]), mean["x"][0]) == (5, pytest.approx(risk.expected_cost))


def test_results_and_sweeps_are_compared(tiny, tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):  # The first one's report does not stand in the way.
        runs = mmcop.sweep("tiny", "uncertainty_level", [0, 1], "levels", method="central")
    bars = figures(tmp_path / "levels/report.html")["cost"][()]["data"][0]
    assert bars["x"] == ["uncertainty_level = 0", "uncertainty_level = 1"]
    assert bars["y"] == pytest.approx(list(runs.objective))
    shutil.rmtree("levels/runs/2")
    assert cli("report", tiny, "levels")[0] == 0
    assert "levels: uncertainty_level = 1 has no plan" in content(tmp_path / "comparison.html")
    costs = openpyxl.load_workbook(mmcop.report(tiny, "levels", out="all.xlsx"))["costs"]
    assert {cell.value for cell in costs["A"]} == {
        "result",
        "tiny",
        "levels: uncertainty_level = 0",
    }


def test_the_workbook_has_the_tables_and_no_formula(tmp_path, monkeypatch):
    names = ["=1+1", "+x", "101", "@x"]
    units = tuple(thermal(name, 10, cost) for cost, name in enumerate(names, 1))
    case = mmcop.Case(study(name="=2+2"), (area(generators=units, loads=(load(35),)),))
    result = mmcop.solve(case, method="central")
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    book = openpyxl.load_workbook(result.to_excel(tmp_path / "plan.xlsx"))
    rows = [row for sheet in ("dispatch", "dispatch 2") for row in list(book[sheet].values)[1:]]
    assert rows == list(result.dispatch.itertuples(index=False, name=None))
    assert {row[5] for row in rows} == {*names, "load"}
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    with pytest.raises(mmcop.InputError, match="there already"):
        result.to_excel(tmp_path / "plan.xlsx")


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda path: path.name)
def test_a_stored_result_is_reported(folder, tmp_path):
    written = mmcop.report(folder, out=tmp_path / "stored.html")
    assert f'value="{mmcop.read_result(folder).objective}"' in content(written)
    assert figures(written).keys() >= {"map", "capacity", "dispatch", "convergence"}


def test_a_result_without_a_plan_says_why(tmp_path):
    impossible = area(loads=(load(5),), policies=(Policy(renewable_share=1),))
    with pytest.raises(mmcop.SolveError):
        mmcop.solve(mmcop.Case(study(), (impossible,)), tmp_path / "r", method="central")
    assert "No plan was found: the hard rules" in content(mmcop.report(tmp_path / "r"))


def test_custom_resources_and_missed_constraints_show_for_what_they_are(tmp_path, cli):
    grid = area(generators=(thermal("coal", 100, 20),), loads=(load(50),))
    pump = {"name": "p", "bus": "b", "direction": "draws", "p_max_mw": 40, "variable_cost": 45}
    rules = {"rule": ["power(coal) <= 70", "idle >= 2"], "penalty": [10, None]}
    (
        mmcop.Case(study(), (grid,))
        .add("custom_resources", technology="pump", candidate=True, annual_cost=1, **pump)
        .add("variables", name="idle", maximum="5", cost="1")
        .add("constraints", name=["permit", "floor"], **rules)
        .write(tmp_path / "case")
    )
    printed = cli("solve", tmp_path / "case", "--out", tmp_path / "r", "--method", "central")[1]
    assert re.search("Missed +permit in", printed)
    words = " ".join(re.sub("<.*?>", " ", content(tmp_path / "r/report.html")).split())
    assert "Build 40 MW of pump in" in words
    assert "missed at a penalty: permit in" in words
    assert "Operation Penalties Total" in words
    assert re.search(r"permit \w+ \d+ missed -20.00 100.0% 10.00 floor \w+ \d+ binds", words)
    assert re.search(r"idle \w+ \d+ 2.00 2.00 2.00", words)
    assert values(mmcop.read_result(tmp_path / "r").plot("capacity"))["pump"] == [-40]
    assert "permit" not in content(
        mmcop.report(tmp_path / "r", out=tmp_path / "p.html", public=True)
    )


def test_a_failure_to_draw_loses_no_plan(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(page, "_plotly_js", lambda: 1 / 0)
    result = mmcop.solve("tiny", tmp_path / "r", method="central")
    assert (result.status, list(result.folder.glob("*.html"))) == ("optimal", [])
    assert "report.html was not written" in caplog.text


def test_a_users_own_file_is_never_replaced(tiny, cli):
    (tiny / "report.html").write_text("mine")
    assert cli("report", tiny)[0] == 2
    assert cli("solve", "tiny", "--out", tiny)[0] == 2
    assert (tiny / "report.html").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "spoilt", "words"),
    [
        (["nowhere"], None, "cannot be read"),
        (["tiny"], None, "each once"),
        (["--out", "plan.pdf"], None, "neither FILE.html"),
        (["--out", "tiny/summary.json/a.html"], None, "cannot be written"),
        (["--area", "cty"], None, "no area 'cty'.*city"),
        (["--public", "--out", "tiny/report.html"], None, "own, full report"),
        (["--case", "gone"], None, "--case"),
        ([], ("areas/city/costs.csv", "2030", "soon"), "costs.csv is not a table"),
        ([], ("tie_flows.csv", "peak", "noon"), "does not fit its case"),
    ],
)
def test_bad_input_is_refused_in_words(tiny, cli, monkeypatch, arguments, spoilt, words):
    monkeypatch.chdir(tiny.parent)
    if spoilt:
        (tiny / spoilt[0]).write_text((tiny / spoilt[0]).read_text().replace(*spoilt[1:]))
    before = sorted(tiny.parent.rglob("*"))
    status, printed = cli("report", "tiny", *arguments)
    assert (status, sorted(tiny.parent.rglob("*"))) == (2, before)
    assert re.search(words, printed), printed


def test_22_areas_without_coordinates_lie_apart_and_no_bus_hides_another():
    names, buses = [f"a{i}" for i in range(22)], [f"b{i}" for i in range(11)]
    star = tuple(line(bus, "b0", bus) for bus in buses[1:-1])  # The last bus is an island.
    ties = tuple(tie(f"t{i}", f"a{i // 6}:b1", f"a{i}:b2", 10) for i in range(1, 22))
    placed = place(study(names, ties=ties), [area(name, buses, lines=star) for name in names])
    for (home, _), point in placed.buses.items():
        assert min(placed.centres, key=lambda name: abs(placed.centres[name] - point)) == home
    points = np.array(list(placed.buses.values()))
    assert np.sort(np.abs(points[:, None] - points))[:, 1].min() > 0.05


def test_a_route_is_drawn_between_its_buses_and_a_bus_without_coordinates_near_its_own(tiny):
    (tiny / "case/areas/coast/buses.csv").write_text("name,x,y\nport,10,0\ncape,9,0\nrock,,\n")
    (tiny / "case/areas/city/buses.csv").write_text("name,x,y\nsuburb,11,0\ncentre,12,0\n")
    bend = {"coordinates": [[10, 0], [10.5, 0.4], [11, 0]]}
    routes = {"features": [{"properties": {"name": "second_link"}, "geometry": bend}]}
    (tiny / "case/routes.geojson").write_text(json.dumps(routes))
    drawn = {trace.name: trace for trace in mmcop.read_result(tiny).plot("map").data}
    new = drawn["new line or tie"]
    assert (new.x, new.y) == ((10, 10.5, 11, None), (0, 0.4, 0, None))
    case = build_example("tiny")
    located = (Bus(name="port", x=10, y=0), Bus(name="cape"), Bus(name="rock", x=0, y=0))
    placed = place(case.study, [replace(case.areas[0], buses=located)])
    assert abs(placed.buses["coast", "cape"] - 10) < 1


def test_the_manuals_snippets_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("report", "results"):
        manual = (Path(__file__).parents[3] / f"docs/{name}.md").read_text(encoding="utf-8")
        exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    assert {path.name for path in tmp_path.iterdir()} == {"dispatch.html", "plan.xlsx", "city.html"}


def test_neither_the_command_line_nor_a_report_imports_plotly(tiny):
    script = (
        "import sys, mmcop.cli; assert 'pandas' not in sys.modules; "
        "mmcop.report(sys.argv[1]); print('plotly' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tiny], text=True) == "False\n"
