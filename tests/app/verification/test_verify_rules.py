"""A valid plan must fail verification against a case in which one rule is stricter."""

from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.area import AREA_TABLES
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.conditions.rules import Planning, Reserve
from studies import full_case


@pytest.fixture(scope="module")
def solved():
    """Every candidate is free and so is built, and the load swings so that everything moves."""
    case = full_case(0, areas=1, periods=6)
    (area,) = case.areas
    free = {
        table: tuple(replace(item, annual_cost=1) for item in getattr(area, table))
        for table in ("generators", "storage", "energy_efficiency", "distributed_generation")
    }
    profiles = {**area.profiles, "demand": (0.1, 0.1, 0.6, 1.1, 1.2, 0.7)}
    area = replace(area, **free, profiles=profiles, initial_state=())
    case = replace(case, areas=(area,))
    return case, mmcop.solve(case, method="central", gap=1e-6)


def each(table, *names, **changes):
    def change(area):
        key = AREA_TABLES[table].KEY[0]
        rows = (
            replace(r, **changes) if not names or getattr(r, key) in names else r
            for r in getattr(area, table)
        )
        return replace(area, **{table: tuple(rows)})

    return change


def whole(**changes):
    return lambda area: replace(area, **changes)


def without_the_last_change(area):
    return replace(area, configuration_changes=area.configuration_changes[:-1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (each("generators", "coal", ramp_up_mw=5), "coal rises by"),
        (each("generators", "coal", ramp_down_mw=5), "coal falls by"),
        (each("generators", "coal", min_down_h=5), "stays off for less than 5"),
        (each("generators", "coal", must_run=True), "must run"),
        (each("generators", "coal", quadratic_cost=0.01), "for variable"),
        (each("generators", "coal", fixed_cost=1), "for fixed"),
        (each("generators", "wind", construction_years=1), "cannot be built in 2030"),
        (each("generators", "wind", lifetime_years=1), "leaves service in 2032"),
        (each("generators", "wind", min_profile="wind"), "renewable wind is at"),
        (each("startup_costs", cost=99), "for startup"),
        (each("cost_curves", cost_per_hour=50), "for variable"),
        (each("fuels", price=9), "for variable"),
        (each("fuels", co2_t=0.1), "for co2"),
        (each("configurations", p_min_mw=40), "configuration plant/one is at"),
        (without_the_last_change, "may not change from one to off"),
        (each("storage", energy_mwh=5), "the level of battery is at"),
        (each("storage", charge_efficiency=0.8), "does not follow from its dispatch"),
        (each("storage", charge_mw=1), "storage battery is at"),
        (each("hydro", inflow_mw=10), "the level of dam does not follow"),
        (each("hydro", energy_budget_mwh=10), "over its budget"),
        (each("hydro", p_min_mw=17), "hydro dam is at"),
        (each("hydro", reserve_mw=0), "the reserve of dam"),
        (each("demand_response", shift_hours=1), "shifts load by more than 1"),
        (each("energy_efficiency", p_max_mw=5), "energy_efficiency lamps is at"),
        (each("distributed_generation", p_max_mw=5), "distributed_generation roofs is at"),
        (each("sites", forbidden=True), "the site hill"),
        (each("sites", max_mw=60), "the site hill"),
        (each("policies", co2_cap_t=10), "over its CO2 cap"),
        (each("policies", renewable_share=0.99), "short of its renewable share"),
        (each("policies", reserve_margin=2), "misses the reserve margin"),
        (each("policies", investment_budget=1), "over the investment budget"),
        (whole(planning=Planning(total_investment_budget=1)), "in all, over the investment budget"),
        (whole(planning=Planning(phase_out_rate=0.4)), "the phase-out allows"),
        (
            whole(reserve=Reserve(load_share=0.5, shortfall_price=100)),
            "spinning reserve is missing",
        ),
        (
            whole(initial_state=(InitialState(name="coal", on=True, output_mw=100),)),
            "coal falls by",
        ),
        (
            whole(initial_state=(InitialState(name="battery", kind="storage", energy_mwh=40),)),
            "ends the block below",
        ),
        (
            lambda a: each("storage", exclusive_group="g")(
                each("generators", "wind", exclusive_group="g")(a)
            ),
            "exclusive group g",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_rule_is_found(solved, tmp_path, change, words):
    case, result = solved
    write_case(replace(case, areas=(change(case.areas[0]),)), tmp_path)
    findings = mmcop.verify(result, case=tmp_path)
    assert any(words in finding for finding in findings), findings
