"""What sized candidates gain, what of that is in service in each year, and what it costs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from mmcop.cases.schema.study import Study

TOLERANCE = 1e-3  # In MW or MWh.
SLIVER = 1e-12  # The share at which something of no size is checked, since 0 often means "none".
# These describe an asset at its greatest size.
PROPORTIONAL = (
    *("p_max_mw", "p_min_mw", "rating_mw", "emergency_rating_mw", "loss_mw", "charge_mw"),
    *("ramp_up_mw", "ramp_down_mw", "startup_ramp_mw", "shutdown_ramp_mw", "redispatch_mw"),
    *("reserve_mw", "q_min_mvar", "q_max_mvar", "reservoir_mwh", "energy_budget_mwh"),
    *("fixed_cost", "no_load_cost", "no_load_heat", "startup_cost", "shutdown_cost"),
    "rating_c_mw",
)


class Gained(NamedTuple):
    """A row of `additions.csv`. `mwh` is NaN unless it is of a store."""

    year: int
    mw: float
    mwh: float
    per_mw: float
    per_mwh: float


def greatest_mw(asset: Any) -> float:
    return getattr(asset, "rating_mw", None) or getattr(asset, "p_max_mw", 0)


def is_apart(asset: Any) -> bool:
    costs = (getattr(asset, f"{way}_cost_per_mwh", None) for way in ("annual", "overnight"))
    return any(cost is not None for cost in costs)


def annuity(asset: Any, unit: str) -> float:
    """Per MW or MWh and year: the payments that, discounted, add up to the overnight cost."""
    overnight = getattr(asset, f"overnight_cost_per_{unit}", None)
    if overnight is None:
        return getattr(asset, f"annual_cost_per_{unit}", None) or 0.0
    years = range(1, asset.lifetime_years + 1)
    return overnight / sum((1 + asset.cost_of_capital) ** -year for year in years)


class Sizes:
    def __init__(self, study: Study, additions: pd.DataFrame) -> None:
        self._study = study
        self.gained: dict[tuple[str, str], list[Gained]] = {}
        for kind, name, _, *figures in additions.itertuples(index=False):
            self.gained.setdefault((kind, name), []).append(Gained(*figures))
        self._scaled: dict[tuple[str, str, int], Any] = {}

    def may_gain(self, asset: Any, year: int) -> bool:
        first = max(asset.earliest_year or 0, self._study.years[0] + asset.construction_years)
        last = math.inf if asset.latest_year is None else asset.latest_year
        return year in self._study.years and first <= year <= last

    def may_have_gained(self, asset: Any, year: int) -> bool:
        """Whether anything that the plan could add would be in service in a year."""
        return any(self.may_gain(asset, y) and lasts(asset, y, year) for y in self._study.years)

    def is_there(self, asset: Any, year: int) -> bool:
        """Whether it can have any size in a year. It is then listed, at no size too."""
        return any(existing(asset, year)) or self.may_have_gained(asset, year)

    def alive(self, kind: str, asset: Any, year: int) -> list[Gained]:
        return [g for g in self.gained.get((kind, asset.name), ()) if lasts(asset, g.year, year)]

    def in_service(self, kind: str, asset: Any, year: int) -> tuple[float, float]:
        """MW, and a store's MWh."""
        (mw, mwh), alive = existing(asset, year), self.alive(kind, asset, year)
        mw += sum(each.mw for each in alive)
        if is_apart(asset):
            return mw, mwh + sum(each.mwh for each in alive)
        return mw, getattr(asset, "energy_mwh", 0) * mw / greatest_mw(asset)

    def share(self, kind: str, asset: Any, year: int) -> float:
        return max(self.in_service(kind, asset, year)[0] / greatest_mw(asset), SLIVER)

    def at_size(self, kind: str, asset: Any, year: int) -> Any:
        """A sized asset as if it were a whole one, of the size that is in service."""
        if (key := (kind, asset.name, year)) not in self._scaled:
            share = self.share(kind, asset, year)
            columns = *PROPORTIONAL, *["inflow_mw"] * (kind == "hydro")
            sizes = {c: share * value for c in columns if (value := getattr(asset, c, None))}
            if kind == "storage":
                sizes["energy_mwh"] = self.in_service(kind, asset, year)[1]
            if getattr(asset, "quadratic_cost", 0):
                sizes["quadratic_cost"] = asset.quadratic_cost / share
            self._scaled[key] = replace(asset, **sizes)
        return self._scaled[key]

    def problems(self, kind: str, asset: Any) -> Iterator[str]:
        """With the years and steps of its additions, and with its size in each year."""
        for each in self.gained.get((kind, asset.name), ()):
            if not self.may_gain(asset, each.year):
                yield f"{asset.name} cannot be added to in {each.year}"
            yield from _steps(asset, each)
        for year in self._study.years:
            mw, mwh = self.in_service(kind, asset, year)
            limits = [("MW", mw, asset.min_mw, greatest_mw(asset))]
            limits += [("MWh", mwh, asset.min_mwh, asset.energy_mwh)] if is_apart(asset) else []
            for unit, amount, least, most in limits:
                least = (least or 0) * self.may_have_gained(asset, year)
                if not least - TOLERANCE <= amount <= most + TOLERANCE:
                    size = f"{amount:g} {unit} in {year}"
                    yield f"{asset.name} has {size}, outside {least:g} to {most:g}"

    def leaving(self, kind: str, asset: Any) -> dict[int, float]:
        """The MW that leave service, by their first model year out."""
        years, gone = self._study.years, dict[int, float]()
        parts = [
            ([year for year in years if lasts(asset, each.year, year)], each.mw)
            for each in self.gained.get((kind, asset.name), ())
        ]
        parts.append(([year for year in years if existing(asset, year)[0]], asset.existing_mw))
        for served, mw in parts:
            if served and served[-1] != years[-1]:
                out = years[years.index(served[-1]) + 1]
                gone[out] = gone.get(out, 0) + mw
        return gone


def lasts(asset: Any, built: int, year: int) -> bool:
    return built <= year < built + (asset.lifetime_years or math.inf)


def existing(asset: Any, year: int) -> tuple[float, float]:
    stands = (asset.earliest_year or year) <= year < (asset.retire_year or math.inf)
    return stands * (asset.existing_mw or 0), stands * (getattr(asset, "existing_mwh", 0) or 0)


def _steps(asset: Any, gained: Gained) -> Iterator[str]:
    amounts = [(gained.mw, asset.module_mw)]
    if is_apart(asset):
        amounts.append((gained.mwh, asset.module_mwh))
    elif hasattr(asset, "energy_mwh"):
        due = gained.mw * asset.energy_mwh / asset.p_max_mw
        if not math.isclose(gained.mwh, due, rel_tol=1e-6, abs_tol=TOLERANCE):
            yield f"the energy added to {asset.name} in {gained.year} is not in proportion"
    for amount, module in amounts:
        if not amount >= 0 or (
            module and abs(amount - module * round(amount / module)) > TOLERANCE
        ):
            yield f"{asset.name} cannot gain {amount:g} in {gained.year}"
