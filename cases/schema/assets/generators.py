"""Generators, and the tables that detail thermal ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from mmcop.cases.schema.assets.asset import Resource, range_objections
from mmcop.cases.schema.assets.network import Reactive
from mmcop.cases.schema.conditions.security import Fallible, Redispatched
from mmcop.cases.schema.conditions.trends import Dated
from mmcop.cases.schema.fields import Objection, Record, Varying, declare, declared

OFF = "off"


@dataclass(frozen=True, kw_only=True)
class Machine(Record):
    """What is switched on and off: a thermal unit, or one configuration of a plant."""

    name: str = declare("its name")
    p_max_mw: float = declare("its capacity", minimum=0)
    p_min_mw: float = declare("thermal: its least output when on; below 0 it can draw power", 0.0)
    variable_cost: float = declare("per MWh, besides fuel", 0.0)
    quadratic_cost: float = declare("thermal: per hour, times the output squared", 0.0, minimum=0)
    no_load_cost: float = declare("thermal: per hour on, besides fuel", 0.0)
    heat_rate: float = declare("thermal: units of fuel per MWh", 0.0, minimum=0)
    no_load_heat: float = declare("thermal: units of fuel per hour on", 0.0)
    co2_t_per_mwh: float = declare(
        "thermal: emissions, besides its fuel's; below 0 it removes CO2", 0.0
    )
    min_up_h: float = declare("thermal, under hours: least time on", 0.0, minimum=0)
    min_down_h: float = declare("thermal, under hours: least time off", 0.0, minimum=0)
    ramp_up_mw: float | None = declare("thermal, under hours: most rise an hour", None, minimum=0)
    ramp_down_mw: float | None = declare("thermal, under hours: most fall an hour", None, minimum=0)
    startup_ramp_mw: float | None = declare(
        "thermal, under hours: most output in the first period on; blank is the larger of "
        "`p_min_mw` and what `ramp_up_mw` allows",
        None,
        minimum=0,
    )
    shutdown_ramp_mw: float | None = declare(
        "thermal, under hours: likewise in the last period on", None, minimum=0
    )
    reserve_mw: float | None = declare(
        "thermal: the most spinning reserve it holds; blank is its headroom", None, minimum=0
    )

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from range_objections(self.p_min_mw, self.p_max_mw)
        for name in ("startup_ramp_mw", "shutdown_ramp_mw"):
            if (ramp := getattr(self, name)) is not None and ramp < self.p_min_mw:
                problem = f"{ramp:g} is below p_min_mw, {self.p_min_mw:g}, so it could not switch"
                yield Objection(name, problem, "Give at least the minimum")


@dataclass(frozen=True, kw_only=True)
class Generator(Resource, Machine, Fallible, Redispatched, Reactive, Varying):
    """A thermal unit, which is committed, or a renewable one, which is curtailed for free."""

    CORRECTIVE = True
    VARYING = (
        "variable_cost",
        "heat_rate",
        "co2_t_per_mwh",
        "no_load_cost",
        "startup_cost",
        "shutdown_cost",
    )

    kind: Literal["thermal", "renewable"] = declare("how it is operated")
    startup_cost: float = declare("thermal: per start, from cold", 0.0, minimum=0)
    shutdown_cost: float = declare("thermal: per stop", 0.0, minimum=0)
    must_run: bool = declare("thermal: on whenever it is in service and available", False)
    fuel: str | None = declare("thermal: what it burns", None, refers="fuels")
    variable_cost_trend: str | None = declare(
        "scales `variable_cost` by its factor in each year", None, refers="trends"
    )
    profile: str | None = declare("share of capacity that is available", None, refers="profiles")
    min_profile: str | None = declare(
        "share of capacity that cannot be curtailed or, if thermal, that it gives at least when on",
        None,
        refers="profiles",
    )
    deviation: float = declare(
        "renewable: share by which availability may miss its forecast", 0.0, minimum=0, maximum=1
    )
    uncertainty_group: str | None = declare("renewable: those of a group deviate together", None)
    counts_as_renewable: bool | None = declare(
        "for the renewable standard; blank goes by `kind`", None
    )

    @property
    def span_mw(self) -> float:
        return self.p_max_mw - self.p_min_mw

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        other = "renewable" if self.kind == "thermal" else "thermal"
        fields = [name for name, f in declared(Generator).items() if f.meaning.startswith(other)]
        yield from self.unwanted(fields, f"{other} units", "or change the unit's kind")


@dataclass(frozen=True, kw_only=True)
class Configuration(Machine):
    """One way to run a combined-cycle plant. The plant is in at most one at a time."""

    KEY = ("generator", "name")

    generator: str = declare("the plant, a thermal unit", refers="generators")

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        if self.name == OFF:
            yield Objection("name", f"'{OFF}' stands for the plant at rest", "Choose another name")


@dataclass(frozen=True, kw_only=True)
class ConfigurationChange(Record):
    """A change that a plant may make from one hour to the next."""

    KEY = ("generator", "from_configuration", "to_configuration")

    generator: str = declare("the plant", refers="generators")
    from_configuration: str = declare(f"one of its configurations, or `{OFF}`")
    to_configuration: str = declare(f"another, or `{OFF}`")
    cost: float = declare("per change", 0.0, minimum=0)

    def objections(self) -> Iterator[Objection]:
        if self.from_configuration == self.to_configuration:
            yield Objection("to_configuration", "staying is always allowed", "Remove the row")


@dataclass(frozen=True, kw_only=True)
class CostPoint(Record):
    """A point of a convex, piecewise linear cost curve, whose end pieces run on."""

    KEY = ("generator", "configuration", "p_mw")

    generator: str = declare("a thermal unit", refers="generators")
    p_mw: float = declare("its output")
    cost_per_hour: float = declare("at that output, besides its other costs")
    configuration: str = declare("for a plant, which configuration", "")


@dataclass(frozen=True, kw_only=True)
class StartupCost(Record):
    """A hot or warm start."""

    KEY = ("generator", "within_h")

    generator: str = declare("a thermal unit", refers="generators")
    within_h: float = declare("applies after fewer hours off than this", above=0)
    cost: float = declare("per start, in place of `startup_cost`", minimum=0)


@dataclass(frozen=True, kw_only=True)
class Fuel(Dated, Varying):
    """A fuel in some years. Its unit is the user's, and the same as in `heat_rate`."""

    KEY = ("name", "year")
    VARYING = ("price",)

    name: str = declare("the fuel")
    price: float = declare("per unit, such as an MMBtu")
    co2_t: float = declare("emitted per unit burnt", 0.0, minimum=0)
