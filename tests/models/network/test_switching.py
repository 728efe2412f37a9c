"""Line switching, against enumeration."""

from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from grids import mesh, with_settings
from mmcop.cases.schema.assets.network import Switching
from mmcop.cases.schema.conditions.security import Security
from studies import area, line, load, random_case, study, thermal


def solved(case):
    return mmcop.solve(case, method="central", gap=1e-7)


def by_enumeration(case, most):
    (own,) = case.areas
    switchable = [line for line in own.lines if line.switchable]
    choices = (opened for count in range(most + 1) for opened in combinations(switchable, count))
    left = (
        tuple(replace(line, switchable=False) for line in own.lines if line not in opened)
        for opened in choices
    )
    return min(solved(replace(case, areas=(replace(own, lines=k),))).objective for k in left)


def braess(**more):
    """The weak direct line holds back the strong way round."""
    lines = (
        line("weak", "cheap", "town", rating_mw=20, switchable=True),
        line("first", "cheap", "mid", rating_mw=200, switchable=True),
        line("second", "mid", "town", rating_mw=200),
    )
    units = thermal("hydro", 200, 10, "cheap"), thermal("gas", 200, 50, "town")
    own = area(
        buses=("cheap", "mid", "town"), lines=lines, generators=units, loads=(load(90, "town"),)
    )
    return mmcop.Case(study(), (replace(own, **more),))


def test_opening_a_weak_line_frees_the_cheap_unit():
    result = solved(braess())
    assert (result.objective, list(result.open_lines.line)) == (pytest.approx(900), ["weak"])
    assert solved(with_settings(braess(), max_open_lines=0)).objective == pytest.approx(3300)


def test_a_line_stays_closed_where_opening_it_saves_nothing():
    assert solved(braess(loads=(load(15, "town"),))).open_lines.empty


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), most=st.integers(1, 2))
def test_switching_equals_enumeration_with_a_negative_reactance(seed, most):
    case = mesh(seed, switchable=3)
    case = replace(case, areas=(replace(case.areas[0], switching=Switching(max_open_lines=most)),))
    assert solved(case).objective == pytest.approx(by_enumeration(case, most), rel=1e-6)


def test_under_survive_the_switched_grid_must_withstand_each_outage():
    case = mesh(4, switchable=2, max_open_lines=1)
    rule = Security(line_outages=1, criterion="survive", redispatch_share=0.2)
    case = replace(case, areas=(replace(case.areas[0], security=rule),))
    assert solved(case).objective == pytest.approx(by_enumeration(case, 1), rel=1e-6)


@pytest.mark.parametrize("outages", [0, 1])
def test_it_adapts_to_the_worst_case(outages):
    loads = (load(90, "town", deviation=0.5),)
    case = braess(loads=loads, security=Security(line_outages=outages))
    result = solved(with_settings(case, uncertainty_level=1))
    assert result.objective == pytest.approx(20 * 10 + 115 * 50 if outages else 1350)


def test_it_works_under_admm():
    case = random_case(2, periods=1)
    areas = tuple(
        replace(own, lines=(replace(own.lines[0], rating_mw=5, switchable=True), *own.lines[1:]))
        for own in case.areas
    )
    exact = solved(case := replace(case, areas=areas))
    apart = mmcop.solve(case, transport="in-process", sync=True, gap=0.03)
    assert not apart.open_lines.empty
    assert apart.lower_bound <= exact.objective * (1 + 1e-7) <= apart.objective * (1 + 2e-7)
    assert apart.objective <= 1.03 * exact.objective


def test_an_export_leaves_an_open_line_out_of_service(tmp_path):
    mmcop.export(solved(braess()), tmp_path / "plan.m")
    assert len(mmcop.import_case(tmp_path / "plan.m", tmp_path / "back").areas[0].lines) == 2
