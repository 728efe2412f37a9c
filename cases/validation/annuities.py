"""Says what each overnight cost comes to in a year of service."""

from collections.abc import Iterable, Iterator

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.study import Study


def annuities(study: Study, areas: Iterable[Area]) -> Iterator[str]:
    for tie in study.ties:
        yield from _of(tie, "the tie")
    for area in areas:
        for _, asset in area.assets():
            yield from _of(asset, f"{area.name}'s")


def _of(asset: Asset, whose: str) -> Iterator[str]:
    for column, unit in (("overnight_cost_per_mw", "MW"), ("overnight_cost_per_mwh", "MWh")):
        if (overnight := getattr(asset, column, None)) is not None:
            yield (
                f"Annuity of {whose} {asset.name}: {asset.annuity(None, overnight):,.2f} per {unit}"
                f" and year, from {overnight:,.2f} over {asset.lifetime_years} years"
                f" at {asset.cost_of_capital:.2%}"
            )
