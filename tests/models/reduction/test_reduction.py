"""Planning on a reduced network gives the full network's optimum."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from grids import mesh, pglib
from mmcop.models.reduction.reduced_year import ReducedYear
from studies import REFERENCE, full_case, reference_cost

REDUCED = {"network_reduction": True}
SURVIVE = ("criterion", "survive"), ("outages", 1), ("redispatch_share", 0.5)


def both(case, gap=1e-7):
    return (mmcop.solve(case, method="central", gap=gap, overrides=o) for o in ({}, REDUCED))


@pytest.mark.parametrize(
    "kind",
    [
        {"size": 9, "candidates": 3},
        {"switchable": 2, "max_open_lines": 1},
        {"budget": 1},
        {"security": SURVIVE},
        {"security": (("outages", 1),)},
    ],
    ids=str,
)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_the_cost_is_the_full_networks(kind, seed):
    full, reduced = both(mesh(seed, periods=2, **kind))
    assert reduced.objective == pytest.approx(full.objective, rel=1e-6)
    assert reduced.lower_bound <= full.objective * (1 + 1e-7)


@pytest.mark.parametrize("name", ["garver", "two-area-robust-angles", "two-area-hourly"])
def test_islands_angles_and_hours_keep_their_exact_optimum(name):
    result = mmcop.solve(REFERENCE / name, method="central", gap=1e-6, overrides=REDUCED)
    assert result.objective == pytest.approx(reference_cost(name), rel=1e-5)


def test_yearly_rules_see_what_is_spilt():
    case, grid = full_case(0, areas=1), mesh(0).areas[0]
    (own,) = case.areas
    lines = tuple(replace(line, to_bus="b") if line.name == "l2" else line for line in grid.lines)
    own = replace(own, buses=(*grid.buses, *own.buses), lines=lines)
    own = replace(own, loads=(*own.loads, replace(own.loads[0], name="far", bus="3", p_mw=-60)))
    full, reduced = both(replace(case, areas=(own,)))
    assert reduced.objective == pytest.approx(full.objective, rel=1e-6)


def test_most_of_a_real_grid_is_left_out_and_admm_agrees(tmp_path):
    case = pglib("case118_ieee", tmp_path / "case", areas=2)
    full, reduced = both(case)
    apart = mmcop.solve(case, transport="in-process", overrides=REDUCED)
    assert [reduced.objective, apart.objective] == pytest.approx([full.objective] * 2, rel=1e-5)
    for summary in reduced.folder.glob("areas/*/summary.json"):
        assert json.loads(summary.read_text())["lines_kept"] < 0.2


def test_a_plan_that_was_not_refined_is_costed_on_the_full_network(monkeypatch):
    case = mesh(1, candidates=0)
    full = mmcop.solve(case, method="central")
    monkeypatch.setattr(ReducedYear, "refine", lambda *_: False)
    rough = mmcop.solve(case, method="central", overrides=REDUCED)
    assert rough.lower_bound < 0.99 * full.objective
    assert (rough.objective, rough.status) == (pytest.approx(full.objective), "feasible")
