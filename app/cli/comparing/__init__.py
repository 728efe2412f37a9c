"""What `mmcop compare` finds: the plans' costs, how they differ, and what each builds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from mmcop.cli.comparing.costs import Difference, Plan, difference, plan_of
from mmcop.reporting.data.holdings import builds_with_public_ties
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.runs import Runs
from mmcop.reporting.data.settings import Setting, differing_settings
from mmcop.reporting.data.source import Source


@dataclass(frozen=True)
class Addition:
    year: int
    capacity_mw: float | None
    energy_mwh: float | None


@dataclass(frozen=True)
class Project:
    """`built` has, by result, what is added in which year. It is empty where nothing is."""

    name: str
    area: str
    what: str
    built: dict[str, list[Addition]]


@dataclass(frozen=True)
class Comparison:
    """Each of the `differences` is against the first plan. `without_plan` gives the reasons."""

    plans: list[Plan]
    without_plan: dict[str, str]
    differences: list[Difference]
    settings: list[Setting]
    builds: list[Project]
    notes: list[str]


def compare(runs: Runs) -> Comparison:
    sources = {name: source for name, source in runs.sources.items() if source.has_plan}
    failed = {n: s.summary["stop_reason"] for n, s in runs.sources.items() if n not in sources}
    plans = [plan_of(name, source) for name, source in sources.items()]
    return Comparison(
        plans=plans,
        without_plan=failed | runs.lost,
        differences=[difference(plan, plans[0]) for plan in plans[1:]],
        settings=differing_settings(sources),
        builds=_projects(sources),
        notes=list(_notes(sources)),
    )


def _projects(sources: Mapping[str, Source]) -> list[Project]:
    projects: dict[tuple[str, str, str], Project] = {}
    for name, source in sources.items():
        for build in builds_with_public_ties(source):
            area = "between areas" if build.kind == "tie" else build.area
            unbuilt = Project(build.name, area, build.what, {each: [] for each in sources})
            project = projects.setdefault((area, build.kind, build.name), unbuilt)
            project.built[name].append(Addition(build.year, build.capacity_mw, build.energy_mwh))
    return list(projects.values())


def _notes(sources: Mapping[str, Source]) -> Iterator[str]:
    for name, source in sources.items():
        if not source.is_whole:
            whose = f"{', '.join(source.shown)} and " * bool(source.shown)
            yield f"The builds and settings of {name} are those of {whose}the public files only."
    for case, names in grouped(sources, lambda name: sources[name].case.resolve()).items():
        if len({repr(sources[name].summary["overrides"]) for name in names}) < len(names):
            yield (
                f"{' and '.join(names)} were solved from {case}, which is read as it is now. "
                "If it was edited between the solves, those edits are not listed."
            )
