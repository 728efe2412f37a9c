"""Every snippet of the pages on Python and on cooperation runs, and prints what the page shows."""

import re
import shlex
from pathlib import Path

import pytest

import mmcop
from studies import area, line, study, thermal

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    found = re.findall(r"```(\w*)\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    return [text for tag, text in found if tag == language]


def test_the_python_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in blocks("python.md", "python"):
        exec(snippet, names)
    printed, (fault,) = capsys.readouterr().out, blocks("python.md", "")
    assert fault in printed
    assert float(printed.split()[0]) == pytest.approx(18_396_000)
    assert re.search(r"permit +0.0 +30.0", printed)
    assert list(names["result"].investments.name) == ["pem"]
    assert names["result"].objective == pytest.approx(18_396_000 + 2e6 - 25 * 200e3)


def test_the_pages_example_rules_are_accepted():
    table = (DOCS / "python.md").read_text().split("| To say |")[1].split("\n\n")[0]
    rules = re.findall(r"`(.+)`", table)
    units = {"a": "gas", "b": "gas", "farm": "wind"}
    grid = area(
        buses=("b", "c"),
        generators=tuple(thermal(name, 9, 1, technology=t) for name, t in units.items()),
        lines=tuple(line(name, "b", "c") for name in ("north_1", "north 2", "spur")),
        profiles={"pipeline": (1,)},
    )
    case = mmcop.Case(study(), (grid,)).add("constraints", name=range(len(rules)), rule=rules)
    assert len(case.areas[0].constraints) == 5


def test_the_cooperation_page(tmp_path, monkeypatch, cli, capsys):
    monkeypatch.chdir(tmp_path)
    (commands,), (shown,) = blocks("cooperation.md", "sh"), blocks("cooperation.md", "")
    for command in commands.splitlines():
        status, printed = cli(*shlex.split(command)[1:])
        assert status == 0
    # The plan's cost is unique; its prices, and the bounds, need not be.
    assert all(" ".join(row.split()[:3]) in " ".join(printed.split()) for row in shown.splitlines())
    (snippet,) = blocks("cooperation.md", "python")
    exec(snippet, {})
    assert "gain_proven" in capsys.readouterr().out
