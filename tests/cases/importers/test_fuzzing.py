"""Any text gives a case or a clear error, in little time and memory."""

import re
import time
import tracemalloc
from contextlib import contextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmcop import InputError, import_case
from raw_files import COSTS, raw_text
from studies import DATA

MOST_CPU_S, MOST_BYTES = 5, 100e6
M_FILES = [path.read_text() for path in sorted((DATA / "matpower").glob("*.m"))]
M_FILES.append(re.sub(r"mpc(?= =)", "[baseMVA, bus, gen, branch, gencost]", M_FILES[1], count=1))
M_FILES[-1] = M_FILES[-1].replace("mpc.version = '2';", "").replace("mpc.", "")
RAW_FILES = [
    raw_text(33, 2, 3, impedance_correction=["7, 1, 1, 1.1, 1.4"]).replace("33, 0\n", "33, 7\n"),
    raw_text(34, 3, 2, vsc_dc_line=["'V', 1, 10", "4, 2, 1, -20, 1, 9, 1", "2, 1, 1, 200"]),
    raw_text(35, impedance_correction=["7, 1, 1, 0, 2, 1, 1, 0, 0, 0"]),
]
NUMBERS = [
    *"012347",
    "-1",
    "0.5",
    "1e-29",
    "1e-320",
    "1e15",
    "-1e15",
    "1e300",
    "Inf",
    "-Inf",
    "NaN",
]
WORDS = [
    *"[]{}();,'\"%#/=.\n\0 Q\u00b2\x0c",
    *("", "...", "@!", "\n0\n", "\n%{\n", "clear;", "end;", "zeros(0,3)", "{'a'}", "mpc."),
    *(f";mpc.{name}=" for name in ("version", "baseMVA", "gen", "gencost", "dcline", "bus_name")),
    ";mpc=toggle_dcline(mpc,'off');",
]
PLACES = st.integers(0, 10_000)
EDITS = st.lists(
    st.tuples(PLACES, st.just("number"), st.sampled_from(NUMBERS))
    | st.tuples(PLACES, st.integers(0, 9), st.sampled_from(WORDS) | st.text(max_size=4)),
    min_size=1,
    max_size=4,
)


def edited(text, edits):
    """An edit swaps one number, which takes it past the syntax, or some characters."""
    for place, length, new in edits:
        if length == "number":
            numbers = list(re.finditer(r"-?[\d.]+", text))
            start, end = numbers[place % len(numbers)].span()
        else:
            start, end = place % len(text), place % len(text) + length
        text = text[:start] + new + text[end:]
    return text


@contextmanager
def capped():
    tracemalloc.start()
    start = time.process_time()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
        assert time.process_time() - start < MOST_CPU_S
    finally:
        tracemalloc.stop()


def check(folder, name, content):
    (folder / name).write_bytes(content)
    (folder / "costs.csv").write_text(COSTS)
    with capped():
        try:
            assert import_case(folder / name, folder / "case").areas
        except InputError as error:
            assert name in str(error) or "area" in str(error)
            assert not (folder / "case").exists()


@settings(max_examples=40)
@given(text=st.sampled_from(M_FILES), edits=EDITS)
def test_an_edited_matpower_file(tmp_path_factory, text, edits):
    check(tmp_path_factory.mktemp("m"), "grid.m", edited(text, edits).encode())


@settings(max_examples=40)
@given(text=st.sampled_from(RAW_FILES), edits=EDITS)
def test_an_edited_raw_file(tmp_path_factory, text, edits):
    check(tmp_path_factory.mktemp("raw"), "grid.raw", edited(text, edits).encode())


@settings(max_examples=30)
@given(name=st.sampled_from(["grid.m", "grid.raw", "grid.mat"]), content=st.binary(max_size=200))
def test_any_bytes(tmp_path_factory, name, content):
    check(tmp_path_factory.mktemp("bytes"), name, content)


@pytest.mark.slow
@pytest.mark.parametrize("piece", ["'a", "1", " ", "(", "mpc.a=1;", "clc ", "...\n", "function ["])
def test_a_long_run_of_one_thing(tmp_path, piece):
    run = piece * (40_000 // len(piece))
    check(tmp_path, "grid.m", f"{M_FILES[0]}{run}x".encode())
    check(tmp_path, "grid.raw", RAW_FILES[0].replace("\n2, '1 ',", f"\n{run}x,", 1).encode())


def test_a_long_cost_curve_that_is_not_convex(tmp_path):
    points = " ".join(f"{k} {k * k + 5 * (k % 2)}" for k in range(1000))
    check(tmp_path, "grid.m", M_FILES[2].replace("2 0 0 200 3000000", f"1000 {points}").encode())
    assert (tmp_path / "case").exists()
