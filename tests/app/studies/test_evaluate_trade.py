from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.schema.ties import GroupedTie, TieLimit
from studies import area, hourly, line, load, study, thermal, tie, town

WEATHER = Scenario(name="east", probability=0.25), Scenario(name="west", probability=0.75)


def planned(settings, *places):
    return mmcop.solve(mmcop.Case(settings, places), method="central", gap=1e-6)


def evaluate(result, *samples, **options):
    return mmcop.evaluate(result, *samples, transport="in-process", gap=0, **options)


def costs(found):
    return sorted(set(found.system.operating_cost.round()))


def seller(mw=100, **more):
    return area("x", generators=(thermal("g", mw, 10, **more),))


def buyer(name="y"):
    """It needs nothing of its neighbour until its unit fails."""
    return area(name, generators=(thermal("g", 50, 1, outage_rate=0.5),), loads=(load(50),))


@pytest.mark.parametrize(
    ("columns", "spare_mw", "cost", "unserved"),
    [
        ({}, 100, 500, 0),
        ({}, 50, 500, 0),
        ({}, 30, 300 + 20_000, 20),
        ({"loss_share": 0.2, "wheeling_cost": 2}, 100, 62.5 * 12, 0),
        ({"reverse_rating_mw": 40}, 100, 400 + 10_000, 10),
        ({"outage_rate": 1}, 100, 50_000, 50),
    ],
)
def test_a_neighbour_steps_in_for_a_unit_that_fails(columns, spare_mw, cost, unserved):
    settings = study("xy", ties=(tie("t", "y:b", "x:b", 80, **columns),))
    found = evaluate(planned(settings, seller(spare_mw), buyer()), 4, outages=True, trade=True)
    assert costs(found) == pytest.approx([50, cost], rel=1e-3)
    assert found.areas["y"].unserved_mwh.max() == pytest.approx(unserved, abs=0.02)
    assert found.areas["x"].loss_of_load_hours.max() == 0
    assert found.areas["y"].loss_of_load_hours.max() == bool(unserved)
    failed = (found.system.operating_cost > 51).mean()
    assert found.unserved_mwh_held == pytest.approx(50 * failed) and not found.notes


def test_a_limit_on_ties_of_several_areas_holds():
    ties = tie("t", "x:b", "y:b", 80), tie("u", "x:b", "z:b", 80)
    group = tuple(GroupedTie(name="g", tie=name) for name in "tu")
    limit = TieLimit(name="g", forward_mw=70)
    settings = study("wxyz", ties=ties, tie_groups=group, tie_limits=(limit,))
    places = replace(seller(), name="w"), seller(), buyer(), buyer("z")
    result = planned(settings, *places)
    found = evaluate(result, 8, outages=True, trade=True)
    assert costs(found) == pytest.approx([100, 550, 700 + 30_000], rel=1e-3)


def test_trade_keeps_an_areas_network_secure():
    """Either of two lines must carry all that comes from the border."""
    lines = tuple(line(name, "border", "b", rating_mw=30) for name in "lm")
    units = thermal("dear", 100, 100), thermal("wind", 50, 1, may_fail=False)
    place = area("y", ("border", "b"), lines=lines, generators=units, loads=(load(90),))
    place = replace(
        place,
        loads=(load(80, deviation=0.25),),
        security=Security(criterion="survive", line_outages=1),
    )
    settings = study("xy", ties=(tie("t", "x:b", "y:border", 80, may_fail=False),))
    found = evaluate(planned(settings, seller(), place), 6, trade=True, distribution="uniform")
    assert found.areas["x"].operating_cost.max() == pytest.approx(300, rel=1e-3)
    assert found.expected_cost < found.expected_cost_held and found.unserved_mwh == 0


def in_weather(name, cold, **more):
    profiles = {"scenarios": WEATHER, "scenario_profiles": {cold: {"demand": (120, 120)}}}
    return replace(town([50, 50], thermal("g", 100, 1, **more), **profiles), name=name)


@pytest.mark.parametrize("trade", [False, True])
def test_areas_meet_the_same_scenario_with_its_own_flows(trade):
    ties, cap = (tie("t", "x:b", "y:b", 50),), Policy(co2_cap_t=1000)
    settings = hourly(2, areas="xy", ties=ties, scenarios=WEATHER, policies=(cap,))
    result = planned(settings, in_weather("x", "east"), in_weather("y", "west"))
    found = evaluate(result, 8, trade=trade)
    assert costs(found) == [340] and found.unserved_mwh == 0


def test_hours_follow_the_first_scenario_and_say_so(tmp_path):
    settings = hourly(2, areas="xy", ties=(tie("t", "x:b", "y:b", 50),), scenarios=WEATHER)
    places = in_weather("x", "east"), in_weather("y", "west")
    write_case(mmcop.Case(settings, places), tmp_path / "year")
    found = evaluate(mmcop.solve(tmp_path / "year", method="central"), hourly=tmp_path / "year")
    assert found.operating_cost == pytest.approx(340) and "first scenario, east" in found.notes[0]


def test_held_flows_leave_help_out_and_say_so():
    settings = study("xy", ties=(tie("t", "x:b", "y:b", 80),), tie_help=("energy",))
    found = evaluate(planned(settings, seller(), buyer()), 4, outages=True)
    assert costs(found) == [50, 50_000] and "tie_help" in found.notes[0]


def test_the_cone_model_is_refused_by_name():
    result = planned(study(network="soc"), town([1], thermal("g", 2, 1)))
    with pytest.raises(mmcop.InputError, match="--trade cannot be combined with network"):
        evaluate(result, 1, trade=True)
