"""A certified cost rests only on operations that can be run."""

import numpy as np

import mmcop
from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.solvers.solution import Effort
from studies import DATA, area, load, study, thermal


def test_a_second_certificate_after_the_pool_has_grown_is_true():
    options = {"sync": True, "transport": "in-process", "gap": 0.03}
    result = mmcop.solve(DATA / "false-certificate", **options)
    assert result.lower_bound <= 201_979_030 <= result.objective + 1


def test_a_known_operation_that_serves_no_load_is_not_believed():
    town = area(generators=(thermal("g", 100, 10, p_min_mw=20),), loads=(load(50),))
    model = compile_area(study(), town)
    year, case = Recourse(model.years[0]), YearCase(0, frozenset(), False)
    year.follow(np.ones(1))
    nothing = np.zeros(len(year.model.recourse.cost))
    assert not year.is_feasible(case, nothing)
    assert year.cheapest(case, Effort(0), nothing).objective == 500
