"""The checker against results that do not keep their security criterion."""

import shutil
from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.conditions.security import Security
from mmcop.verification.security import survival
from studies import REFERENCE, area, line, load, study, thermal


def three_circuits(**settings):
    lines = tuple(line(f"c{k}", "a", "b", rating_mw=40) for k in range(3))
    units = thermal("far", 200, 10, "a"), thermal("near", 100, 50)
    security = Security(criterion="survive", redispatch_share=0.1, **settings)
    place = area(buses="ab", lines=lines, generators=units, loads=(load(100),), security=security)
    return mmcop.Case(study(), (place,))


@pytest.mark.parametrize(
    ("planned", "asked", "words"),
    [
        ({}, {"line_outages": 1}, "the loss of c0, by 10.000 MW"),
        ({"line_outages": 1}, {"outages": 1}, "the loss of far, by 80.000 MW"),
        ({"line_outages": 1}, {"line_outages": 2, "sequential": True}, "c0 and then another"),
        ({"line_outages": 2, "sequential": True}, {"line_outages": 2}, "c0 and c1, by 10.000 MW"),
    ],
)
def test_a_plan_fails_a_stricter_criterion_than_its_own(tmp_path, planned, asked, words):
    result = mmcop.solve(three_circuits(**planned), method="central")
    write_case(three_circuits(**asked), tmp_path)
    assert any(words in finding for finding in mmcop.verify(result, case=tmp_path))


def test_many_pairs_are_replayed_on_request(tmp_path, monkeypatch, cli):
    result = mmcop.solve(three_circuits(line_outages=1), method="central")
    write_case(three_circuits(line_outages=2), tmp_path)
    monkeypatch.setattr(survival, "FEW_CONTINGENCIES", 0)
    assert cli("verify", result.folder, "--case", tmp_path)[0] == 0
    assert cli("verify", result.folder, "--case", tmp_path, "--all-outages")[0] == 1


@pytest.fixture(scope="module")
def hybrid():
    return mmcop.solve(REFERENCE / "two-area-hybrid", method="central")


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        (
            "outages",
            lambda t: t.assign(name=t.name.where(t.kind == "line", "north_wind")),
            "north_wind",
        ),
        (
            "outages",
            lambda t: t[t.realisation == "worst_case"],
            "scenarios of the worst case differ",
        ),
        (
            "outages",
            lambda t: t.assign(realisation=t.realisation.str.replace("worst_case", "forecast")),
            "may not be out",
        ),
        ("outages", lambda t: t.assign(kind="line", name=["n12", "n23"] * 2), "may not be out"),
        ("realisations", lambda t: t.assign(probability=0.5), "realisations.csv does not fit"),
        ("dispatch", lambda t: t[t.realisation != "forecast:breezy"], "no row for"),
    ],
)
def test_a_spoiled_worst_case_is_found(hybrid, tmp_path, file, change, words):
    copy = shutil.copytree(hybrid.folder, tmp_path / "result")
    table = hybrid.table(file).query("area == 'north'").drop(columns="area")
    change(table).to_csv(copy / "areas/north" / f"{file}.csv", index=False)
    assert any(words in finding for finding in mmcop.verify(copy))


def test_a_worst_case_beyond_the_limits_is_found(hybrid, tmp_path):
    case = mmcop.read_case(REFERENCE / "two-area-hybrid")
    write_case(replace(case, study=replace(case.study, security=(("outages", 0),))), tmp_path)
    assert any("may not be out" in finding for finding in mmcop.verify(hybrid, case=tmp_path))
