"""Outages, in cases that can be solved by hand. Lost load costs 1000."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.security import ListedOutage, Security
from mmcop.cases.schema.study import Transition
from mmcop.models.security.flows import Grid
from mmcop.models.security.trial_redispatch import corrective_redispatch
from studies import area, built, hourly, line, load, power, study, thermal, tie, town


def corridor(security, *lines, **tables):
    """Power costs 10 at a, and 50 at b, which takes 100 MW."""
    units = thermal("far", 200, 10, "a"), thermal("near", 100, 50, "b")
    return area(
        buses="ab", lines=lines, generators=units, loads=(load(100),), security=security, **tables
    )


def circuits(count, **more):
    return tuple(line(f"c{k}", "a", "b", **more) for k in range(count))


def survive(**settings):
    return Security(criterion="survive", **settings)


@pytest.mark.parametrize(
    ("security", "cost"),
    [
        (Security(), 1000),
        (Security(line_outages=1), 60 * 10 + 40 * 50),
        (Security(line_outages=2), 100 * 50),
        (Security(outages=1), 100 * 50),
        (Security(generator_outages=1, line_outages=1), 60 * 10 + 40 * 1000),
        (Security(generator_outages=1, line_outages=1, outages=1), 100 * 50),
        (survive(line_outages=1), 1000),
        (survive(line_outages=1, redispatch_share=0), 70 * 10 + 30 * 50),
        (survive(line_outages=1, redispatch_share=0.2), 90 * 10 + 10 * 50),
        (survive(line_outages=2, redispatch_share=0.2), 20 * 10 + 80 * 50),
    ],
)
def test_one_of_two_parallel_circuits_or_both(exact, security, cost):
    lines = circuits(2, rating_mw=60, emergency_rating_mw=70)
    assert exact(study(), corridor(security, *lines)).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("more", "imported"),
    [
        ({}, 40 + 10),
        ({"sequential": True}, 40 + 10 + 10),
        ({"sequential": True, "adjustment_share": 0.25}, 40 + 10 + 25),
    ],
)
def test_n_1_1_has_time_to_adjust_that_n_2_has_not(exact, more, imported):
    place = corridor(
        survive(line_outages=2, redispatch_share=0.1, **more), *circuits(3, rating_mw=40)
    )
    result = exact(study(), place)
    assert power(result, "far") == pytest.approx([imported])
    assert set(result.contingencies.step) == ({1, 2} if more else {1})


def test_the_adjustment_does_not_know_which_outage_comes_next(exact):
    """Each plant has a line to the town, and half may be lost. Neither can be spared for sure."""
    units = tuple(thermal(n, 100, 10, n, redispatch_mw=0) for n in "ac")
    lines = tuple(
        line(f"{n}{k}", n, "b", rating_mw=r) for n in "ac" for k, r in enumerate((80, 20))
    )
    listed = [
        ("first", "line", "spur"),
        ("first", "line", "a0"),
        ("other", "line", "spur"),
        ("other", "line", "c0"),
    ]
    place = area(
        buses="abcd",
        lines=(*(replace(ln, x_pu=1 / ln.rating_mw) for ln in lines), line("spur", "b", "d")),
        generators=(*units, thermal("near", 100, 50, redispatch_mw=0)),
        loads=(load(100),),
        contingencies=tuple(ListedOutage(name=n, kind=k, asset=a) for n, k, a in listed),
        security=survive(sequential=True, adjustment_share=0.3),
    )
    # After the spur, `near` rises by 30, and both plants must be down to 20: so 70 may be imported.
    assert exact(study(), place).objective == pytest.approx(70 * 10 + 30 * 50)
    one = replace(place, contingencies=place.contingencies[:2])
    assert exact(study(), one).objective == pytest.approx(100 * 10)


@pytest.mark.parametrize("criterion", ["worst_case", "survive"])
def test_a_town_on_one_line_is_lost_unless_a_second_is_built(exact, criterion):
    first, second = circuits(2)
    place = corridor(Security(line_outages=1, criterion=criterion), first)
    place = replace(place, generators=place.generators[:1])
    alone = exact(study(), place)
    assert alone.objective == pytest.approx(100 * 1000)
    named = alone.outages if criterion == "worst_case" else alone.contingencies
    assert named.name.tolist() == ["c0"]
    offered = replace(place, lines=(first, replace(second, candidate=True, annual_cost=500)))
    assert exact(study(), offered).objective == pytest.approx(1500)
    assert exact(study(), replace(place, lines=(replace(first, may_fail=False),))).objective == 1000


def test_an_island_must_be_able_to_turn_down(exact):
    units = thermal("far", 200, 10, "a", p_min_mw=30), thermal("near", 200, 50)
    loads = load(100), load(20, "a", "works")
    place = area(
        buses="ab",
        lines=circuits(1),
        generators=units,
        loads=loads,
        security=survive(line_outages=1),
    )
    # Cut off, `far` could not come down to 20 MW; and without it, nothing serves the works.
    assert exact(study(), place).objective == pytest.approx(130 * 10 + 10 * 1000)


def test_new_units_fail_too(exact):
    new = {"candidate": True, "annual_cost": 100}
    units = thermal("old", 10, 1), thermal("one", 100, 5, **new), thermal("two", 100, 6, **new)
    result = exact(
        study(), area(generators=units, loads=(load(100),), security=Security(outages=1))
    )
    assert (set(built(result)), result.outages.name.tolist()) == ({"one", "two"}, ["one"])
    assert result.objective == pytest.approx(200 + 10 + 90 * 6)


def test_only_listed_contingencies_count(exact):
    listed = tuple(ListedOutage(name="tower", kind="line", asset=name) for name in ("c0", "c1"))
    place = corridor(Security(), *circuits(3, rating_mw=45), contingencies=listed)
    result = exact(study(), place)
    assert (result.objective, result.outages.name.tolist()) == (
        pytest.approx(450 + 55 * 50),
        ["c0", "c1"],
    )


def test_an_outage_in_one_state_costs_restarts(exact):
    units = thermal("base", 100, 10, startup_cost=3000), thermal("spare", 100, 20, may_fail=False)
    moves = tuple(
        Transition(from_period=a, to_period=b, count=2) for a, b in (("p0", "p1"), ("p1", "p0"))
    )
    place = town([100, 100], *units, security=Security(outages=1))
    # Rather than restart it, the operator leaves it off.
    assert exact(study(hours=(1, 1), transitions=moves), place).objective == pytest.approx(4000)


def test_under_hours_a_unit_trips_whatever_its_minimum_times(exact):
    base = thermal("base", 100, 10, p_min_mw=50, must_run=True, min_up_h=3, min_down_h=3)
    place = town(
        [60] * 3, base, thermal("spare", 100, 20, may_fail=False), security=Security(outages=1)
    )
    result = exact(hourly(3), place)
    assert result.objective == pytest.approx(3 * (50 * 10 + 60 * 20))
    assert power(result, "base", "worst_case") == [0, 0, 0]


@pytest.mark.parametrize("options", [{"method": "central"}, {"transport": "in-process"}], ids=str)
@pytest.mark.parametrize(("limits", "flow"), [((200, 30), 30), ((20, 200), 20)])
def test_each_area_covers_a_lost_tie_itself(options, limits, flow):
    seller = area("x", generators=(thermal("g", 200, 10, redispatch_mw=limits[0]),))
    buyer = area(
        "y", generators=(thermal("g", 200, 50, redispatch_mw=limits[1]),), loads=(load(100),)
    )
    public = study(
        "xy",
        ties=(tie("t", "x:b", "y:b", 80),),
        security=(("criterion", "survive"), ("line_outages", 1)),
    )
    result = mmcop.solve(mmcop.Case(public, (seller, buyer)), gap=1e-4, **options)
    assert result.tie_flows.flow_mw.tolist() == pytest.approx([flow], abs=0.01)
    assert "t" in set(result.contingencies.name)


def test_the_schedule_serves_all_scenarios_and_commitment_adapts_to_each(exact):
    units = thermal("small", 50, 10), thermal("big", 100, 20, p_min_mw=60)
    scenarios = Scenario(name="mild", probability=0.75), Scenario(name="cold", probability=0.25)
    place = town([40], *units, scenarios=scenarios, scenario_profiles={"cold": {"demand": (100,)}})
    result = exact(study(), place)
    assert result.objective == pytest.approx(0.75 * 400 + 0.25 * (400 + 1200))
    assert (power(result, "big"), power(result, "big", "forecast:cold")) == ([0], [60])
    assert result.prices.price.tolist() == pytest.approx([10, 10])
    assert result.realisations.probability.tolist() == [0.75, 0.25]


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6))
def test_screening_agrees_with_a_power_flow_on_what_is_left(seed):
    random = np.random.default_rng(seed)
    ends = [random.choice(list("abcde"), 2, replace=False) for _ in range(7)]
    lines = tuple(
        line(
            f"l{k}",
            *pair,
            random.choice([0.1, 0.3, -0.013]),
            rating_mw=30,
            phase_shift_deg=random.choice([0, 0, 1]),
        )
        for k, pair in enumerate(ends)
    )
    grid, out = Grid(study(), area(buses="abcde", lines=lines)), random.integers(0, 8, (40, 2))
    out[out[:, 0] == out[:, 1], 1] = 7
    injected = grid.incidence.T @ (random.normal(0, 12, 7) * (random.random(7) < 0.6))
    for pair, passed in zip(
        out, grid.topology(np.ones(7)).withstands(injected, out, grid.normal), strict=True
    ):
        left = np.setdiff1d(range(7), pair)
        incidence, per_angle = grid.incidence.toarray()[left], grid.susceptance[left]
        driven, shifted = per_angle[:, None] * incidence, -per_angle * grid.shift[left]
        angles = np.linalg.lstsq(incidence.T @ driven, injected - incidence.T @ shifted)[0]
        flows = driven @ angles + shifted
        assert passed == (np.allclose(incidence.T @ flows, injected) and np.abs(flows).max() <= 30)


def test_relief_moves_power_past_an_overload_within_the_island_and_the_room():
    lines = *circuits(2, rating_mw=50), line("apart", "c", "d")
    grid = Grid(study(), area(buses="abcd", lines=lines))
    topology, out = grid.topology(np.ones(3)), np.array([[0], [1]])
    before = np.tile([90.0, -90, 0, 0], (2, 1))
    up, down = np.array([[0.0, 60, 99, 99], [0, 10, 99, 99]]), np.tile([90.0, 0, 99, 99], (2, 1))
    after = corrective_redispatch(topology, before, up, down, out)
    assert topology.withstands(after, out, grid.emergency).tolist() == [True, False]
    assert after[1] == pytest.approx([80, -80, 0, 0])
