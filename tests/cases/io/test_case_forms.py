"""Workbooks and archives are cases like any other, and whatever is not read is named."""

import shutil
import zipfile

import openpyxl
import pytest

import mmcop
from mmcop.cases.io import durable
from mmcop.cases.io.layout.strays import PRIVATE
from mmcop.cases.schema.area import AREA_TABLES
from studies import REFERENCE

TINY = mmcop.read_case("tiny")
FORMS = [("case.xlsx",), ("case.zip",), ("case", "--workbooks")]
COST = 403_467_791


@pytest.fixture
def case(tmp_path):
    TINY.write(tmp_path / "case")
    return tmp_path / "case"


def change_workbook(path, change):
    change(book := openpyxl.load_workbook(path))
    book.save(path)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_each_form_is_checked_solved_verified_and_split(tmp_path, cli, form):
    case, out = tmp_path / form[0], tmp_path / "result"
    assert cli("example", "tiny", case, *form[1:])[0] == 0
    assert cli("example", "tiny", case, *form[1:])[0] == 2
    assert (mmcop.read_case(case), cli("check", case)[1].count("\n")) == (TINY, 1)
    assert mmcop.solve(case, out, method="central", gap=1e-7).objective == pytest.approx(COST)
    assert (cli("verify", out)[0], (out / "report.html").exists()) == (0, True)
    assert durable.areas_held(case, ["city", "coast"]) == ["city", "coast"]
    assert cli("split", case, "--out", tmp_path / "parts")[0] == 0
    public = {path.name for path in (tmp_path / "parts/coordinator").iterdir()}
    assert public == {"study.toml", "periods.csv", "ties.csv", "transitions.csv"}
    own = tmp_path / "parts/area-city"
    assert [path.name for path in (own / "areas").iterdir()] == ["city"]
    assert cli("check", own, "--area", "city")[0] == 0


@pytest.mark.parametrize("transport", ["in-process", pytest.param("ray", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["case.xlsx", pytest.param("case.zip", marks=pytest.mark.slow)])
def test_areas_plan_apart_from_one_file(tmp_path, name, transport):
    TINY.write(tmp_path / name)
    result = mmcop.solve(tmp_path / name, transport=transport, sync=True, gap=0.05)
    assert result.lower_bound <= COST + 1 <= result.objective + 2


@pytest.mark.parametrize("name", ["two-area-robust", "two-area-hourly"])
def test_a_case_reads_back_equal_from_a_workbook(tmp_path, name):
    case = mmcop.read_case(REFERENCE / name, overrides={"security.criterion": "survive"})
    case.write(tmp_path / "case.xlsx")
    assert mmcop.read_case(tmp_path / "case.xlsx") == case


def test_an_archive_of_the_folder_has_its_fingerprints(case, tmp_path):
    archive = tmp_path / "case.zip"
    shutil.make_archive(tmp_path / "case", "zip", tmp_path, "case")
    with zipfile.ZipFile(archive, "a") as file:
        file.writestr("__MACOSX/case/._study.toml", "")
    assert mmcop.read_case(archive) == TINY
    assert durable.area_fingerprints(archive, "city") == durable.area_fingerprints(case, "city")


@pytest.mark.parametrize("place", ["areas/city/buses.xlsx", "areas/city.xlsx"])
def test_an_areas_workbook_may_have_any_name_and_counts_in_its_fingerprints(tmp_path, cli, place):
    cli("example", "tiny", case := tmp_path / "case", "--workbooks")
    (case / "areas/city/city.xlsx").rename(case / place)
    assert (mmcop.read_case(case), "Warning" in cli("check", case)[1]) == (TINY, False)
    before = durable.area_fingerprints(case, "city")
    change_workbook(case / place, lambda book: book["loads"].cell(2, 3, 1))
    assert durable.differences(before, durable.area_fingerprints(case, "city")) == [place]


def test_a_fault_in_a_workbook_names_its_sheet_and_so_does_a_sheet_that_is_not_read(tmp_path, cli):
    TINY.write(path := tmp_path / "case.xlsx")
    change_workbook(path, lambda book: setattr(book["demand_response"], "title", "DR"))
    assert "the sheet 'DR' is not read. Name it 'demand_response'" in cli("check", path)[1]
    change_workbook(path, lambda book: book["loads"].cell(2, 1, "cost"))
    status, printed = cli("check", path)
    assert (status, "case.xlsx, sheet loads, row 2, column area: 'cost'" in printed) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ties.csv", "ties (1).csv", "Save it as ties.csv"),
        ("areas/city/generators.csv", "areas/city/generators - Sheet1.csv", "as generators.csv"),
        ("areas/city/demand_response.csv", "areas/city/DR.csv", "as demand_response.csv"),
        ("areas/city/generators.csv", "generators.csv", "It belongs in its area's folder"),
        ("areas/city/generators.csv", "areas/generators.csv", "It belongs in its area's folder"),
        ("ties.csv", "areas/city/ties.csv", "It belongs beside study.toml"),
        ("areas/city/generators.csv", "areas/city/new/generators.csv", "this folder is not read"),
        ("areas/city/generators.csv", "areas/hill/generators.csv", "does not list the area 'hill'"),
    ],
)
def test_a_table_that_is_not_read_is_named_with_its_remedy(case, cli, old, new, words):
    (case / new).parent.mkdir(exist_ok=True)
    (case / old).rename(case / new)
    status, printed = cli("check", case)
    assert (status, "but 1 warning" in printed or "warnings" in printed) == (0, True)
    assert words in printed


def test_a_second_sheet_is_named(case, cli):
    book = openpyxl.Workbook()
    for row in (["name", "bus", "p_mw"], ["homes", "centre", 5]):
        book.active.append(row)
    book.active.title = "loads"
    book.copy_worksheet(book.active).title = "2035"
    book.create_sheet("empty")
    book.save(case / "areas/city/loads.xlsx")
    (case / "areas/city/loads.csv").unlink()
    printed = cli("check", case)[1]
    assert ("and not '2035'" in printed, "empty" in printed) == (True, False)


def test_every_table_of_an_area_is_known_to_the_search_for_strays():
    assert set(PRIVATE) >= {
        table for table, record in AREA_TABLES.items() if "mmcop" in str(record)
    }


def test_a_warning_reaches_summary_and_report_but_nothing_that_others_see(case, tmp_path, cli):
    (case / "areas/city/secret_plant.csv").write_text("name\nx\n")
    out = tmp_path / "result"
    options = "--transport", "in-process", "--sync", "--gap", "0.05"
    assert "secret_plant.csv" in cli("solve", case, "--out", out, *options)[1]
    files = (path for path in out.rglob("*") if path.is_file())
    assert [path.name for path in files if b"secret_plant" in path.read_bytes()] == ["report.html"]
    assert cli("report", out, "--area", "coast", "--out", tmp_path / "coast.html")[0] == 0
    assert "secret_plant" not in (tmp_path / "coast.html").read_text(encoding="utf-8")
    assert "secret_plant" not in cli("check", case, "--area", "coast")[1]
