"""Public values that are allowed, but more likely a slip than meant. They give warnings."""

from collections.abc import Iterator, Sequence

from mmcop.cases.faults import Fault
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.study import Study

YEAR_H = 8760
YEAR_TOLERANCE = 0.05  # Wide enough for 52 weeks, 360 days and leap years.
MOST_RATE = 0.25  # Of growth or discounting in a year; no economy keeps that up.


def doubts_about_study(study: Study) -> Iterator[Fault]:
    if study.discount_rate > MOST_RATE:
        problem = f"{study.discount_rate:g} means {study.discount_rate:.0%} a year"
        yield Fault("study.toml", problem, "Write 0.05 for 5%", column="discount_rate")
    yield from doubts_about_hours(study, study.ties)


def doubts_about_hours(study: Study, assets: Sequence[Asset]) -> Iterator[Fault]:
    """A snapshot or a week is a study of operation, unless it is weighed against yearly costs."""
    yearly = len(study.years) > 1 or any(asset.candidate for asset in assets)
    excess = study.year_h / YEAR_H - 1
    if not study.weights and (excess > YEAR_TOLERANCE or (yearly and -excess > YEAR_TOLERANCE)):
        problem = f"the hours add up to {study.year_h:,g}, where a year has {YEAR_H:,}"
        remedy = "Give the hours a year that each period stands for, since costs count by the year"
        yield Fault("periods.csv", problem, remedy, column="hours")
