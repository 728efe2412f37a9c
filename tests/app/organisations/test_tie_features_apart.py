"""Help over ties and shared scenarios, between a coordinator and agents over TLS on loopback."""

import json

import pytest

import mmcop
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.rules import Policy, Reserve
from parties import Parties
from studies import area, load, renewable, sized, study, thermal, tie

pytestmark = pytest.mark.slow


def planned_apart(case, folder):
    """The coordinator's own result, and the one with all areas' tables, which is verified."""
    with Parties(case, folder) as parties:
        parties.coordinate("--gap", 1e-3, "--json", "--quiet")
        for name in parties.areas:
            parties.agent(name, "--json", "--quiet")
        names = "coordinator", *parties.areas
        assert [parties.status(name, 120) for name in names] == [0] * 3, parties.printed(names[0])
        result, whole = parties.gathered()
        told = [json.loads("{" + parties.printed(name).partition("{")[2]) for name in names]
    assert mmcop.verify(result, case=whole) == []
    assert [each["areas_here"] for each in told] == [[], ["a"], ["b"]]
    public = mmcop.read_result(folder / "result")
    assert {each["objective"] for each in told} == {public.objective}
    return public, mmcop.read_result(result)


@pytest.mark.parametrize(
    ("kind", "tables", "called"),
    [
        ("capacity", {"policies": (Policy(reserve_margin=0.2),)}, 0),
        ("reserve", {"reserve": Reserve(load_share=0.2)}, 0),
        ("energy", {"uncertainty": Uncertainty(load_budget=1)}, 2 * 20 * 100),
    ],
)
def test_with_help_a_tie_is_built_in_place_of_two_peakers(tmp_path, kind, tables, called):
    """Each area's peak just takes its own 100 MW, and the peaks never coincide."""
    units = thermal("old", 100, 10), thermal("peaker", 20, 30, candidate=True, annual_cost=1000)
    loads = (load(100, profile="demand", deviation=0.2),)
    areas = tuple(
        area(name, generators=units, loads=loads, profiles={"demand": shape}, **tables)
        for name, shape in (("a", (1, 0.4)), ("b", (0.4, 1)))
    )
    link = tie(
        "t", "a:b", "b:b", 20, candidate=True, annual_cost=300, wheeling_cost=8 * (not called)
    )
    settings = study("ab", (10, 10), ties=(link,), tie_help=(kind,), help_price=10)
    public, whole = planned_apart(mmcop.Case(settings, areas), tmp_path)
    optimum = 2 * 140 * 100 + 300 + called
    assert public.lower_bound - 0.01 <= optimum == pytest.approx(public.objective, rel=5e-3)
    assert set(whole.investments.name) == {"t"}
    assert set(public.tie_help.kind) == {"help", kind} - {"energy"}  # "help" is all that is held.
    assert called or set(public.tie_help.query("held_mw > 19").to_area) == {"a", "b"}
    assert mmcop.read_result(tmp_path / "a").tie_help.equals(public.tie_help)


def test_each_shared_scenario_gets_its_own_flows_under_a_shared_cap(tmp_path):
    """The wind blows in one area or the other. The tie takes 20 MW, and gas makes up the rest."""
    areas = tuple(
        area(
            name,
            generators=(
                renewable("wind", 100, profile="wind"),
                thermal("gas", 99, 40, co2_t_per_mwh=1),
            ),
            loads=(load(50),),
            profiles={"wind": (west,) * 2},
            scenario_profiles={"east": {"wind": (1 - west,) * 2}},
        )
        for name, west in (("a", 1), ("b", 0))
    )
    weather = Scenario(name="west", probability=0.75), Scenario(name="east", probability=0.25)
    link, cap = tie("t", "a:b", "b:b", 20, **sized(20)), Policy(co2_cap_t=61)
    settings = study("ab", (1, 1), ties=(link,), scenarios=weather, policies=(cap,))
    public, _ = planned_apart(mmcop.Case(settings, areas), tmp_path)
    optimum = 20 * 20 + 60 * 40
    assert public.lower_bound - 0.01 <= optimum == pytest.approx(public.objective, rel=5e-3)
    for result in (public, mmcop.read_result(tmp_path / "b")):
        flows = result.tie_flows.groupby("scenario").flow_mw.mean().to_dict()
        assert flows == pytest.approx({"west": 20, "east": -20}, abs=0.5)
    assert public.shared_policies.scenario.tolist() == ["west", "east"]
