"""`mmcop scale`: one small real experiment, and the rest with made-up measurements."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import mmcop
from long_studies import DAYS, long_case
from mmcop.cases.transform.lengthening import with_days
from mmcop.solving.timing import Request, Timings, Traffic
from mmcop.studies.scaling import experiment
from mmcop.studies.scaling.findings import FIGURES
from mmcop.studies.scaling.measuring import Run
from mmcop.studies.scaling.usage import watching

QUICK = "--areas", 2, "--delays", 0.001, "--gap", 0.05, "--transport", "in-process"


@pytest.fixture
def made_up(monkeypatch):
    """Each run takes the next of `outcomes`: its seconds, its status, or an exception."""
    outcomes, asked = [], []

    def measure(case, options, setting, repeat):
        asked.append(options)
        if isinstance(outcome := outcomes.pop(0), BaseException):
            raise outcome
        if outcome == "failed":
            return Run(setting, repeat, {"status": "failed", "stop_reason": "area a failed"})
        status, seconds = ("feasible", 9) if outcome == "feasible" else ("optimal", outcome)
        figures = dict.fromkeys(FIGURES, seconds) | {"status": status, "stop_reason": "why"}
        timings = Timings({"a": [Request("round", 1, 10, 10)]}, Traffic(replies=1))
        return Run(setting, repeat, figures, timings)

    monkeypatch.setattr(experiment, "measure", measure)
    return outcomes, asked


def test_it_measures_a_solve_and_simulates_more_areas(cli, tmp_path):
    out, only = tmp_path / "out", ("--modes", "async", "--simulate", 30)
    status, printed = cli("scale", "tiny", "--out", out, *QUICK, *only)
    assert status == 0
    assert "Simulation, not a measurement" in printed
    assert "invented" in printed
    medians, simulated = (pd.read_csv(out / f"{name}.csv") for name in ("scaling", "simulation"))
    assert list(medians["mode"]) == ["async"]
    assert (medians.gap <= 0.05).all()
    assert medians.lower_bound.max() <= medians.objective.min()
    assert (medians[["format", "rounds", "start_s", "solve_s_per_area"]] > 0).all(axis=None)
    assert list(medians.peak_mb_per_area) == pytest.approx(list(medians.peak_mb / 2))
    assert set(simulated.source) == {"simulation"}
    assert list(simulated.areas) == [2, 10, 30]
    parts = simulated[["rounds_s", "sweeps_s", "bounds_s"]]
    assert (parts > 0).all(axis=None)
    assert list(parts.sum(axis=1)) == pytest.approx(list(simulated.seconds), abs=1e-5)
    files = json.loads((out / "summary.json").read_text())["files"]
    assert files == ["runs.csv", "scaling.csv", "scaling.html", "simulation.csv"]
    assert 'id="chart-simulated_time"' in (out / "scaling.html").read_text(encoding="utf-8")
    assert list(tmp_path.iterdir()) == [out]


def test_repeats_give_medians_and_both_modes_meet_the_same_delays(made_up, tmp_path):
    outcomes, asked = made_up
    outcomes += [2, 6, 90, 1, 4, 3]
    table = mmcop.scale("tiny", tmp_path / "out", areas=[4], delays=[0.1], repeats=3, simulate=0)
    assert [options.sync for options in asked] == [False, True, True, False, False, True]
    assert [options.random_delay.seed for options in asked] == [0, 0, 1, 1, 2, 2]
    assert list(table.seconds) == [2, 6]
    assert (table.speedup[0], table.most_seconds[1]) == (3, 90)
    assert not (tmp_path / "out/simulation.csv").exists()


def test_a_run_short_of_the_gap_is_named_and_gives_no_speed_up(made_up, cli, tmp_path):
    made_up[0].extend([2, "feasible"])
    status, printed = cli("scale", "tiny", "--out", tmp_path / "out", *QUICK, "--simulate", 0)
    assert status == 0
    assert "2 areas, sync, delay 0.001 s: 1 run did not reach the gap (why)." in printed
    assert pd.read_csv(tmp_path / "out/scaling.csv").speedup.isna().all()


@pytest.mark.parametrize(
    ("outcomes", "words", "kept"),
    [
        ([2, "failed"], "area a failed", ["optimal", "failed"]),
        (["failed", "failed"], "area a failed", ["failed", "failed"]),
        ([2, KeyboardInterrupt()], "Interrupted", ["optimal"]),
    ],
)
def test_a_failure_or_an_interruption_costs_no_other_run(
    made_up, cli, tmp_path, outcomes, words, kept
):
    made_up[0].extend(outcomes)
    status, printed = cli("scale", "tiny", "--out", tmp_path / "out", *QUICK, "--simulate", 2)
    assert (status, words in printed) == (1, True)
    assert list(pd.read_csv(tmp_path / "out/runs.csv").status) == kept


def test_it_replaces_its_own_folder_but_not_a_file_of_the_users(made_up, cli, tmp_path):
    made_up[0].extend([1] * 4)
    command = "scale", "tiny", "--out", tmp_path / "out", *QUICK, "--simulate", 0
    assert [cli(*command)[0] for _ in range(2)] == [0, 0]
    (tmp_path / "out/notes.txt").write_text("mine")
    status, printed = cli(*command)
    assert (status, "notes.txt" in printed) == (2, True)
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"areas": [0]}, "whole number from 1"),
        ({"areas": [2.5]}, "whole number from 1"),
        ({"areas": [4, 4]}, "each once"),
        ({"delays": []}, "at least one delay"),
        ({"delays": [float("nan")]}, "number of seconds"),
        ({"modes": ["both"]}, "async or sync"),
        ({"repeats": 0}, "repeats"),
        ({"seed": -1}, "seed"),
        ({"simulate": -1}, "simulate"),
        ({"gap": 2}, "fraction"),
        ({"overrides": {"discount_rat": 0}}, "discount_rate"),
    ],
)
def test_bad_input_is_refused_before_any_solve(made_up, tmp_path, given, words):
    with pytest.raises(mmcop.InputError, match=words):
        mmcop.scale("tiny", tmp_path / "out", **given)
    assert (made_up[1], list(tmp_path.iterdir())) == ([], [])


def test_usage_covers_grandchildren_and_those_that_have_ended():
    burner = "import time\nwhile time.process_time() < 0.3: pass"
    holder = "block = b'x' * 80_000_000; print(flush=True); input()"
    parent = (
        "import subprocess, sys; input()\n"
        f"for code in {burner, holder}: subprocess.run([sys.executable, '-c', code])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", parent], **pipes) as process:
        with watching(process.pid) as usage:
            process.stdin.write(b"\n")
            process.stdout.readline()
        process.stdin.write(b"\n")
    assert 80e6 < usage.peak_bytes < 160e6
    assert usage.cpu_s > 0.25


def test_days_and_workers_are_varied_for_the_cases_own_areas(made_up, tmp_path):
    outcomes, asked = made_up
    outcomes += [4, 3, 8, 5]
    once = {"delays": [0], "modes": "sync", "simulate": 0}
    table = mmcop.scale(long_case(0), tmp_path / "out", days=[2, 8], workers=[1, 2], **once)
    assert [options.workers for options in asked] == [1, 2, 1, 2]
    rows = table[["areas", "days", "workers", "seconds"]].to_numpy().tolist()
    assert rows == [[2, 2, 1, 4], [2, 2, 2, 3], [2, 8, 1, 8], [2, 8, 2, 5]]
    assert "workers 2" in (tmp_path / "out/scaling.html").read_text(encoding="utf-8")


def test_twice_the_days_cost_the_same_since_they_stand_for_the_same_year():
    case = long_case(0, "one area")
    longer = with_days(case, 2 * DAYS)
    assert len(longer.study.blocks) == 2 * DAYS
    assert len(with_days(case, 2).study.blocks) == 2
    costs = [mmcop.solve(c, method="central", gap=1e-7).objective for c in (case, longer)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


def test_the_days_of_a_case_of_states_cannot_be_varied(tmp_path):
    with pytest.raises(mmcop.InputError, match="only under time"):
        mmcop.scale("tiny", tmp_path / "out", days=[3])
