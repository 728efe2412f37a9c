import dataclasses
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.boundary import has_unmodelled_loop
from studies import REFERENCE, random_case, study, tie

NORTH = "areas/north"


@pytest.fixture
def case(tmp_path):
    return shutil.copytree(REFERENCE / "two-area-robust", tmp_path / "case")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def faults(case):
    with pytest.raises(mmcop.CaseError) as caught:
        mmcop.read_case(case)
    return caught.value.faults


FAULTS = [
    (f"{NORTH}/loads.csv", "north_city,n3", "north_city,n9", 2, "bus", "'n9' is not in buses.csv"),
    (f"{NORTH}/lines.csv", "n23,", "n12,", 3, "name", "duplicate of row 2"),
    (f"{NORTH}/generators.csv", ",wind,", ",wnd,", 4, "profile", "Write 'wind'"),
    (f"{NORTH}/demand_response.csv", "n3,20,", "n3,NaN,", 2, "p_max_mw", "not a finite number"),
    (f"{NORTH}/generators.csv", "n1,thermal,", "n1,thermal,99", 2, "p_min_mw", "above p_max_mw"),
    (f"{NORTH}/lines.csv", "n12,n1,n2,0.", "n12,n1,n2,0.00000000000", 2, "x_pu", "is zero"),
    (f"{NORTH}/loads.csv", "growth", "grwoth", 1, "grwoth", "Write 'growth'"),
    (f"{NORTH}/area.toml", "load_budget", "load_buget", None, "load_buget", "Write 'load_budget'"),
    ("study.toml", "discount_rate", "discount", None, "discount", "Write 'discount_rate'"),
    ("ties.csv", "north,n2", "north,n7", 3, "from_bus", "'n7' is not in buses.csv"),
    ("transitions.csv", "peak,base", "peek,base", 2, "from_period", "Write 'peak'"),
    ("areas/south/profiles.csv", "\npeak,", "\nbase,", 3, "period", "duplicate"),
]


@pytest.mark.parametrize(("file", "old", "new", "row", "column", "words"), FAULTS)
def test_a_fault_is_located_and_has_a_remedy(case, file, old, new, row, column, words):
    edit(case / file, old, new)
    (fault,) = [fault for fault in faults(case) if fault.row == row]
    assert (fault.file, fault.column) == (file, column)
    assert words in str(fault)
    assert fault.remedy


def test_check_reports_all_faults_at_once(case, cli):
    for file, old, new, *_ in FAULTS:
        edit(case / file, old, new)
    status, printed = cli("check", case)
    assert status == 2
    for *_, words in FAULTS:
        assert words in printed


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("study.toml", "years = [", "not valid TOML"),
        ("study.toml", None, "the file is missing"),
        ("periods.csv", "period,hours\n", "empty"),
        (f"{NORTH}/buses.csv", None, "the file is missing"),
        (f"{NORTH}/buses.csv", "name\nn1\nn2\nn3,n4\n", "stands under no column name"),
        (f"{NORTH}/area.toml", "load_budget = 1", "outside a section"),
        (f"{NORTH}/area.toml", "[uncertainty]\nload_budget=1\nload_level=1", "Keep one of the two"),
        (f"{NORTH}/area.toml", "[security]\nsequential = true", "the same as N-2"),
        (f"{NORTH}/scenarios.csv", "name,probability\nwet,0.9", "add up to 0.9"),
    ],
)
def test_a_broken_file_gives_one_fault_and_no_cascade(case, file, text, words):
    if text is None:
        (case / file).unlink()
    else:
        (case / file).write_text(text)
    (fault,) = faults(case)
    assert words in str(fault)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"format": 2}, "reads format 1"),
        ({"network": "ac"}, "soc"),
        ({"years": [2031, 2030]}, "ascending"),
        ({"years": [203, 2031]}, "more than 200 years"),
        ({"areas": ["north", "south", "../x"]}, "cannot be a folder's name"),
    ],
)
def test_bad_settings_are_refused(case, overrides, words):
    with pytest.raises(mmcop.CaseError, match=words):
        mmcop.read_case(case, overrides=overrides)


def test_a_misnamed_table_is_not_passed_over(case):
    (case / NORTH / "loads.csv").rename(case / NORTH / "load.csv")
    assert "Save it as loads.csv" in str(faults(case)[0])


def test_a_case_cannot_be_changed(case):
    area = mmcop.read_case(case).areas[0]
    with pytest.raises(dataclasses.FrozenInstanceError):
        area.generators[0].p_max_mw = 1
    with pytest.raises(TypeError):
        area.profiles["wind"] = (1, 1)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), areas=st.integers(1, 3))
def test_a_written_case_reads_back_equal(tmp_path_factory, seed, areas):
    folder = tmp_path_factory.mktemp("case")
    written = random_case(seed, areas, years=2, budget=1)
    write_case(written, folder)
    assert mmcop.read_case(folder) == written


@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_ends_in_a_case_or_a_case_error(tmp_path_factory, data):
    folder = shutil.copytree(REFERENCE / "two-area-robust", tmp_path_factory.mktemp("x") / "case")
    path = data.draw(st.sampled_from(sorted(p for p in folder.rglob("*") if p.is_file())))
    content = path.read_bytes()
    start = data.draw(st.integers(0, len(content)))
    junk = st.binary(max_size=4) | st.sampled_from([b",", b'"', b"\n", b"-", b"e999", b"[", b""])
    path.write_bytes(
        content[:start] + data.draw(junk) + content[start + data.draw(st.integers(0, 9)) :]
    )
    try:
        assert mmcop.read_case(folder).areas
    except mmcop.CaseError as error:
        assert all(fault.remedy for fault in error.faults)


@pytest.mark.parametrize(
    ("second", "coupling", "loop"),
    [({"x_pu": 0.1}, "flow", True), ({}, "flow", False), ({"x_pu": 0.1}, "flow_angle", False)],
)
def test_only_ac_ties_under_flow_coupling_make_an_unmodelled_loop(second, coupling, loop):
    ties = (
        tie("ab", "a:1", "b:1", 1, x_pu=0.1),
        tie("bc", "b:1", "c:1", 1, x_pu=0.1),
        tie("ca", "c:1", "a:1", 1, **second),
    )
    assert has_unmodelled_loop(study("abc", ties=ties, tie_coupling=coupling)) is loop
