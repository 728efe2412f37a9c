"""Each rule for thermal units, in a case solvable on paper whose cost changes without it."""

from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.schema.assets.generators import (
    Configuration,
    ConfigurationChange,
    CostPoint,
    Fuel,
    StartupCost,
)
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.conditions.rules import Reserve
from mmcop.cases.schema.conditions.trends import Trend
from mmcop.cases.schema.study import Period, Transition
from studies import hourly, power, study, thermal, town

BACKUP = thermal("backup", 500, 50)
COLD = (InitialState(name="unit"),)


@pytest.mark.parametrize(("min_up_h", "cost"), [(1, 10), (2, 20), (99, 30)])
def test_a_minimum_up_time_longer_than_the_horizon_lasts_to_its_end(exact, min_up_h, cost):
    unit = thermal("unit", 50, 0, no_load_cost=10, min_up_h=min_up_h)
    place = town((0, 40, 0, 0), unit, initial_state=COLD)
    assert exact(hourly(4), place).objective == pytest.approx(cost)


@pytest.mark.parametrize(("min_up_h", "cost"), [(1, 40 * 10 + 10 * 50), (3, 50 * 50)])
def test_a_dip_in_the_last_hours_forbids_a_late_start(exact, min_up_h, cost):
    unit = thermal("unit", 50, 10, p_min_mw=30, min_up_h=min_up_h)
    place = town((0, 0, 40, 5, 5), unit, BACKUP, initial_state=COLD)
    assert exact(hourly(5), place).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("state", "load_mw", "cost"),
    [
        ({"on": True, "for_h": 1}, (0, 0, 0, 0), 2 * 10),
        ({"on": True}, (0, 0, 0, 0), 0),
        ({"for_h": 1}, (1, 1, 1, 1), 2 * 50 + 7 + 2 * 10),
        ({}, (1, 1, 1, 1), 7 + 4 * 10),
    ],
)
def test_minimum_times_count_the_hours_before_the_block(exact, state, load_mw, cost):
    unit = thermal("unit", 50, 0, no_load_cost=10, startup_cost=7, min_up_h=3, min_down_h=3)
    place = town(load_mw, unit, BACKUP, initial_state=(InitialState(name="unit", **state),))
    assert exact(hourly(4), place).objective == pytest.approx(cost)


def test_only_the_block_with_an_initial_state_stops_wrapping(exact):
    periods = tuple(
        Period(period=f"{b}{h}", hours=w, block=b) for b, w in (("x", 3), ("y", 5)) for h in (1, 2)
    )
    unit = thermal("unit", 50, 0, p_min_mw=1, startup_cost=7)
    place = town((9,) * 4, unit, initial_state=(InitialState(name="unit", block="y"),))
    assert exact(replace(hourly(1), periods=periods), place).objective == pytest.approx(5 * 7)


@pytest.mark.parametrize(
    ("limits", "output"),
    [
        ({}, [20, 100, 100, 20]),
        ({"ramp_up_mw": 30}, [20, 50, 80, 20]),
        ({"ramp_down_mw": 30}, [20, 80, 50, 20]),
    ],
)
@pytest.mark.parametrize("p_min_mw", [0, 10])
def test_ramps_limit_the_change_between_hours(exact, limits, output, p_min_mw):
    unit = thermal("unit", 100, 10, p_min_mw=p_min_mw, **limits)
    assert power(exact(hourly(4), town((20, 100, 100, 20), unit, BACKUP)), "unit") == output


@pytest.mark.parametrize(
    ("limits", "output"),
    [
        ({}, [0, 90, 90, 90]),
        ({"startup_ramp_mw": 40}, [0, 40, 90, 90]),
        ({"shutdown_ramp_mw": 60}, [0, 90, 90, 60]),
        ({"ramp_up_mw": 20, "min_up_h": 3}, [0, 30, 50, 70]),
    ],
)
def test_the_first_and_last_hours_on_have_their_own_ramps(exact, limits, output):
    unit = thermal("unit", 100, 10, p_min_mw=30, **limits)
    assert power(exact(hourly(4), town((0, 90, 90, 90), unit, BACKUP)), "unit") == output


def test_a_unit_ramps_down_from_its_initial_output_before_it_stops(exact):
    unit = thermal("unit", 100, 80, p_min_mw=20, ramp_down_mw=30)
    state = InitialState(name="unit", on=True, output_mw=90)
    place = town((90,) * 4, unit, BACKUP, initial_state=(state,))
    assert power(exact(hourly(4), place), "unit") == [60, 30, 0, 0]


@pytest.mark.parametrize(("off_h", "cost"), [(1, 10), (2, 40), (3, 40), (4, 100)])
@pytest.mark.parametrize("wraps", [True, False])
def test_a_start_costs_more_the_longer_the_unit_was_off(exact, off_h, cost, wraps):
    unit = thermal("unit", 50, 0, p_min_mw=30, startup_cost=100)
    starts = tuple(StartupCost(generator="unit", within_h=h, cost=c) for h, c in ((4, 40), (2, 10)))
    load_mw = (40, *[0] * off_h * wraps)
    state = () if wraps else (InitialState(name="unit", for_h=off_h),)
    place = town(load_mw, unit, startup_costs=starts, initial_state=state)
    assert exact(hourly(len(load_mw)), place).objective == pytest.approx(cost)


def test_a_cost_curve_is_followed_until_its_slope_passes_the_backups(exact):
    points = (20, 300), (50, 600), (70, 1200), (80, 2000)
    curve = tuple(CostPoint(generator="unit", p_mw=p, cost_per_hour=c) for p, c in points)
    place = town((90, 10), thermal("unit", 100, 1, p_min_mw=10), BACKUP, cost_curves=curve)
    result = exact(study(hours=(1, 1)), place)
    assert power(result, "unit") == [70, 10]
    assert result.objective == pytest.approx(1200 + 70 + 20 * 50 + 200 + 10)


def test_the_true_optimum_of_a_quadratic_cost_lies_between_cost_and_bound(exact):
    """The marginal cost 10 + 0.6 p meets the backup's 50 at 66.7 MW."""
    result = exact(study(), town((90,), thermal("unit", 100, 10, quadratic_cost=0.3), BACKUP))
    optimum = 90 * 50 - 40**2 / (4 * 0.3)
    assert result.lower_bound < optimum < result.objective
    assert result.gap < 2e-4


@pytest.mark.parametrize(("must_run", "cost"), [(False, 40 * 50), (True, 10 * 80 + 30 * 50)])
def test_a_must_run_unit_runs_at_a_loss(exact, must_run, cost):
    unit = thermal("unit", 50, 80, p_min_mw=10, must_run=must_run)
    assert exact(study(), town((40,), unit, BACKUP)).objective == pytest.approx(cost)


@pytest.mark.parametrize(("commitment", "cost"), [("whole", 100), ("relaxed", 20)])
def test_relaxed_commitment_lets_a_unit_be_partly_on(exact, commitment, cost):
    place = town((10,), thermal("unit", 50, 0, no_load_cost=100))
    assert exact(study(commitment=commitment), place).objective == pytest.approx(cost)


def test_fuel_prices_and_cost_trends_change_by_year(exact):
    fuels = Fuel(name="gas", price=3), Fuel(name="gas", year=2032, price=5)
    burns = {"fuel": "gas", "heat_rate": 7, "no_load_heat": 2, "variable_cost_trend": "wages"}
    trends = (Trend(name="wages", year=2031, factor=2),)
    place = town((10,), thermal("unit", 50, 1, **burns), fuels=fuels, trends=trends)
    costs = exact(study(years=(2030, 2031, 2032)), place).costs.groupby("year").cost.sum()
    assert costs.tolist() == pytest.approx([72 * 3 + 10, 72 * 3 + 20, 72 * 5 + 20])


def plant(load_mw, changes, **more):
    sizes = ("small", 10, 40), ("large", 50, 100)
    return town(
        load_mw,
        thermal("plant", 100, 0),
        BACKUP,
        configurations=tuple(
            Configuration(
                generator="plant", name=n, p_min_mw=a, p_max_mw=b, variable_cost=10, **more
            )
            for n, a, b in sizes
        ),
        configuration_changes=tuple(
            ConfigurationChange(generator="plant", from_configuration=a, to_configuration=b, cost=c)
            for a, b, c in changes
        ),
    )


STEPS = ("off", "small", 3), ("small", "large", 4), ("large", "small", 0), ("small", "off", 0)


@pytest.mark.parametrize(
    ("shortcuts", "times", "output", "changes_cost"),
    [
        ((), {}, [0, 40, 100, 40], 7),
        ((("off", "large", 9),), {}, [0, 100, 100, 40], 9),
        ((), {"min_up_h": 2}, [0, 40, 40, 40], 3),
    ],
)
def test_a_plant_changes_configuration_only_as_allowed(
    exact, shortcuts, times, output, changes_cost
):
    result = exact(hourly(4), plant((0, 100, 100, 100), STEPS + shortcuts, **times))
    assert power(result, "plant") == output
    assert result.objective == pytest.approx(300 * 50 - 40 * sum(output) + changes_cost)


def test_between_states_a_plant_pays_for_the_cheapest_series_of_changes(exact):
    moves = tuple(
        Transition(from_period=a, to_period=b, count=2) for a, b in (("p0", "p1"), ("p1", "p0"))
    )
    result = exact(study(hours=(1, 1), transitions=moves), plant((0, 100), STEPS))
    assert result.objective == pytest.approx(100 * 10 + 2 * (3 + 4))


@pytest.mark.parametrize(
    ("reserve", "limits", "cost", "price"),
    [
        (Reserve(spinning_mw=5), {}, 900, 0),
        (Reserve(spinning_mw=30), {}, 900 + 100, 0),
        (Reserve(load_share=1 / 3, shortfall_price=2), {}, 900 + 20 * 2, 2),
        (Reserve(spinning_mw=30), {"reserve_mw": 5}, 900 + 100 + 15 * 40, 40),
    ],
)
def test_spinning_reserve_commits_a_unit_or_is_paid_for(exact, reserve, limits, cost, price):
    spare = thermal("spare", 50, 50, no_load_cost=100, **limits)
    result = exact(study(), town((90,), thermal("unit", 100, 10), spare, reserve=reserve))
    assert result.objective == pytest.approx(cost)
    assert result.reserve_prices.price.tolist() == pytest.approx([price])


@pytest.mark.parametrize(("ramp_up_mw", "short_mw"), [(None, 0), (25, 15)])
def test_reserve_must_be_within_reach_of_the_ramp(exact, ramp_up_mw, short_mw):
    unit = thermal("unit", 100, 0, ramp_up_mw=ramp_up_mw)
    place = town((10, 30), unit, reserve=Reserve(spinning_mw=20, shortfall_price=1))
    assert exact(hourly(2), place).objective == pytest.approx(short_mw, abs=1e-6)


def cheapest_by_trying_all(unit, load_mw, state, hot):
    """Every output on a grid of 10 MW, on which all the data lie, against the rules in words."""
    best = float("inf")
    for outputs in product((0, *range(unit.p_min_mw, unit.p_max_mw + 1, 10)), repeat=len(load_mw)):
        if state is None:
            was = outputs[-1]
            since = next((k for k, p in enumerate(outputs[::-1]) if bool(p) != bool(was)), 99)
        else:
            was, since = state.output_mw or 0, state.for_h
        cost = 0
        for mw, demand in zip(outputs, load_mw, strict=True):
            if mw and was:
                allowed = -unit.ramp_down_mw <= mw - was <= unit.ramp_up_mw
            elif mw:
                allowed = since >= unit.min_down_h and mw <= unit.startup_ramp_mw
                cost += hot.cost if since < hot.within_h else unit.startup_cost
            else:
                allowed = not was or (since >= unit.min_up_h and was <= unit.shutdown_ramp_mw)
            cost += 10 * mw + 50 * max(demand - mw, 0) + 20 * max(mw - demand, 0)
            cost += 0 if allowed else float("inf")
            was, since = mw, since + 1 if bool(mw) == bool(was) else 1
        best = min(best, cost)
    return best


def tens(least, most):
    return st.sampled_from(range(least, most + 1, 10))


@settings(max_examples=60)
@given(
    load_mw=st.lists(st.sampled_from([0, 0, 30, 50, 50]), min_size=1, max_size=6),
    limits=st.fixed_dictionaries(
        {
            **{name: st.integers(1, 4) for name in ("min_up_h", "min_down_h")},
            **{name: tens(10, 30) for name in ("ramp_up_mw", "ramp_down_mw")},
            **{name: tens(20, 50) for name in ("startup_ramp_mw", "shutdown_ramp_mw")},
        }
    ),
    before=st.none() | st.tuples(st.sampled_from([0, 0, 20, 50]), st.integers(1, 4)),
    hot_h=st.integers(1, 5),
)
def test_the_tight_formulation_cuts_off_no_valid_schedule(load_mw, limits, before, hot_h):
    unit = thermal("unit", 50, 10, p_min_mw=20, startup_cost=300, **limits)
    hot = StartupCost(generator="unit", within_h=hot_h, cost=50)
    state = before and InitialState(
        name="unit", on=before[0] > 0, output_mw=before[0], for_h=before[1]
    )
    place = town(
        load_mw, unit, BACKUP, startup_costs=(hot,), initial_state=(state,) if state else ()
    )
    case = mmcop.Case(hourly(len(load_mw), spill_cost=20), (place,))
    cost = mmcop.solve(case, method="central", gap=1e-7).objective
    assert cost == pytest.approx(cheapest_by_trying_all(unit, load_mw, state, hot), abs=1e-4)
