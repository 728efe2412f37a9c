"""Members of the uncertainty set, (2) and (24), and their years."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from mmcop.models.matrix.matrices import AreaModel, YearModel

# For each model year, which of its δ and outages are 1. With none at all, it is the forecast.
Realisation: TypeAlias = tuple[frozenset[int], ...]
Spending: TypeAlias = tuple[tuple[tuple[str, ...], int], ...]


class YearCase(NamedTuple):
    """One of `AreaModel.years` in a realisation. Given the plan, each is a problem of its own."""

    year: int
    deviating: frozenset[int]
    at_forecast: bool


def forecast_of(model: AreaModel) -> Realisation:
    return (frozenset(),) * len(model.by_year)


def year_cases(model: AreaModel, realisation: Realisation) -> list[YearCase]:
    at_forecast = not any(realisation)
    return [
        YearCase(index, realisation[year.position], at_forecast and bool(year.forecast_only.any()))
        for index, year in enumerate(model.years)
    ]


def spending(year: YearModel, deviating: frozenset[int]) -> Spending:
    """How much of each group's budget a year takes. Outages take none."""
    groups = Counter(year.deviations[i].group for i in deviating if i < len(year.deviations))
    return tuple(sorted(groups.items()))


def within_budgets(model: AreaModel, years: Iterable[Spending]) -> bool:
    spent: Counter[tuple[str, ...]] = Counter()
    for year in years:
        spent.update(dict(year))
    return all(count <= model.budgets[group] for group, count in spent.items())
