"""Each criterion, with scenarios and deviations, against trying every plan and every outage."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from brute_force import fragile_case, optimum
from mmcop.cases.security import Security

SURVIVE = {"criterion": "survive", "redispatch_share": 0.3}
N_1_1 = {**SURVIVE, "sequential": True, "adjustment_share": 0.5}
KINDS = {
    "n-1 with starts": (Security(generator_outages=1), {"periods": 2}),
    "n-2": (Security(outages=2), {}),
    "hybrid": (Security(outages=1), {"scenarios": 2}),
    "outages and deviations": (Security(line_outages=1), {"budget": 1}),
    "stochastic": (Security(), {"scenarios": 3, "periods": 2}),
    "stochastic and robust": (Security(), {"scenarios": 2, "periods": 2, "budget": 1}),
    "survive n-1": (Security(outages=1, **SURVIVE), {"budget": 1}),
    "survive n-2": (Security(outages=2, generator_outages=1, **SURVIVE), {"scenarios": 2}),
    "survive n-1-1": (Security(outages=2, **N_1_1), {}),
}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_eccg_and_benders_equal_enumeration(kind, seed):
    security, sizes = KINDS[kind]
    case = fragile_case(seed, security, **sizes)
    expected = optimum(case)
    for robust_method in ("eccg", "benders"):
        result = mmcop.solve(case, method="central", robust_method=robust_method, gap=1e-6)
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-6))
