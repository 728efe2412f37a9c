"""Which units of RTS-GMLC may hold an area's spinning reserve, by its `reserves.csv`."""

from dataclasses import dataclass

from mmcop.cases.faults import InputError
from mmcop.cases.importers.rts_source import THERMAL, RtsSource, SourceRow

USUAL_MINUTES = 10  # Within which spinning reserve is given, where the source does not say.
CATEGORIES = ("Eligible Device SubCategories", "Eligible Gen Types")  # Today's title, and the old.
REGIONS, TIMEFRAME = "Eligible Regions", "Timeframe (sec)"
UNSTATED = "The source has no reserves.csv, so all thermal, hydro and storage units hold reserve"
WITHOUT_RESERVE = ("WIND", "PV", "RTPV")  # A case has no place for theirs.


@dataclass(frozen=True)
class Eligibility:
    """`categories` is None where the source does not say. `changes` can move the optimum."""

    categories: frozenset[str] | None = None
    minutes: float = USUAL_MINUTES
    changes: tuple[str, ...] = ()

    def reserve_mw(self, unit: SourceRow) -> float | None:
        """What it can ramp in time; None is all its headroom."""
        if self.categories is None and unit["Unit Type"] not in THERMAL:
            return None
        if self.categories is not None and unit["Category"].lower() not in self.categories:
            return 0.0
        return round(self.minutes * unit.number("Ramp Rate MW/Min"), 6)


def spinning_product(area: str) -> str:
    return f"Spin_Up_R{area.removeprefix('area')}"


def eligibility(source: RtsSource, area: str) -> Eligibility:
    product, products = spinning_product(area), source.table("reserves", required=False)
    if not products or not source.has_series("Reserve", product):
        return Eligibility()
    row = next((row for row in products if row["Reserve Product"] == product), None)
    if row is None:
        raise InputError(f"{source.folder / 'reserves.csv'} has no row for {product}. Add one.")
    categories = _listed(row[next(filter(row.has, CATEGORIES), CATEGORIES[0])])
    own = area.removeprefix("area").lower()
    regions = _listed(row[REGIONS]) if row.has(REGIONS) else {own}
    changes = []
    if regions != {own}:
        changes.append(f"Only units of {area} hold its reserve, whatever other regions may")
    if own not in regions:
        categories = frozenset()
    known = {unit["Category"].lower() for unit in source.table("gen")}
    changes += (
        f"No unit is of the category '{name}', which reserves.csv names"
        for name in sorted(categories - known)
    )
    eligible = (unit for unit in source.units(area) if unit["Category"].lower() in categories)
    if any(unit["Unit Type"] in WITHOUT_RESERVE for unit in eligible):
        changes.append("Wind and solar PV hold no reserve, though reserves.csv allows it")
    minutes = row.number(TIMEFRAME) / 60 if row.has(TIMEFRAME) else USUAL_MINUTES
    return Eligibility(categories, minutes, tuple(changes))


def _listed(cell: str) -> frozenset[str]:
    """A cell such as `(Gas CT,Coal)`, or one name alone."""
    return frozenset(filter(None, (name.strip().lower() for name in cell.strip("()").split(","))))
