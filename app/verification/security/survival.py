"""Under the criterion "survive": which contingencies are replayed, and what they leave missing."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from mmcop.verification.security.outages import Lost, fallible, listed_contingencies, within_limits
from mmcop.verification.security.replay import Replay
from mmcop.verification.year import Year

FEW_CONTINGENCIES = 300  # Up to this many are all replayed without being asked.


def check_survival(year: Year, every: bool) -> None:
    """All single outages, and those that are listed or named as binding; or `every` one."""
    rule = year.area.security
    if rule.criterion != "survive":
        return
    listed = list(listed_contingencies(year.tables, year.year).values())
    combined = list(_combined(year, every))
    at_once = [lost for lost in (*combined, *listed) if len(lost) == 1 or not rule.sequential]
    binding = _binding(year)
    if not rule.sequential:
        at_once += binding
    # Shedding and spilling that is too small to be listed may have been counted on.
    allowed = 10 * year.tolerance_mw + year.tables.negligible_mw * len(year.area.buses)
    for periods in _alike_in_topology(year):
        replay = Replay(year, periods)
        results = [(_names(lost), replay.at_once(lost)) for lost in dict.fromkeys(at_once)]
        for first, seconds in _sequences(year, combined, listed, binding).items():
            results.append((f"{first[1]} and then another", replay.in_sequence(first, seconds)))
        for title, missing in results:
            for period, mw in zip(periods, missing, strict=True):
                if not mw <= allowed:
                    year.object(period, f"it does not survive the loss of {title}, by {mw:.3f} MW")


def _alike_in_topology(year: Year) -> list[list[int]]:
    lines = list(year.serving("line", year.area.lines))
    closed = [year.closed(line) for line in lines]
    closed += [year.varying(line, "rating_mw", 1) for line in lines if line.series]
    groups = defaultdict(list)
    for period in range(len(year.hours)):
        groups[tuple(line[period] for line in closed)].append(period)
    return list(groups.values())


def _names(lost: tuple[Lost, ...]) -> str:
    return " and ".join(name for _, name in lost)


def _combined(year: Year, every: bool) -> Iterator[tuple[Lost, ...]]:
    rule, assets = year.area.security, fallible(year.tables, year.year)
    most = rule.outages or (rule.generator_outages or 0) + (rule.line_outages or 0)
    sizes = range(1, min(most, len(assets)) + 1)
    if not every and sum(math.comb(len(assets), size) for size in sizes) > FEW_CONTINGENCIES:
        sizes = sizes[:1]
    for size in sizes:
        yield from (lost for lost in combinations(assets, size) if within_limits(year.area, lost))


def _binding(year: Year) -> list[tuple[Lost, ...]]:
    """Of each, what fails first."""
    rows = year.tables.contingencies
    rows = rows[
        (rows.realisation == year.realisation) & (rows.year == year.year) & (rows.step == 1)
    ]
    return [
        tuple(zip(members.kind, members.name, strict=True))
        for _, members in rows.groupby(["period", "contingency"])
    ]


def _sequences(
    year: Year,
    combined: list[tuple[Lost, ...]],
    listed: list[tuple[Lost, ...]],
    binding: list[tuple[Lost, ...]],
) -> dict[Lost, list[Lost]]:
    """For each first outage that is replayed, all that may follow it."""
    if not year.area.security.sequential:
        return {}
    assets = fallible(year.tables, year.year)
    pairs = [lost for lost in listed if len(lost) == 2]
    firsts = {one for lost in combined if len(lost) == 2 for one in lost}
    firsts |= {lost[0] for lost in (*binding, *pairs)}
    pairs += [
        (first, second)
        for first in assets
        for second in (assets if first in firsts else ())
        if second != first and within_limits(year.area, (first, second))
    ]
    seconds = defaultdict(list)
    for first, second in dict.fromkeys(pairs):
        seconds[first].append(second)
    return seconds
