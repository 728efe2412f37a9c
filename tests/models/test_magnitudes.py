"""A plan depends neither on the units of power and money, nor on a number that means "no limit"."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.schema.assets.network import Link
from scaled import scaled
from studies import DATA, METHODS, area, built, load, random_case, study, thermal


@METHODS
def test_a_unit_of_a_billion_mw_is_on_when_it_runs(how):
    assert mmcop.solve(DATA / "huge-unit", **how).objective == pytest.approx(2500)


@METHODS
def test_a_cost_of_zero_has_a_gap_that_means_something(how):
    result = mmcop.solve(DATA / "zero-optimum", **how)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1))
    assert 1e4 < result.gap_base < 1e6  # The areas' own costs are ±8,760,000.


def test_half_a_kilowatt_that_is_shed_counts():
    result = mmcop.solve(DATA / "half-a-kilowatt", method="central")
    found = mmcop.evaluate(result, 2, transport="in-process")
    assert result.unserved_mwh == pytest.approx(4.38)
    assert (found.unserved_mwh, found.loss_of_load_hours) == pytest.approx((4.38, 8760))


@settings(max_examples=2)
@example(seed=1, power=6, money=0)
@example(seed=2, power=-3, money=6)
@given(seed=st.integers(0, 10**6), power=st.integers(-3, 6), money=st.integers(-3, 6))
def test_the_plan_scales_with_power_and_money(seed, power, money):
    money = min(money, 7 - power)  # Beyond that, a candidate would cost more than 1e15.
    case, factor = random_case(seed, budget=seed % 2), 10.0 ** (power + money)
    other = scaled(case, 10.0**power, 10.0**money)
    plain, found = (mmcop.solve(each, method="central", gap=1e-6) for each in (case, other))
    assert found.objective / factor == pytest.approx(plain.objective, rel=1e-5)
    assert built(found) == built(plain)
    agreed = mmcop.solve(other, transport="in-process", gap=0.15)
    assert agreed.status == "optimal"
    assert agreed.lower_bound / factor <= plain.objective * (1 + 1e-6)
    assert plain.lower_bound <= agreed.objective / factor * (1 + 1e-6)


def test_a_large_unit_is_not_cut_down_where_a_link_loses_nearly_all(exact):
    boiler = Link(name="boiler", from_bus="a", to_bus="b", p_max_mw=1e6, efficiency=1e-3)
    units = (thermal("fuel", 1e6, 0.01, "a", p_min_mw=1),)
    place = area(buses="ab", generators=units, links=(boiler,), loads=(load(10),))
    assert exact(study(), place).objective == pytest.approx(100)


def test_a_unit_that_can_draw_far_more_than_the_load_need_not(exact):
    dump = thermal("dump", 0, -5, p_min_mw=-900, must_run=True)
    place = area(generators=(thermal("g", 1000, 10), dump), loads=(load(10),))
    assert exact(study(), place).objective == pytest.approx(100)
