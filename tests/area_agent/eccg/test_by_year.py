"""Large problems are split by model year. Here small ones are made to count as large."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.area_agent.admm import yearly_planner
from mmcop.area_agent.eccg.master import Master
from mmcop.area_agent.eccg.year_split import YearSplit
from mmcop.cases.schema.conditions.rules import Planning
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.matrix.single_years import comes_apart, single_year
from mmcop.models.solvers.solution import Effort
from studies import random_case

SURVIVE = {"security.outages": 1, "security.criterion": "survive"}


@pytest.fixture
def planners(monkeypatch):
    made, start = [], yearly_planner.YearlyPlanner.__init__

    def watched(planner, *arguments):
        made.append(planner)
        start(planner, *arguments)

    monkeypatch.setattr(yearly_planner, "FEWEST_COLUMNS", 0)
    monkeypatch.setattr(yearly_planner.YearlyPlanner, "__init__", watched)
    return made


def phasing_out(case):
    return replace(
        case, areas=tuple(replace(a, planning=Planning(phase_out_rate=0.1)) for a in case.areas)
    )


@pytest.mark.parametrize(
    "overrides", [{}, SURVIVE, {"network_reduction": True}, {"tie_coupling": "flow_angle"}]
)
def test_with_a_master_for_each_year_the_optimum_lies_between_the_bounds(planners, overrides):
    case = random_case(3, years=3)
    optimum = mmcop.solve(case, method="central", gap=1e-6, overrides=overrides).objective
    result = mmcop.solve(case, transport="in-process", gap=0.03, overrides=overrides)
    assert len(planners) == 2
    assert 0.97 * optimum < result.lower_bound <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= result.objective < 1.02 * optimum


def test_what_a_year_retires_stays_retired(planners):
    result = mmcop.solve(phasing_out(random_case(3, years=3)), transport="in-process", gap=0.9)
    assert planners
    assert len(result.retirements) > 0
    assert mmcop.verify(result) == []


def test_the_years_decisions_are_stored_as_one_and_taken_up_again(planners):
    mmcop.solve(random_case(3, years=2), transport="in-process", gap=0.2)
    planner = planners[0]
    before = [dict(year.planner.decisions) for year in planner._years]
    planner.decisions = planner.decisions
    for year, kept in zip(planner._years, before, strict=True):
        assert kept
        np.testing.assert_equal(year.planner.decisions, kept)


def test_a_worst_case_keeps_the_years_together():
    case = random_case(3, years=2, budget=1)
    assert not comes_apart(compile_area(case.study, case.areas[0]))


def test_the_years_costs_and_quantities_add_up_to_the_areas():
    case = phasing_out(random_case(5, years=3))
    model = compile_area(case.study, case.areas[0])
    years, quantities = zip(*(single_year(model, position) for position in range(3)), strict=True)
    assert sum(year.plan.cost for year in years) == pytest.approx(model.plan.cost)
    assert sorted(np.concatenate(quantities)) == list(range(len(model.quantities)))
    assert (sum(year.plan.integer * 1 for year in years) == model.plan.integer).all()


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), budget=st.integers(0, 2), nodes=st.sampled_from([0, 50]))
def test_a_masters_bound_by_year_is_below_its_optimum_and_its_plan_is_whole(seed, budget, nodes):
    case = random_case(seed, areas=1, years=3, budget=budget)
    master, effort = Master([compile_area(case.study, case.areas[0])]), Effort(1e-6, nodes=nodes)
    while master.explore(master.relaxed(effort).require(), effort):
        pass
    solver, (pool,) = master.solver, master.pools
    optimum = solver.branch_and_bound(Effort(0, exhaustive=True)).objective
    split, relaxed = YearSplit(solver, master.pools), solver.solve_relaxed()
    assert split.separable
    least = relaxed.objective + (optimum - relaxed.objective) / 3 - 1e-6
    assert least <= split.bound(effort) <= optimum * (1 + 1e-7)
    invested = split.invest(relaxed.values, effort, pivot=seed % 3 if nodes else 0)
    invested = invested[pool.plan[pool.model.plan.integer]]
    with solver.fixing(pool.plan[pool.model.plan.integer], invested):
        assert (invested == invested.round()).all()
        assert solver.solve_relaxed().values is not None
