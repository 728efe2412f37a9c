"""A master that is too large to be searched whole is split by model year."""

from hypothesis import given, settings
from hypothesis import strategies as st

from mmcop.area_agent.eccg.master import Master
from mmcop.area_agent.eccg.year_split import YearSplit
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.solvers.solution import Effort
from studies import random_case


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
