"""A bus sheds at most its load, and only stated limits bind an angle."""

import json
import shutil
from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.assets.network import Bus
from studies import DATA, area, line, load, study, thermal, tie

METHODS = [{"method": "central"}, {"transport": "in-process"}]


@pytest.mark.parametrize("how", METHODS, ids=str)
@pytest.mark.parametrize(
    ("name", "cost", "unserved"),
    [
        ("shed-at-empty-bus", 102_000, {"A": 100}),
        ("shed-hides-a-build", 34_000, {}),
        ("shed-in-empty-area", 20_600, {"B": 20}),
        ("long-chain", 5_000, {}),
    ],
)
def test_the_right_cost_and_the_right_place_of_shedding(name, cost, unserved, how):
    result = mmcop.solve(DATA / name, gap=1e-6, **how)
    assert result.objective == pytest.approx(cost, rel=1e-5)
    shed = result.dispatch.query("kind == 'shed'").groupby("area").power_mw.sum()
    assert shed.round(2).to_dict() == unserved
    assert result.imbalance_mwh == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("how", ["--method=central", "--transport=in-process"])
def test_what_a_bus_lacks_beyond_its_load_is_an_imbalance_and_is_told(how, cli, tmp_path):
    needy = replace(area(loads=(load(10),)), buses=(Bus(name="b", shunt_mw=4),))
    mmcop.Case(study(), (needy,)).write(tmp_path / "case")
    status, printed = cli("solve", tmp_path / "case", "--out", tmp_path / "r", how)
    result = mmcop.read_result(tmp_path / "r")
    assert status == 0
    assert (result.objective, result.unserved_mwh) == pytest.approx((50_000, 10))
    assert result.imbalance_mwh == pytest.approx(4)
    assert "buses lack 4.0 MWh" in printed
    assert "buses lack 4.0 MWh" in (result.folder / "report.html").read_text()


def test_a_bus_sheds_up_to_the_load_of_the_realisation(exact):
    town = area(loads=(load(100, deviation=0.2),), uncertainty=Uncertainty(load_budget=1))
    assert exact(study(), town).objective == pytest.approx(120_000)


def test_verify_names_a_bus_that_sheds_beyond_its_load(tmp_path):
    case = shutil.copytree(DATA / "shed-in-empty-area", tmp_path / "case")
    result = mmcop.solve(case, tmp_path / "r", method="central")
    path = result.folder / "areas/B/dispatch.csv"
    path.write_text(path.read_text().replace("shed,b,b,20", "shed,b,b,90"))
    assert any("sheds more than its load" in finding for finding in mmcop.verify(result))
    summary = json.loads((result.folder / "summary.json").read_text()) | {"imbalance_mwh": 5}
    (result.folder / "summary.json").write_text(json.dumps(summary))
    assert any("imbalance_mwh is 5" in finding for finding in mmcop.verify(result))


@pytest.mark.parametrize("how", METHODS, ids=str)
@pytest.mark.parametrize("rating", [600, None])
def test_angles_turn_many_times_across_areas_beside_a_tie_that_is_not_built(rating, how):
    def stretch(name, **tables):
        return area(name, "12", lines=(line("long", "1", "2", 2.0, rating_mw=rating),), **tables)

    ties = (
        tie("old", "a:2", "b:1", rating, x_pu=3.0),
        tie("new", "a:1", "b:2", 100, x_pu=0.1, candidate=True, annual_cost=1e6),
    )
    areas = (
        stretch("a", generators=(thermal("cheap", 600, 10, "1"),)),
        stretch("b", generators=(thermal("dear", 600, 50, "2"),), loads=(load(500, "2"),)),
    )
    case = mmcop.Case(study("ab", ties=ties, tie_coupling="flow_angle"), areas)
    result = mmcop.solve(case, gap=1e-4, **how)
    assert result.lower_bound <= 5000 + 1e-3
    assert result.objective == pytest.approx(5000, rel=1e-3)
