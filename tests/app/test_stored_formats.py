"""What a release wrote opens whole in every later version. Never regenerate `tests/stored`."""

from pathlib import Path

import pytest

import mmcop
from mmcop.cases.result_format import AREA_RESULTS, FIRST_TABLES, PUBLIC_RESULTS

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda path: path.name)
def test_a_stored_result_opens_verifies_and_its_case_costs_the_same(folder):
    result = mmcop.read_result(folder)
    assert all(len(result.table(name)) for name in (*PUBLIC_RESULTS, *FIRST_TABLES))
    assert all("area" in result.table(name) for name in AREA_RESULTS)
    assert mmcop.verify(result) == []
    again = mmcop.solve(folder / "case", method="central", gap=1e-6)
    assert again.objective == pytest.approx(result.objective, rel=1e-5)
