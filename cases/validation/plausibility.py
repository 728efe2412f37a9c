"""An area's values that are allowed, but more likely a slip than meant. They give warnings."""

from collections.abc import Iterator, Sequence

from mmcop.cases.faults import Fault
from mmcop.cases.schema.area import Area, table_of
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.conditions.trends import in_force
from mmcop.cases.schema.study import Study
from mmcop.cases.validation.public_plausibility import MOST_RATE, doubts_about_hours

MOST_SHARE = 1.5  # A unit may give somewhat more than its nameplate, but not half as much again.
MOST_LOAD_FACTOR = 5  # A load may be given as its mean, which its peak can exceed severalfold.
MOST_NAMED = 5


def doubts_about_area(study: Study, area: Area) -> Iterator[Fault]:
    """Files are named from the case's folder."""
    home = f"areas/{area.name}"
    if not any(doubts_about_hours(study, study.ties)):
        yield from doubts_about_hours(study, [asset for _, asset in area.assets()])
    yield from _profiles(home, area)
    if fast := [load for load in area.loads if abs(load.growth) > MOST_RATE]:
        problem = f"{fast[0].growth:g} means {fast[0].growth:+.0%} a year{_others(fast)}"
        yield Fault(f"{home}/loads.csv", problem, "Write 0.01 for 1%", fast[0].row, "growth")
    if dear := [u for u in area.generators if _cost(study, area, u) > study.value_of_lost_load]:
        problem = (
            f"{dear[0].name} costs {_cost(study, area, dear[0]):,g} per MWh{_others(dear)}, but "
            f"value_of_lost_load is only {study.value_of_lost_load:,g}, so load is shed instead"
        )
        remedy = "Check that both are per MWh, and in one currency"
        yield Fault(f"{home}/generators.csv", problem, remedy, dear[0].row)
    touched = _touched(study, area)
    if lone := [bus for bus in area.buses if bus.name not in touched]:
        names = ", ".join(f"'{bus.name}'" for bus in lone[:MOST_NAMED])
        names += f" and {len(lone) - MOST_NAMED} more" * (len(lone) > MOST_NAMED)
        remedy = "Check the other tables for what belongs there, or remove the bus"
        yield Fault(f"{home}/buses.csv", f"nothing is connected to {names}", remedy, lone[0].row)


def _others(rows: Sequence[object]) -> str:
    return f" (and likewise {len(rows) - 1} more)" * (len(rows) > 1)


def _profiles(home: str, area: Area) -> Iterator[Fault]:
    """With a size of 1, a profile in MW is right."""
    users = [("loads", load, load.p_mw, MOST_LOAD_FACTOR) for load in area.loads] + [
        (table_of(kind), item, item.p_max_mw, MOST_SHARE)
        for kind, item in area.each_resource()
        if kind in ("generator", "distributed_generation", "energy_efficiency")
    ]
    scenarios = area.profiles, *area.scenario_profiles.values()
    peaks = {n: max(max(each[n]) for each in scenarios if n in each) for n in area.profiles}
    said = set()
    for table, item, size_mw, most in users:
        first = getattr(item, "profile", None)
        for name in (first, *(row.values for row in area.yearly_profiles if row.profile == first)):
            if name in peaks and peaks[name] > most and abs(size_mw) > 1 and name not in said:
                said.add(name)
                looks = "a percentage, or MW" if peaks[name] <= 100 else "MW"
                problem = (
                    f"{peaks[name]:,g} looks like {looks}, but it multiplies the {size_mw:,g} MW "
                    f"of {item.name} in {table}.csv"
                )
                remedy = "Give shares, such as 0.3 for 30%"
                yield Fault(f"{home}/profiles.csv", problem, remedy, column=name)


def _cost(study: Study, area: Area, unit: Generator) -> float:
    """Per MWh in the first year; 0 if it follows a profile, which may be the price itself."""
    fuel = in_force((row for row in area.fuels if row.name == unit.fuel), study.years[0])
    price = fuel.price if fuel and not fuel.series else 0
    return 0 if unit.series else unit.variable_cost + unit.heat_rate * price


def _touched(study: Study, area: Area) -> set[str]:
    rows = [*(asset for _, asset in area.assets()), *area.loads, *area.link_outputs]
    ends = {bus for tie in study.ties for owner, bus in tie.ends if owner == area.name}
    return ends | {getattr(row, end, "") for row in rows for end in ("bus", "from_bus", "to_bus")}
