"""Whatever a table or a formula holds, the answer is a result or a clear error, and comes soon."""

import resource
from contextlib import contextmanager, suppress
from time import process_time

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.custom.rules import CustomRules
from mmcop.cases.io.hourly_series import read_hourly_series
from mmcop.cases.schema.assets.custom import Constraint
from mmcop.cases.schema.fields import BadValueError

MOST_S, MOST_KB = 3, 100 * 2**10
TINY = mmcop.read_case("tiny")
TITLES = [
    *("name", "bus", "p_mw", "p (kW)", "growth (%)", "profile", "period", "value", "demand"),
    *("demand (%)", "scenario", "note", "", "Source", "lat", "p_max_mw", "kind", "candidate"),
    *("time", "date", "hour", "year", "month", "day", "load", "area", "Time (CET/CEST)"),
]
CELLS = [
    *("", "-", "N/A", "$ -", "inf", "-inf", "1e999", "1e308 TW", "nan", "0", "1", "24", "999999"),
    *("1,250", "1.250", "0,5", "40%", "%", "MW", "(kW)", "5 MW", "$4M", "²", "٣", "Total", "# x"),
    *("centre", "peak", "base", "demand", "thermal", "x", "#REF!", '"', "1/2/2030", "Jan-30"),
    *("2030-01-01 24:00", "2030-03-31 02:00", "9999-12-31 24:00", "2030-01-01T00:00Z", "0001"),
]
LONG = ["1" * 50_000, "(" * 50_000, "a " * 25_000, "1," * 10_000, "_" * 50_000, " " * 50_000 + "%"]
cells = st.sampled_from(CELLS) | st.sampled_from(TITLES) | st.text(max_size=5)
tables = st.builds(
    lambda header, rows, delimiter: "\n".join(map(delimiter.join, [header, *rows])),
    st.lists(st.sampled_from(TITLES), min_size=1, max_size=5),
    st.lists(st.lists(cells, min_size=1, max_size=6), max_size=4),
    st.sampled_from(",;"),
)
formulas = st.recursive(
    st.sampled_from(
        ["1", "0", "1e308", "1e-320", "1j", "x", "'a'", "None", "power(old_gas)", "0x" + "f" * 4000]
    )
    | st.text(max_size=4),
    lambda inner: (
        st.builds(
            "({} {} {})".format, inner, st.sampled_from([*"+-*/,<", "**", "if 1 else"]), inner
        )
        | st.builds(
            "{}({})".format,
            st.sampled_from(["total", "previous", "profile", "power", "capacity", "level", "-"]),
            inner | inner.map("technology={}".format) | inner.map("**{}".format),
        )
    ),
    max_leaves=6,
)


@contextmanager
def capped():
    began, peak = process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak < MOST_KB
    assert process_time() - began < MOST_S


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    TINY.write(path := tmp_path_factory.mktemp("fuzz") / "case")
    return path


def read_with(folder, file, text):
    path = folder / file
    clean = path.read_bytes()
    path.write_bytes(text.encode(errors="replace"))
    try:
        with capped():
            try:
                assert mmcop.read_case(folder).areas
            except mmcop.CaseError as error:
                assert all(fault.problem and fault.remedy for fault in error.faults)
    finally:
        path.write_bytes(clean)


@settings(max_examples=25)
@given(st.sampled_from(["loads", "profiles", "generators", "buses"]), tables)
def test_any_table(folder, table, text):
    read_with(folder, f"areas/city/{table}.csv", text)


@pytest.mark.parametrize("long", LONG, ids=lambda text: text[:2])
def test_a_very_long_cell_or_setting(folder, long):
    read_with(folder, "areas/city/loads.csv", f"name;bus;p_mw;x{long}\n{long};{long};{long};\n")
    read_with(folder, "study.toml", f"name = {long}")


@settings(max_examples=40)
@given(tables, st.sampled_from([None, "CET"]))
@example("Time (CET/CEST);load\n9999-12-31 24:00;1", None)
@example("year;month;day;hour;load\n24;0001-01-01 00:00;0001-01-01 00:00;1;3", "CET")
@example("date;time;load\n2030-01-01;\u0663;1", None)
def test_any_series(folder, text, timezone):
    (path := folder.with_name("series.csv")).write_bytes(text.encode(errors="replace"))
    with capped(), suppress(mmcop.InputError):
        assert len(read_hourly_series(path, timezone)[0])


@pytest.mark.slow
@settings(max_examples=100)
@given(st.sampled_from([".zip", ".xlsx"]), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_any_damage_to_an_archive_or_a_workbook(folder, suffix, place, junk):
    if not (clean := folder.with_suffix(suffix)).exists():
        TINY.write(clean)
    data = clean.read_bytes()
    at = int(place * len(data))
    (path := clean.with_stem("damaged")).write_bytes(data[:at] + junk + data[at + len(junk) :])
    with capped(), suppress(mmcop.InputError):
        assert mmcop.read_case(path).areas


@settings(max_examples=150)
@given(formulas, st.sampled_from(["<= 1", "== 0", ""]))
@example("1" + "**1" * 190, "<= 1")
@example("-" * 9000 + "1", "<= 1")
@example("total(" * 150 + "1" + ")" * 150, "<= 1")
@example("[" * 190 + "]" * 190, "<= 1")
@example("0x" + "f" * 4000, "<= 1")
def test_any_formula(formula, comparison):
    rules = CustomRules(TINY.study, TINY.areas[1], strict=True)
    with capped(), suppress(BadValueError):
        assert rules.relations(Constraint(name="rule", rule=f"{formula} {comparison}"), None)
