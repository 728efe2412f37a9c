import json
import shutil

import pandas as pd
import pytest

import mmcop
from studies import REFERENCE, area, load, study, thermal

NORTH = "areas/north"


@pytest.fixture(scope="module")
def solved():
    return mmcop.solve(REFERENCE / "two-area-robust-angles", method="central", gap=1e-3)


@pytest.fixture
def copy(solved, tmp_path):
    return shutil.copytree(solved.folder, tmp_path / "result")


def spoil(path, where, column, change):
    table = pd.read_csv(path)
    row = table.query(where).index[0]
    table[column] = table[column].astype(object)
    table.loc[row, column] = change(table.loc[row, column])
    table.to_csv(path, index=False)


def test_an_untouched_copy_passes(copy, cli):
    assert cli("verify", copy)[0] == 0


@pytest.mark.parametrize(
    ("file", "where", "column", "change", "words"),
    [
        (f"{NORTH}/line_flows.csv", "line == 'n12'", "flow_mw", lambda v: v + 0.5, "voltage law"),
        (f"{NORTH}/line_flows.csv", "line == 'n12'", "flow_mw", lambda v: 500, "over its rating"),
        (f"{NORTH}/line_flows.csv", "line == 'n12'", "flow_mw", lambda v: None, "blank"),
        (f"{NORTH}/line_flows.csv", "line == 'n12'", "line", lambda v: "other", "no row for"),
        (
            f"{NORTH}/dispatch.csv",
            "kind == 'thermal'",
            "power_mw",
            lambda v: v - 1,
            "out of balance",
        ),
        (f"{NORTH}/dispatch.csv", "kind == 'renewable'", "power_mw", lambda v: 119, "outside"),
        (f"{NORTH}/dispatch.csv", "kind == 'load'", "power_mw", lambda v: v / 2, "outside"),
        (f"{NORTH}/commitment.csv", "on == 1", "on", lambda v: 0, "outside"),
        (f"{NORTH}/commitment.csv", "on == 1", "on", lambda v: 0.99, "neither 0 nor 1"),
        (
            f"{NORTH}/commitment.csv",
            "name == 'north_dr' and on == 0",
            "on",
            lambda v: 1,
            "is called for",
        ),
        (f"{NORTH}/costs.csv", "term == 'variable'", "cost", lambda v: v * 0.999, "costs.csv has"),
        (
            f"{NORTH}/investments.csv",
            "kind == 'tie'",
            "year",
            lambda v: 2031,
            "only one of its areas",
        ),
        (f"{NORTH}/investments.csv", "kind != 'tie'", "name", lambda v: "x", "not in service"),
        ("tie_flows.csv", "tie == 'n2s2'", "flow_mw", lambda v: v + 0.2, "the schedule is"),
    ],
)
def test_a_spoiled_table_is_rejected(copy, cli, file, where, column, change, words):
    spoil(copy / file, where, column, change)
    status, printed = cli("verify", copy)
    assert status == 1
    assert words in printed


@pytest.mark.parametrize("key", ["objective", "lower_bound", "unserved_mwh"])
def test_a_spoiled_summary_is_rejected(copy, key):
    summary = json.loads((copy / "summary.json").read_text())
    (copy / "summary.json").write_text(json.dumps(summary | {key: summary[key] * 1.001 + 1}))
    assert any("summary.json" in finding for finding in mmcop.verify(copy))


def test_an_area_cannot_claim_less_than_its_worst_case(copy):
    path = copy / NORTH / "summary.json"
    summary = json.loads(path.read_text())
    path.write_text(json.dumps(summary | {"objective": summary["objective"] * 0.99}))
    assert any("area north: its cost is given as" in finding for finding in mmcop.verify(copy))


def test_areas_whose_angles_do_not_meet_are_rejected(copy):
    angles = pd.read_csv(copy / NORTH / "angles.csv")
    angles.assign(angle_rad=angles.angle_rad * 1.0 + 0.01).to_csv(
        copy / NORTH / "angles.csv", index=False
    )
    assert any(f.startswith("tie ") and "voltage law" in f for f in mmcop.verify(copy))


def test_a_worst_case_outside_the_uncertainty_set_is_rejected():
    result = mmcop.solve("tiny", method="central")
    (result.folder / "case/areas/city/area.toml").write_text("[uncertainty]\nload_budget = 1")
    assert any("deviates in 2 slots, budget 1" in finding for finding in mmcop.verify(result))
    spoil(result.folder / "areas/city/deviations.csv", "kind == 'load'", "direction", lambda v: 2)
    assert any("by 1 or -1" in finding for finding in mmcop.verify(result))


def test_a_run_shorter_than_the_minimum_up_time_is_rejected(exact):
    unit = thermal("unit", 50, 0, no_load_cost=10, min_up_h=2)
    place = area(generators=(unit,), loads=(load(40, profile="x"),), profiles={"x": (0, 0, 0, 1)})
    result = exact(study(hours=(1,) * 4, time="hours"), place)
    spoil(result.folder / "areas/a/commitment.csv", "on == 1 and period != 'p3'", "on", lambda v: 0)
    assert any("stays on for less than 2 hours" in finding for finding in mmcop.verify(result))


def test_a_missing_table_fails_and_a_newer_format_is_refused(copy, cli):
    (copy / NORTH / "dispatch.csv").unlink()
    assert cli("verify", copy)[0] == 1
    (copy / "summary.json").write_text('{"format": 99}')
    assert cli("verify", copy) == (
        2,
        f"{copy / 'summary.json'} has format 99; this version reads format 1.\n",
    )
