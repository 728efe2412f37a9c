"""What becomes of each input of PyPSA's components.

An input that is neither `CARRIED` nor `WITHOUT_EFFECT` gives a `Changed:` line wherever it is set.
That holds for those of later versions of PyPSA too. The importer's other modules report the
combinations of carried inputs that a case cannot hold.
"""

import re
from collections.abc import Iterator
from typing import Any


def _sized(nominal: str) -> str:
    ends = " ".join(f"{nominal}_{end}" for end in ("extendable", "min", "max", "mod", "set"))
    costs = "capital_cost overnight_cost discount_rate fom_cost"
    return f"name active build_year lifetime {nominal} {ends} {costs}"


RAMPS = "p_init ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"
DISPATCHED = f"{_sized('p_nom')} carrier p_min_pu p_max_pu p_set marginal_cost"
PASSIVE = f"{_sized('s_nom')} bus0 bus1 type x r b num_parallel s_max_pu v_ang_max"
HELD = "bus sign standing_loss marginal_cost_storage"
COMMITMENT = (
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before "
    "down_time_before"
)
MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events"

CARRIED = {
    "Bus": "name v_nom x y carrier v_mag_pu_min v_mag_pu_max",
    "Carrier": "name co2_emissions max_growth max_relative_growth",
    "Generator": f"{DISPATCHED} {RAMPS} {COMMITMENT} bus sign efficiency committable "
    "marginal_cost_quadratic e_sum_min e_sum_max",
    "Load": "name active bus sign p_set q_set",
    "Link": f"{DISPATCHED} {RAMPS} bus0 bus1 efficiency length",
    "Process": f"{DISPATCHED} {RAMPS} bus0 bus1 rate0 rate1",
    "Store": f"{_sized('e_nom')} {HELD} carrier marginal_cost p_set e_min_pu e_max_pu e_set "
    "e_initial e_initial_per_period e_cyclic e_cyclic_per_period",
    "StorageUnit": f"{DISPATCHED} {HELD} max_hours efficiency_store efficiency_dispatch inflow "
    "spill_cost state_of_charge_set state_of_charge_initial state_of_charge_initial_per_period "
    "cyclic_state_of_charge cyclic_state_of_charge_per_period",
    "Line": f"{PASSIVE} carrier length",
    "Transformer": f"{PASSIVE} tap_ratio tap_side tap_position phase_shift",
    "GlobalConstraint": "name type investment_period bus carrier_attribute sense constant",
}
# The commitment of links and all maintenance count only once a flag in `LEFT_OUT` is set.
WITHOUT_EFFECT = {
    "Bus": "type unit location v_mag_pu_set",
    "Carrier": "color nice_name",
    "Generator": f"control type q_set weight {MAINTENANCE}",
    "Load": "carrier type",
    "Link": f"type terrain_factor cyclic_delay {COMMITMENT} {MAINTENANCE}",
    "Process": f"type length terrain_factor cyclic_delay0 cyclic_delay1 {COMMITMENT} {MAINTENANCE}",
    "Store": "type q_set",
    "StorageUnit": "control type q_set",
    "Line": "g terrain_factor v_ang_min",
    "Transformer": "g model v_ang_min",
}
LEFT_OUT = {
    "Generator": "maintainable",
    "Link": "committable maintainable marginal_cost_quadratic delay",
    "Process": "committable maintainable marginal_cost_quadratic delay0 delay1",
    "Store": "marginal_cost_quadratic",
    "StorageUnit": "marginal_cost_quadratic p_dispatch_set p_store_set",
    "Transformer": "phase_shift_min phase_shift_max",
}
# Types reach the case through the impedances that PyPSA derives. Its optimiser has no shunts.
PASSED_OVER = ("LineType", "TransformerType", "ShuntImpedance", "Shape", "SubNetwork")
FURTHER_PORT = re.compile(r"(bus|efficiency|rate|cyclic_delay)\d+")


def inputs(component: Any) -> dict[str, Any]:
    """With their defaults."""
    defaults = component.defaults
    return defaults.default[defaults.status.str.startswith("Input")].to_dict()


def left_out(network: Any) -> Iterator[str]:
    """A line for each active component and each input that it sets in vain."""
    for component in network.components:
        if component.name in PASSED_OVER:
            continue
        known = f"{CARRIED.get(component.name)} {WITHOUT_EFFECT.get(component.name)}".split()
        static = component.static
        static = static[static.active] if "active" in static else static
        for column, default in inputs(component).items():
            if column in known or FURTHER_PORT.fullmatch(column):
                continue
            names = set(static.index) & set(component.dynamic.get(column, ()))
            if column in static:
                names |= set(static.index[(static[column] != default) & static[column].notna()])
            yield from [f"{column} of {component.list_name} is left out"] * len(names)
