"""Cases small enough to solve on paper."""

import pytest

from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.cases.schema.study import Transition
from studies import area, built, line, load, study, thermal, tie


def test_a_unit_stays_off_when_the_load_is_below_its_minimum(exact):
    units = thermal("big", 100, 10, p_min_mw=50), thermal("small", 100, 30)
    result = exact(study(), area(generators=units, loads=(load(20),)))
    assert result.objective == pytest.approx(20 * 30)
    assert result.prices.price.tolist() == [30]


def test_shed_and_spill_are_paid_at_their_prices(exact):
    loads = (load(10, profile="swing"),)
    result = exact(
        study(hours=(2, 3), spill_cost=7), area(loads=loads, profiles={"swing": (1, -1)})
    )
    assert result.objective == pytest.approx(2 * 10 * 1000 + 3 * 10 * 7)
    assert result.unserved_mwh == pytest.approx(20)


@pytest.mark.parametrize(("count", "cost"), [(1, 100 * 10 + 30 + 5), (9, 2 * 100 * 10)])
def test_frequent_transitions_make_a_unit_idle_through_the_low_state(exact, count, cost):
    unit = thermal("unit", 50, 0, no_load_cost=100, startup_cost=300 / 10, shutdown_cost=5)
    moves = (
        Transition(from_period="p0", to_period="p1", count=count**2),
        Transition(from_period="p1", to_period="p0", count=count**2),
    )
    place = area(generators=(unit,), loads=(load(40, profile="x"),), profiles={"x": (1, 0)})
    assert exact(study(hours=(10, 10), transitions=moves), place).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("limits", "hours_on"),
    [({}, 1), ({"min_up_h": 3}, 3), ({"min_up_h": 9}, 4), ({"min_down_h": 4}, 4)],
)
def test_minimum_times_hold_across_the_wrap(exact, limits, hours_on):
    unit = thermal("unit", 50, 0, no_load_cost=10, startup_cost=2, **limits)
    place = area(generators=(unit,), loads=(load(40, profile="x"),), profiles={"x": (0, 0, 0, 1)})
    result = exact(study(hours=(5,) * 4, time="hours"), place)
    assert result.objective == pytest.approx(5 * (10 * hours_on + 2 * (hours_on < 4)))


def test_flow_divides_by_reactance_and_congestion_separates_prices(exact):
    lines = line("12", "1", "2"), line("23", "2", "3"), line("13", "1", "3", rating_mw=40)
    units = thermal("cheap", 200, 10, "1"), thermal("dear", 200, 40, "3")
    result = exact(
        study(), area(buses="123", lines=lines, generators=units, loads=(load(90, "3"),))
    )
    assert result.line_flows.flow_mw.tolist() == pytest.approx([20, 20, 40])
    assert result.prices.price.tolist() == pytest.approx([10, 25, 40])


def test_an_unbuilt_line_does_not_limit_the_angles_at_its_ends(exact):
    weak = line("new", "1", "2", 0.001, rating_mw=1, candidate=True, annual_cost=1e9)
    lines = line("old", "1", "2", -1.0, rating_mw=100), weak
    place = area(
        buses="12", lines=lines, generators=(thermal("g", 100, 1, "1"),), loads=(load(100, "2"),)
    )
    assert exact(study(), place).objective == pytest.approx(100)


def test_a_candidate_is_built_when_growth_calls_for_it_and_years_are_weighted(exact):
    units = thermal("old", 100, 1), thermal("new", 100, 2, candidate=True, annual_cost=50)
    settings = study(years=(2030, 2032), discount_rate=0.25)
    result = exact(settings, area(generators=units, loads=(load(100, growth=0.1),)))
    assert built(result) == {"new": 2032}
    assert result.objective == pytest.approx((1 + 0.8) * 100 + 0.64 * (100 + 21 * 2 + 50))


def test_retirement_and_earliest_year_leave_a_gap(exact):
    old = thermal("old", 10, 0, retire_year=2031)
    new = thermal("new", 10, 0, candidate=True, annual_cost=5, earliest_year=2032)
    result = exact(study(years=(2030, 2031, 2032)), area(generators=(old, new), loads=(load(10),)))
    assert result.objective == pytest.approx(10 * 1000 + 5)


def test_demand_response_is_called_in_whole_periods_within_its_hours(exact):
    programme = DemandResponse(name="dr", bus="b", p_max_mw=10, payment=1, max_hours=5)
    place = area(
        generators=(thermal("g", 10, 100),), loads=(load(10),), demand_response=(programme,)
    )
    assert exact(study(hours=(3, 4)), place).objective == pytest.approx(4 * 10 + 3 * 1000)


def test_a_renewable_is_capped_at_its_capacity_and_curtailed_for_free(exact):
    wind = Generator(name="wind", bus="b", kind="renewable", p_max_mw=10, profile="wind")
    profiles = {"wind": (1.5, 1), "demand": (1, 0.1)}
    place = area(generators=(wind,), loads=(load(12, profile="demand"),), profiles=profiles)
    assert exact(study(hours=(1, 1)), place).objective == pytest.approx(2 * 1000)


@pytest.mark.parametrize(("coupling", "imported"), [("flow", 100), ("flow_angle", 40)])
def test_only_angle_coupling_makes_parallel_ties_share_their_flow(exact, coupling, imported):
    ties = tie("weak", "x:b", "y:b", 20, x_pu=0.1), tie("strong", "x:b", "y:b", 80, x_pu=0.1)
    seller = area("x", generators=(thermal("g", 100, 1),))
    buyer = area("y", generators=(thermal("g", 100, 5),), loads=(load(100),))
    result = exact(study("xy", ties=ties, tie_coupling=coupling), seller, buyer)
    assert result.tie_flows.flow_mw.sum() == pytest.approx(imported)


def test_each_area_pays_half_of_a_new_tie(exact):
    ties = (tie("new", "x:b", "y:b", 50, candidate=True, annual_cost=30),)
    seller, buyer = area("x", generators=(thermal("g", 100, 2),)), area("y", loads=(load(10),))
    result = exact(study("xy", ties=ties), seller, buyer)
    assert result.investments.annual_cost.tolist() == [15, 15]
    assert result.objective == pytest.approx(30 + 20)
    assert result.tie_flows.price.tolist() == pytest.approx([2])
