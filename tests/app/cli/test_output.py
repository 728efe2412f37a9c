"""`--json`, `--quiet` and `--verbose`, and the names of the options."""

import argparse
import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import mmcop
from mmcop.cli import main
from mmcop.cli.arguments import build_parser
from mmcop.cli.commands import checking
from mmcop.cli.output import as_json
from studies import REFERENCE

CENTRAL = "--method", "central"
HERE = "--transport", "in-process"


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.fixture
def run(capfd):
    """Gives the status, stdout and stderr, with what is written past Python."""
    return lambda *words: (main(list(map(str, words))), *capfd.readouterr())


@pytest.fixture
def answer(run):
    def document(*words):
        status, out, _ = run(*words, "--json")
        found = json.loads(out, parse_constant=refuse)
        assert (found["exit_status"], found["ok"]) == (status, status == 0)
        assert (found["error"] is None) == (status == 0)
        return found

    return document


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    out, calm = tmp_path_factory.mktemp("solved") / "plan", {"uncertainty_level": 0}
    return mmcop.solve("tiny", out, transport="in-process", overrides=calm, gap=0.05).folder


def commands(parser=None):
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from list(commands(command)) or [command]


def test_a_solve_gives_its_plan_as_json_and_its_progress_on_stderr(tmp_path, run):
    money = "--set", "currency=EUR", "--set", "end_year=2044"
    status, out, err = run("--json", "solve", "tiny", "--out", tmp_path / "r", *CENTRAL, *money)
    found, result = json.loads(out), mmcop.read_result(tmp_path / "r")
    assert (status, found["command"], found["objective"]) == (0, "solve", result.objective)
    assert (found["cost_basis"], found["currency"]) == ("worst case", "EUR")
    assert [row["name"] for row in found["investments"]] == list(result.investments.name)
    for words in ("mismatch MW", "2030 to 2044", f"{result.objective:,.0f} EUR (present value"):
        assert words in err


def test_every_command_gives_bad_usage_as_json(answer):
    for command in commands():
        found = answer(*command.prog.split()[1:], "--no-such-option")
        assert (found["command"], found["error"]["kind"]) == (command.command, "usage")
    assert answer()["exit_status"] == answer("check", "tiny", "-q", "-v")["exit_status"] == 2
    assert answer("--version")["mmcop_version"]


def test_a_cases_faults_come_with_their_places(tmp_path, answer):
    case = shutil.copytree(REFERENCE / "two-area", tmp_path / "case")
    (case / "areas/north/loads.csv").write_text("name,bus,p_mw\nx,nowhere,1")
    (fault,) = answer("check", case)["error"]["faults"]
    assert (fault["file"], fault["row"], fault["column"]) == ("areas/north/loads.csv", 2, "bus")


def test_a_failed_verification_lists_its_findings(tmp_path, solved, answer):
    spoiled = shutil.copytree(solved, tmp_path / "spoiled")
    flows = pd.read_csv(spoiled / "tie_flows.csv")
    flows.assign(flow_mw=flows.flow_mw + 5).to_csv(spoiled / "tie_flows.csv", index=False)
    found = answer("verify", spoiled)
    assert found["exit_status"] == 1 and found["error"]["findings"]


def test_a_crash_and_a_childs_output_leave_the_json_whole(answer, monkeypatch):
    def crash(*_):
        subprocess.run([sys.executable, "-S", "-c", "print('a solver banner')"], check=True)
        raise KeyError("lost")

    monkeypatch.setattr(checking, "sizes_of", crash)
    assert answer("check", "tiny")["error"] == {"kind": "internal", "message": "KeyError: 'lost'"}


@pytest.mark.parametrize(
    ("words", "key"),
    [
        ("example tiny --out new", "out"),
        ("check tiny", "areas"),
        ("report plan", "out"),
        ("verify plan", "verified"),
        ("export plan --out plan.m", "out"),
        ("ac-check plan", "slots"),
        ("audit plan --all --area city", "areas"),
        ("split tiny --out bundles", "bundles"),
        ("certificate authority --out keys", "fingerprint"),
        ("completion zsh", "script"),
        *(
            pytest.param(words, key, marks=pytest.mark.slow)
            for words, key in (
                ("evaluate plan --samples 2 --transport in-process", "expected_cost"),
                ("benefit plan second_link --method central", "totals"),
                ("cooperation plan --gap 1%", "settlement"),
                ("sweep tiny --vary uncertainty_level=0,1 --out s --method central", "runs"),
            )
        ),
    ],
)
def test_each_command_gives_what_it_found(tmp_path, monkeypatch, solved, answer, words, key):
    shutil.copytree(solved, tmp_path / "plan")
    monkeypatch.chdir(tmp_path)
    found = answer(*words.split())
    assert found[key] and words.startswith(found["command"])


def test_what_json_has_no_word_for_becomes_null():
    table = pd.DataFrame({"mw": [1.5, float("nan"), float("inf")], "year": [2030] * 3})
    rows = json.loads(as_json({"rows": table}))["rows"]
    assert rows == [{"mw": mw, "year": 2030} for mw in (1.5, None, None)]


def test_quiet_leaves_only_warnings_and_errors(tmp_path, run, answer):
    assert run("check", "tiny", "--quiet") == (0, "", "")
    assert "not a case folder" in run("-q", "check", "nowhere")[2]
    idle = "--set", "uncertainty_level=1", "--out", tmp_path / "r", *CENTRAL, "--quiet"
    status, out, err = run("solve", REFERENCE / "garver", *idle)
    assert (status, out, len(err.splitlines())) == (0, "", 1)
    assert "uncertainty_level had no effect" in err
    assert answer("solve", REFERENCE / "garver", *idle)["warnings"] == err.splitlines()


def test_the_librarys_notes_are_among_the_warnings(tmp_path, answer):
    loops = "--set", "tie_coupling=flow", "--set", "uncertainty_level=0"
    found = answer("solve", "tiny", "--out", tmp_path / "r", *loops, *CENTRAL)
    assert any("loop flows are not modelled" in warning for warning in found["warnings"])


def test_verbose_shows_the_options_in_effect_and_every_round(tmp_path, run, caplog):
    calm = "--set", "uncertainty_level=0", "--gap", "5%"
    _, out, _ = run("solve", "tiny", "--out", tmp_path / "r", *HERE, *calm, "--verbose")
    shown = out.partition("\nPlan for")[0].splitlines()[1:]
    assert len(shown) >= len(mmcop.read_result(tmp_path / "r").table("rounds")) - 1 > 10
    assert "robust_method=eccg" in caplog.text and "Ended with status 0" in caplog.text


def test_verbose_shows_no_password(tmp_path, run, caplog):
    where = "--coordinator", "127.0.0.1:1", "--keys", tmp_path, "--out", tmp_path / "r"
    assert run("agent", tmp_path, *where, "--proxy", "http://me:secret@127.0.0.1:2", "-v")[0] == 2
    assert "proxy=127.0.0.1:2" in caplog.text and "secret" not in caplog.text


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        ("solve tiny --out r --gpa 1", "--gap"),
        ("solve tiny --out r --time 5", "--time-limit"),
        ("solve tiny --out r --time_limit=5", "--time-limit"),
        ("solve tiny --out r --jsno", "--json"),
        ("solve tiny --out r --method centrl", "central"),
        ("slove tiny", "solve"),
        ("solve tiny --out r --yaml", None),
        ("solve tiny --out r --seed 1", None),
        ("solve tiny --out r --csv", None),
        ("solve tiny --out r sync", None),
        ("frobnicate", None),
    ],
)
def test_a_hint_is_given_only_when_it_is_near(answer, words, meant):
    message = answer(*words.split())["error"]["message"]
    assert f"Write {meant} if" in message if meant else "Write" not in message


@pytest.mark.parametrize(
    ("words", "released", "usual"),
    [
        ("verify r {} 5", "--search", "--time-limit"),
        ("node --ip 127.0.0.1 {} 127.0.0.1:1", "--join", "--address"),
        ("certificate authority --out k {} 5", "--days", "--valid-days"),
    ],
)
def test_a_released_spelling_means_the_same_as_the_usual_one(words, released, usual):
    old, new = (build_parser().parse_args(words.format(f).split()) for f in (released, usual))
    assert old == new


def test_an_example_takes_its_folder_either_way(tmp_path, run):
    assert run("example", "tiny", "--workbooks", tmp_path / "a")[0] == 0
    assert run("example", "tiny", "--workbooks", "--out", tmp_path / "b")[0] == 0
    assert [(tmp_path / name / "study.toml").exists() for name in "ab"] == [True, True]
    assert run("example", "tiny")[0] == 2
    assert run("example", "tiny", tmp_path / "c", "--out", tmp_path / "d")[0] == 2


def test_every_gap_may_be_a_percentage():
    gaps = [a for command in commands() for a in command._actions if "--gap" in a.option_strings]
    assert {gap.type("2%") for gap in gaps} == {0.02}


def test_the_help_lists_every_command_and_the_first_ones_first():
    lines = build_parser().format_help().splitlines()
    listed = [line.split()[0] for line in lines if line.startswith("  ") and line[2].isalpha()]
    assert listed[:4] == ["example", "check", "solve", "report"]
    assert set(listed) == {command.prog.split()[1] for command in commands()}
