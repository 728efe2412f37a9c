"""Exports in which MATPOWER finds the plan's grid."""

import re
from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.importers.matpower_file import read_matpower
from mmcop.cases.schema.assets.hydro import Hydro
from outside_solvers import pypower_cost
from studies import DATA, area, line, load, study, thermal


def round_trip(name, folder):
    case = mmcop.import_case(DATA / "matpower" / name, folder / "case")
    mmcop.export(mmcop.solve(case, method="central"), folder / "plan.m")
    return read_matpower(folder / "plan.m")


def test_a_transformer_of_ratio_1_stays_one_as_a_line_and_as_a_tie(tmp_path):
    branches = round_trip("ratio-one.m", tmp_path)["branch"]
    assert sorted(branches[:, [0, 1, 8]].tolist()) == [[1, 2, 1], [1, 3, 1], [2, 3, 0]]


def test_dc_lines_are_switched_on_and_all_three_ratings_survive(tmp_path):
    assert round_trip("dc-line.m", tmp_path)["branch"][0, 5:8].tolist() == [40, 50, 60]
    assert (tmp_path / "plan.m").read_text().endswith("mpc = toggle_dcline(mpc, 'on');\n")
    again = mmcop.import_case(tmp_path / "plan.m", tmp_path / "again")
    assert (mmcop.solve(again, method="central").objective, again.study.changes) == (1000, ())


def test_any_file_name_gives_a_function_with_a_valid_name(exact, tmp_path):
    result = exact(study(), area(generators=(thermal("g", 90, 10),), loads=(load(50),)))
    for name in ("2030_plan", "case", "_x", "plan é", "plan"):
        notes = " ".join(mmcop.export(result, path := tmp_path / f"{name}.m"))
        function = re.match(r"function mpc = ([A-Za-z]\w*)\n", path.read_text(), re.ASCII)[1]
        assert function != "case"
        assert (f"rename it {function}.m" in notes) == (name != "plan")
    assert "mpc.branch = zeros(0, 13);" in path.read_text()
    assert not mmcop.import_case(path, tmp_path / "case").areas[0].lines


def test_each_island_has_a_unit_at_its_reference_even_with_only_hydro(exact, tmp_path):
    dam = Hydro(name="dam", bus="b", p_max_mw=90, inflow_mw=80, variable_cost=2)
    valley = area(
        buses=("a", "b"), hydro=(dam,), loads=(load(50, "a"),), lines=(line("l", "a", "b"),)
    )
    mmcop.export(exact(study(), valley), tmp_path / "valley.m")
    assert pypower_cost(tmp_path / "valley.m") == pytest.approx(100)
    lone = replace(valley.buses[0], name="lone")
    mmcop.export(exact(study(), replace(valley, buses=(*valley.buses, lone))), tmp_path / "plan.m")
    fields = read_matpower(tmp_path / "plan.m")
    assert fields["gen"][:, :2].tolist() == [[2, 50], [3, 0]]
    assert fields["bus"][:, 1:3].tolist() == [[1, 50], [3, 0], [3, 0]]
