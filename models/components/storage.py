"""Storage: batteries, pumped plants, and tanks of hydrogen or heat."""

from collections.abc import Sequence
from typing import NamedTuple

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.storage import Storage
from mmcop.models.components.stores import Levels, Store, balance_store
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression, is_number

KIND = "storage"


class _Flows(NamedTuple):
    """In one period: the MW given, the MW gained, and the room to give or take more."""

    output: Expression
    gain: Expression
    up: Expression
    down: Expression


def operate_storage(operation: Operation) -> None:
    """`gain = η_in · charge − discharge / η_out + inflow − spilt`. Reserve can last an hour."""
    for unit, serves in operation.serving(KIND, operation.area.storage):
        there = 1 if unit.sized else serves
        flows = _run(operation, unit, serves, there)
        store = Store(
            KIND,
            unit.name,
            [unit.energy_mwh * share for share in operation.series(unit, "min_level")],
            operation.series(unit, "energy_mwh"),
            operation.series(unit, "standing_loss"),
            operation.plan.registered[KIND, unit.name].energy[operation.year],
            there,
            unit.energy_mwh,
            _most_gain_mw(operation.plan.area.in_year(operation.year), unit, serves, there),
        )
        levels = balance_store(operation, store, [each.gain for each in flows])
        _back_up(operation, unit, flows, levels)
        if operation.blocks:
            _value_levels(operation, unit, levels.held, there)


def _most_gain_mw(area: Area, unit: Storage, serves: Expression, there: Expression) -> Expression:
    def peak(column: str) -> float:
        return max(map(abs, area.factors(unit, column, 1)))

    stored = unit.charge_efficiency * peak("charge_efficiency") * unit.intake_mw
    return stored * serves + abs(unit.inflow_mw) * peak("inflow_mw") * there


def _run(
    operation: Operation, unit: Storage, serves: Expression, there: Expression
) -> list[_Flows]:
    giving, inflow = operation.series(unit, "p_max_mw"), operation.series(unit, "inflow_mw")
    taking = [unit.intake_mw * share for share in operation.factors(unit, "charge_mw")]
    stored, drawn = (operation.series(unit, f"{way}_efficiency") for way in ("charge", "discharge"))
    costs = [operation.series(unit, f"{what}_cost") for what in ("variable", "charge", "spill")]
    detailed = unit.both_ways or unit.inflow_mw or operation.study.seasonal_storage
    flows = []
    for period, hours in enumerate(operation.hours):
        charge, discharge = _directed(operation, unit, serves, taking[period], giving[period])
        spilt = operation.limited("spilt", inflow[period], there) if inflow[period] > 0 else 0
        output = discharge - charge
        gain = stored[period] * charge - discharge / drawn[period] + inflow[period] * there - spilt
        up, down = giving[period] * serves - output, output + taking[period] * serves
        flows.append(_Flows(output, gain, up, down))
        operation.inject(KIND, unit.name, unit.bus, period, output, there)
        if detailed:
            operation.report("store_flows", period, KIND, unit.name, charge, spilt, shown=there)
        paid = zip(costs, (discharge, charge, spilt), strict=True)
        operation.pay("variable", hours * sum(cost[period] * mw for cost, mw in paid), period)
    return flows


def _directed(
    operation: Operation, unit: Storage, serves: Expression, taking_mw: float, giving_mw: float
) -> tuple[Expression, Expression]:
    """Charge and discharge. The choice between them stays whole even if commitment is relaxed."""
    if unit.both_ways or operation.window or not (taking_mw and giving_mw):
        charge = operation.limited("charge", taking_mw, serves)
        discharge = operation.limited("discharge", giving_mw, serves)
        if operation.window and not unit.both_ways:  # A block chooses only where it has to.
            operation.window.opposed.append((charge, discharge))
        return charge, discharge
    charging = operation.variable("charging", 0, 1, whole=True)
    charge = operation.limited("charge", taking_mw, charging)
    discharge = operation.limited("discharge", giving_mw, (1 if unit.sized else serves) - charging)
    if unit.sized:  # One of the two is 0.
        used_mw = discharge + giving_mw / taking_mw * charge
        operation.require("power_in_service", used_mw <= giving_mw * serves)
    return charge, discharge


def _back_up(operation: Operation, unit: Storage, flows: Sequence[_Flows], levels: Levels) -> None:
    """Reserve, and the room to move after an outage."""
    for period, efficiency in enumerate(operation.series(unit, "discharge_efficiency")):
        (output, _, up, down), stored = flows[period], efficiency * levels.left[period]
        # Otherwise a renewable standard could be met by cycling energy away.
        operation.tally_at(unit.bus, "renewable_mwh", period, output + levels.risen_mw[period])
        operation.may_redispatch(KIND, unit.name, period, output, [up, stored], [down])
        reserve = operation.hold_reserve(KIND, unit.name, period, unit.reserve_mw, unit)
        if not is_number(reserve):
            operation.require("headroom", reserve <= up)
            operation.require("backed", reserve <= stored)


def _value_levels(
    operation: Operation, unit: Storage, level: Sequence[Expression], there: Expression
) -> None:
    """What holding energy costs, what is left at a block's end is worth, and the levels set."""
    for period, cost in enumerate(operation.series(unit, "holding_cost") * bool(unit.holding_cost)):
        operation.pay("variable", operation.hours[period] * cost * level[period], period)
    for block in operation.blocks:
        last = block.periods[-1]
        if (state := operation.initial_state(KIND, unit.name, block)) is not None:
            times, drawn_mwh = operation.occurrences(last), state.energy_mwh * there - level[last]
            if unit.end_value:
                operation.pay("end_value", -times * unit.end_value * level[last])
            if unit.co2_t_per_mwh:
                operation.tallies["co2_t"].append(times * unit.co2_t_per_mwh * drawn_mwh)
                if ahead := operation.setting.look_ahead:
                    later_mwh = level[ahead.first - 1] - level[last]
                    operation.ahead["co2_t"].append(times * unit.co2_t_per_mwh * later_mwh)
    due = {row.period: row.energy_mwh for row in operation.area.set_levels if row.name == unit.name}
    for period, each in enumerate(operation.study.periods if due else ()):
        if each.period in due:
            title, energy = f"the set levels of {unit.name}", due[each.period] * there
            operation.rule(title, level[period], energy)
            operation.rule(title, energy, level[period])
