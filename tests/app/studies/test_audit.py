"""The audit reads an area's costs from the messages, and the owner's own data bears it out."""

import re
import shutil
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

import mmcop
from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.ties import GroupedTie, TieLimit
from mmcop.cli.display.audit import KINDS, MEANINGS
from mmcop.coordinator import messages
from mmcop.studies.audit.border import Border
from mmcop.studies.audit.conversation import conversations
from studies import hourly, study, thermal, tie, town

CHEAP, MIDDLE, DEAR = 12.3456, 31.4159, 77.7777
WHOLE = {"candidate": True, "annual_cost": 50}
SIZED = {"candidate": True, "sizing": "continuous", "annual_cost_per_mw": 2}


def two_towns(loads=(50, 20), line=None, settings=None, **more):
    """With its load, `x` makes up to 40 MW at `CHEAP`, up to 120 at `MIDDLE`, and then `DEAR`."""
    units = thermal("cheap", 40, CHEAP), thermal("middle", 80, MIDDLE), thermal("dear", 400, DEAR)
    ties = (line or tie("t", "y:b", "x:b", 100),)
    public = settings or study("xy", hours=(1,) * len(loads))
    others = thermal("own", 60, 20), thermal("oil", 400, 55)
    places = (
        replace(town(loads, *units), name="x"),
        replace(town([100] * len(loads), *others), name="y"),
    )
    return mmcop.Case(replace(public, ties=ties, **more), places)


def solved(case, folder):
    case.write(folder / "case")
    return mmcop.solve(folder / "case", folder / "result", transport="in-process", sync=True)


def readings(case, result, loads):
    """Of `x`: its output, the cost that is read, and the error that is claimed."""
    border, heard = Border(case.study, "x"), conversations(result.folder)["x"]
    for exchange in heard.exchanges:
        output = border.exports_mw(exchange.values) + np.resize(loads, len(border.slots))
        for row in zip(output[border.slot_of], *border.read(exchange), strict=True):
            if np.isfinite(row[2]) and row[0] > 1e-3:
                yield row


def assert_sound(found):
    """Each reading holds the cost of the marginal unit, or lies between two at their edge."""
    assert len(found) > 3
    for output_mw, cost, error in found:
        last, following = (
            (CHEAP, MIDDLE, DEAR)[np.searchsorted([40, 120], output_mw + mw)]
            for mw in (-1e-4, 1e-4)
        )
        assert last - error - 1e-5 <= cost <= following + error + 1e-5


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"line": tie("t", "x:b", "y:b", 100, x_pu=0.1), "tie_coupling": "flow_angle"},
        {"line": tie("t", "x:b", "y:b", 100, **WHOLE)},
        {"line": tie("t", "x:b", "y:b", 100, **SIZED)},
        {"line": tie("t", "x:b", "y:b", 45)},
        {"scenarios": tuple(Scenario(name=name, probability=0.5) for name in "ab")},
        {"tie_limits": (TieLimit(name="t", period="p0", reverse_mw=15),)},
        {
            "tie_groups": (GroupedTie(name="g", tie="t", factor=-2),),
            "tie_limits": (TieLimit(name="g", period="p0", forward_mw=30),),
        },
        {"line": tie("t", "y:b", "x:b", 100, reverse_rating_mw=45)},
    ],
    ids=["plain", "angles", "whole", "sized", "congested", "scenarios", "limit", "group", "back"],
)
def test_every_reading_holds_the_true_marginal_cost(tmp_path, variant):
    case = two_towns(**variant)
    assert_sound(list(readings(case, solved(case, tmp_path), (50, 20))))


def rows_of(printed):
    found = re.findall(r"^ t +\d+ +(-?[\d.]+) +([\d.]+) +\S+ +([\d.]+) *$", printed, re.MULTILINE)
    return [tuple(map(float, row)) for row in found]


def test_work_by_blocks_is_read_by_its_own_chords(tmp_path, monkeypatch, cli):
    monkeypatch.setattr("mmcop.area_agent.session.is_large", lambda *_: True)
    loads, days = np.linspace(20, 90, 48).tolist(), hourly(48, areas="xy")
    periods = tuple(replace(p, block=f"d{k // 24}") for k, p in enumerate(days.periods))
    case = two_towns(loads, settings=replace(days, periods=periods))
    result = solved(case, tmp_path)
    assert conversations(result.folder)["x"].by_blocks
    assert_sound(list(readings(case, result, loads)))
    printed = cli("audit", result.folder, "--area", "x")[1]
    assert ("UNEXPECTED" in printed, f"{MIDDLE:.4f}" in printed) == (False, True)


def test_a_units_cost_is_shown_as_read_and_as_it_is_and_the_owner_is_warned(tmp_path, cli):
    result = solved(two_towns(), tmp_path)
    status, printed = cli("audit", result.folder, "--area", "x", "--period", "p0")
    assert (status, "each learns the other's cost" in printed) == (0, True)
    assert any(read == true == MIDDLE for _, read, true in rows_of(printed)), printed
    assert re.search(rf"not seen +{DEAR:.4f}", printed), printed
    shutil.rmtree(tmp_path / "case" / "areas")
    status, printed = cli("audit", result.folder, "--area", "x")
    assert (status, f"{MIDDLE:.4f}" in printed, "data is not here" in printed) == (0, True, True)


def test_help_is_named_and_leaves_the_curve_readable(tmp_path, cli):
    result = solved(two_towns(tie_help=("energy", "reserve")), tmp_path)
    printed = cli("audit", result.folder, "--area", "x")[1]
    assert "spinning reserve over t, back" in printed
    assert ("UNEXPECTED" in printed, "older version" in printed) == (False, False)
    assert any(read == pytest.approx(true, 1e-3) for _, read, true in rows_of(printed)), printed


def test_an_owner_rehearses_with_its_bundle_alone(tmp_path, cli):
    two_towns().write(bundle := tmp_path / "bundle")
    assert "Name this party's with --area" in cli("audit", bundle, "--rehearse")[1]
    shutil.rmtree(bundle / "areas" / "y")
    before = sorted(tmp_path.rglob("*"))
    status, printed = cli("audit", bundle, "--rehearse")
    assert (status, "Area y" in printed, sorted(tmp_path.rglob("*"))) == (0, False, before)
    assert any(read == pytest.approx(true, 1e-3) for _, read, true in rows_of(printed)), printed
    assert "each learns the other's cost" in printed
    assert "add --rehearse" in cli("audit", bundle)[1]
    assert "no period 'p9'" in cli("audit", bundle, "--rehearse", "--period", "p9")[1]


def test_every_quantity_and_every_field_of_a_reply_has_its_words():
    line = tie("t", "x:b", "y:b", 100, x_pu=0.1, **SIZED)
    helping = two_towns(line=line, tie_help=("reserve", "capacity"), tie_coupling="flow_angle")
    for public in (helping.study, replace(helping.study, network="soc")):
        assert {quantity.kind for quantity in boundary(public)} <= set(KINDS)
    for reply in get_args(messages.Reply):
        assert set(reply.__struct_fields__) <= set(MEANINGS[reply.__name__])
