"""The manual's tables are current, and its snippets and the installed package work."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import mmcop

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_reference_tables_match_the_declarations():
    for path, text in runpy.run_path(str(ROOT / "docs/fields.py"))["pages"]().items():
        assert path.read_text() == text, "run: python docs/fields.py"


def test_the_manuals_commands_and_snippets_run(tmp_path, monkeypatch, cli, capsys):
    monkeypatch.chdir(tmp_path)
    lines = [line for block in blocks("README.md", "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mmcop")]
    assert [cli(*command)[0] for command in commands] == [0] * 4
    for page, words in (("docs/privacy.md", "Proposal"), ("docs/usage.md", "Uncertainty costs")):
        (snippet,) = blocks(page, "python")
        exec(snippet, {})
        assert words in capsys.readouterr().out


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs/usage.md").read_text()
    for name in mmcop.__all__:
        assert getattr(mmcop, name).__doc__
        assert f"`{name}" in manual


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_solves_an_example(tmp_path, source):
    def run(*command, cwd=tmp_path):
        return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout

    if source == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")
    copy = tmp_path / "source"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "results", "*.egg-info")
    )
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, copy)
        (package,) = tmp_path.glob("*.whl")
    else:
        identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for step in (("init",), ("add", "."), (*identity, "commit", "-m", "Copy")):
            run("git", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    python = tmp_path / "env/bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", package)
    shutil.rmtree(copy)
    # The dependencies are borrowed from this environment; its own link to mmcop is not followed.
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert str(site) in run(python, "-c", "import mmcop; print(mmcop.__file__)")
    assert "Verified" in run(tmp_path / "env/bin/mmcop", "solve", "tiny", "--out", "result")
