"""Every kind of resource and rule at once, by both methods and under uncertainty."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.models.heuristics import search, windows
from studies import full_case


@pytest.mark.parametrize(
    "kind",
    [
        {"time": "hours"},
        {"time": "states"},
        {"time": "hours", "budget": 1},
        {"time": "states", "budget": 1},
        {"time": "hours", "budget": 1, "commitment": "relaxed"},
    ],
    ids=str,
)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_the_central_optimum_lies_between_admms_bounds(kind, seed):
    case = full_case(seed, periods=2 if "budget" in kind else 4, **kind)
    central = mmcop.solve(case, method="central", gap=1e-3)
    apart = mmcop.solve(case, transport="in-process", sync=True, gap=0.02)
    assert apart.lower_bound <= central.objective * (1 + 1e-7)
    assert central.lower_bound <= apart.objective * (1 + 1e-7) <= central.objective * 1.021


@pytest.mark.parametrize(
    ("criterion", "time", "robust_method"),
    [
        ("worst_case", "hours", "eccg"),
        ("worst_case", "states", "benders"),
        ("survive", "hours", "benders"),
        ("survive", "states", "eccg"),
    ],
)
def test_outages_and_scenarios_combine_with_all_else(criterion, time, robust_method):
    security = ("criterion", criterion), ("outages", 1), ("redispatch_share", 0.6)
    case = full_case(5, periods=2, time=time, budget=1, years=(2032,), security=security)
    first, second = case.areas
    scenarios = Scenario(name="usual", probability=0.6), Scenario(name="still", probability=0.4)
    first = replace(first, scenarios=scenarios, scenario_profiles={"still": {"wind": (0.1, 0.2)}})
    case = replace(case, areas=(first, second))
    central = mmcop.solve(case, method="central", gap=0.01)
    apart = mmcop.solve(
        case, transport="in-process", sync=True, gap=0.05, robust_method=robust_method
    )
    assert apart.lower_bound <= central.objective * (1 + 1e-7)
    assert central.lower_bound <= apart.objective * (1 + 1e-7) <= central.objective * 1.05


@pytest.mark.parametrize("seed", [0, 1])
def test_a_long_horizon_committed_by_windows_is_as_good_as_one_committed_at_once(monkeypatch, seed):
    monkeypatch.setattr("mmcop.models.heuristics.rens.MOST_FRACTIONS", -1)
    case = full_case(seed, areas=1, periods=72, years=(2032,))
    case = replace(case, areas=(replace(case.areas[0], policies=()),))
    rolled, roll = [], search._roll
    monkeypatch.setattr(search, "_roll", lambda *given: rolled.append(roll(*given)) or rolled[-1])
    by_windows = mmcop.solve(case, method="central", gap=0.03)
    assert rolled[0] is not None
    monkeypatch.setattr(windows, "FEWEST_HOURS", 1000)
    assert by_windows.objective <= 1.01 * mmcop.solve(case, method="central", gap=0.03).objective
