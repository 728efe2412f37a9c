"""Scenarios that all areas share, each with its own tie flows."""

from dataclasses import replace

import pytest

import mmcop
from long_studies import by_blocks, long_case
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.rules import Policy
from studies import METHODS, area, load, renewable, sized, study, thermal, tie

WEATHER = Scenario(name="west", probability=0.75), Scenario(name="east", probability=0.25)
BLOCKS = pytest.mark.parametrize("blocks", [False, True], ids=["whole", "blocks"])


def windy(most_mw=100, uncertainty=None, **settings):
    """The wind blows in one area or the other. Each needs 50 MW, and its gas costs 40."""
    link = tie("t", "a:b", "b:b", most_mw, **sized(20))
    areas = tuple(
        area(
            name,
            generators=(
                renewable("wind", 100, profile="wind"),
                thermal("gas", 99, 40, co2_t_per_mwh=1),
            ),
            loads=(load(50, deviation=0.1),),
            profiles={"wind": (west,) * 2},
            scenario_profiles={"east": {"wind": (1 - west,) * 2}},
            uncertainty=uncertainty or Uncertainty(),
        )
        for name, west in (("a", 1), ("b", 0))
    )
    return mmcop.Case(study("ab", (1, 1), ties=(link,), scenarios=WEATHER, **settings), areas)


@METHODS
@BLOCKS
def test_one_tie_carries_the_wind_whichever_way_it_blows(monkeypatch, how, blocks):
    by_blocks(monkeypatch, blocks)
    result = mmcop.solve(windy(), gap=1e-3, **how)
    assert result.objective == pytest.approx(50 * 20, rel=5e-3)
    flows = result.tie_flows.groupby("scenario").flow_mw.mean().to_dict()
    assert flows == pytest.approx({"west": 50, "east": -50}, abs=0.5)


@METHODS
@BLOCKS
def test_a_shared_cap_holds_for_the_sum_in_each_scenario(monkeypatch, how, blocks):
    """One allowance for both scenarios would need twice this cap, as the areas emit by turns."""
    by_blocks(monkeypatch, blocks)
    result = mmcop.solve(windy(20, policies=(Policy(co2_cap_t=61),)), gap=1e-3, **how)
    assert result.objective == pytest.approx(20 * 20 + 60 * 40, rel=5e-3)
    assert result.shared_policies.scenario.tolist() == ["west", "east"]


@METHODS
@BLOCKS
def test_they_combine_with_a_worst_case(monkeypatch, how, blocks):
    by_blocks(monkeypatch, blocks)
    result = mmcop.solve(windy(20, Uncertainty(load_budget=1)), gap=1e-3, **how)
    assert result.objective == pytest.approx(20 * 20 + (60 + 5) * 40, rel=5e-3)


@pytest.mark.parametrize("kind", ["one run", "angles"])
def test_blocks_agree_with_the_whole_problem(monkeypatch, kind):
    case = long_case(2, kind)
    dull = [{"east": {"sun": a.profiles["sun"][::-1]}} for a in case.areas]
    areas = tuple(replace(a, scenario_profiles=d) for a, d in zip(case.areas, dull, strict=True))
    case = mmcop.Case(replace(case.study, scenarios=WEATHER), areas)
    whole = mmcop.solve(case, method="central", gap=1e-4)
    by_blocks(monkeypatch)
    found = mmcop.solve(case, transport="in-process", gap=0.01)
    assert found.lower_bound <= whole.objective <= found.objective * (1 + 1e-4)
    assert found.gap <= 0.01


@METHODS
@pytest.mark.parametrize(
    ("weight", "built_mw", "cost"), [(0, 0, 1000), (0.5, 100, 1500), (1, 100, 1500)]
)
def test_weight_on_the_cvar_builds_for_a_rare_calm(how, weight, built_mw, cost):
    units = renewable("wind", 100, profile="wind"), thermal("oil", 100, 40)
    profiles = {"profiles": {"wind": (1,)}, "scenario_profiles": {"east": {"wind": (0,)}}}
    own = area("a", generators=(*units, thermal("new", 100, 0, **sized(15))), **profiles)
    other = area("b", loads=(load(100),))
    settings = {"scenarios": WEATHER, "cvar_weight": weight, "cvar_level": 0.75}
    public = study("ab", ties=(tie("t", "a:b", "b:b", 100),), **settings)
    result = mmcop.solve(mmcop.Case(public, (own, other)), gap=1e-3, **how)
    assert result.objective == pytest.approx(cost, rel=0.01)
    assert result.lower_bound <= cost * (1 + 1e-6)
    assert result.investments.capacity_mw.sum() == pytest.approx(built_mw, abs=1)


def test_a_cvar_is_refused_beside_a_worst_case():
    with pytest.raises(mmcop.CaseError, match="cvar_weight cannot be combined"):
        mmcop.solve(windy(20, Uncertainty(load_budget=1), cvar_weight=0.5), method="central")
