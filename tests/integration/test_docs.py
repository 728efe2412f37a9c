"""The manual's tables are current, and its snippets and the installed package work."""

import ast
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import version
from pathlib import Path

import pytest

import mmcop
from mmcop.cases.examples.catalogue import EXAMPLES
from mmcop.cases.schema.fields import Record, declared
from parties import MMCOP, Processes, free_port

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


def blocks(page, language):
    return [text for tag, text in FENCED.findall((ROOT / page).read_text()) if tag == language]


def test_the_reference_tables_match_the_declarations():
    for path, text in runpy.run_path(str(ROOT / "docs/fields.py"))["pages"]().items():
        assert path.read_text() == text, "run: python docs/fields.py"


def test_the_reference_has_every_declared_field():
    def kinds(record):
        return [each for kind in record.__subclasses__() for each in (kind, *kinds(kind))]

    pages = runpy.run_path(str(ROOT / "docs/fields.py"))["pages"]()
    rows = re.findall(r"^\| `(\w+)` \|.*\| (.*) \|$", "".join(pages.values()), re.MULTILINE)
    # Importers and transforms have files of their own, which are no part of a case.
    homes = "mmcop.cases.schema", "mmcop.cases.routing"
    records = {record for record in kinds(Record) if record.__module__.startswith(homes)}
    fields = {(f.name, f.meaning) for kind in records for f in declared(kind).values()}
    assert fields - set(rows) == set()


def links(page):
    return re.findall(r"\[([^\]]*)\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())


def defined(body, prefix=""):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield prefix + node.name
            yield from defined(node.body, f"{node.name}.")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_a_heading_or_the_function_that_they_name(page):
    for words, file, anchor in links(page):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
        if target.suffix == ".py" and re.fullmatch(r"`[\w.]+(?<!\.py)`", words):
            assert words.strip("`") in set(defined(ast.parse(target.read_text()).body)), file


def test_the_index_lists_every_page():
    listed = {file for _, file, _ in links(ROOT / "docs/README.md")}
    pages = {page.name for kind in ("md", "ipynb") for page in ROOT.glob(f"docs/*.{kind}")}
    assert pages - listed == {"README.md"}


def test_the_citation_is_valid_and_names_this_version():
    schema = "--builtin-schema", "vendor.citation-file-format"
    check = [sys.executable, "-m", "check_jsonschema", *schema, "--force-filetype", "yaml"]
    subprocess.run([*check, ROOT / "CITATION.cff"], check=True)
    assert f"version: {version('mmcop')}\n" in (ROOT / "CITATION.cff").read_text()


def test_each_numbered_equation_has_a_function():
    rows = re.findall(r"^\| (\(.*?) \|.*\.py\)", (ROOT / "docs/model.md").read_text(), re.MULTILINE)
    spans = re.findall(r"\((\d+)\)(?:-\((\d+)\))?", " ".join(rows))
    assert {n for a, b in spans for n in range(int(a), int(b or a) + 1)} == set(range(1, 37))


def test_the_manual_lists_every_example():
    manual = (ROOT / "docs/usage.md").read_text()
    assert [name for name in EXAMPLES if f"`{name}`" not in manual] == []


@pytest.fixture
def follow(tmp_path, monkeypatch, cli):
    """Runs a page's commands and snippets in order, in an empty folder, and gives what they print.

    Areas run in-process, and the installed packages stand in for `pip install`.
    """
    monkeypatch.chdir(tmp_path)
    port = str(free_port())

    def run(line, background):
        program, *words = shlex.split(line.replace(":7443", f":{port}"), comments=True)
        if program == "make":
            dry_run = ["make", "--dry-run", "--assume-old=install", "--silent", *words]
            recipe = subprocess.check_output(dry_run, cwd=ROOT, text=True).removeprefix(
                ".venv/bin/"
            )
            if words == ["demo"]:
                return run(re.sub(r"rts-gmlc[\w-]*", "tiny", recipe), background)
            assert recipe.startswith("pytest")
        elif program == "pip":
            assert version({".": "mmcop"}.get(words[1], words[1]))
        elif program == "wait":
            assert {background.status(name) for name in background.running} == {0}
        elif program == "mmcop":
            transport = ["--transport", "in-process"] * (words[0] in ("solve", "evaluate", "agent"))
            if words[-1] == "&":
                background.start(str(len(background.running)), *MMCOP, *words[:-1], *transport)
                return ""
            status, printed = cli(*words, *transport)
            assert status == 0, printed
            return printed
        else:
            line = re.sub("^python", lambda _: shlex.quote(sys.executable), line)
            subprocess.run(line, shell=True, check=True)
        return ""

    def page(name):
        printed = []
        with Processes(tmp_path) as background:
            for language, text in re.findall(FENCED, (ROOT / name).read_text()):
                assert language in ("sh", "python")
                if language == "python":
                    exec(text, {})
                else:
                    printed += [run(x, background) for x in text.replace("\\\n", "").splitlines()]
        return "".join(printed)

    return page


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_readmes_commands_and_the_snippets_that_follow_them_run(follow, capsys):
    assert "Verified: balances" in follow("README.md")
    assert Path("results/demo/report.html").exists()
    for page, words in (("docs/privacy.md", "Proposal"), ("docs/usage.md", "Uncertainty costs")):
        (snippet,) = blocks(page, "python")
        exec(snippet, {})
        assert words in capsys.readouterr().out


@pytest.mark.slow
def test_the_first_study_ends_as_it_says(follow):
    assert follow("docs/first-study.md").count("write end_year = 2039") == 1
    first, longer, certain = (mmcop.read_result(name) for name in ("first", "longer", "certain"))
    built = dict(zip(first.investments.name, first.investments.year, strict=True))
    assert built == {"second_link": 2030, "new_gas": 2030, "cooling": 2035}
    assert first.objective == pytest.approx(403e6, rel=0.005)
    assert longer.objective == pytest.approx(654e6, rel=0.005)
    assert "cooling" not in set(certain.investments.name)
    assert Path("comparison.html").exists()


def test_the_tutorial_from_a_matpower_file_ends_as_it_says(follow):
    assert "Not robust" not in follow("docs/tutorial-matpower.md")
    forecast, robust = plans = [mmcop.read_result(name) for name in ("forecast", "robust")]
    assert ["peaker_21" in set(plan.investments.name) for plan in plans] == [False, True]
    assert forecast.objective < robust.objective
    risks = [json.loads((p.folder / "evaluation/summary.json").read_text()) for p in plans]
    assert risks[0]["expected_cost"] > risks[1]["expected_cost"]
    assert all(Path(file).exists() for file in ("comparison.html", "plan.xlsx", "plan_2035.m"))


def test_the_tutorial_across_organisations_ends_as_it_says(follow):
    assert "Area city sent" in follow("docs/tutorial-organisations.md")
    pages = [Path(f"plan{party}/report.html").read_text() for party in ("", "-coast", "-city")]
    assert all("second_link" in page for page in pages)
    assert ["new_gas" in page for page in pages] == [False, False, True]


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
        ROOT,
        copy,
        ignore=shutil.ignore_patterns(".*", "build", "site", "report.html", "*.egg-info"),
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
