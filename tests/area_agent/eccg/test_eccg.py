from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from brute_force import fragile_case, optimum
from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.worst_case import subproblem, table_oracle
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.conditions.security import Security
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.solvers.solution import Effort
from mmcop.models.solvers.solver import Solver
from studies import area, full_case, load, random_case, study, thermal


def by_enumeration(case):
    """The worst case over every member of the uncertainty set, for rules that `brute_force` lacks.

    It uses the product's own model, and so tests the search for the worst case alone.
    """
    model = compile_area(case.study, case.areas[0])
    solver = Solver()
    pool = ScenarioPool(solver, model)
    deltas = [
        (y, i, d) for y, year in enumerate(model.years) for i, d in enumerate(year.deviations)
    ]
    for chosen in product([False, True], repeat=len(deltas)):
        active = [delta for delta, on in zip(deltas, chosen, strict=True) if on]
        slots = [(d.group, y, d.period) for y, _, d in active]
        within = all(sum(g == d.group for g, *_ in slots) <= d.budget for *_, d in active)
        if within and len(set(slots)) == len(slots):
            years = range(len(model.years))
            pool.add(tuple(frozenset(i for y, i, _ in active if y == year) for year in years))
    return solver.branch_and_bound(Effort(0, exhaustive=True)).objective * model.money


@pytest.mark.parametrize("oracle", ["table", "dual"])
@pytest.mark.parametrize("robust_method", ["eccg", "nested-ccg"])
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), budget=st.integers(1, 2))
def test_eccg_equals_enumeration(oracle, robust_method, seed, budget):
    case = fragile_case(seed, Security(), periods=2, budget=budget)
    with pytest.MonkeyPatch.context() as patch:
        if oracle == "dual":
            patch.setattr(table_oracle, "MOST_PATTERNS", 0)
        result = mmcop.solve(case, method="central", robust_method=robust_method, gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(case), rel=2e-6)


@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), budget=st.integers(1, 2))
def test_a_budget_spans_the_model_years(seed, budget):
    case = random_case(seed, areas=1, years=2, periods=1, budget=budget)
    result = mmcop.solve(case, method="central", gap=1e-6)
    assert result.objective == pytest.approx(by_enumeration(case), rel=2e-6)


@pytest.mark.parametrize("few", [99, 0], ids=["dual", "split"])
@pytest.mark.parametrize("time", ["hours", "states"])
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_eccg_equals_enumeration_when_storage_ramps_and_policies_couple_the_slots(time, few, seed):
    case = full_case(seed, areas=1, time=time, budget=1, periods=2, years=(2032,))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subproblem, "FEW_DEVIATIONS", few)
        result = mmcop.solve(case, method="central", gap=1e-6)
    assert result.objective == pytest.approx(by_enumeration(case), rel=2e-6)
    assert mmcop.verify(result, search=20) == []  # It tries every realisation in its own model.


@pytest.mark.parametrize(
    ("uncertainty", "extra_mwh"),
    [
        (Uncertainty(), 0),
        (Uncertainty(load_budget=1), 4 * 10),
        (Uncertainty(load_level=0.5), (4 + 3) * 10),
        (Uncertainty(load_budget=99), 10 * 10),
    ],
)
def test_the_budget_is_spent_on_the_longest_periods(exact, uncertainty, extra_mwh):
    loads = (load(100, deviation=0.1),)
    place = area(generators=(thermal("g", 200, 1),), loads=loads, uncertainty=uncertainty)
    assert exact(study(hours=(1, 2, 3, 4)), place).objective == pytest.approx(1000 + extra_mwh)


@pytest.mark.parametrize(("group", "cost"), [(None, 100 + 20 + 10), ("both", 100 + 10)])
def test_items_of_a_group_deviate_in_the_same_direction(exact, group, cost):
    shared = {"deviation": 0.1, "uncertainty_group": group}
    loads = load(200, name="town", **shared), load(-100, name="rooftops", **shared)
    place = area(
        generators=(thermal("g", 200, 1),), loads=loads, uncertainty=Uncertainty(load_budget=1)
    )
    assert exact(study(), place).objective == pytest.approx(cost)


def test_low_load_can_be_the_worst_case_and_commitment_adapts_to_it(exact):
    """No one commitment serves both ends, so step (iii) alone would leave the gap open."""
    units = (
        thermal("big", 200, 1, p_min_mw=90),
        thermal("small", 60, 10, p_min_mw=1, no_load_cost=1),
    )
    place = area(
        generators=units, loads=(load(100, deviation=0.5),), uncertainty=Uncertainty(load_budget=1)
    )
    result = exact(study(), place)
    assert (result.status, result.objective) == ("optimal", pytest.approx(501))
    assert result.deviations.direction.tolist() == [-1]
    on = result.commitment.query("on == 1")
    assert dict(zip(on.realisation, on.name, strict=True)) == {
        "forecast": "big",
        "worst_case": "small",
    }


def test_many_ungrouped_loads_are_planned_for(exact):
    loads = tuple(load(10, name=f"l{i}", deviation=0.2) for i in range(8))
    units = thermal("old", 90, 1), thermal("new", 50, 2, candidate=True, annual_cost=100)
    place = area(generators=units, loads=loads, uncertainty=Uncertainty(load_budget=1))
    assert exact(study(), place).objective == pytest.approx(90 + 6 * 2 + 100)
    assert exact(replace(study(), uncertainty_level=0), place).objective == pytest.approx(80)
