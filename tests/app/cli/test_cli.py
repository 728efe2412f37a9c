import shutil
import subprocess
import sys

import pytest

import mmcop
from mmcop import verification
from mmcop.solving import solve as solving
from studies import REFERENCE

QUICK = ("--method", "central")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "mmcop", "solve", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "pandas", "pyomo", "ray", "rich"}


def test_piped_output_is_plain_and_says_what_to_build(tmp_path, cli):
    status, printed = cli("solve", "tiny", "--out", tmp_path / "r", "--transport", "in-process")
    assert status == 0
    assert "\x1b" not in printed
    for words in ("mismatch MW", "second_link", "Proven gap", "Verified", "invented"):
        assert words in printed


@pytest.mark.parametrize(("coupling", "times"), [("flow", 1), ("flow_angle", 0)])
def test_unmodelled_loop_flows_are_pointed_out_once(tmp_path, cli, caplog, coupling, times):
    setting = f"tie_coupling={coupling}"
    assert cli("solve", "tiny", "--out", tmp_path / "r", "--set", setting, *QUICK)[0] == 0
    assert caplog.text.count("loop flows are not modelled") == times
    assert cli("verify", tmp_path / "r")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere"], "neither a case folder nor an example"),
        (["tiny", "--gap", "5"], "fraction"),
        (["tiny", "--gap", "nan"], "fraction"),
        (["tiny", "--time-limit", "-1"], "above 0"),
        (["tiny", "--set", "discount=0.1"], "Write 'discount_rate'"),
    ],
)
def test_bad_usage_exits_2_and_writes_nothing(tmp_path, cli, arguments, words):
    status, printed = cli("solve", *arguments, "--out", tmp_path / "r")
    assert status == 2
    assert words in printed
    assert not list(tmp_path.iterdir())


def test_each_area_reports_its_own_faults_and_the_earlier_result_stays(tmp_path, cli):
    case = shutil.copytree(REFERENCE / "two-area", tmp_path / "case")
    assert cli("solve", case, "--out", tmp_path / "r", *QUICK)[0] == 0
    before = snapshot(tmp_path / "r")
    for name in ("north", "south"):
        (case / "areas" / name / "loads.csv").write_text(f"name,bus,p_mw\nx,not_{name},1")
    status, printed = cli("solve", case, "--out", tmp_path / "r", "--transport", "in-process")
    assert status == 2
    assert "'not_north' is not in buses.csv" in printed
    assert "'not_south' is not in buses.csv" in printed
    assert snapshot(tmp_path / "r") == before


def test_a_result_replaces_an_earlier_one_but_no_other_file(tmp_path, cli):
    out = tmp_path / "r"
    assert cli("solve", "tiny", "--out", out, *QUICK)[0] == 0
    assert cli("solve", out / "case", "--out", out, *QUICK)[0] == 2
    assert cli("solve", REFERENCE / "garver", "--out", out, *QUICK)[0] == 0
    assert [path.name for path in (out / "areas").iterdir()] == ["grid"]
    (out / "areas" / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    status, printed = cli("solve", "tiny", "--out", out, *QUICK)
    assert status == 2
    assert "areas/notes.txt" in printed
    assert snapshot(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, cli, monkeypatch):
    assert cli("solve", "tiny", "--out", tmp_path / "r", *QUICK)[0] == 0
    before = snapshot(tmp_path)

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(solving, "write_public_files", full)
    status, printed = cli("solve", "tiny", "--out", tmp_path / "r", *QUICK)
    assert status == 1
    assert "No space left" in printed
    assert snapshot(tmp_path) == before


def test_a_plan_that_fails_verification_exits_1(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(verification, "verify", lambda *_, **__: ["bus b is out of balance"])
    status, printed = cli("solve", "tiny", "--out", tmp_path / "r", *QUICK)
    assert status == 1
    assert "bus b is out of balance" in printed


def test_a_result_without_a_folder_is_cleared_away_with_its_object():
    result = mmcop.solve("tiny", method="central")
    folder = result.folder
    assert list(result.tie_flows) == ["tie", "year", "period", "flow_mw", "price"]
    del result
    assert not folder.exists()


def test_a_result_may_be_named_after_its_example(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [cli("solve", "tiny", "--out", "tiny", *QUICK)[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("", "To begin: mmcop solve tiny"),
        ("solve grid.m --out r", "mmcop import grid.m --out CASE"),
        ("check grid.m", "mmcop import grid.m --out CASE"),
        ("solve plan --out r", "plan is a result"),
        ("report case", "Solve it first: mmcop solve case"),
        ("verify case", "Solve it first: mmcop solve case"),
        ("solve tiny --out r --gap 200%", "not 2.0"),
        ("import grid.m --out r --growth 2", "0.02 for 2%"),
        ("import grid.m --out r --deviation 10", "0.02 for 2%"),
    ],
)
def test_a_new_users_mistake_is_answered_with_the_remedy(
    tmp_path, cli, monkeypatch, command, words
):
    monkeypatch.chdir(tmp_path)
    for file in (tmp_path / name for name in ("grid.m", "case/study.toml", "plan/summary.json")):
        file.parent.mkdir(exist_ok=True)
        file.touch()
    status, printed = cli(*command.split())
    assert status == 2
    assert words in printed


def test_a_misspelt_option_is_answered_with_the_nearest(cli, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli("solve", "tiny", "--out", "r", "--timelimit", "5")
    assert "Write --time-limit" in capsys.readouterr().err


def test_an_example_is_checked_by_its_name(cli):
    assert cli("check", "tiny")[0] == 0


def test_an_uncertainty_level_with_nothing_to_deviate_is_pointed_out(tmp_path, cli):
    level = "--set", "uncertainty_level=1", "--out", tmp_path / "r", *QUICK
    assert "uncertainty_level had no effect" in cli("solve", REFERENCE / "garver", *level)[1]
