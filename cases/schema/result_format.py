"""The tables of a result folder, declared once for their writers, their readers and the docs."""

from typing import NamedTuple

RESULT_FORMAT = 1
NEGLIGIBLE_MW = 1e-4  # Less shed or spill than this is a rounding error, and is not listed.
LEAST_ADDED = 1e-6  # Likewise of the MW or MWh that a sized candidate gains.
FORECAST, WORST_CASE = "forecast", "worst_case"
AC_CHECK_FOLDER = "ac-check"
# Inside a result.
EVALUATION_FOLDERS = ("evaluation", "evaluation-hourly", "evaluation-adequacy", AC_CHECK_FOLDER)
COOPERATION_COLUMNS = (
    "cost_alone",
    "cost_alone_lower_bound",
    "cost_together",
    "trade_paid",
    "gain",
    "gain_proven",
)
SLOT = ("realisation", "year", "period")
SCENARIO = "scenario"  # A public table has this last column only under shared scenarios.
AT_MIDPOINT = ("flow_mw", "flow_mvar", "v_pu")
TEXT_COLUMNS = frozenset(
    {"realisation", "period", "kind", "name", "bus", "line", "tie", "location", "technology"}
    | {"term", "phase", "rule", "scenario", "contingency", "resource", "hour", "to_area"}
)


def realisation_name(base: str, position: int, scenario: str) -> str:
    """Scenarios after the first add their name."""
    return f"{base}:{scenario}" if position else base


class Table(NamedTuple):
    columns: tuple[str, ...]
    meaning: str


PUBLIC_RESULTS = {
    "tie_flows": Table(
        ("tie", "year", "period", "flow_mw", "price", "scenario"),
        "the schedule of each tie in service, and its price per MWh",
    ),
    "tie_prices": Table(
        ("tie", "year", "period", "from_price", "to_price", "security_price", "scenario"),
        "the nodal prices at each tie's ends, and what the worst case adds to their mean",
    ),
    "tie_help": Table(
        ("tie", "year", "period", "kind", "to_area", "held_mw", "price", "scenario"),
        "the `help` that `to_area` may call, its parts `reserve` and `capacity`, and their prices",
    ),
    "rounds": Table(
        ("seconds", "phase", "round", "mismatch_mw", "objective", "lower_bound", "gap"),
        "the course of the solve",
    ),
}
# The public `policies.csv`, which a study with shared limits has.
SHARED_POLICIES = Table(
    ("year", "rule", "limit", "value", "shadow_price", "scenario"),
    "each shared limit, the sum over all areas at the forecast, and what a unit more would save",
)
AREA_RESULTS = {
    "investments": Table(
        ("kind", "name", "technology", "location", "year", "capacity_mw", "annual_cost"),
        "each candidate built or added to, its first year, and this area's share of its cost",
    ),
    "additions": Table(
        (
            *("kind", "name", "technology", "year", "capacity_mw", "energy_mwh"),
            *("annual_cost_per_mw", "annual_cost_per_mwh"),
        ),
        "the rows of `investments` that are sized, with a store's energy and the annuities",
    ),
    "retirements": Table(
        ("kind", "name", "technology", "year", "capacity_mw"),
        "each asset or addition that leaves service, and its first model year out",
    ),
    "dispatch": Table(
        (*SLOT, "kind", "name", "bus", "power_mw"),
        "what each unit, load and tie puts into its bus, with `shed`, `spill` and `imbalance` "
        "above 0.0001 MW",
    ),
    "commitment": Table(
        (*SLOT, "kind", "name", "on"),
        "1 if a unit or configuration is on, or a programme called; of a sized unit, the modules "
        "or MW that are on",
    ),
    "configuration_output": Table(
        (*SLOT, "name", "power_mw"), "the output of each `plant/configuration` that is on"
    ),
    "levels": Table(
        (*SLOT, "kind", "name", "energy_mwh"),
        "under hours, what a store holds at the period's end, or what shifted load is still owed",
    ),
    "store_flows": Table(
        (*SLOT, "kind", "name", "charge_mw", "spilt_mw"),
        "what the dispatch does not show of a store that runs both ways, spills, or is seasonal",
    ),
    "seasonal_levels": Table(
        ("realisation", "year", "hour", "kind", "name", "energy_mwh"),
        "under `seasonal_storage`, what a store holds as each day or week of the calendar begins",
    ),
    "reserves": Table(
        (*SLOT, "kind", "name", "reserve_mw"), "spinning reserve above 0.0001 MW, and `shortfall`"
    ),
    "reserve_prices": Table((*SLOT, "requirement_mw", "price"), "per MW and hour, like `prices`"),
    "policies": Table(
        ("realisation", "year", "rule", "limit", "value", "shadow_price"),
        "emissions, renewable energy, firm capacity and investment against their limits",
    ),
    "line_flows": Table((*SLOT, "line", "flow_mw"), "the flow on each line in service"),
    "angles": Table((*SLOT, "bus", "angle_rad"), "voltage angles; only differences matter"),
    "open_lines": Table((*SLOT, "line"), "the switchable lines that are open"),
    "voltages": Table((*SLOT, "bus", "v_pu"), "under `soc`, in place of angles"),
    "reactive_dispatch": Table(
        (*SLOT, "kind", "name", "bus", "power_mvar"),
        "under `soc`, what each unit, load and shunt puts into its bus, and any `shortfall`",
    ),
    "ac_flows": Table(
        (*SLOT, "kind", "name", *AT_MIDPOINT, "loss_mw", "loss_mvar", "from_mva", "to_mva"),
        "under `soc`, each line and tie: at its midpoint, in its impedance, and at its ends",
    ),
    "prices": Table((*SLOT, "bus", "price"), "per MWh, undiscounted, with the commitment held"),
    "deviations": Table((*SLOT, "kind", "name", "direction"), "what deviates, up (1) or down (-1)"),
    "outages": Table((*SLOT, "kind", "name"), "what is out in the worst case"),
    "contingencies": Table(
        (*SLOT, "contingency", "step", "kind", "name", "price"),
        "the assets of each binding contingency, and what a MW of relief in it would save an hour",
    ),
    "variables": Table(
        (*SLOT, "name", "resource", "value"), "the case's own variables, with their custom resource"
    ),
    "constraints": Table(
        (*SLOT, "name", "resource", "slack", "shadow_price"),
        "the room left in each of the case's own constraints, and what a unit more would save",
    ),
    "realisations": Table(
        ("realisation", "scenario", "probability", "present_value"),
        "each realisation's scenario, and the area's whole cost in it",
    ),
    "costs": Table(
        ("realisation", "year", "term", "cost", "present_value"),
        "cost by term for one calendar year, and weighted for all that the model year stands for",
    ),
}
# Every result has these. One from an earlier version lacks the others, which then read as empty.
FIRST_TABLES = (
    "investments",
    "dispatch",
    "commitment",
    "line_flows",
    "angles",
    "prices",
    "deviations",
    "costs",
)
