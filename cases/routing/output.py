"""Writes the routed case: a copy, with the candidates and their GeoJSON added."""

import json
import shutil
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmcop.cases.case import Case
from mmcop.cases.io.tables.files import TABLE_SUFFIXES
from mmcop.cases.io.tables.store import open_store
from mmcop.cases.io.writer import write_records
from mmcop.cases.routing.survey import Routed
from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.fields import declared

DECIMALS = 7  # Of a degree: about a centimetre.


def write_routed_case(
    source: Path, case: Case, routed: list[Routed], folder: Path, left_out: Collection[Path]
) -> None:
    """What is `left_out` of the copy is never opened."""
    _copy(source, folder, left_out)
    home = open_store(folder).folder_named
    tables: dict[str | None, tuple[Path, Sequence[Branch]]] = {
        area.name: (folder / home(f"areas/{area.name}") / "lines.csv", area.lines)
        for area in case.areas
    }
    tables[None] = folder / "ties.csv", case.study.ties
    for area, (path, branches) in tables.items():
        if own := [route for route in routed if route.request.area == area]:
            corridors = {route.request.corridor for route in own}
            kept = [b for b in branches if not any(c.has_route(b) for c in corridors)]
            candidates = [route.candidate for route in own]
            _replace_table(path, [*kept, *candidates], case.study.decimal_mark)
            _write_geojson(path.with_name("routes.geojson"), own, [b.name for b in kept])


def _copy(source: Path, target: Path, left_out: Collection[Path]) -> None:
    """Without links or permissions, so that the copy can be edited and the source cannot be."""
    for path in sorted(set(source.iterdir()).difference(left_out)):
        if path.is_file():
            shutil.copyfile(path, target / path.name)
        elif path.is_dir() and not any(
            folder.resolve().is_relative_to(path.resolve()) for folder in (*path.parents, target)
        ):
            (target / path.name).mkdir()
            _copy(path, target / path.name, left_out)


def _replace_table(path: Path, branches: list[Branch], decimal_mark: str | None) -> None:
    for other in list(path.parent.iterdir()):
        if other.stem.lower() == path.stem and other.suffix.lower() in TABLE_SUFFIXES:
            other.unlink()
    write_records(path, list(map(_with_commas, branches)) if decimal_mark == "," else branches)


def _with_commas(branch: Branch) -> Branch:
    """Where study.toml sets that mark, 1.125 would be read as a thousand and more."""
    spelt: dict[str, Any] = {
        name: repr(value).removesuffix(".0").replace(".", ",")
        for name, field in declared(type(branch)).items()
        if isinstance(value := getattr(branch, name), float) and value != field.default
    }
    return replace(branch, **spelt)


def _write_geojson(path: Path, routed: list[Routed], kept: list[str]) -> None:
    """Routes of an earlier run stay as long as their candidates do."""
    try:
        earlier = json.loads(path.read_text(encoding="utf-8"))["features"]
        features = [feature for feature in earlier if feature["properties"]["name"] in kept]
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        features = []
    for route in routed:
        line = {"type": "LineString", "coordinates": route.points.round(DECIMALS).tolist()}
        features.append({"type": "Feature", "properties": route.facts, "geometry": line})
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, ensure_ascii=False) + "\n", encoding="utf-8")
