"""A tiled case is a valid, connected case that begins with the original."""

from dataclasses import replace

import networkx as nx
import pytest

import mmcop
from mmcop.cases.examples.tiny import tiny
from mmcop.cases.transform.tiling import COST_SPREAD, LOAD_SPREAD, NOTE, tiled, tiled_study


def chain():
    """Four areas in a row, of which the first has only the smallest tie."""
    case = tiny()
    areas = tuple(replace(case.areas[0], name=name) for name in "abcd")
    ties = tuple(
        replace(case.study.ties[0], name=a + b, from_area=a, to_area=b, to_bus="cape", rating_mw=mw)
        for a, b, mw in (("a", "b", 10), ("b", "c", 20), ("c", "d", 30))
    )
    return mmcop.Case(replace(case.study, areas=tuple("abcd"), ties=ties), areas)


def lone():
    case = tiny()
    return mmcop.Case(replace(case.study, areas=("coast",), ties=()), case.areas[:1])


@pytest.mark.parametrize("original", [tiny, chain, lone])
@pytest.mark.parametrize("count", [1, 2, 3, 5, 8, 10])
def test_any_count_gives_a_valid_case_joined_by_existing_ties(original, count, tmp_path):
    tiled(original(), count).write(tmp_path / "case")
    study = mmcop.read_case(tmp_path / "case").study
    graph = nx.Graph((tie.from_area, tie.to_area) for tie in study.ties if not tie.candidate)
    graph.add_nodes_from(study.areas)
    assert len(graph) == len(study.areas) == count
    assert nx.is_connected(graph)


def test_the_first_copy_is_the_case_and_only_later_ones_are_marked_as_invented():
    case = tiny()
    assert tiled(case, 2) == case
    larger = tiled(case, 6)
    assert larger.areas[:2] == case.areas
    assert set(case.study.ties) < set(larger.study.ties)
    assert NOTE in larger.study.note
    assert larger.study == tiled_study(case, 6)


def test_copies_differ_within_the_spreads_and_follow_the_seed():
    case = tiny()
    coast, copies = case.areas[0], tiled(case, 12, seed=3).areas[2::2]
    loads = {copy.loads[0].p_mw / coast.loads[0].p_mw for copy in copies}
    costs = {c.generators[0].variable_cost / coast.generators[0].variable_cost for c in copies}
    assert len(loads) == len(costs) == 5
    assert all(abs(factor - 1) <= LOAD_SPREAD for factor in loads)
    assert all(abs(factor - 1) <= COST_SPREAD for factor in costs)
    assert tiled(case, 6, seed=3).areas == tiled(case, 12, seed=3).areas[:6]
    assert tiled(case, 6, seed=3).areas != tiled(case, 6, seed=4).areas


def test_no_areas_and_clashing_names_are_refused():
    with pytest.raises(mmcop.InputError, match="1 or more areas"):
        tiled(tiny(), 0)
    with pytest.raises(mmcop.InputError, match="'coast-copy1' is needed for a copy"):
        tiled(tiled(tiny(), 4), 8)
