import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from mmcop.models.heuristics import diving
from mmcop.models.heuristics.components import Components
from mmcop.models.heuristics.rens import rens
from mmcop.models.matrix.program import Program
from mmcop.models.matrix.symmetry import SymmetryAggregation
from mmcop.models.solvers.solution import Effort
from mmcop.models.solvers.solver import Solver

EXACT = Effort(0, exhaustive=True)


def covering(cost, sizes, needs):
    """Binaries whose sizes, by row, must add up to the needs."""
    count, needs = len(cost), np.array(needs, float)
    bounds = np.zeros(count), np.ones(count), np.ones(count, bool)
    matrix = sparse.csr_array(np.array(sizes, float))
    return Program(np.array(cost, float), *bounds, matrix, needs, np.full(len(needs), np.inf))


def optimum(program):
    return Solver.of(program).branch_and_bound(EXACT)


@settings(max_examples=30)
@given(
    units=st.lists(st.tuples(st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=9),
    share=st.floats(0, 1),
)
def test_counting_identical_units_keeps_the_optimum(units, share):
    cost, sizes = zip(*units, strict=True)
    program = covering(cost, [sizes], [round(share * sum(sizes))])
    aggregation = SymmetryAggregation(program)
    assert len(aggregation.program.cost) == len(set(units))
    folded = optimum(aggregation.program)
    assert folded.objective == pytest.approx(optimum(program).objective)
    values = aggregation.disaggregate(folded.values)
    assert program.cost @ values == pytest.approx(folded.objective)
    assert (program.matrix @ values >= program.row_lower).all()


def test_units_that_one_row_tells_apart_are_not_counted_together():
    assert len(SymmetryAggregation(covering([1, 1], [[2, 2], [1, 0]], [1, 1])).program.cost) == 2


def test_parts_that_share_no_row_are_solved_apart():
    program = covering([1, 2, 3, 5], [[1, 0, 2, 0], [0, 1, 0, 3]], [2, 2])
    parts = list(Components(Solver.of(program)).each(np.zeros(4)))
    assert [columns.tolist() for columns, _ in parts] == [[0, 2], [1, 3]]
    assert [part.branch_and_bound(EXACT).objective for _, part in parts] == [3, 5]


def test_the_search_near_a_relaxation_frees_a_units_other_hours_if_it_must():
    program = covering([1, 1], [[2, 0], [-2, 1]], [1, -1])
    solver = Solver.of(program)
    assert solver.solve_relaxed().values.tolist() == [0.5, 0]
    assert rens(solver, Effort(0), solver.solve_relaxed()).tolist() == [1, 1]


@pytest.mark.parametrize("seed", range(5))
def test_a_dive_that_returns_to_its_bases_ends_where_a_plain_one_does(monkeypatch, seed):
    random = np.random.default_rng(seed)
    program = covering(random.uniform(1, 2, 30), random.random((8, 30)), [4] * 8)

    def dived():
        solver = Solver.of(program)
        return diving.dive(solver, solver.solve_relaxed(), np.arange(30), Effort(0)).values

    plain = dived()
    monkeypatch.setattr(diving, "WORTH_A_BASIS", 0)
    assert dived() == pytest.approx(plain.round(), abs=1e-6)


def test_the_model_loads_without_scipys_statistics_which_still_work_afterwards():
    script = (
        "import sys, mmcop.models.matrix.compiler; "
        "assert 'scipy.stats._stats_py' not in sys.modules; "
        "import scipy.stats; print(scipy.stats.norm.cdf(0))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0.5"
