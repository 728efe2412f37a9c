"""A false bound, a doctored summary and an ignored loop flow are each brought to light."""

import json
import math
from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.study import Tie
from mmcop.coordinator.progress import Scoreboard
from mmcop.verification.network import voltage_law_error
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
    (finding,) = mmcop.verify(result.folder)
    assert words in finding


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
