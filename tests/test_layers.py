"""Imports run one way, and the coordinator and the verifier stand apart."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PUBLIC_CASE = (
    "assets",
    "boundary",
    "deadline",
    "durable",
    "faults",
    "result_format",
    "shared_limits",
    "study",
)
ALLOWED = {
    "cases": ("mmcop.cases",),
    "models": ("mmcop.models", "mmcop.cases"),
    "area_agent": ("mmcop.area_agent", "mmcop.models", "mmcop.cases", "mmcop.coordinator.messages"),
    "coordinator": ("mmcop.coordinator", *(f"mmcop.cases.{name}" for name in PUBLIC_CASE)),
    "app/verification": ("mmcop.verification", "mmcop.cases", "mmcop.result"),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", ALLOWED)
def test_a_package_imports_only_the_layers_below_it(package):
    own = [name for p in (ROOT / package).rglob("*.py") for name in imports(p) if "mmcop" in name]
    assert own
    assert [name for name in own if not name.startswith(ALLOWED[package])] == []


@pytest.mark.parametrize(
    ("library", "home"),
    [("ray", "coordinator/transport/ray/runtime.py"), ("highspy", "models/solvers/solver.py")],
)
def test_ray_and_highs_are_each_imported_in_one_place(library, home):
    sources = [path for package in (*ALLOWED, "app") for path in (ROOT / package).rglob("*.py")]
    users = {path for path in sources if any(n.split(".")[0] == library for n in imports(path))}
    assert users == {ROOT / home}
