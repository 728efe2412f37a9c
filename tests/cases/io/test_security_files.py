import shutil

import pytest

import mmcop
from mmcop.cases.io.writer import write_case
from studies import REFERENCE

NORTH = "areas/north"
LISTED = f"{NORTH}/contingencies.csv"


@pytest.fixture
def case(tmp_path):
    return shutil.copytree(REFERENCE / "two-area-hybrid", tmp_path / "case")


def test_scenarios_and_security_are_written_as_they_were_read(case, tmp_path):
    (case / LISTED).write_text("name,kind,asset\ntower,line,n12\ntower,line,n13\n")
    read = mmcop.read_case(case, overrides={"security.outages": "1"})
    write_case(read, tmp_path / "copy")
    assert mmcop.read_case(tmp_path / "copy") == read
    assert read.areas[0].under(read.study).security.limits == (1, 1, 1)


def test_a_row_without_a_scenario_stands_for_all(case):
    (case / NORTH / "profiles.csv").write_text(
        "scenario,period,demand,wind\n,peak,1,0\nbreezy,peak,1,0.5\n"
    )
    north = mmcop.read_case(case).areas[0]
    assert [own.profiles["wind"] for _, own in north.by_scenario()] == [(0,), (0.5,)]


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        (
            f"{NORTH}/profiles.csv",
            "scenario,period,demand,wind\ncalm,peak,1,1",
            "no row for peak in the scenario breezy",
        ),
        (
            f"{NORTH}/profiles.csv",
            "scenario,period,demand,wind\n,peak,1,1\nclam,peak,1,1",
            "Write 'calm'",
        ),
        (
            f"{NORTH}/profiles.csv",
            "scenario,period,demand,wind\n,peak,1,1\nbreezy,peak,1,-1",
            "negative values",
        ),
        (f"{NORTH}/scenarios.csv", "name,probability\ncalm,0.3\nbreezy,0.6", "add up to 0.9"),
        (LISTED, "name,kind,asset\nx,line,n21", "'n21' is no line"),
        (LISTED, "name,kind,asset\nx,tie,n1s3", "a tie keeps its schedule"),
        (
            f"{NORTH}/area.toml",
            '[security]\ncriterion="survive"\nsequential=true\noutages=3',
            "N-1-1 has two",
        ),
        (f"{NORTH}/area.toml", "[security]\noutages = -1", "too small"),
    ],
)
def test_a_fault_is_named_once(case, file, text, words):
    (case / file).write_text(text)
    with pytest.raises(mmcop.CaseError) as raised:
        mmcop.read_case(case)
    assert [words in str(fault) for fault in raised.value.faults] == [True]


def test_sets_too_large_to_search_are_refused(case):
    rows = "".join(f"l{k},n1,n2,0.1\n" for k in range(200))
    (case / NORTH / "lines.csv").write_text("name,from_bus,to_bus,x_pu\n" + rows)
    with pytest.raises(mmcop.CaseError, match="contingencies; the limit is"):
        mmcop.read_case(case, overrides={"security.line_outages": 4})
    rows = "".join(f"d{k},n1,1,0.1\n" for k in range(6))
    (case / NORTH / "loads.csv").write_text("name,bus,p_mw,deviation\n" + rows)
    with pytest.raises(mmcop.CaseError, match="uncertainty_group"):
        mmcop.read_case(case, overrides={"uncertainty_level": 1})
