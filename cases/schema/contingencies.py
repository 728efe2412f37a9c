"""The sets of assets that may be out together (2), and what is refused among them."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, combinations, product
from typing import NamedTuple

from mmcop.cases.faults import suggest
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.conditions.security import Fallible
from mmcop.cases.schema.fields import Objection
from mmcop.cases.schema.limits import MOST_CONTINGENCIES, MOST_PATTERNS
from mmcop.cases.schema.study import Study


class Element(NamedTuple):
    kind: str
    name: str


class Contingencies:
    """`sets` hold positions in `elements`. An asset that is not in service fails to no effect."""

    def __init__(self, study: Study, area: Area) -> None:
        self.rule = area.security
        self.assets: dict[Element, Fallible] = {
            **{Element(k, r.name): r for k, r in area.each_resource() if isinstance(r, Fallible)},
            **{Element("line", line.name): line for line in area.lines},
        }
        if self.rule.criterion == "survive" or study.tie_outages:
            self.assets |= {Element("tie", tie.name): tie for tie in study.ties_of(area.name)}
        self.elements = tuple(self.assets)
        self.position = {element: index for index, element in enumerate(self.elements)}
        self.listed: dict[str, tuple[int, ...]] = {}
        for row in area.contingencies:
            if (index := self.position.get(Element(row.kind, row.asset))) is not None:
                self.listed[row.name] = (*self.listed.get(row.name, ()), index)
        fallible = [(i, asset) for i, asset in enumerate(self.assets.values()) if asset.may_fail]
        self._units = [i for i, asset in fallible if not isinstance(asset, Branch)]
        self._branches = [i for i, asset in fallible if isinstance(asset, Branch)]

    def _sizes(self) -> Iterator[tuple[int, int]]:
        units, branches, both = self.rule.limits
        units, branches = min(units, len(self._units)), min(branches, len(self._branches))
        sizes = product(range(units + 1), range(branches + 1))
        yield from sorted((size for size in sizes if 0 < sum(size) <= both), key=sum)

    @property
    def count(self) -> int:
        """Without writing them out; one that is also listed counts twice."""
        units, branches = len(self._units), len(self._branches)
        combined = sum(math.comb(units, u) * math.comb(branches, b) for u, b in self._sizes())
        return combined + len(self.listed)

    @cached_property
    def sets(self) -> list[tuple[int, ...]]:
        """Each in ascending order; the smaller sets first."""
        listed = (tuple(sorted(members)) for members in self.listed.values())
        return sorted(dict.fromkeys(chain(self._combined(), listed)), key=len)

    @property
    def are_survived(self) -> bool:
        return self.rule.criterion == "survive" and self.count > 0

    @property
    def costed(self) -> list[tuple[int, ...]]:
        """The sets of which the worst is paid for."""
        return [] if self.are_survived else self.sets

    @property
    def failing(self) -> tuple[set[Element], int]:
        """The elements of those sets, and the most lines in one of them."""
        elements = {self.elements[index] for members in self.costed for index in members}
        return elements, 0 if self.are_survived else self.most_lines

    def _combined(self) -> Iterator[tuple[int, ...]]:
        for u, b in self._sizes():
            both = product(combinations(self._units, u), combinations(self._branches, b))
            yield from (units + branches for units, branches in both)

    def sequences(self) -> list[tuple[int, ...]]:
        """Under N-1-1: each pair in both orders, and a listed pair in the order of its rows."""
        orders = (order for pair in self._combined() for order in (pair, pair[::-1]))
        pairs = chain(orders, self.listed.values()) if self.rule.sequential else ()
        return [pair for pair in dict.fromkeys(pairs) if len(pair) == 2]

    @property
    def most_lines(self) -> int:
        """That are out at once."""
        kinds = ([self.elements[i].kind for i in members] for members in self.listed.values())
        return max([self.rule.limits[1], *(listed.count("line") for listed in kinds)])

    def title(self, members: tuple[int, ...]) -> str:
        names = (name for name, listed in self.listed.items() if set(listed) == set(members))
        return next(names, " + ".join(self.elements[index].name for index in members))


def security_objections(study: Study, area: Area) -> Iterator[tuple[str, int | None, Objection]]:
    """(file, row, objection)."""
    found = Contingencies(study, area)
    twins = study.twin_ties
    for row in area.contingencies:
        if row.kind == "tie" and found.rule.criterion != "survive" and not study.tie_outages:
            problem = "a tie keeps its schedule in every realisation of the worst_case criterion"
            remedy = 'Set criterion = "survive", or remove the row, or set tie_outages = true'
            yield "contingencies.csv", row.row, Objection("kind", problem, remedy)
        elif Element(row.kind, row.asset) not in found.position:
            remedy = suggest(row.asset, (name for kind, name in found.elements if kind == row.kind))
            problem = f"'{row.asset}' is no {row.kind} of this area"
            yield "contingencies.csv", row.row, Objection("asset", problem, remedy)
        elif found.rule.sequential and len(found.listed[row.name]) > 2:
            problem = f"N-1-1 has two outages, but {row.name} has more"
            yield "contingencies.csv", row.row, Objection("name", problem, "List at most two")
        elif row.kind == "tie" and row.asset in twins:
            problem = f"{row.asset} has an identical candidate, and the areas take them as alike"
            remedy = "Let the two differ in annual_cost"
            yield "contingencies.csv", row.row, Objection("asset", problem, remedy)
    if found.count > MOST_CONTINGENCIES:
        problem = f"there are {found.count:,} contingencies; the limit is {MOST_CONTINGENCIES:,}"
        remedy = "Lower the limits, or list those that matter in contingencies.csv"
        yield "area.toml", None, Objection("security", problem, remedy)
    if (found.count or study.network == "soc") and ways_to_deviate(study, area) > MOST_PATTERNS:
        what, key = ("outages", "security") if found.count else ('network = "soc"', "uncertainty")
        problem = f"{what} cannot be combined with more than {MOST_PATTERNS} ways to deviate"
        remedy = "Give loads, and renewables, that move together an uncertainty_group"
        remedy += ", and let fewer ties carry help, by may_help" * bool(study.tie_help)
        yield "area.toml", None, Objection(key, problem, remedy)


def ways_to_deviate(study: Study, area: Area) -> int:
    """In one slot. A renewable only ever falls short. Help can be called, or arrive."""
    loads, renewables = (area.uncertainty.budget(kind, study) for kind in ("load", "renewable"))
    offers = filter(None, map(study.help_over, study.ties_of(area.name)))
    count = math.prod(2 if set(offered) == {"energy"} else 3 for offered in offers)
    for budget, ways, items in (
        (loads, 3, area.loads),
        (renewables, 2, area.generators),
        (renewables, 3, area.distributed_generation),
    ):
        groups = {item.uncertainty_group or (item.name,) for item in items if item.deviation}
        count *= ways ** len(groups) if budget else 1
    return count


def patterns_in_a_slot(study: Study, area: Area) -> int:
    """Its ways to deviate, each with any set of outages that is paid for."""
    found = Contingencies(study, area)
    return ways_to_deviate(study, area) * (1 + found.count * (not found.are_survived))
