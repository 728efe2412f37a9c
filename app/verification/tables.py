"""An area's result tables, for look-up, with a record of which rows the checks have explained."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.magnitudes import negligible_mw
from mmcop.cases.schema.result_format import (
    FORECAST,
    NEGLIGIBLE_MW,
    SLOT,
    WORST_CASE,
    realisation_name,
)
from mmcop.cases.schema.shared_limits import SHARED
from mmcop.cases.schema.study import Study
from mmcop.results.columns import Columns, Key
from mmcop.results.stored import (
    StoredResult,
    area_columns,
    public_columns,
    read_summary,
    was_written,
)
from mmcop.verification.rows import MissingRowError, Rows
from mmcop.verification.sizes import Sizes

TOLERANCE_MW = 1e-3


class Slot(NamedTuple):
    realisation: str
    year: int
    period: str

    def __str__(self) -> str:
        return f"{self.year}, period {self.period}, {self.realisation}"


class Realisation(NamedTuple):
    """`base` is the forecast or the worst case, and `area` has the scenario's profiles."""

    base: str
    scenario: Scenario
    area: Area


class AreaTables:
    def __init__(self, result: StoredResult, study: Study, area: Area) -> None:
        area = area.under(study)
        self._result, self.study, self.area = result, study, area
        self.assets: dict[str, tuple[Asset, ...]] = {
            **area.resources,
            "line": area.lines,
            "link": area.links,
            "tie": tuple(t for t in study.ties if area.name in (t.from_area, t.to_area)),
        }
        self.sized = {
            (k, a.name): a for k, assets in self.assets.items() for a in assets if a.sized
        }
        self.position = {period.period: index for index, period in enumerate(study.periods)}
        self.hours = {period.period: period.hours for period in study.periods}
        self._read_operation()
        self._read_schedule()
        self._read_network()
        self._read_plan()
        self.deviations = self._rows("deviations")
        self.outages = self._listed("outages")
        self.contingencies = self._table("contingencies").frame()
        self.listed_realisations = list(self._table("realisations").rows())
        self.realisations = {
            realisation_name(base, position, scenario.name): Realisation(base, scenario, variant)
            for base in (FORECAST, *{WORST_CASE} & set(self.costs.realisation))
            for position, (scenario, variant) in enumerate(area.by_scenario())
        }

    def _read_operation(self) -> None:
        self.dispatch, self.commitment = self._rows("dispatch"), self._rows("commitment")
        # By realisation, year and bus.
        self.injected: dict[Key, Any] = defaultdict(lambda: np.zeros(len(self.hours)))
        for (*when, _, _, bus), power in self.dispatch.by_series.items():
            self.injected[*when, bus] += np.nan_to_num(power)
        self.levels, self.reserves = self._rows("levels"), self._rows("reserves")
        self.prices = self._rows("prices")
        self.configuration_output = self._rows("configuration_output")
        self.policies = self._rows("policies", "realisation", "year", "rule", "value")
        policies = self._table("policies")
        shared = policies.where(
            np.array([rule.startswith(SHARED) for rule in policies["rule"]], bool)
        )
        self.allowances = Rows(
            self._title("policies"), shared.select("realisation", "year", "rule", "limit")
        )
        self.charged = self._rows("store_flows", *SLOT, "kind", "name", "charge_mw")
        self.spilt = self._rows("store_flows", *SLOT, "kind", "name", "spilt_mw")
        self.seasonal_levels = self._rows("seasonal_levels")
        self.variables = self._rows("variables")
        self.slacks = self._rows("constraints", *SLOT, "name", "resource", "slack")

    def _read_schedule(self) -> None:
        """By the other columns, as series. `scheduled` are the flows, and `held` the help."""
        flows, held = (public_columns(self._result, name) for name in ("tie_flows", "tie_help"))
        flows = flows.select("scenario", "year", "period", "tie", "flow_mw")
        held = held.select("scenario", "year", "period", "tie", "kind", "to_area", "held_mw")
        self.scheduled, self.held = (each.by_period(self.position) for each in (flows, held))

    def shared_scenario(self, realisation: str) -> str:
        return self.realisations[realisation].scenario.name * bool(self.study.scenarios)

    def forecast_of(self, realisation: str) -> str:
        """The realisation at the forecast that has the same schedule and allowances."""
        _, colon, scenario = realisation.partition(":")
        return FORECAST + (colon + scenario) * bool(self.study.scenarios)

    def _read_network(self) -> None:
        self.flows, self.angles = self._rows("line_flows"), self._rows("angles")
        self.voltages, self.reactive = self._rows("voltages"), self._rows("reactive_dispatch")
        flows, keys = self._table("ac_flows"), [*SLOT, "kind", "name"]
        self.ac = {
            column: Rows(self._title("ac_flows"), flows.select(*keys, column), self.position)
            for column in flows.names[len(keys) :]
        }
        self.open_lines = self._listed("open_lines")

    def _read_plan(self) -> None:
        home = f"areas/{self.area.name}"
        self.costs = self._table("costs").frame()
        self.built, self.invested = self._whole_and_sized("investments")
        self.retired, self.worn_out = self._whole_and_sized("retirements")
        self.sizes = Sizes(self.study, self._table("additions").frame())
        self.lists_retirements = was_written(self._result, self.area.name, "retirements")
        summary = read_summary(self._result.folder / home / "summary.json", ("objective",))
        self.objective = summary["objective"]
        # A result that does not state it has left out less than the same MW in any area.
        relative = "negligible_mw" in summary
        self.negligible_mw = negligible_mw(self.study, self.area) if relative else NEGLIGIBLE_MW
        if not isinstance(self.objective, int | float):
            raise MissingRowError(f"{home}/summary.json: the objective is no number")

    def _whole_and_sized(self, name: str) -> tuple[Rows, Rows]:
        """The year of each whole asset; and by year, the MW of each sized one."""
        table, keys = self._table(name), ["kind", "name", "year"]
        sized = np.array([key in self.sized for key in table.select("kind", "name").rows()], bool)
        parts = table.where(~sized).select(*keys), table.where(sized).select(*keys, "capacity_mw")
        return Rows(self._title(name), parts[0]), Rows(self._title(name), parts[1])

    def _table(self, name: str) -> Columns:
        return area_columns(self._result, self.area.name, name)

    def _title(self, name: str) -> str:
        return f"areas/{self.area.name}/{name}.csv"

    def _rows(self, name: str, *columns: str) -> Rows:
        table = self._table(name)
        periods = self.position if "period" in table.names else None
        return Rows(self._title(name), table.select(*columns or table.names), periods)

    def _listed(self, name: str) -> Rows:
        """A table of keys alone. Each has the value 1."""
        table = self._table(name)
        return Rows(self._title(name), table.assign(listed=np.ones(len(table))), self.position)

    def at(self, slot: Slot, problem: str) -> str:
        return f"area {self.area.name}, {slot}: {problem}"

    def in_service(self, kind: str, asset: Asset, year: int) -> bool:
        if asset.sized:
            return self.sizes.is_there(asset, year)
        if asset.candidate:
            built = self.built.get(kind, asset.name, default=math.inf)
            return built <= year < built + (asset.lifetime_years or math.inf)
        closed = self.retired.values.get((kind, asset.name), math.inf)
        return (asset.earliest_year or year) <= year < min(asset.retire_year or math.inf, closed)

    def forecast_mwh(self, of_kind: str) -> float:
        return sum(
            float(np.nan_to_num(power) @ list(self.hours.values()))
            for (realisation, _, kind, *_), power in self.dispatch.by_series.items()
            if (realisation, kind) == (FORECAST, of_kind)
        )

    def unexplained_rows(self) -> Iterator[str]:
        plan = self.built, self.retired, self.invested, self.worn_out, self.allowances
        operation = self.dispatch, self.commitment, self.configuration_output, self.levels
        network = self.flows, self.open_lines, self.voltages, self.reactive, self.ac["flow_mw"]
        events, custom = (self.deviations, self.outages), (self.variables, self.slacks)
        stores = self.charged, self.seasonal_levels
        for rows in (*plan, *operation, *stores, self.reserves, *network, *events, *custom):
            yield from rows.unexplained()
