"""Faults that lie between an area's tables, or between them and the study."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from mmcop.cases.faults import suggest
from mmcop.cases.schema.area import Area, table_of
from mmcop.cases.schema.assets.generators import OFF, CostPoint, Generator, Machine
from mmcop.cases.schema.assets.initial_state import FOR_STORES, InitialState
from mmcop.cases.schema.assets.network import HIGHEST_VOLTAGE_PU, Reactive
from mmcop.cases.schema.conditions.profiles import ROUNDING_OF_PROBABILITIES
from mmcop.cases.schema.conditions.trends import in_force
from mmcop.cases.schema.contingencies import patterns_in_a_slot, security_objections
from mmcop.cases.schema.fields import Finding, Objection, Record, declared
from mmcop.cases.schema.study import Study
from mmcop.cases.validation.custom import custom_objections
from mmcop.cases.validation.sizing import series_objections, sizing_objections, storage_objections

SET_BY_CONFIGURATION = (
    *(name for name in declared(Machine) if name not in ("name", "p_max_mw")),
    "startup_cost",
    "shutdown_cost",
)
NEEDS_HOURS = 'Use time = "hours", or '


def inconsistencies(study: Study, area: Area) -> Iterator[Finding]:
    yield from _profiles(area)
    for check in (sizing_objections, series_objections, storage_objections):
        yield from (Finding(*found) for found in check(study, area))
    yield from _shifts(study, area)
    yield from _fuels(study, area)
    for unit in area.generators:
        yield from _changes(area, unit)
        yield from _configurations(area, unit)
    yield from _curves(area)
    yield from _starts(area)
    yield from _initial_states(study, area)
    yield from _planning(area)
    yield from _scenarios(study, area)
    if study.network == "soc":
        yield from ac_findings(area)
    in_study = area.under(study)
    yield from (Finding("area.toml", None, found) for found in in_study.security.objections())
    yield from (Finding(*found) for found in security_objections(study, in_study))
    yield from (Finding(*found) for found in custom_objections(study, area))


def ac_findings(area: Area) -> Iterator[Finding]:
    """The DC power flow does not read these columns, and so does not mind them."""
    for bus in area.buses:
        low, high = bus.voltage_range
        if not (low <= high and 0 < high <= HIGHEST_VOLTAGE_PU):
            problem = f"{low:g} to {high:g} is no range of voltages up to {HIGHEST_VOLTAGE_PU}"
            yield _at(
                "buses", bus, "v_max_pu", problem, "Give them per unit, such as 0.95 and 1.05"
            )
    for kind, unit in area.each_resource():
        low, high = unit.reactive_range if isinstance(unit, Reactive) else (0, 0)
        if low > high:
            problem = f"{low:g} is above q_max_mvar, {high:g}"
            yield _at(table_of(kind), unit, "q_min_mvar", problem, "Swap the two")


def _scenarios(study: Study, area: Area) -> Iterator[Finding]:
    total = sum(scenario.probability for scenario in area.scenarios)
    if area.scenarios and abs(total - 1) > ROUNDING_OF_PROBABILITIES:
        problem = f"the probabilities add up to {total:g}"
        yield Finding("scenarios.csv", None, Objection("probability", problem, "Make that 1"))
    if study.cvar_weight and patterns_in_a_slot(study, area.under(study)) > 1:
        problem = "cvar_weight cannot be combined with a worst case of deviations, outages or help"
        yield Finding("area.toml", None, Objection("uncertainty", problem, "Leave out one of them"))


def _at(table: str, record: Record, column: str, problem: str, remedy: str) -> Finding:
    return Finding(f"{table}.csv", record.row, Objection(column, problem, remedy))


def _profiles(area: Area) -> Iterator[Finding]:
    negative = {
        name
        for profiles in (area.profiles, *area.scenario_profiles.values())
        for name, values in profiles.items()
        if min(values, default=0) < 0
    }
    negative |= {row.profile for row in area.yearly_profiles if row.values in negative}
    for kind, item in area.each_resource():
        profile = None if item.LOWERS_DEMAND else getattr(item, "profile", None)
        if profile in negative and getattr(item, "p_min_mw", 0) >= 0:  # Else it may draw power.
            problem = f"'{profile}' has negative values"
            yield _at(table_of(kind), item, "profile", problem, "Use a profile of 0 or more")


def _shifts(study: Study, area: Area) -> Iterator[Finding]:
    for programme in area.demand_response:
        if programme.shift_hours and study.time == "states":
            problem = "load cannot be shifted between system states, which have no order"
            remedy = NEEDS_HOURS + "leave it blank"
            yield _at("demand_response", programme, "shift_hours", problem, remedy)


def _fuels(study: Study, area: Area) -> Iterator[Finding]:
    for unit in area.generators:
        machines: tuple[Machine, ...] = area.configurations_of(unit) or (unit,)
        burns = any(machine.heat_rate or machine.no_load_heat for machine in machines)
        rows = [fuel for fuel in area.fuels if fuel.name == unit.fuel]
        years = [year for year in study.years if study.may_serve(unit, year)]
        if burns and unit.fuel is None:
            yield _at("generators", unit, "fuel", "it has a heat rate but no fuel", "Name its fuel")
        elif rows and not burns:
            problem = f"it burns no {unit.fuel}, having no heat rate"
            yield _at("generators", unit, "heat_rate", problem, "Give one, or leave fuel blank")
        elif rows and years and in_force(rows, years[0]) is None:
            problem = f"'{unit.fuel}' has no price in {years[0]}"
            yield _at("generators", unit, "fuel", problem, "Add a row for that year to fuels.csv")


def _changes(area: Area, unit: Generator) -> Iterator[Finding]:
    known = [OFF, *(configuration.name for configuration in area.configurations_of(unit))]
    for change in area.details("configuration_changes", unit):
        for column in ("from_configuration", "to_configuration"):
            if (name := getattr(change, column)) not in known:
                problem = f"{unit.name} has no configuration '{name}'"
                yield _at("configuration_changes", change, column, problem, suggest(name, known))


def _configurations(area: Area, unit: Generator) -> Iterator[Finding]:
    configurations = area.configurations_of(unit)
    if not configurations:
        return
    if unit.kind != "thermal":
        yield _not_thermal("configurations", configurations[0], "generator", unit)
    remedy = "and give it in configurations.csv or configuration_changes.csv"
    for objection in unit.unwanted(SET_BY_CONFIGURATION, "single units", remedy):
        yield Finding("generators.csv", unit.row, objection)
    entered = {change.to_configuration for change in area.details("configuration_changes", unit)}
    for configuration in configurations:
        if configuration.p_max_mw > unit.p_max_mw:
            problem = f"{configuration.p_max_mw:g} is above the plant's {unit.p_max_mw:g}"
            yield _at("configurations", configuration, "p_max_mw", problem, "Lower it")
        if configuration.name not in entered:
            problem = f"no change leads to '{configuration.name}'"
            remedy = "Add one to configuration_changes.csv"
            yield _at("configurations", configuration, "name", problem, remedy)


def _not_thermal(table: str, record: Record, column: str, unit: Generator) -> Finding:
    return _at(table, record, column, f"{unit.name} is not a thermal unit", "Remove the row")


def _machine_faults(
    area: Area, table: str, record: Record, unit: Generator, configuration: str
) -> Iterator[Finding]:
    known = [configuration.name for configuration in area.configurations_of(unit)]
    if configuration not in (known or [""]):
        remedy = suggest(configuration, known) if known else "Leave it blank"
        problem = f"{unit.name} has no configuration '{configuration}'"
        yield _at(table, record, "configuration", problem, remedy)


def _curves(area: Area) -> Iterator[Finding]:
    units = {unit.name: unit for unit in area.generators}
    curves: dict[tuple[str, str], dict[float, CostPoint]] = defaultdict(dict)
    for point in sorted(area.cost_curves, key=lambda point: point.p_mw):
        if point.generator in units:
            curves[point.generator, point.configuration][point.p_mw] = point
    for (name, configuration), by_output in curves.items():
        points = list(by_output.values())
        if units[name].kind != "thermal":
            yield _not_thermal("cost_curves", points[0], "generator", units[name])
        yield from _machine_faults(area, "cost_curves", points[0], units[name], configuration)
        if len(points) < 2:
            problem = f"the curve of {name} has one point"
            yield _at("cost_curves", points[0], "p_mw", problem, "Give at least two")
        slopes = [
            (b.cost_per_hour - a.cost_per_hour) / (b.p_mw - a.p_mw) for a, b in pairwise(points)
        ]
        for point, (before, after) in zip(points[1:-1], pairwise(slopes), strict=True):
            if after < before - 1e-7 * max(abs(before), 1):
                problem = f"the curve is not convex: its slope falls from {before:g} to {after:g}"
                remedy = "Lower this point, or split the unit into configurations"
                yield _at("cost_curves", point, "cost_per_hour", problem, remedy)


def _starts(area: Area) -> Iterator[Finding]:
    for unit in area.generators:
        starts = area.warm_starts_of(unit)
        if starts and (unit.kind != "thermal" or area.configurations_of(unit)):
            problem = f"{unit.name} is not a single thermal unit"
            yield _at("startup_costs", starts[0], "generator", problem, "Remove the row")
        elif starts:
            colder = [*(start.cost for start in starts[1:]), unit.startup_cost]
            for start, cost in zip(starts, colder, strict=True):
                if start.cost > cost:
                    problem = f"{start.cost:g} is more than a colder start costs, {cost:g}"
                    remedy = "Lower it; startup_cost in generators.csv is the cold start's"
                    yield _at("startup_costs", start, "cost", problem, remedy)


def _initial_states(study: Study, area: Area) -> Iterator[Finding]:
    if area.initial_state and study.time == "states":
        problem = "system states have no first hour"
        remedy = NEEDS_HOURS + "remove the file"
        yield Finding("initial_state.csv", None, Objection("name", problem, remedy))
        return
    blocks = {period.block for period in study.periods}
    named = {kind: {item.name: item for item in items} for kind, items in area.resources.items()}
    for state in area.initial_state:
        if state.block and state.block not in blocks:
            problem = f"'{state.block}' is no block of periods.csv"
            yield _at("initial_state", state, "block", problem, suggest(state.block, blocks))
        item = named[state.kind].get(state.name)
        if item is None:
            remedy = f"{suggest(state.name, named[state.kind])}, or give its kind"
            yield _at("initial_state", state, "name", f"'{state.name}' is no {state.kind}", remedy)
        elif isinstance(item, Generator):
            yield from _initial_output(area, state, item)
        else:
            room = getattr(item, "energy_mwh" if state.kind == "storage" else "reservoir_mwh")
            for column in FOR_STORES:
                if (energy := getattr(state, column) or 0) > room:
                    problem = f"{energy:g} is more than {state.name} holds, {room:g}"
                    yield _at("initial_state", state, column, problem, "Lower it")


def _initial_output(area: Area, state: InitialState, unit: Generator) -> Iterator[Finding]:
    if unit.kind != "thermal":
        yield _not_thermal("initial_state", state, "name", unit)
    elif state.on:
        yield from _machine_faults(area, "initial_state", state, unit, state.configuration)
        in_use = (c for c in area.configurations_of(unit) if c.name == state.configuration)
        machine: Machine = next(in_use, None) or unit
        least, most = machine.p_min_mw, machine.p_max_mw
        if state.output_mw is not None and not least <= state.output_mw <= most:
            problem = f"{state.output_mw:g} is outside {least:g} to {most:g}"
            yield _at("initial_state", state, "output_mw", problem, "Give an output it can have")


def _planning(area: Area) -> Iterator[Finding]:
    present = {unit.technology for unit in area.generators if unit.kind == "thermal"}
    for name in area.planning.phase_out_technologies:
        if name not in present:
            problem = f"no thermal unit has the technology '{name}'"
            objection = Objection("phase_out_technologies", problem, suggest(name, present))
            yield Finding("area.toml", None, objection)
    limited = {site.name for site in area.sites if site.max_mw is not None}
    carriers = {bus.name: bus.electric for bus in area.buses}
    for line in area.lines:
        if carriers.get(line.from_bus, True) != carriers.get(line.to_bus, True):
            problem = "it joins electricity to another carrier"
            yield _at("lines", line, "to_bus", problem, "Use a link, with an efficiency")
        if line.candidate and line.site in limited and line.rating_mw is None:
            problem = f"the site '{line.site}' limits MW, but this line is unlimited"
            yield _at("lines", line, "rating_mw", problem, "Give its rating")
