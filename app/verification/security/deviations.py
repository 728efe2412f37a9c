"""The worst case lies in the uncertainty set, and the forecast does not deviate."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.resources import DistributedGeneration, Load
from mmcop.cases.schema.result_format import FORECAST
from mmcop.verification.tables import AreaTables


def uncertain_items(area: Area) -> dict[str, Sequence[Load | Generator | DistributedGeneration]]:
    return {
        "load": area.loads,
        "renewable": area.generators,
        "distributed_generation": area.distributed_generation,
    }


def budget_of(tables: AreaTables, kind: str) -> int:
    study, rule, key = (
        tables.study,
        tables.area.uncertainty,
        "load" if kind == "load" else "renewable",
    )
    level = (
        getattr(rule, f"{key}_level")
        if study.uncertainty_level is None
        else study.uncertainty_level
    )
    if level is None:
        return getattr(rule, f"{key}_budget") or 0
    return int(level * len(study.years) * len(study.periods) + 0.5)


def check_deviations(tables: AreaTables) -> Iterator[str]:
    rows = tables.deviations
    if any(key[0].startswith(FORECAST) or sign not in (1, -1) for key, sign in rows.values.items()):
        yield f"{rows.title}: only the worst case deviates, and by 1 or -1"
    for kind, items in uncertain_items(tables.area).items():
        groups: dict[str, dict[tuple[int, str], set[float]]] = defaultdict(lambda: defaultdict(set))
        named = {item.name: item for item in items}
        for (realisation, year, period, listed, name), sign in rows.values.items():
            if listed == kind and name in named:
                rows.get(realisation, year, period, kind, name)
                group = named[name].uncertainty_group
                groups[f"group {group}" if group else name][year, period].add(sign)
        budget = budget_of(tables, kind)
        for group, slots in groups.items():
            if len(slots) > budget:
                yield f"{rows.title}: {group} deviates in {len(slots)} slots, budget {budget}"
            if any(len(signs) > 1 for signs in slots.values()):
                yield f"{rows.title}: {group} deviates both ways in one slot"
