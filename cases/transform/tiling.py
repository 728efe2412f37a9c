"""Makes a larger system of copies of a case, for scaling experiments. What it adds is invented."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import cycle, product
from typing import TypeVar

import numpy as np

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import Machine
from mmcop.cases.schema.conditions.rules import CAPACITY_LIMITS, NamedLimit, Policy
from mmcop.cases.schema.study import Study, Tie
from mmcop.cases.schema.ties import GroupedTie

LOAD_SPREAD, COST_SPREAD = 0.08, 0.15
BRIDGES = 2
BRIDGE_SHARE_OF_LOAD = 0.1
RUNNING_COSTS = ("variable_cost", "quadratic_cost", "no_load_cost")
NOTE = "Copies of the case, their loads and costs, and the ties between them are invented."
SUMS = (
    *CAPACITY_LIMITS,
    "co2_cap_t",
    "firm_imports_mw",
    "investment_budget",
    "at_most",
    "at_least",
)
Row = TypeVar("Row", Policy, NamedLimit)
Unit = TypeVar("Unit", bound=Machine)


def tiled(case: Case, count: int, seed: int = 0) -> Case:
    """The first `count` areas of a ring of copies. The first copy is the case itself.

    An area of a later copy has its loads and its running costs scaled by random factors.
    """
    study, random = tiled_study(case, count), np.random.default_rng(seed)
    areas = (
        area if name == area.name else _varied(area, name, random)
        for name, area in zip(study.areas, cycle(case.areas), strict=False)
    )
    return Case(study, tuple(areas))


def tiled_study(case: Case, count: int) -> Study:
    """The public part of `tiled`, which no seed changes."""
    if count < 1:
        raise InputError(f"A case has 1 or more areas, not {count}.")
    copies = -(-count // len(case.areas))
    names = tuple(_name(area.name, copy) for copy in range(copies) for area in case.areas)[:count]
    ties = tuple(_ties(case, copies, set(names)))
    for taken in (names, [tie.name for tie in ties]):
        if twice := [name for name, uses in Counter(taken).items() if uses > 1]:
            raise InputError(
                f"The name '{twice[0]}' is needed for a copy. Rename it, or use the original case."
            )
    note = " ".join(filter(None, (case.study.note, NOTE if copies > 1 else "")))
    study = replace(case.study, areas=names, ties=ties, note=note)
    return _with_limits_scaled(_with_tie_limits(study, copies), count / len(case.areas))


def _with_tie_limits(study: Study, copies: int) -> Study:
    """Each copy of a tie, or of a group, has the limits of the original.

    A group loses the ties that lead out of an incomplete copy, for no one area may have them all.
    """
    ends = {tie.name: {tie.from_area, tie.to_area} for tie in study.ties}
    groups: list[GroupedTie] = []
    shared: dict[str, set[str]] = {}
    for copy, row in product(range(copies), study.tie_groups):
        name, tie = _name(row.name, copy), _name(row.tie, copy)
        if tie in ends and (common := shared.get(name, ends[tie]) & ends[tie]):
            shared[name] = common
            groups.append(replace(row, name=name, tie=tie))
    limits = (
        replace(row, name=name)
        for copy, row in product(range(copies), study.tie_limits)
        if (name := _name(row.name, copy)) in ends or name in shared
    )
    return replace(study, tie_groups=tuple(groups), tie_limits=tuple(limits))


def _with_limits_scaled(study: Study, factor: float) -> Study:
    """What the areas share grows with their number."""

    def scaled(rows: tuple[Row, ...]) -> tuple[Row, ...]:
        return tuple(
            replace(row, **{key: factor * v for key in SUMS if (v := getattr(row, key, None))})
            for row in rows
        )

    policies, limits = scaled(study.policies), scaled(study.shared_limits)
    return replace(study, policies=policies, shared_limits=limits)


def _name(name: str, copy: int) -> str:
    return f"{name}-copy{copy}" if copy else name


def _varied(area: Area, name: str, random: np.random.Generator) -> Area:
    load, cost = (1 + random.uniform(-1, 1, 2) * (LOAD_SPREAD, COST_SPREAD)).tolist()

    def repriced(unit: Unit) -> Unit:
        return replace(unit, **{key: cost * getattr(unit, key) for key in RUNNING_COSTS})

    return replace(
        area,
        name=name,
        loads=tuple(replace(each, p_mw=load * each.p_mw) for each in area.loads),
        generators=tuple(map(repriced, area.generators)),
        configurations=tuple(map(repriced, area.configurations)),
        fuels=tuple(replace(fuel, price=cost * fuel.price) for fuel in area.fuels),
        cost_curves=tuple(
            replace(point, cost_per_hour=cost * point.cost_per_hour) for point in area.cost_curves
        ),
    )


def _ties(case: Case, copies: int, present: Collection[str]) -> Iterator[Tie]:
    bridges = _bridges(case) if copies > 1 else []
    for copy in range(copies):
        for tie in case.study.ties:
            # In an incomplete copy a tie leads back to the copy before, so no area is cut off.
            start, end = (copy - (_name(area, copy) not in present) for area, _ in tie.ends)
            if copy in (start, end) and min(start, end) >= 0:
                group = tie.exclusive_group and _name(tie.exclusive_group, copy)
                yield replace(_between(tie, copy, start, end), exclusive_group=group)
        for tie in bridges:
            bridge = replace(tie, name=f"{tie.name}-bridge", note="invented")
            bridge = _between(bridge, copy, copy, (copy + 1) % copies)
            if bridge.from_area in present and bridge.to_area in present:
                yield bridge


def _between(tie: Tie, copy: int, start: int, end: int) -> Tie:
    ends = _name(tie.from_area, start), _name(tie.to_area, end)
    return replace(tie, name=_name(tie.name, copy), from_area=ends[0], to_area=ends[1])


def _bridges(case: Case) -> list[Tie]:
    """What joins a copy to the next: the largest ties, or else a DC link between the hubs."""
    by_pair = {
        frozenset((tie.from_area, tie.to_area)): tie
        for tie in sorted(case.study.ties, key=lambda tie: tie.rating_mw or np.inf)
        if not tie.candidate
    }
    if by_pair:
        return sorted(by_pair.values(), key=lambda tie: -(tie.rating_mw or np.inf))[:BRIDGES]
    return [_hub_link(area) for area in case.areas]


def _hub_link(area: Area) -> Tie:
    ends = Counter(bus for line in area.lines for bus in (line.from_bus, line.to_bus))
    hub = max((bus.name for bus in area.buses), key=ends.__getitem__)
    rating = max(BRIDGE_SHARE_OF_LOAD * sum(load.p_mw for load in area.loads), 1)
    return Tie(
        name=area.name,
        from_area=area.name,
        from_bus=hub,
        to_area=area.name,
        to_bus=hub,
        rating_mw=rating,
    )
