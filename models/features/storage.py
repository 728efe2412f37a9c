"""Storage, which charges or discharges in a slot, and never both."""

from mmcop.cases.resources import Storage
from mmcop.models.features.stores import balance_store
from mmcop.models.operation import Operation
from mmcop.models.stages import Expression

KIND = "storage"


def operate_storage(operation: Operation) -> None:
    """`level = level before + η_in · charge − discharge / η_out`. Reserve can last an hour."""
    for unit, serves in operation.serving(KIND, operation.area.storage):
        output, gain = [], []
        for period, hours in enumerate(operation.hours):
            charge, discharge = _one_way(operation, unit, serves)
            output.append(discharge - charge)
            gain.append(unit.charge_efficiency * charge - discharge / unit.discharge_efficiency)
            operation.inject(KIND, unit.name, unit.bus, period, output[period], serves)
            operation.pay("variable", hours * unit.variable_cost * discharge)
            # Otherwise a renewable standard could be met by cycling energy away.
            operation.tally("renewable_mwh", period, output[period] + gain[period])
        left = balance_store(operation, KIND, unit.name, unit.energy_mwh, serves, gain)
        for period in operation.periods:
            given, stored = output[period], unit.discharge_efficiency * left[period]
            up, down = [unit.p_max_mw * serves - given, stored], [given + unit.intake_mw * serves]
            operation.may_move(KIND, unit.name, period, given, up, down)
            reserve = operation.hold_reserve(KIND, unit.name, period, unit.reserve_mw)
            if not isinstance(reserve, int):
                operation.require("headroom", given + reserve <= unit.p_max_mw * serves)
                operation.require("backed", reserve <= stored)


def _one_way(
    operation: Operation, unit: Storage, serves: Expression
) -> tuple[Expression, Expression]:
    """The direction stays whole even when commitment is relaxed."""
    charging = discharging = serves
    if unit.intake_mw and unit.p_max_mw:
        charging = operation.variable("charging", 0, 1, binary=True)
        discharging = serves - charging
    charge = operation.limited("charge", unit.intake_mw, charging)
    return charge, operation.limited("discharge", unit.p_max_mw, discharging)
