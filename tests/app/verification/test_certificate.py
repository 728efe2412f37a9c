"""A false bound, a doctored summary and an ignored loop flow are each brought to light."""

import json
import math
from dataclasses import replace

import pandas as pd
import pytest

import mmcop
from mmcop import verification
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.study import Tie
from mmcop.coordinator.progress import Scoreboard
from mmcop.models.matrix.matrices import YearModel
from mmcop.verification import attack
from mmcop.verification.grid.network import voltage_law_error
from studies import area, line, load, study, thermal


def ring(**settings):
    """Sending 90 MW from A to C loads the direct tie with 60, whatever is scheduled."""
    ties = tuple(
        Tie(name=a + b, from_area=a, from_bus="b", to_area=b, to_bus="b", x_pu=0.1, rating_mw=mw)
        for a, b, mw in (("A", "B", 100), ("B", "C", 100), ("A", "C", 40))
    )
    areas = (
        area(name="A", generators=(thermal("cheap", 200, 10),)),
        area(name="B"),
        area(name="C", generators=(thermal("dear", 200, 50),), loads=(load(90),)),
    )
    return mmcop.Case(replace(study(areas=tuple("ABC"), ties=ties), **settings), areas)


@pytest.mark.parametrize("how", [{"method": "central"}, {"transport": "in-process"}], ids=str)
def test_a_bound_above_the_cost_ends_the_solve(how, monkeypatch, tmp_path):
    honest = Scoreboard.raise_bound
    monkeypatch.setattr(Scoreboard, "raise_bound", lambda board, bound: honest(board, 2 * bound))
    with pytest.raises(mmcop.SolveError, match="lies above the cost of a plan"):
        mmcop.solve(ring(), tmp_path / "result", **how)
    assert not (tmp_path / "result").exists()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lower_bound": 450.0, "gap": 0.5, "status": "feasible"}, "rounds.csv ends with 900"),
        ({"max_tie_mismatch_mw": 5.0}, "the tables give 0.000"),
    ],
)
def test_verify_holds_the_summary_to_the_records(changes, words):
    result = mmcop.solve(ring(), method="central")
    (result.folder / "summary.json").write_text(json.dumps({**result.summary, **changes}))
    assert any(words in finding for finding in mmcop.verify(result.folder))


@pytest.mark.parametrize("coupling", ["flow", "flow_angle"])
def test_a_loop_flow_that_overloads_a_tie_is_named(coupling, cli, tmp_path):
    ring(tie_coupling=coupling).write(tmp_path / "case")
    printed = cli("solve", tmp_path / "case", "--method", "central", "--out", tmp_path / "r")[1]
    cli("report", tmp_path / "r", "--area", "A", "--out", tmp_path / "own.html")
    whole, own = ((tmp_path / f).read_text("utf-8") for f in ("r/report.html", "own.html"))
    ignored = coupling == "flow"
    assert ("AC to 150%" in " ".join(printed.split())) == ("AC to 150%" in whole) == ignored
    assert ("Loop flows: unchecked" in own) == ignored


@pytest.mark.parametrize(("on", "passes"), [("1.000000002", True), ("0.99", False)])
def test_a_unit_that_must_run_is_on_to_within_rounding(on, passes):
    place = area(generators=(thermal("g", 100, 10, p_min_mw=5, must_run=True),), loads=(load(50),))
    result = mmcop.solve(mmcop.Case(study(), (place,)), method="central")
    path = result.folder / "areas" / place.name / "commitment.csv"
    path.write_text(path.read_text().replace("g,1\n", f"g,{on}\n"))
    assert (not mmcop.verify(result.folder)) == passes


@pytest.mark.parametrize(("over_mw", "passes"), [(1e-4, True), (1e-2, False)])
def test_an_angle_limit_has_the_tolerance_of_the_flow_that_it_stands_for(over_mw, passes):
    weak = line("l", "a", "b", 100, max_angle_deg=math.degrees(1))
    flow_mw = 1 + over_mw  # On this line a MW spans a radian.
    assert (voltage_law_error(weak, flow_mw, flow_mw, 100) is None) == passes


@pytest.mark.parametrize("enumerated", [1000, 0], ids=["all", "search"])
def test_a_worst_case_that_the_solve_missed_is_found(monkeypatch, tmp_path, cli, enumerated):
    """Low load is the dear way here, since the big unit must then stop."""
    units = thermal("big", 200, 1, p_min_mw=90), thermal("small", 60, 10)
    loads, budget = (load(100, deviation=0.5),), Uncertainty(load_budget=2)
    place = area(generators=units, loads=loads, uncertainty=budget)
    case, out = mmcop.Case(study(hours=(1, 2, 3)), (place,)), tmp_path / "r"
    mmcop.solve(case, out, method="central")
    assert "19" in cli("verify", out, "--search", 20)[1]
    monkeypatch.setattr(attack, "MOST_ENUMERATED", enumerated)
    # The model forgets that load can fall, and so certifies too little.
    monkeypatch.setattr(YearModel, "row_bounds", only_rising(YearModel.row_bounds))
    monkeypatch.setattr(verification, "SEARCH_S", 20)
    with pytest.raises(mmcop.SolveError, match=r"certified as at most .* load is low"):
        mmcop.solve(case, out, method="central", gap=0.5)


def only_rising(row_bounds):
    def forgetful(year, deviating, at_forecast):
        rising = frozenset(i for i in deviating if year.deviations[i].sign > 0)
        return row_bounds(year, rising, at_forecast)

    return forgetful


def test_prices_that_cannot_support_the_dispatch_are_rejected():
    result = mmcop.solve("tiny", method="central")
    for path in result.folder.glob("areas/*/prices.csv"):
        pd.read_csv(path).assign(price=-999).to_csv(path, index=False)
    assert any("price" in finding for finding in mmcop.verify(result.folder))


def test_a_cost_that_was_raised_in_every_summary_is_rejected():
    result = mmcop.solve("tiny", method="central")
    for path in (result.folder / "summary.json", result.folder / "areas/city/summary.json"):
        summary = json.loads(path.read_text())
        path.write_text(json.dumps(summary | {"objective": summary["objective"] + 1e9}))
    assert any("rounds.csv" in finding for finding in mmcop.verify(result.folder))
