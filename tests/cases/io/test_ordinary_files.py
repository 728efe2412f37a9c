"""Ordinary tables are read rightly, and a doubtful one is never read in silence."""

import io
import re
import unicodedata
import zipfile

import openpyxl
import pytest

import mmcop
from mmcop.cases.case import warnings_of

TINY = mmcop.read_case("tiny")
LOADS, UNITS, BUSES = (f"areas/city/{table}.csv" for table in ("loads", "generators", "buses"))
PROFILES, LINES = "areas/city/profiles.csv", "areas/city/lines.csv"
HOMES = "homes,centre,260,demand,0.04,0.1\n"


@pytest.fixture
def case(tmp_path):
    TINY.write(tmp_path / "case")
    return tmp_path / "case"


def edit(case, file, *changes):
    """Pairs of old and new text; or one text, which becomes the whole file."""
    text = changes[0] if len(changes) == 1 else (case / file).read_text(encoding="utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=False):
        assert old in text
        text = text.replace(old, new)
    (case / file).write_text(text, encoding="utf-8")


def read(case):
    found = mmcop.read_case(case)
    return found, "\n".join(map(str, warnings_of(found.study, found.areas)))


@pytest.mark.parametrize(
    "change",
    [
        (UNITS, "p_max_mw", "p_max (MW)", "variable_cost", "Variable cost [$/MWh]"),
        (UNITS, "p_max_mw", "p_max_gw", ",160,", ",0.16,", ",60,", ",0.06,"),
        (UNITS, "annual_cost", "annual_cost (M€/yr)", "4000000", "4"),
        (UNITS, "variable_cost", "variable_cost_usd_per_kwh", ",55,", ",0.055,", ",45,", ",.045,"),
        (UNITS, ",160,", ",160 MW,", "4000000", "USD 4000000", ",55,", ",$55/MWh,"),
        (UNITS, ",160,", ",160000kW,", "4000000", "$4M"),
        (UNITS, "80,,,", "80,N/A,$ -,", "thermal,,,45,,true", "thermal,NULL,-,45,n.a.,x"),
        (UNITS, "true", "WAHR", "80,,,", "80,FAUX,,"),
        (LOADS, "p_mw", "p", HOMES, ",,kW,-,%,pu\nhomes,centre,260000,demand,4,0.1\n"),
        (LOADS, HOMES, ",,-,,-,-\n" + HOMES),
        (LOADS, "growth", "growth (% p.a.)", "0.04", "4"),
        (LOADS, "growth", "growth (%)", "0.04", "4%"),
        (LINES, "rating_mw", "rating (MVA),lifetime_years,min_angle_deg", "150", "150,inf,-inf"),
        (PROFILES, "period,demand (%)\npeak,100\nbase,65\n"),
        (PROFILES, "period,demand\n,%\npeak,100\nbase,65\n"),
        (PROFILES, "period,profile,value\npeak,demand,1\nbase,demand,0.65\n"),
        (LOADS, "0.1\n", "0.1,\n"),
    ],
    ids=str,
)
def test_an_ordinary_table_gives_the_clean_case_without_a_word(case, change):
    edit(case, *change)
    assert read(case) == (TINY, "")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((LOADS, "name", "Source,Owner,name", "homes", "TSO,x,homes"), "column Owner: .*not read"),
        ((LOADS, "name", ",name", "homes", "0,homes"), "only numbers the rows"),
        ((LOADS, "name", "Unnamed: 0,name", "homes", "0,homes"), "column Unnamed: 0"),
        ((LOADS, "name", "status,name", "homes", "off,homes"), "no such column, so it is not read"),
        ((PROFILES, "period,demand,Source\npeak,1,TSO\nbase,0.65,TSO"), "column Source"),
        ((UNITS, "technology", "technology,exclusive_group", "turbine", "turbine,-"), "as a blank"),
        ((LOADS, HOMES, HOMES + "Total,centre,260,,,\n"), "row 3: 'Total' .* is left out"),
        ((UNITS, "turbine\n", "turbine\nSum,220,,,,,,,,,\n"), "'Sum' looks like a total"),
        (("periods.csv", "8000\n", "8000\nTOTAL,8760\n"), "'TOTAL' looks like a total"),
        ((PROFILES, "0.65\n", "0.65\nAverage,0.8\n"), "'Average' looks like a total"),
        ((LOADS, HOMES, f"# by hand, in May\n{HOMES}Source: TSO\n"), "(?s)row 2: .*note.*row 4"),
        ((UNITS, "4000000", "EUR 4000000", ",55,", ",$55,"), "neither is converted"),
    ],
    ids=str,
)
def test_what_is_passed_over_is_named(case, change, words):
    edit(case, *change)
    found, said = read(case)
    assert found == TINY
    assert re.search(words, said)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((BUSES, "centre\n", "centre\nSource: TSO 2024\n"), "row 4: .* looks like a note"),
        ((BUSES, "centre\n", "centre\nTotal\n"), "looks like a total, but is read"),
        ((UNITS, "old_gas", "# old_gas"), "looks like a note, but is read"),
        ((LOADS, HOMES, HOMES + "Total,centre,7,,,\n"), "looks like a total, but is read"),
        ((LOADS, HOMES, HOMES + "Total refinery,centre,260,,,\n"), "a total, but is read"),
        ((LOADS, "homes", "-"), "'-' looks like a blank, but is read as a name"),
        ((LOADS, "name,bus,p_mw,q_mvar\nhomes,centre,1,260,\n"), "more cells than the header"),
        ((LOADS, "name,bus,p_mw,notes\nhomes,centre,1,260\n"), "1,260 is read as a number and"),
        ((PROFILES, "peak,1", "peak,100", "0.65", "65"), "100 looks like a percentage"),
        ((PROFILES, "peak,1", "peak,260"), "260 looks like MW"),
        ((LOADS, "0.04", "1"), r"column growth: 1 means \+100% a year"),
        (("study.toml", "= 3000", "= 50"), "old_gas costs 55 per MWh.*only 50"),
        (("study.toml", "0.05", "0.5"), "key discount_rate: 0.5 means 50%"),
        (("periods.csv", "period,hours\npeak,0.1\nbase,0.9"), "add up to 1, where a year"),
        (("periods.csv", "760", "8760"), "add up to 16,760"),
        ((BUSES, "centre\n", "centre\nhill\n"), "nothing is connected to 'hill'"),
    ],
    ids=str,
)
def test_a_doubtful_value_keeps_its_meaning_with_a_warning(case, change, words):
    edit(case, *change)
    assert re.search(words, read(case)[1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((UNITS, ",20,", ",40%,"), "row 2, column p_min_mw: '40%' .* takes MW"),
        ((UNITS, ",160,", ",160 MWh,"), "'160 MWh' is in another unit: the column takes MW"),
        ((UNITS, "p_max_mw", "p_max (MWh)"), r"column p_max \(MWh\): .* takes MW"),
        ((LINES, "x_pu", "x (ohm)"), "'ohm' is another unit: the column takes pu"),
        ((UNITS, ",160,", ",unlimited,"), "cannot do without one"),
        ((UNITS, ",160,", ",N/A,"), "'N/A' is not a number"),
        ((UNITS, ",55,", ",#REF!,"), "a spreadsheet's error"),
        ((UNITS, "variable_cost", "marginal_cost"), "Write 'variable_cost'"),
        ((UNITS, "p_min_mw", "Pmin"), "Write 'p_min_mw'"),
        ((LOADS, "growth", "annual growth rate"), "Write 'growth'"),
        ((LOADS, "name,bus,p_mw,notes\nhomes,centre,1,260,\n"), "more cells than the header"),
        (("study.toml", '"tiny"', "“tiny”"), "curly quotes"),
        (("study.toml", "0.05", "0,05"), "a decimal comma"),
        (("study.toml", "3000", "3,000"), "separator for thousands"),
        (("study.toml", "0.05", "5%"), "per cent sign"),
        (("study.toml", "format", "wrap = False\nformat"), "lower case"),
        (("study.toml", "All data is invented.", r"C:\Users\me"), "Windows path"),
        (("study.toml", '"tiny"', "tiny"), "text needs quotes"),
    ],
    ids=str,
)
def test_a_refusal_names_its_cause(case, change, words):
    edit(case, *change)
    with pytest.raises(mmcop.CaseError, match=words):
        mmcop.read_case(case)


def test_points_in_a_study_of_commas_are_refused_only_where_they_are_ambiguous(case):
    edit(case, "study.toml", "format", 'decimal_mark = ","\nformat')
    assert mmcop.read_case(case).areas == TINY.areas
    edit(case, LOADS, "260", "260.125")
    with pytest.raises(mmcop.CaseError, match=r"p_mw: .* points, where study\.toml says commas"):
        mmcop.read_case(case)


def test_lat_and_lon_are_y_and_x_and_unlimited_is_no_rating(case):
    edit(case, BUSES, "name,lat,lon\nsuburb,47.4,8.5\ncentre,47.3,8.6\n")
    edit(case, LINES, "150", "Unlimited")
    city = mmcop.read_case(case).areas[1]
    assert (city.buses[0].x, city.buses[0].y, city.lines[0].rating_mw) == (8.5, 47.4, None)


def test_a_name_that_looks_the_same_is_the_same_in_every_table(case):
    name = "Zürich Nord"
    edit(case, "ties.csv", "suburb", name)
    edit(case, BUSES, "suburb", unicodedata.normalize("NFD", name))
    edit(case, LINES, "suburb", name.replace(" ", "\u00a0"))
    city = mmcop.read_case(case).areas[1]
    assert (city.buses[0].name, city.lines[0].from_bus) == (name, name)


@pytest.mark.parametrize(
    ("names", "saved"),
    [
        (("2030-01-02 00:00", "2030-01-02 13:00"), ("1/2/2030 0:00", "1/2/2030 1:00 PM")),
        (("2030-01-02T00:00", "2030-02-01T00:00"), ("02.01.2030 00:00", "01.02.2030 00:00")),
        (("2030-01", "2030-07"), ("Jan-30", "Jul-30")),
        (("1-15", "7-15"), ("15-Jan", "15-Jul")),
        (("01:00", "02:00"), ("1:00:00", "2:00:00")),
        (("01", "02"), ("1", "2")),
    ],
)
def test_periods_that_were_saved_as_dates_are_still_found(case, names, saved):
    for file in ("periods.csv", "transitions.csv", "areas/coast/profiles.csv"):
        edit(case, file, "peak", names[0], "base", names[1])
    edit(case, PROFILES, "peak", saved[0], "base", saved[1])
    found, said = read(case)
    assert found.areas == TINY.areas
    assert f"is read as the period '{names[0]}'" in said


def units_workbook(case, change):
    book = openpyxl.Workbook()
    for line in (case / UNITS).read_text().splitlines():
        book.active.append([int(c) if c.isdigit() else c or None for c in line.split(",")])
    change(book.active)
    (case / UNITS).unlink()
    book.save(path := (case / UNITS).with_suffix(".xlsx"))
    return path


def test_a_cell_that_is_merged_downwards_holds_for_each_row(case):
    units_workbook(case, lambda sheet: sheet.merge_cells("G2:G3"))
    assert [unit.variable_cost for unit in read(case)[0].areas[1].generators] == [55, 55]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sheet: sheet.merge_cells("G2:H2"), "G2:H2 are merged across columns"),
        (lambda sheet: sheet.cell(2, 7, '=IFERROR(50+5,"")'), "the formula in G2 has no value"),
        (lambda sheet: setattr(sheet.cell(2, 6, 0.4), "number_format", "0%"), "'40%' .* takes MW"),
    ],
)
def test_a_cell_of_a_workbook_that_would_be_misread_is_refused(case, change, words):
    units_workbook(case, change)
    with pytest.raises(mmcop.CaseError, match=words):
        mmcop.read_case(case)


def with_stored_value(path, cell, value):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace('<c r="E3">', cell)
            new.writestr(name, re.sub(r"<v ?/>|<v></v>", value, text))


def test_a_formula_that_gave_an_empty_text_is_a_blank_but_a_zero_never_calculated_is_not(case):
    path = units_workbook(case, lambda sheet: sheet.cell(3, 5, '=IF(1,"",5)'))
    unsaved = path.read_bytes()
    with_stored_value(path, '<c r="E3" t="str">', "<v></v>")
    assert read(case) == (TINY, "")
    path.write_bytes(unsaved)
    with_stored_value(path, '<c r="E3">', "<v>0</v>")
    with pytest.raises(mmcop.CaseError, match="the formula in E3 has no value"):
        mmcop.read_case(case)
