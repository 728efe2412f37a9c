"""Finds the assets that a formula names, as in `power(steam)` or `capacity(technology=coal)`."""

import ast
from typing import NamedTuple

from mmcop.cases.faults import suggest
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.fields import BadValueError
from mmcop.cases.schema.study import Study

OF_ASSETS = {
    "power": "resource or tie",
    "on": "thermal unit",
    "flow": "line or link",
    "level": "store",
    "in_service": "asset",
    "capacity": "asset with a capacity",
    "energy": "store",
}


class Subject(NamedTuple):
    kind: str
    name: str
    technology: str
    size_mw: float
    functions: frozenset[str]


class Subjects:
    """Unless `strict`, a name that is missing counts for nothing.

    That is for areas derived from a checked one: as built, or without their ties.
    """

    def __init__(self, study: Study, area: Area, strict: bool) -> None:
        network = {"line": area.lines, "link": area.links, "tie": study.ties_of(area.name)}
        self._assets: dict[str, tuple[Asset, ...]] = {**area.resources, **network}
        self._strict = strict
        self._found: dict[ast.Call, list[Subject]] = {}
        self.named: set[tuple[str, str]] = set()  # (kind, name) of those picked by name.
        self.switched: set[str] = set()  # The units whose commitment is read.

    def of(self, function: str, call: ast.Call) -> list[Subject]:
        if call not in self._found:
            self._found[call] = self._find(function, call)
        return self._found[call]

    def _find(self, function: str, call: ast.Call) -> list[Subject]:
        given = [(None, node) for node in call.args] + [(k.arg, k.value) for k in call.keywords]
        if len(given) != 1:
            remedy = f"Write {function}(NAME) or {function}(technology=NAME)"
            raise BadValueError(f"{function}() takes one name", remedy)
        key, name = given[0][0], literal_name(given[0][1])
        if key not in (None, *(keys := ["technology", *self._assets])):
            raise BadValueError(f"'{key}' is no kind of asset", suggest(key or "", keys))
        able = [
            subject
            for kind, assets in self._assets.items()
            for subject in (_subject(kind, asset) for asset in assets)
            if function in subject.functions and key in (None, "technology", kind)
        ]
        labels = [s.technology if key == "technology" else s.name for s in able]
        found = [subject for subject, label in zip(able, labels, strict=True) if label == name]
        if (
            key is None and function == "flow"
        ):  # A line's name meant the line before links had flows.
            found = [subject for subject in found if subject.kind == "line"] or found
        if self._strict and not found:
            has = "has the technology" if key == "technology" else "is called"
            problem = f"no {OF_ASSETS[function]} of this area {has} '{name}'"
            raise BadValueError(problem, suggest(name, set(labels) - {""}))
        if key is None and len(found) > 1:
            remedy = "Write " + " or ".join(f"{function}({s.kind}={name!r})" for s in found)
            raise BadValueError(f"several assets are called '{name}'", remedy)
        self.named.update((s.kind, s.name) for s in found if key != "technology")
        self.switched.update(subject.name for subject in found if function == "on")
        return found


def _subject(kind: str, asset: Asset) -> Subject:
    size = asset.size_mw
    able = {
        "power": kind not in ("line", "link"),
        "on": getattr(asset, "kind", "") == "thermal",
        "flow": kind in ("line", "link"),
        "level": kind == "storage",
        "energy": kind == "storage",
        "in_service": True,
        "capacity": size is not None,
    }
    functions = frozenset(function for function, can in able.items() if can)
    return Subject(kind, asset.name, getattr(asset, "technology", ""), size or 0.0, functions)


def literal_name(node: ast.expr) -> str:
    match node:
        case ast.Name(name) | ast.Constant(str() as name):
            return name
        case ast.Constant(int() as number) if number < 10**18:
            # Python would read the name 101_1 as 1011.
            if len(str(number)) == (node.end_col_offset or 0) - node.col_offset:
                return str(number)
    raise BadValueError("a name is expected in the brackets", "Put an unusual name in quotes")
