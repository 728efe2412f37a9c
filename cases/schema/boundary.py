"""The quantities on which areas must agree. They follow from the public files alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from mmcop.cases.schema.study import Study, Tie

# An angle counts like this share of the flow that it would drive through its ties.
ANGLE_SHARE = 0.2
VOLTAGE_SHARE = 0.2
STIFFEST_PU = 0.03
WAYS = ("forward", "back")
PLACEHOLDER = 10  # A DC tie that is this much larger than the largest AC ones has no true rating.


@dataclass(frozen=True)
class Quantity:
    """A tie's flow in a slot, the angle at a tie's end, or whether a tie has been built.

    A sized tie has a "size" in place of "built": the MW, or the "modules", added to it in a year.

    Under "soc" a tie has a reactive flow too, and in place of angles its midpoint's "voltage",
    `base_mva · (v² − 1)`.

    With `tie_help`, each direction has the MW that may be called, and the parts of those that count
    as reserve and as firm capacity. The first of their `areas` holds them for the second.

    `period` is a position in `Study.steps`, which run through each shared scenario in turn.

    Messages carry `scale` × its value, which is in MW for all kinds, and a price per MWh.
    Multiplying the two by `weight`, in discounted hours, gives money.
    """

    kind: str
    subject: str | tuple[str, str]  # A tie's name, or for an angle (area, bus).
    year: int
    period: int | None
    areas: tuple[str, ...]
    scale: float
    weight: float
    rating_mw: float

    @property
    def is_help(self) -> bool:
        return self.kind.endswith(WAYS)


def boundary(study: Study) -> tuple[Quantity, ...]:
    """All shared quantities, in the order that messages use."""
    return tuple(quantity for year in study.years for quantity in _of_year(study, year))


def boundary_of(study: Study, area: str) -> tuple[Quantity, ...]:
    return tuple(quantity for quantity in boundary(study) if area in quantity.areas)


def help_kinds(study: Study, tie: Tie) -> list[tuple[str, str]]:
    """What is held across a tie, and which way."""
    offered = study.help_over(tie)
    parts = [kind for kind in ("reserve", "capacity") if kind in offered]
    return list(product(["help", *parts], WAYS)) if offered else []


def has_unmodelled_loop(study: Study) -> bool:
    """Whether AC ties close a loop around which `"flow"` coupling ignores the voltage law."""
    if study.tie_coupling != "flow":
        return False
    island = {area: {area} for area in study.areas}
    at_most_one = {tie.exclusive_group or (tie.name,): tie for tie in study.ties if tie.x_pu}
    for tie in at_most_one.values():
        if tie.to_area in island[tie.from_area]:
            return True
        joined = island[tie.from_area] | island[tie.to_area]
        island.update(dict.fromkeys(joined, joined))
    return False


def _size_mw(study: Study, tie: Tie) -> float:
    """The scale of its flows. A rating that is absent, or a mere placeholder, is no guide."""
    driven = study.base_mva / max(abs(tie.effective_x_pu), STIFFEST_PU)
    # The scale of whether a whole tie is built is a part of the protocol.
    trusted = not tie.x_pu and tie.candidate and not tie.sized
    trusted |= not tie.x_pu and not tie.sized and (tie.rating_mw or 0) <= PLACEHOLDER * driven
    return tie.rating_mw or driven if trusted else min(tie.rating_mw or driven, driven)


def _of_year(study: Study, year: int) -> Iterator[Quantity]:
    hours = [study.year_weights[year] * s.probability * period.hours for s, period in study.steps]
    at_bus: dict[tuple[str, str], list[Tie]] = {}
    for tie in study.ties:
        if not study.may_serve(tie, year):
            continue
        areas, rating = (tie.from_area, tie.to_area), _size_mw(study, tie)
        if tie.sized:
            if year in study.vintages(tie, year):
                kind = "modules" if tie.module_mw else "size"
                step = tie.module_mw or 1.0
                yield Quantity(kind, tie.name, year, None, areas, step, sum(hours), rating)
        elif tie.candidate:
            yield Quantity("built", tie.name, year, None, areas, rating, sum(hours), rating)
        for period, weight in enumerate(hours):
            yield Quantity("flow", tie.name, year, period, areas, 1.0, weight, rating)
        for (held, way), (period, weight) in product(help_kinds(study, tie), enumerate(hours)):
            ends = areas if way == "forward" else areas[::-1]
            yield Quantity(f"{held}_{way}", tie.name, year, period, ends, 1.0, weight, rating)
        if study.network == "soc" and tie.x_pu is not None:
            scales = {"reactive": 1.0}
            if study.tie_coupling == "flow_angle":
                scales["voltage"] = VOLTAGE_SHARE / max(tie.z_pu, STIFFEST_PU)
            for (of_ac, scale), (period, weight) in product(scales.items(), enumerate(hours)):
                yield Quantity(of_ac, tie.name, year, period, areas, scale, weight, rating)
        elif study.tie_coupling == "flow_angle" and tie.x_pu is not None:
            for end in tie.ends:
                at_bus.setdefault(end, []).append(tie)
    yield from _angles(study, year, hours, at_bus)


def _angles(
    study: Study, year: int, hours: list[float], at_bus: dict[tuple[str, str], list[Tie]]
) -> Iterator[Quantity]:
    """A bus's angle is held by the areas at both ends of all its ties."""
    for end, ties in at_bus.items():
        holders = tuple(dict.fromkeys(area for tie in ties for area, _ in tie.ends))
        scale = ANGLE_SHARE * study.base_mva / min(abs(tie.effective_x_pu) for tie in ties)
        rating = max(_size_mw(study, tie) for tie in ties)
        for period, weight in enumerate(hours):
            yield Quantity("angle", end, year, period, holders, scale, weight, rating)
