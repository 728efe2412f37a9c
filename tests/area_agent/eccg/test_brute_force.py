"""Each criterion, with scenarios and deviations, against trying every plan and every outage."""

import pytest
from enumeration import KINDS, false_claims

import mmcop
from brute_force import fragile_case, optimum


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_eccg_and_benders_equal_enumeration(kind, seed):
    security, sizes = KINDS[kind]
    case = fragile_case(seed, security, **sizes)
    expected = optimum(case)
    for robust_method in ("eccg", "benders"):
        result = mmcop.solve(case, method="central", robust_method=robust_method, gap=1e-6)
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-6))


@pytest.mark.parametrize("seed", [9, 10, 11])
def test_the_optimum_lies_between_the_bounds_however_a_solve_ends(seed):
    assert false_claims(seed) == []
