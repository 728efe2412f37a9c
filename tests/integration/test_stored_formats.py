"""What a release wrote opens whole in every later version. Never regenerate `tests/stored`."""

import shutil
from pathlib import Path

import pytest

import mmcop
from mmcop.area_agent.checkpoint import AreaCheckpoint, checkpoint_file
from mmcop.cases.io import durable
from mmcop.cases.schema.result_format import AREA_RESULTS, FIRST_TABLES

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda path: path.name)
def test_a_stored_result_opens_verifies_and_its_case_costs_the_same(folder):
    result = mmcop.read_result(folder)
    assert all(len(result.table(name)) for name in ("tie_flows", "rounds", *FIRST_TABLES))
    assert all("area" in result.table(name) for name in AREA_RESULTS)
    assert mmcop.verify(result) == []
    again = mmcop.solve(folder / "case", method="central", gap=1e-6)
    assert again.objective == pytest.approx(result.objective, rel=1e-5)


def test_a_stored_checkpoint_is_resumed_with_its_plan_and_its_scenarios(tmp_path):
    stored = mmcop.read_result(STORED / "checkpoint-1")
    out, steps = shutil.copytree(stored.folder, tmp_path / "result"), []
    options = {"transport": "in-process", "time_limit": 1, "progress": steps.append}
    result = mmcop.solve(stored.folder / "case", out, resume=True, **options)
    assert (steps[0].objective, steps[0].lower_bound) == (stored.objective, stored.lower_bound)
    assert result.objective <= stored.objective
    before, after = (
        durable.load(checkpoint_file(folder / "areas/north"), AreaCheckpoint).scenarios
        for folder in (stored.folder, out)
    )
    assert before
    assert after[: len(before)] == before
