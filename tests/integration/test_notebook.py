"""The manual's notebook runs, and its figures are those that its text describes."""

import functools
import json
import tempfile
from pathlib import Path

import pytest

import mmcop

NOTEBOOK = Path(__file__).parents[2] / "docs/from-pypsa.ipynb"


def code_cells():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def test_the_notebook_is_stored_without_outputs():
    assert {(len(cell["outputs"]), cell["execution_count"]) for cell in code_cells()} == {(0, None)}


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_notebook_goes_from_pypsa_to_a_robust_plan_and_back(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(mmcop, "solve", functools.partial(mmcop.solve, transport="in-process"))
    names = {}
    for cell in code_cells():
        exec("".join(cell["source"]), names)
    forecast, robust, built = names["forecast"], names["robust"], names["built"]
    assert not names["case"].study.changes
    assert forecast.objective == pytest.approx(names["n"].objective, rel=1e-6)
    assert robust.status == "optimal" and robust.lower_bound > forecast.objective
    assert built.robust["turbine"] > built.forecast["turbine"]
    assert built.robust["cable"] < built.forecast["cable"]
    assert names["planned"].generators.p_nom["turbine"] == pytest.approx(built.robust["turbine"])
    assert "Area south sent" in capsys.readouterr().out
