"""A case is built and varied in memory, with the checks of a folder."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mmcop
from mmcop.cases.io.in_memory import TABLES
from studies import REFERENCE

SETTINGS = {"years": np.array([2030]), "value_of_lost_load": np.float64(1000)}


@pytest.fixture
def tiny():
    return mmcop.read_case("tiny")


@pytest.mark.parametrize("name", ["two-area-hybrid", "two-area-hourly", "one-area-n-1"])
def test_a_case_survives_its_tables_a_folder_and_a_pickle(name, tmp_path):
    case = mmcop.read_case(REFERENCE / name)
    assert case.with_tables(**{table: case.table(table) for table in TABLES}) == case
    assert pickle.loads(pickle.dumps(case)) == copy.deepcopy(case) == case
    case.write(tmp_path / "case")
    assert mmcop.read_case(tmp_path / "case") == case
    with pytest.raises(mmcop.InputError, match="there already"):
        case.write(tmp_path)


def test_one_area_needs_no_name_and_an_index_can_hold_the_names():
    loads = pd.DataFrame({"bus": [101.0, 102.0], "P MW": [5, 0.1 + 0.2]}, index=["x", "=y"])
    case = mmcop.Case.from_tables(
        **SETTINGS, periods=[{"period": 1, "hours": 1}], buses={"name": [101, 102]}, loads=loads
    )
    found = case.table("loads")[["area", "name", "bus", "p_mw"]].to_numpy().tolist()
    assert found == [["main", "x", "101", 5], ["main", "=y", "102", 0.1 + 0.2]]


def test_a_change_gives_a_new_case_and_leaves_the_old(tiny):
    generators = tiny.table("generators")
    generators.loc[generators.name == "steam", ["variable_cost", "retire_year"]] = 24.5, 2035
    steam = tiny.with_tables(generators=generators).areas[0].generators[0]
    assert (steam.variable_cost, steam.retire_year) == (24.5, 2035)
    secure = tiny.with_settings("city", uncertainty={"load_budget": None, "load_level": 0.5})
    assert secure.areas[1].uncertainty.load_level == 0.5
    assert tiny.with_settings(years=range(2030, 2032)).study.years == (2030, 2031)
    assert tiny == mmcop.read_case("tiny")


def test_an_area_is_added_with_its_buses_and_a_trend_without_one_is_public(tiny):
    buses = pd.concat([tiny.table("buses"), pd.DataFrame([{"area": "isle", "name": "pier"}])])
    case = tiny.with_tables(areas=[*tiny.study.areas, "isle"], buses=buses)
    case = case.add("trends", area=[None, "isle"], name="steel", factor=[2, 3])
    assert (case.study.trends[0].factor, case.areas[2].trends[0].factor) == (2, 3)


def test_all_faults_are_listed_by_the_frames_own_rows(tiny):
    generators = tiny.table("generators").iloc[[3, 0]].assign(pmin=1)
    generators.loc[3, "bus"], generators.loc[0, "p_max_mw"] = "center", np.inf
    with pytest.raises(mmcop.CaseError) as caught:
        tiny.with_tables(generators=generators)
    faults = pickle.loads(pickle.dumps(caught.value)).faults
    assert [(fault.file, fault.row, fault.column) for fault in faults] == [
        ("generators", None, "pmin"),
        ("generators of the area city", 3, "bus"),
        ("generators of the area coast", 0, "p_max_mw"),
    ]
    assert ".csv" not in str(caught.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: c.table("generator"), "Write 'generators'"),
        (lambda c: c.with_tables(load=c.table("loads")), "Write 'loads'"),
        (lambda c: c.with_tables(loads="loads.csv"), "Give a DataFrame"),
        (lambda c: c.with_tables(buses=[]), "the table is empty"),
        (lambda c: c.with_tables(loads=c.table("loads")[["bus", "bus"]]), "appears twice"),
        (lambda c: c.with_tables(profiles=c.table("profiles")[1:]), "no row for peak"),
        (lambda c: c.add("loads"), "Give the columns"),
        (lambda c: c.add("loads", name="x"), "row 2, column area: it names no area"),
        (lambda c: c.add("loads", area="cty"), "Write 'city'"),
        (lambda c: c.add("buses", area="city", name="centre"), "duplicate of row 3"),
        (lambda c: c.with_settings(discount=1), "key discount: .* 'discount_rate'"),
        (lambda c: c.with_settings(years=2030), "is not a list"),
        (lambda c: c.with_settings("cty"), "Write 'city'"),
        (lambda c: c.with_settings("city", reserve={"load_share": 2}), "too large"),
    ],
)
def test_a_mistake_is_named(tiny, change, words):
    with pytest.raises(mmcop.InputError, match=words):
        change(tiny)


def test_a_case_shows_briefly_and_its_names_stay_text(tiny):
    assert repr(tiny) == "<Case tiny: 2 areas, 2 ties, 2 periods, years 2030, 2035>"
    shown = tiny.with_settings(name="<script>", note="<img>")._repr_html_()
    assert "2 (1 candidate)" in shown
    assert "<script>" not in shown
    assert "<img>" not in shown


def test_reading_a_case_and_building_its_model_do_not_load_pandas():
    code = (
        "import sys, mmcop; from mmcop.models.formulation import formulate;"
        "case = mmcop.read_case('tiny'); formulate(case.study, case.areas[0]);"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
