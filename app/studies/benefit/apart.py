"""Variants that organisations solve together: each party prepares and reads only its own files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mmcop.cases.case import Case, read_areas
from mmcop.cases.faults import InputError
from mmcop.cases.io.in_memory import Draft
from mmcop.cases.io.public_files import read_study
from mmcop.cases.io.writer import write_case
from mmcop.results.stored import PathLike, StoredResult, case_folder, open_result, with_plan
from mmcop.solving.options import SolveError
from mmcop.studies.benefit.solves import Solved
from mmcop.verification import examine_against


def held_case(result: StoredResult, moved_to: PathLike | None) -> Case:
    """The public study, and the areas whose tables the result holds. They must verify."""
    folder = case_folder(result, moved_to)
    if not result.areas_here():
        return Case(read_study(folder, result.overrides), ())
    case = read_areas(folder, result.areas_to_read(), result.overrides)
    if findings := examine_against(result, case, search_s=0).findings:
        raise InputError(f"{result.folder} does not fit its case: {findings[0]}. Solve it again.")
    return case


def check_unchanged(result: StoredResult) -> None:
    if open_result(result.folder).summary != result.summary:
        raise SolveError(f"{result.folder} has been replaced meanwhile. Run this again.")


def check_steps(
    result: StoredResult, prepare: PathLike | None, collect: PathLike | None, **unused: object
) -> None:
    """`unused` are the options that only a solve on this machine reads."""
    if prepare is not None and collect is not None:
        raise InputError("Give --prepare before the solves, and --collect after them, not both.")
    if prepare is None and collect is None:
        if len(result.areas_here()) < len(result.summary["areas"]):
            raise InputError(
                f"{result.folder} does not hold every area, and this needs new solves of them "
                "all. Let each party run it with --prepare FOLDER, solve those cases together, "
                "and then run it with --collect FOLDER."
            )
    elif given := [name for name, value in unused.items() if value is not None]:
        flag = f"--{given[0].replace('_', '-')}"
        raise InputError(f"Nothing is solved here. Give {flag} to the solves of the cases instead.")
    if prepare is not None and Path(prepare).resolve().is_relative_to(result.folder):
        raise InputError(f"{prepare} lies in the result. Name another folder.")


def write_variants(folder: Path, variants: Mapping[str, Case]) -> None:
    for name, case in variants.items():
        write_case(_labelled(case, name), folder / "cases" / name)


def next_steps(folder: PathLike, variants: Mapping[str, Case]) -> str:
    cases, results = (Path(folder, part, "NAME") for part in ("cases", "results"))
    return (
        f"Wrote {cases} for NAME in: {' '.join(variants)}\n"
        f"Solve each with the other parties, by mmcop coordinate or mmcop agent with --out "
        f"{results}. Then run this again with --collect {folder}."
    )


def collected(folder: PathLike, name: str, variant: Case) -> Solved:
    """The party's own result of a variant, if it is of that very case."""
    home = Path(folder, "results", name)
    if not (home / "summary.json").exists():
        raise InputError(f"{home} is missing. Solve {Path(folder, 'cases', name)} into it.")
    result = with_plan(home)
    prepared = Path(folder, "cases", name)
    found = held_case(result, None if (result.folder / result.case).is_dir() else prepared)
    wanted = _labelled(variant, name)
    if variant.study.cvar_weight:  # Its solve finds the weights.
        weighted = replace(wanted.study, scenario_weights=found.study.scenario_weights)
        wanted = Case(weighted, wanted.areas)
    if Draft.of(found.study, found.areas) != Draft.of(wanted.study, wanted.areas):
        raise InputError(
            f"{home} is not a result of the case that --prepare writes with these arguments. "
            "Give the same arguments as then, and solve that case without --set."
        )
    return Solved.of(name, found, result)


def _labelled(case: Case, name: str) -> Case:
    """Its name is public, so a party that takes another variant than the rest is turned away."""
    return Case(replace(case.study, name=f"{case.study.name} ({name})"), case.areas)
