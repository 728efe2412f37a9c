"""Faults: with real processes, and in one process at chosen moments."""

import json
import signal

import pytest

import faults
import mmcop
from mmcop.area_agent.agent import AreaAgent
from mmcop.area_agent.checkpoint import AreaCheckpoint, checkpoint_file
from mmcop.cases.examples.catalogue import build_example
from mmcop.cases.io import durable
from mmcop.cases.io.writer import write_case
from mmcop.coordinator import messages
from mmcop.coordinator.transport import message_log
from mmcop.coordinator.transport.interface import InProcessTransport
from mmcop.solving.workspace import Workspace, workspace_of
from studies import REFERENCE, reference_cost

HERE = {"transport": "in-process"}
ROBUST = REFERENCE / "two-area-robust"


class CrashError(BaseException):
    """Stands for the coordinator's sudden end."""


def at_first_plan(act):
    done = []
    return lambda step: step.objective and not done and done.append(act())


def crash():
    raise CrashError


@pytest.fixture
def case(tmp_path):
    write_case(build_example("tiny"), tmp_path / "case")
    return tmp_path / "case"


@pytest.fixture
def crashed(case, tmp_path):
    with pytest.raises(CrashError):
        mmcop.solve(case, tmp_path / "r", progress=at_first_plan(crash), **HERE)
    return tmp_path / "r"


@pytest.mark.parametrize(
    "fault", [faults.kill_an_actor, faults.kill_the_coordinator, faults.repeat_and_reorder]
)
def test_a_disturbed_run_ends_with_the_same_plan(fault, tmp_path):
    assert abs(faults.disturbed(fault, "tiny", 1, tmp_path)) <= 0.01


@pytest.mark.parametrize("before", ["Introduce", "Update", "Bound", "Certify", "Write"])
def test_an_area_that_restarts_before_any_kind_of_request_rejoins(monkeypatch, before):
    expected, receive, restarts = mmcop.solve("tiny", **HERE), InProcessTransport.receive, []

    def forgetful(self, timeout_s):
        area, data = self._waiting[0]
        request = messages.decode_order(data).request
        due = type(request).__name__ == before and getattr(request, "integers", "") != "relaxed"
        if due and len(restarts) < 2:
            old = self._agents[area]
            self._agents[area] = AreaAgent(old._assignment)
            restarts.append((old, self._agents[area], len(old._session._planner.additions)))
        return receive(self, timeout_s)

    monkeypatch.setattr(InProcessTransport, "receive", forgetful)
    assert mmcop.solve("tiny", **HERE).objective == pytest.approx(expected.objective, rel=1e-3)
    old, new, count = restarts[0]
    assert new._session._planner.additions[:count] == old._session._planner.additions
    assert count or before == "Introduce"


@pytest.mark.parametrize("method", ["eccg", "benders"])
def test_an_interrupted_run_is_resumed_with_its_plan_its_bound_and_its_scenarios(tmp_path, method):
    stop = at_first_plan(lambda: signal.raise_signal(signal.SIGINT))
    options = {"gap": 0.035, "robust_method": method, **HERE}
    first = mmcop.solve(ROBUST, tmp_path / "r", progress=stop, **options | {"gap": 0.001})
    assert durable.load(checkpoint_file(first.folder / "areas/north"), AreaCheckpoint).scenarios
    steps, logged = [], len(list(message_log.entries(first.folder)))
    second = mmcop.solve(ROBUST, tmp_path / "r", resume=True, progress=steps.append, **options)
    assert (steps[0].objective, steps[0].lower_bound) == (first.objective, first.lower_bound)
    assert second.lower_bound <= reference_cost(ROBUST.name) <= second.objective * (1 + 1e-7)
    assert second.gap <= 0.035
    assert len(list(message_log.entries(second.folder))) > logged
    assert [path.name for path in tmp_path.iterdir()] == ["r"]
    assert not list(second.folder.rglob("checkpoint*"))
    with pytest.raises(mmcop.InputError, match="nothing to resume"):
        mmcop.solve(ROBUST, tmp_path / "r", resume=True, **HERE)


@pytest.mark.parametrize("file", ["ties.csv", "areas/city/loads.csv"])
def test_a_checkpoint_whose_case_has_changed_is_refused_and_kept(case, crashed, file):
    original = (case / file).read_text()
    (case / file).write_text(original.replace("0", "1", 1))
    with pytest.raises(mmcop.InputError, match=f"changed since the checkpoint: {file}"):
        mmcop.solve(case, crashed, resume=True, **HERE)
    (case / file).write_text(original)
    with pytest.raises(mmcop.InputError, match="--set discount_rate"):
        mmcop.solve(case, crashed, resume=True, overrides={"discount_rate": 0}, **HERE)
    assert mmcop.solve(case, crashed, resume=True, **HERE).status == "optimal"


def test_a_log_that_was_cut_short_is_carried_on(case, crashed):
    log = workspace_of(crashed) / message_log.FILE
    log.write_bytes(log.read_bytes()[:-7])
    result = mmcop.solve(case, crashed, resume=True, **HERE)
    kinds = [entry["message"]["type"] for entry in message_log.entries(result.folder)]
    assert kinds.count("Load") == 4


def test_a_damaged_checkpoint_gets_a_message(case, crashed):
    (workspace_of(crashed) / "checkpoint.msgpack").write_bytes(b"\x93 nonsense")
    with pytest.raises(mmcop.InputError, match="no checkpoint as mmcop wrote it"):
        mmcop.solve(case, crashed, resume=True, **HERE)


def test_solving_anew_sets_a_crashed_run_aside(case, crashed, caplog):
    assert mmcop.solve(case, crashed, **HERE).status == "optimal"
    assert (crashed.parent / ".r.checkpoint-earlier/checkpoint.msgpack").exists()
    assert "unfinished run" in caplog.text


def test_two_runs_cannot_write_one_result(case, tmp_path):
    held = Workspace(tmp_path / "r", resume=False)
    with pytest.raises(mmcop.InputError, match="Another run"):
        mmcop.solve(case, held.out, **HERE)


def test_an_area_that_stays_away_ends_the_run_with_the_best_plan_and_its_name(
    monkeypatch, tmp_path
):
    def vanish():
        send, receive = InProcessTransport.send, InProcessTransport.receive
        monkeypatch.setattr(
            InProcessTransport, "send", lambda t, a, r: a == "south" or send(t, a, r)
        )
        monkeypatch.setattr(
            InProcessTransport, "receive", lambda t, s: receive(t, s) if t._waiting else None
        )
        monkeypatch.setattr(InProcessTransport, "away", lambda _: {"south": 6})

    result = mmcop.solve(ROBUST, tmp_path / "r", wait=5, progress=at_first_plan(vanish), **HERE)
    assert (result.status, result.stop_reason) == ("feasible", "area south stayed away for 5 s")
    assert (result.folder / "checkpoint.msgpack").exists()


@pytest.mark.parametrize("files_that_fit", [0, 3, 6, 20])
def test_a_full_disk_spoils_no_earlier_result(case, tmp_path, cli, monkeypatch, files_that_fit):
    command = "solve", case, "--out", tmp_path / "r", "--transport", "in-process"
    assert cli(*command)[0] == 0
    before = {path: path.read_bytes() for path in (tmp_path / "r").rglob("*") if path.is_file()}
    room = iter(range(files_that_fit))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fsync)
        status, printed = cli(*command)
    assert (status, "No space left" in printed, "Traceback" in printed) == (1, True, False)
    assert {path: path.read_bytes() for path in before} == before


def test_a_result_that_was_cut_short_can_be_replaced_and_swept(case, tmp_path):
    for _ in range(2):
        result = mmcop.solve(case, tmp_path / "r", time_limit=1e-3, **HERE)
        mmcop.sweep(case, "discount_rate", [0.1], tmp_path / "s", time_limit=1e-3, **HERE)
    assert (result.folder / "checkpoint.msgpack").exists()
    assert not any(
        "checkpoint" in f for f in json.loads((result.folder / "summary.json").read_text())["files"]
    )


@pytest.mark.parametrize("more", [{"resume": True}, {"address": "127.0.0.1:1"}])
def test_the_central_method_refuses_what_it_cannot_do(case, tmp_path, more):
    with pytest.raises(mmcop.InputError, match="central method"):
        mmcop.solve(case, tmp_path / "r", method="central", **more)
