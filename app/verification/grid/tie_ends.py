"""An area's end of each tie: losses, wheeling, room, and the help that is given and taken."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.result_format import WORST_CASE
from mmcop.cases.schema.study import Tie
from mmcop.verification.year import Series, Year


class Held(NamedTuple):
    sold: Series
    bought: Series


def _listed(year: Year, table: dict[tuple[object, ...], Series], *key: str) -> Series:
    found = table.get((year.tables.shared_scenario(year.realisation), year.year, *key))
    return 0 * year.hours if found is None else np.nan_to_num(found)


def held(year: Year, tie: Tie, kind: str) -> Held:
    own = year.area.name
    other = tie.to_area if own == tie.from_area else tie.from_area
    return Held(*(_listed(year, year.tables.held, tie.name, kind, to) for to in (other, own)))


def scheduled(year: Year, tie: Tie) -> Series:
    return _listed(year, year.tables.scheduled, tie.name)


def inflow_of(year: Year, tie: Tie) -> Series:
    return scheduled(year, tie) * (1 if tie.to_area == year.area.name else -1)


def own_ties(year: Year) -> Iterator[Tie]:
    return year.serving("tie", year.study.ties_of(year.area.name))


def check_tie_ends(year: Year) -> None:
    for tie in own_ties(year):
        bus, dispatch = dict(tie.ends)[year.area.name], year.tables.dispatch
        power = year.series(dispatch, "tie", tie.name, bus)
        if tie.loss_share or tie.wheeling_cost:
            received = power.clip(0)
            least, most = (tie.wheeling_cost * (received + e * year.tolerance_mw) for e in (-1, 2))
            year.pay("wheeling", least, most)
        if tie.loss_share:
            lost, due = year.series(dispatch, "tie_loss", tie.name, bus), tie.loss_share * received
            year.within(f"the loss on tie {tie.name}", -lost, due, due)
            power = power + lost
        helped, room = _check_help(year, tie, bus) if year.study.help_over(tie) else (0, 0)
        year.may_redispatch("tie", tie, power + helped, (room, 0), {bus: 1})
    if year.study.tie_features:
        _check_room(year)


def _check_help(year: Year, tie: Tie, bus: str) -> tuple[Series, Series]:
    """What it adds at the bus, and the room for more."""
    study, offered, arrives = year.study, year.study.help_over(tie), 1 - tie.loss_share
    working, (sold, bought) = year.working("tie", tie.name), held(year, tie, "help")
    event = year.series(year.tables.deviations, "help", tie.name, default=0)
    given, taken, tested = (
        year.series(year.tables.dispatch, f"help_{kind}", tie.name, bus, default=0) / factor
        for kind, factor in (("given", -1), ("taken", arrives), ("tested", arrives))
    )
    due, counted = working * sold * (event < 0), working * bought * (event > 0)
    year.within(f"the help sent over {tie.name}", given, due, due)
    year.within(f"the help that arrives over {tie.name}", tested, counted, counted)
    may_call = "energy" in offered and year.realisation.startswith(WORST_CASE)
    most = may_call * working * bought - counted * may_call
    whole = most * (taken > most / 2) * year.whole
    year.within(f"the help called over {tie.name}", taken, whole, whole if year.whole else most)
    paid = (study.called_price + tie.wheeling_cost) * taken - study.called_price * given
    unlisted = (2 * study.called_price + tie.wheeling_cost) * year.tolerance_mw
    year.pay("help", paid - unlisted, paid + unlisted)
    for kind in ("reserve", "capacity"):
        for part, of in zip(held(year, tie, kind), (sold, bought), strict=True):
            year.within(f"the {kind} held over {tie.name}", part, 0, of * (kind in offered))
    reserve = held(year, tie, "reserve")
    counts = arrives * np.minimum(reserve.bought, bought - taken) - reserve.sold * (event >= 0)
    year.reserve_mw += working * counts
    room = arrives * (bought - taken - tested) * ("energy" in offered)
    return arrives * (taken + tested) - given, room


def _check_room(year: Year) -> None:
    """Each tie and each group stays within its limits, even with all help called one way."""
    study, ties = year.study, {tie.name: tie for tie in own_ties(year)}
    reach = {}  # By tie: how far its flow can go forward, and back.
    for name, tie in ties.items():
        ways = held(year, tie, "help")[:: 1 if tie.from_area == year.area.name else -1]
        reach[name] = np.array([scheduled(year, tie) + ways[0], ways[1] - scheduled(year, tie)])
        year.within(
            f"the help held over {name}",
            ways[0] + ways[1],
            0,
            math.inf if study.help_over(tie) else 0,
        )
        ahead = math.inf if tie.rating_mw is None else tie.rating_mw
        back = tie.reverse_rating_mw
        back = ahead if back is None else back * year.share("tie", name)
        year.within(f"tie {name}, with its help,", reach[name][0], -math.inf, ahead)
        year.within(f"tie {name}, backwards,", reach[name][1], -math.inf, back)
    for name in dict.fromkeys(row.name for row in study.tie_limits):
        members = {row.tie: row.factor for row in study.tie_groups if row.name == name} or {name: 1}
        if members.keys() <= {tie.name for tie in study.ties_of(year.area.name)}:
            each = (
                abs(f) * reach[t][:: 1 if f > 0 else -1] for t, f in members.items() if t in ties
            )
            total = sum(each, np.zeros((2, len(year.hours))))
            for way, used in zip(("forward", "reverse"), total, strict=True):
                year.within(f"{name}, {way},", used, -math.inf, _limit(year, name, f"{way}_mw"))


def _limit(year: Year, name: str, column: str) -> list[float]:
    rows = {row.period: getattr(row, column) for row in year.study.tie_limits if row.name == name}
    given = (rows.get(period, rows.get("")) for period in year.names)
    return [math.inf if limit is None else limit for limit in given]


def capacity_bought(year: Year) -> Series:
    """Less what is sold."""
    each = ((tie, held(year, tie, "capacity")) for tie in own_ties(year))
    return sum(((1 - tie.loss_share) * h.bought - h.sold for tie, h in each), 0 * year.hours)
