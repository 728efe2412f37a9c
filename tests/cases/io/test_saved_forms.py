"""Tables as spreadsheets and people save them give the clean case, or a message with the cause."""

import csv
import io
import json
import shutil
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema import limits
from studies import area, line, load, renewable, study, thermal

CASE = mmcop.Case(
    study(hours=(760, 8000)),
    (
        area(
            buses=("101", "Genève"),
            lines=(line("l, new", "101", "Genève", 0.125, rating_mw=1250.5, candidate=True),),
            generators=(
                thermal("gas", 1500, 31.5, "101"),
                renewable("wind", 20.25, "101", profile="wind speed"),
            ),
            loads=(load(1234.5, "Genève", growth=0.02),),
            profiles={"wind speed": (0.25, 1.0)},
        ),
    ),
)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    write_case(CASE, folder := tmp_path_factory.mktemp("clean"))
    return folder


@pytest.fixture
def case(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "case")


def number(cell):
    try:
        return float(cell)
    except ValueError:
        return None


def saved(encoding="utf-8", delimiter=",", cell=str, title=str, above=(), **dialect):
    def save(path, rows):
        header, *body = rows
        text = io.StringIO()
        table = [*above, list(map(title, header)), *(list(map(cell, row)) for row in body)]
        csv.writer(text, delimiter=delimiter, **dialect).writerows(table)
        path.write_bytes(text.getvalue().encode(encoding))

    return save


def as_workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in (["Prepared in 2030"], [], *rows, []):
        sheet.append(
            [
                None,
                *(
                    True if c == "true" else c or None if number(c) is None else number(c)
                    for c in row
                ),
            ]
        )
    book.save(path.with_suffix(".XLSX"))
    path.unlink()


def grouped(cell):
    return f"{number(cell):,.2f}" if (number(cell) or 0) > 999 else cell


def continental(cell):
    return cell if number(cell) is None else grouped(cell).translate(str.maketrans(",.", ".,"))


FORMS = {
    **{name: saved(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "tabs": saved("utf-16", "\t"),
    "semicolons and decimal commas": saved(delimiter=";", cell=continental),
    "thousands": saved(cell=grouped),
    "spaces for thousands": saved(
        delimiter=";", cell=lambda c: continental(c).replace(".", "\u00a0")
    ),
    "title and empty rows": saved(
        above=[["Table 1; draft, v2"], [], ["", ""]], lineterminator="\r\n\r\n"
    ),
    "sep line": saved(delimiter=";", above=[["sep=", ""]]),
    "old Mac": saved(lineterminator="\r", quoting=csv.QUOTE_ALL),
    "headers": saved(title=lambda title: f" {title.upper().replace('_', ' ')}\u00a0"),
    "padding": saved(cell=lambda cell: f" {cell} "),
    **{
        word: saved(cell=lambda c, w=word: w if c == "true" else c) for word in ("TRUE", "yes", "1")
    },
    "101.0": saved(cell=lambda cell: f"{cell}.0" if cell.isdigit() else cell),
    "per cent": saved(cell=lambda cell: "2%" if cell == "0.02" else cell),
    "remarks": lambda path, rows: saved()(
        path, [[*r, "ok" if k else "Remarks"] for k, r in enumerate(rows)]
    ),
    "workbook": as_workbook,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_case(case, form):
    for path in list(case.rglob("*.csv")):
        FORMS[form](path, list(csv.reader(path.read_text().splitlines())))
    read = mmcop.read_case(case)
    (own,) = read.areas
    wind = own.generators[1]
    assert own.profiles[wind.profile] == (0.25, 1)
    units = own.generators[0], replace(wind, profile="wind speed")
    assert (
        replace(read, areas=(replace(own, generators=units, profiles=CASE.areas[0].profiles),))
        == CASE
    )


@pytest.mark.parametrize(
    ("text", "mark", "p_mw"),
    [
        ('name,bus,p_mw\nl,101,"1,250"', ".", 1250),
        ("name;bus;p_mw\nl;101;1,250", ",", 1.25),
        ("name;bus;p_mw\nl;101;1.250", ",", 1250),
    ],
)
def test_an_ambiguous_number_is_refused_until_the_mark_is_given(case, text, mark, p_mw):
    (case / "areas/a/loads.csv").write_text(text)
    with pytest.raises(mmcop.CaseError, match=r"row 2, column p_mw.*ambiguous.*decimal_mark"):
        mmcop.read_case(case)
    assert mmcop.read_case(case, overrides={"decimal_mark": mark}).areas[0].loads[0].p_mw == p_mw


def test_a_guessed_code_page_is_said(case, caplog):
    (case / "areas/a/loads.csv").write_bytes("name,bus,p_mw\nKöln-Süd,101,1".encode("cp1252"))
    assert mmcop.read_case(case).areas[0].loads[0].name == "Köln-Süd"
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("name", "page"),
    [("Wrocław", "cp1250"), ("Киев", "cp1251"), ("北京", "gbk"), ("東京", "cp932")],
)
def test_another_code_page_is_refused_until_it_is_named(case, name, page):
    (case / "areas/a/loads.csv").write_bytes(f"name,bus,p_mw\n{name},101,1".encode(page))
    with pytest.raises(mmcop.CaseError, match="code_page"):
        mmcop.read_case(case)
    assert mmcop.read_case(case, overrides={"code_page": page}).areas[0].loads[0].name == name


def test_a_formula_without_a_value_is_not_taken_for_a_blank(case):
    book = openpyxl.Workbook()
    for row in (["name", "bus", "p_mw", "growth"], ["l", 101, 5, "=1/50"]):
        book.active.append(row)
    book.save(case / "areas/a/loads.xlsx")
    with pytest.raises(mmcop.CaseError, match=r"both loads\.csv and loads\.xlsx"):
        mmcop.read_case(case)
    (case / "areas/a/loads.csv").unlink()
    with pytest.raises(
        mmcop.CaseError, match=r"loads\.xlsx, row 2: the formula in D2 has no value"
    ):
        mmcop.read_case(case)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("MOST_BYTES", "the limit is"),
        ("MOST_ROWS", "at most 1 rows"),
        ("MOST_PERIODS", "2 periods"),
    ],
)
def test_input_past_a_limit_is_refused(case, monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(mmcop.InputError, match=words):
        mmcop.read_case(case)


def test_a_flood_of_faults_is_cut_short(case):
    (case / "areas/a/loads.csv").write_text("name,bus,p_mw\n" + "l,nowhere,x\n" * 50_000)
    with pytest.raises(mmcop.CaseError, match="more faults from here on") as caught:
        mmcop.read_case(case)
    assert len(caught.value.faults) == limits.MOST_FAULTS + 1


def test_a_name_like_a_formula_stays_text_and_reads_back(exact):
    names = ["=1+1", "@a", "-b", "'=c"]
    result = exact(study(), area(generators=tuple(thermal(name, 1, 1) for name in names)))
    with (result.folder / "areas/a/dispatch.csv").open() as file:
        assert [row["name"] for row in csv.DictReader(file)] == [f"'{name}" for name in names]
    assert result.dispatch.name.tolist() == names


def test_a_result_cannot_name_a_folder_outside_itself(exact):
    result = exact(study(), area())
    (result.folder / "summary.json").write_text(json.dumps({**result.summary, "areas": ["../.."]}))
    with pytest.raises(mmcop.InputError, match="not folders' names"):
        mmcop.read_result(result.folder)


@settings(max_examples=150)
@given(
    data=st.data(),
    junk=st.binary(max_size=6) | st.sampled_from([b'"', b";", b",", b"\n", b"%", b"\xff\xfe"]),
    workbook=st.booleans(),
)
def test_any_damage_ends_in_a_case_or_a_clear_error(clean, tmp_path_factory, data, junk, workbook):
    case = shutil.copytree(clean, tmp_path_factory.mktemp("damaged") / "case")
    path = data.draw(st.sampled_from(sorted(case.rglob("*.csv"))))
    if workbook:
        as_workbook(path, list(csv.reader(path.read_text().splitlines())))
        path = path.with_suffix(".XLSX")
    whole = path.read_bytes()
    at = data.draw(st.integers(0, 999)) * len(whole) // 1000
    path.write_bytes(whole[:at] + junk + whole[at + data.draw(st.integers(0, 3)) :])
    try:
        assert mmcop.read_case(case).areas
    except mmcop.CaseError as error:
        assert all(fault.remedy for fault in error.faults)


def with_tables(case, **tables):
    (home,) = (case / "areas").iterdir()
    for name, text in tables.items():
        (home / f"{name}.csv").write_text(text, encoding="utf-8")
    return mmcop.read_case(case).areas[0]


@pytest.mark.parametrize(
    "table",
    [
        'name,minimum,maximum\nbought,-2.5,"1,000"\n',
        "name,minimum,maximum\nbought,-2.5,1000.0\n",
        "name;minimum;maximum\nbought;-2,5;1.000\n",
        "name;minimum;maximum\nbought;−2,5;1 000\n",
    ],
)
def test_a_number_in_place_of_a_formula_is_read_like_any_other(case, table):
    (bought,) = with_tables(case, variables=table).variables
    assert (bought.minimum, bought.maximum) == ("-2.5", "1000")


@pytest.mark.parametrize(
    ("cell", "message"), [('"1,000"', "is ambiguous"), ("(2.5)", "may be meant as a negative")]
)
def test_a_doubtful_number_in_place_of_a_formula_is_refused(case, cell, message):
    with pytest.raises(mmcop.CaseError, match=f"row 2, column maximum: .*{message}"):
        with_tables(case, variables=f"name,maximum\nbought,{cell}\n")


@pytest.mark.parametrize("again", ["été\u00a0storm", "e\u0301te\u0301 storm"])
def test_rows_whose_names_look_the_same_stay_one_contingency(case, again):
    table = f"name,kind,asset\nété storm,generator,gas\n{again},generator,wind\n"
    rows = with_tables(case, contingencies=table).contingencies
    assert [row.name for row in rows] == ["été storm"] * 2


def test_a_resource_does_not_escape_its_rules_by_a_slip_in_its_technology(case):
    resources = "name,bus,technology,p_max_mw\na,101,fuel cell,5\nb,101,Fuel-cell,5\n"
    rules = "name,technology,rule\nhalf,fuel cell,power <= p_max_mw / 2\n"
    with pytest.raises(mmcop.CaseError, match=r"row 3, column technology: .*Write 'fuel cell'"):
        with_tables(case, custom_resources=resources, constraints=rules)
