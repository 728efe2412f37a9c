import json
import struct
import subprocess
import sys
import textwrap
from dataclasses import replace

import pytest

import mmcop
from mmcop.area_agent.admm.planner import AreaPlanner
from mmcop.cases.examples.catalogue import build_example
from mmcop.cases.io.writer import write_case

NAME, NUMBER = "zq_marker_unit", 24.680135
TRACES = (NAME.encode(), str(NUMBER).encode(), struct.pack(">d", NUMBER), struct.pack(">f", NUMBER))


@pytest.fixture
def marked(tmp_path):
    """The marker number is the cost of the unit that sets its area's price."""
    case = build_example("tiny")
    coast, city = case.areas
    unit = replace(coast.generators[0], name=NAME, variable_cost=NUMBER)
    coast = replace(coast, generators=(unit, *coast.generators[1:]))
    write_case(replace(case, areas=(coast, city)), tmp_path / "case")
    return tmp_path / "case"


def leaks(result):
    """The report holds what its folder holds; `test_report.py` checks each party's."""
    public = [path for path in result.iterdir() if path.is_file() and path.name != "report.html"]
    assert {"summary.json", "messages.msgpack", "tie_flows.csv"} <= {path.name for path in public}
    return [(path.name, trace) for path in public for trace in TRACES if trace in path.read_bytes()]


def test_markers_stay_in_the_areas_own_files(marked, tmp_path):
    result = mmcop.solve(marked, tmp_path / "result", transport="in-process")
    assert leaks(result.folder) == []
    assert NAME in set(result.dispatch.name)


def test_markers_stay_in_the_areas_own_log_when_it_fails(marked, tmp_path, monkeypatch):
    def fail(self, request):
        raise ArithmeticError(f"{NAME} costs {NUMBER}")

    monkeypatch.setattr(AreaPlanner, "certify", fail)
    with pytest.raises(mmcop.SolveError, match=NAME):
        mmcop.solve(marked, tmp_path / "result", transport="in-process")
    assert leaks(tmp_path / "result") == []
    assert NAME in (tmp_path / "result/areas/coast/area.log").read_text()
    assert mmcop.read_result(tmp_path / "result").status == "no_plan"


WATCHED = """
    import json, sys
    import mmcop

    events = []

    def watch(event, arguments):
        if event in ("open", "os.listdir", "os.scandir") and "/areas" in str(arguments[0]):
            events.append("private")

    sys.addaudithook(watch)
    mmcop.solve(sys.argv[1], sys.argv[2], progress=lambda step: events.append(step.phase))
    print(json.dumps(events))
"""


def test_the_coordinators_process_opens_nothing_private_until_the_plan_is_agreed(marked, tmp_path):
    command = [sys.executable, "-c", textwrap.dedent(WATCHED), marked, tmp_path / "result"]
    printed = subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=300
    ).stdout
    events = json.loads(printed)
    # Verification does read them afterwards, which shows that the watch works.
    assert events.index("private") > events.index("write")
    assert leaks(tmp_path / "result") == []
