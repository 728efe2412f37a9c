"""The public part of a case: settings, periods, ties and shared policies."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from mmcop.cases.faults import Fault, InputError, suggest
from mmcop.cases.schema.assets.asset import Asset, twin_candidates
from mmcop.cases.schema.conditions.periods import CalendarHour
from mmcop.cases.schema.conditions.periods import Period as Period
from mmcop.cases.schema.conditions.periods import Transition as Transition
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.rules import NamedLimit, Policy
from mmcop.cases.schema.conditions.trends import Trend
from mmcop.cases.schema.fields import Objection, Record, declare
from mmcop.cases.schema.ties import GroupedTie, TieLimit
from mmcop.cases.schema.ties import Tie as Tie

CASE_FORMAT = 1
LONGEST_HORIZON = 200
FOLDER_NAME = re.compile(r"\w([\w .+&()-]{0,98}[\w)])?")


class Extent(NamedTuple):
    """How far flows and angles can go in the whole grid. It follows from sums over all areas.

    Ties need finite ranges, and these are wide enough never to bind.
    """

    flow_mw: float = 0.0
    angle_rad: float = 2 * math.pi


@dataclass(frozen=True, kw_only=True)
class Study(Record):
    """Everything that the coordinator and all areas may know.

    `security` holds (key, value) for the keys of `[security]` that are set for all areas.
    `allotted` holds ((rule, year, scenario), allowance) for one area alone under shared limits.
    """

    format: int = declare("version of the case format, 1")
    name: str = declare("the study's name")
    areas: tuple[str, ...] = declare("the areas, each with a folder under `areas/`")
    years: tuple[int, ...] = declare("the model years, ascending", minimum=0, maximum=9999)
    value_of_lost_load: float = declare("cost per MWh of unserved load", above=0)
    discount_rate: float = declare("per year, as a fraction", 0.0, minimum=0, maximum=1)
    end_year: int | None = declare(
        "the last calendar year that the last model year stands for; blank is that year itself",
        None,
        minimum=0,
        maximum=9999,
    )
    currency: str = declare("a label for all money in the case, such as `USD`", "")
    weights: tuple[float, ...] = declare(
        "what each model year's cost counts for; blank goes by `discount_rate`", (), above=0
    )
    serve_all_load: bool = declare(
        "if the plan sheds or spills, solve again with those a hundred times dearer", False
    )
    spill_cost: float | None = declare(
        "cost per MWh of surplus that a bus cannot place; blank is `value_of_lost_load`",
        None,
        minimum=0,
    )
    imbalance_cost: float | None = declare(
        "cost per MWh that a bus lacks beyond its load; blank is 10 × `value_of_lost_load`",
        None,
        above=0,
    )
    reactive_shortfall_cost: float | None = declare(
        "soc: per Mvarh that a bus lacks or cannot place; blank is 10 × `value_of_lost_load`",
        None,
        above=0,
    )
    base_mva: float = declare("the base of per-unit reactances", 100.0, above=0)
    time: Literal["states", "hours"] = declare("what periods are", "states")
    wrap: bool = declare(
        "hours: if false, no ramp or start leads into a block for a unit without an initial state",
        True,
    )
    seasonal_storage: bool = declare(
        "hours: stores carry energy from block to block, in the order of `calendar.csv`", False
    )
    network: Literal["dc", "soc"] = declare("the power flow model", "dc")
    soc_cuts: bool = declare("soc: tighten it by semidefinite cuts around cycles", False)
    network_reduction: bool = declare("dc: plan on a network that keeps only what binds", False)
    max_open_lines: int | None = declare("replaces every area's own limit", None, minimum=0)
    tie_coupling: Literal["flow", "flow_angle"] = declare("what areas agree on", "flow")
    tie_help: tuple[Literal["energy", "reserve", "capacity"], ...] = declare(
        "what areas may hold for each other: emergency energy, spinning reserve, firm capacity", ()
    )
    help_price: float | None = declare(
        "per MWh of help that is called; blank is a tenth of `value_of_lost_load`", None, minimum=0
    )
    tie_outages: bool = declare("worst_case: ties can be out too, and count as lines", False)
    cvar_weight: float = declare(
        "shared scenarios: the share of the objective that is their CVaR", 0.0, minimum=0, maximum=1
    )
    cvar_level: float = declare(
        "the CVaR is the mean cost of the scenarios above this quantile",
        0.9,
        minimum=0,
        maximum=0.999,
    )
    scenario_weights: tuple[float, ...] = declare(
        "what each shared scenario's cost counts for; blank is its probability", (), above=0
    )
    uncertainty_level: float | None = declare(
        "replaces every area's budgets by this share of the slots", None, minimum=0, maximum=1
    )
    demand_response_scale: float = declare(
        "multiplies the size and the yearly costs of all demand response", 1.0, minimum=0
    )
    commitment: Literal["whole", "relaxed"] = declare(
        "whether a unit may be partly on, for quick screening", "whole"
    )
    quadratic_tolerance: float = declare(
        "most error of the chords for a quadratic cost, as a share of the unit's cost at capacity",
        1e-4,
        minimum=1e-8,
        maximum=1,
    )
    code_page: str | None = declare(
        "of CSV files that are not Unicode, such as `cp1250`; blank is `cp1252`, with a note", None
    )
    decimal_mark: Literal[".", ","] | None = declare(
        "in the tables; blank is found from each table's numbers", None
    )
    note: str = declare("free text, shown with the results", "")
    changes: tuple[str, ...] = declare(
        "how an imported case differs from its source; shown with the results", ()
    )
    security: tuple[tuple[str, Any], ...] = ()
    periods: tuple[Period, ...] = ()
    transitions: tuple[Transition, ...] = ()
    trends: tuple[Trend, ...] = ()
    ties: tuple[Tie, ...] = ()
    tie_groups: tuple[GroupedTie, ...] = ()
    tie_limits: tuple[TieLimit, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    policies: tuple[Policy, ...] = ()
    shared_limits: tuple[NamedLimit, ...] = ()
    calendar: tuple[CalendarHour, ...] = ()
    allotted: tuple[tuple[tuple[str, int, int], float], ...] = ()
    warnings: tuple[Fault, ...] = field(default=(), compare=False, repr=False)  # Of reading it.
    extent: Extent = Extent()  # noqa: RUF009 (it is immutable)

    @property
    def last_year(self) -> int:
        """The last calendar year whose costs count."""
        return self.years[-1] if self.end_year is None else self.end_year

    @property
    def spill_price(self) -> float:
        return self.value_of_lost_load if self.spill_cost is None else self.spill_cost

    @property
    def imbalance_price(self) -> float:
        return self.imbalance_cost or 10 * self.value_of_lost_load

    @property
    def reactive_price(self) -> float:
        """At a weak bus a Mvar can be worth more than a MW, and this is to be the last resort."""
        return self.reactive_shortfall_cost or 10 * self.value_of_lost_load

    @property
    def called_price(self) -> float:
        return self.value_of_lost_load / 10 if self.help_price is None else self.help_price

    @cached_property
    def futures(self) -> tuple[Scenario, ...]:
        """The shared scenarios, with their weights in the objective; or else a nameless one."""
        weights = [scenario.probability for scenario in self.scenarios]
        weights = (
            list(self.scenario_weights) if len(self.scenario_weights) == len(weights) else weights
        )
        each = zip(self.scenarios, weights, strict=True)
        weighted = tuple(replace(own, probability=weight / sum(weights)) for own, weight in each)
        return weighted or (Scenario(name="", probability=1),)

    @cached_property
    def steps(self) -> tuple[tuple[Scenario, Period], ...]:
        """What the ties are scheduled for in a year: each period of each shared scenario."""
        return tuple((future, period) for future in self.futures for period in self.periods)

    @cached_property
    def year_weights(self) -> Mapping[int, float]:
        """Discounted calendar years that each model year stands for."""
        if self.weights:
            return dict(zip(self.years, self.weights, strict=False))
        ends = [*self.years[1:], self.last_year + 1]
        return {
            year: sum((1 + self.discount_rate) ** (self.years[0] - y) for y in range(year, end))
            for year, end in zip(self.years, ends, strict=True)
        }

    @cached_property
    def year_h(self) -> float:
        return sum(period.hours for period in self.periods)

    @cached_property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """The positions of each block's periods, in file order."""
        blocks: dict[str, list[int]] = {}
        for position, period in enumerate(self.periods):
            blocks.setdefault(period.block, []).append(position)
        return tuple(tuple(block) for block in blocks.values())

    def may_serve(self, asset: Asset, year: int) -> bool:
        """Whether it is in service in `year` or, if the plan decides that, can be."""
        if asset.standing is not None:
            return any(year == standing for standing, *_ in asset.standing)
        if asset.sized:
            exists = any(size.existing for size in asset.sizes) and self.still_stands(asset, year)
            return exists or bool(self.vintages(asset, year))
        return self._ready(asset) <= year and self.still_stands(asset, year)

    def _ready(self, asset: Asset) -> int:
        return max(asset.earliest_year or 0, self.years[0] + asset.construction_years)

    @staticmethod
    def still_stands(asset: Asset, year: int) -> bool:
        """Whether what exists of it is in service, unless the plan retires it."""
        return (asset.earliest_year or 0) <= year < (asset.retire_year or math.inf)

    def vintages(self, asset: Asset, year: int) -> list[int]:
        """The model years in which a sized asset can gain capacity that serves in `year`."""
        first = max(self._ready(asset), year - (asset.lifetime_years or math.inf) + 1)
        last = year if asset.latest_year is None else min(year, asset.latest_year)
        return [y for y in self.years if first <= y <= last and asset.standing is None]

    def worn_out_by(self, asset: Asset, year: int) -> int | None:
        """The last model year such that a candidate built by then no longer serves in `year`."""
        life = asset.lifetime_years or math.inf
        years = (y for y in self.years if y + life <= year and self.may_serve(asset, y))
        return max(years, default=None)

    def ties_of(self, area: str) -> tuple[Tie, ...]:
        return tuple(tie for tie in self.ties if area in (tie.from_area, tie.to_area))

    @property
    def couples_angles(self) -> bool:
        ac = self.network == "dc" and any(tie.x_pu for tie in self.ties)
        return ac and self.tie_coupling == "flow_angle"

    @property
    def has_unrated_ties(self) -> bool:
        """Under the DC power flow, where nothing else limits what they carry."""
        ranges = (tie.flow_range(self.base_mva) for tie in self.ties)
        return self.network == "dc" and any(math.isinf(high - low) for low, high in ranges)

    @property
    def twin_ties(self) -> set[str]:
        """The names of candidates that have an identical one, and so are built in file order."""
        return {tie.name for twins in twin_candidates(self.ties) if len(twins) > 1 for tie in twins}

    def members_of(self, name: str) -> list[tuple[Tie, float]]:
        """The ties that a row of `tie_limits.csv` names, each with its factor."""
        factors = {row.tie: row.factor for row in self.tie_groups if row.name == name} or {name: 1}
        return [(tie, factors[tie.name]) for tie in self.ties if tie.name in factors]

    def limits_of(self, name: str) -> list[tuple[float, float]]:
        """By period, what `tie_limits.csv` lets a tie or group carry forward, and back."""
        rows = {row.period: row for row in self.tie_limits if row.name == name}
        each = (rows.get(p.period) or rows.get("") or TieLimit(name=name) for p in self.periods)
        sides = ((row.forward_mw, row.reverse_mw) for row in each)
        return [(math.inf if a is None else a, math.inf if b is None else b) for a, b in sides]

    def help_over(self, tie: Tie) -> tuple[str, ...]:
        return self.tie_help if tie.may_help else ()

    @property
    def tie_features(self) -> list[str]:
        """The keys, columns and tables in use that revision 3 of the protocol has brought."""
        settings = "scenarios", "tie_groups", "tie_limits", "tie_help", "tie_outages", "cvar_weight"
        columns = "reverse_rating_mw", "loss_share", "wheeling_cost", "from_share"
        return [name for name in settings if getattr(self, name)] + [
            name for name in columns if any(any(t.unwanted([name], "", "")) for t in self.ties)
        ]

    def check_area(self, name: str) -> None:
        if name not in self.areas:
            raise InputError(f"The study has no area '{name}'. {suggest(str(name), self.areas)}.")

    def objections(self) -> Iterator[Objection]:
        if self.format != CASE_FORMAT:
            problem = f"this version reads format {CASE_FORMAT}, not {self.format}"
            yield Objection("format", problem, "Correct it, or upgrade mmcop")
        if not self.years or list(self.years) != sorted(set(self.years)):
            problem = f"{list(self.years)} is not a list of ascending years"
            yield Objection("years", problem, "List at least one year, each once, earliest first")
        elif self.last_year < self.years[-1]:
            problem = f"{self.end_year} is before the last model year"
            yield Objection("end_year", problem, f"Write {self.years[-1]} or later")
        elif self.last_year - self.years[0] > LONGEST_HORIZON:
            problem = f"{self.years[0]} to {self.last_year} is more than {LONGEST_HORIZON} years"
            yield Objection(
                "end_year" if self.end_year else "years", problem, "Check them for a slip"
            )
        if self.weights and self.end_year is not None:
            problem = "weights already say what the last model year counts for"
            yield Objection("end_year", problem, "Leave out one of the two")
        if not self.areas or len({area.lower() for area in self.areas}) < len(self.areas):
            problem = f"{list(self.areas)} is not a list of distinct areas"
            yield Objection("areas", problem, "List at least one area, each once")
        for area in self.areas:
            if not FOLDER_NAME.fullmatch(area):
                remedy = "Use letters, digits, spaces, '-' and '_'"
                yield Objection("areas", f"'{area}' cannot be a folder's name", remedy)
        if not is_code_page(self.code_page):
            problem = f"'{self.code_page}' is no code page"
            yield Objection("code_page", problem, "Write one such as cp1250")
        if self.weights and len(self.weights) != len(self.years):
            problem = f"there are {len(self.weights)} for {len(self.years)} model years"
            yield Objection("weights", problem, "Give one for each")
        for key, given in (("wrap", not self.wrap), ("seasonal_storage", self.seasonal_storage)):
            if given and self.time != "hours":
                yield Objection(key, "system states have no order", 'Set time = "hours"')
        if self.imbalance_price < self.value_of_lost_load:
            problem = f"{self.imbalance_price:g} is below value_of_lost_load"
            yield Objection("imbalance_cost", problem, "Raise it, so that load is shed first")
        if self.soc_cuts and self.network != "soc":
            yield Objection("soc_cuts", "the DC power flow has no cones", 'Set network = "soc"')
        if self.network_reduction and self.network == "soc":
            problem = 'it rests on linear flows, and cannot be combined with network = "soc"'
            yield Objection("network_reduction", problem, "Leave out one of the two")


PUBLIC_TABLES: dict[str, type[Record]] = {
    "periods": Period,
    "transitions": Transition,
    "trends": Trend,
    "ties": Tie,
    "tie_groups": GroupedTie,
    "tie_limits": TieLimit,
    "scenarios": Scenario,
    "policies": Policy,
    "shared_limits": NamedLimit,
    "calendar": CalendarHour,  # It is a part of the study only under `seasonal_storage`.
}


def is_code_page(name: str | None) -> bool:
    try:
        return name is None or b"a,1\xe9".decode(name, "replace").startswith("a,1")
    except (LookupError, ValueError):
        return False
