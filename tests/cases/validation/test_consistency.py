"""Faults in the tables of hourly operation and of rules."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.assets.initial_state import InitialState
from studies import full_case

STARTS = (
    InitialState(name="coal", on=True, output_mw=50),
    InitialState(name="battery", kind="storage", energy_mwh=10),
)


def written(folder):
    case = full_case(0, areas=1)
    case = replace(case, areas=(replace(case.areas[0], initial_state=STARTS),))
    write_case(case, folder)
    return case


def test_a_case_with_every_table_reads_back_as_it_was_written(tmp_path):
    assert written(tmp_path) == mmcop.read_case(tmp_path)


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        ("cost_curves", "60,50", "60,240", "row 3, column cost_per_hour: the curve is not convex"),
        ("cost_curves", "coal,60", "coal,0", "duplicate of row 2"),
        ("cost_curves", "coal,0", "wind,0", "wind is not a thermal unit"),
        ("startup_costs", "3,100", "3,900", "more than a colder start costs"),
        ("configuration_changes", "one,two", "one,tow", "plant has no configuration 'tow'"),
        ("configuration_changes", "plant,one,two,40\n", "", "no change leads to 'two'"),
        ("configurations", "two,90", "two,91", "above the plant's 90"),
        ("fuels", "gas", "oil", "'gas' is not in fuels.csv"),
        ("sites", "hill", "dale", "'hill' is not in sites.csv"),
        ("initial_state", "true,50", "true,5", "5 is outside 30 to 100"),
        ("initial_state", "storage,,,10", "storage,,,41", "more than battery holds"),
        ("initial_state", "coal", "cole", "Write 'coal'"),
        ("policies", "0.2", "20", "Give at most 1"),
        ("storage", "0.85", "85", "Give at most 1"),
        ("hydro", "35,18", "35,", "nothing limits its water"),
        ("energy_efficiency", "true", "false", "applies to candidates only"),
    ],
)
def test_a_fault_is_named(tmp_path, cli, table, old, new, words):
    written(tmp_path)
    path = tmp_path / f"areas/a0/{table}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    status, printed = cli("check", tmp_path)
    assert (status, words in printed) == (2, True), printed


def test_what_has_no_meaning_under_states_is_refused_by_name(tmp_path, cli):
    written(tmp_path)
    status, printed = cli("check", tmp_path, "--set", "time=states")
    assert (status, "shift_hours" in printed, "initial_state.csv" in printed) == (2, True, True)


@settings(max_examples=80)
@given(
    data=st.data(),
    cell=st.sampled_from(["", "0", "-1", "1", "1e9", "x", "off", "coal", "plant", "true"]),
)
def test_any_one_changed_cell_ends_in_a_verified_plan_or_a_clear_error(
    tmp_path_factory, data, cell
):
    written(folder := tmp_path_factory.mktemp("case"))
    path = data.draw(st.sampled_from(sorted(folder.glob("areas/a0/*.csv"))))
    rows = [line.split(",") for line in path.read_text().splitlines()]
    row = rows[data.draw(st.integers(1, len(rows) - 1))]
    row[data.draw(st.integers(0, len(row) - 1))] = cell
    path.write_text("\n".join(map(",".join, rows)))
    try:
        assert mmcop.solve(folder, method="central", gap=0.05).status != "no_plan"
    except mmcop.CaseError as error:
        assert all(fault.remedy for fault in error.faults)
    except mmcop.SolveError as error:
        assert "be met" in str(error)
