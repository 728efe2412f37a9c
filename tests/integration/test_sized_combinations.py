"""Sizes, stores, other carriers and a shared cap at once: by each method, and under `verify`."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest

import mmcop
from mmcop.cases.schema.assets.initial_state import InitialState, SetLevel
from mmcop.cases.schema.assets.network import Bus, Link, LinkOutput
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.study import Period, Tie
from studies import area, line, load, renewable, sized, study, thermal


def region(**settings):
    tank = Storage(name="tank", bus="h2", p_max_mw=90, energy_mwh=900, both_ways=True)
    tank = replace(tank, standing_loss=0.01, inflow_mw=1, annual_cost_per_mwh=1, **sized(2))
    links = (
        Link(name="make", from_bus="b", to_bus="h2", p_max_mw=90, efficiency=0.7, **sized(5)),
        Link(name="burn", from_bus="h2", to_bus="b", p_max_mw=90, efficiency=0.5),
    )
    windy = area(
        name="A",
        generators=(renewable("wind", 400, profile="wind", deviation=0.3, **sized(150)),),
        loads=(load(20), load(1, "heat", "homes")),
        storage=(tank,),
        links=links,
        link_outputs=(LinkOutput(link="make", bus="heat", efficiency=0.1),),
        profiles={"wind": (1, 0.7, 0.1)},
        initial_state=(InitialState(name="tank", kind="storage", energy_mwh=5),),
        set_levels=(SetLevel(name="tank", period="p0", energy_mwh=60),),
    )
    buses = Bus(name="b"), Bus(name="h2", carrier="hydrogen"), Bus(name="heat", carrier="heat")
    boiler = thermal("boiler", 9, 30, "heat")
    windy = replace(windy, buses=buses, generators=(*windy.generators, boiler))
    gas = thermal("gas", 150, 40, "c", p_min_mw=30, co2_t_per_mwh=0.5, **sized(60, module_mw=50))
    smoky = area(
        name="B",
        buses="bc",
        lines=(line("feeder", "b", "c", rating_mw=200, **sized(3, existing_mw=10)),),
        generators=(gas, thermal("bio", 100, 200, "c")),
        loads=(load(80, "c"),),
    )
    ends = {"from_area": "A", "from_bus": "b", "to_area": "B", "to_bus": "b"}
    public = study(
        areas=("A", "B"),
        time="hours",
        ties=(Tie(name="t", rating_mw=200, **ends, **sized(10)),),
        policies=(Policy(co2_cap_t=60),),
        **settings,
    )
    periods = tuple(Period(period=f"p{k}", hours=3, duration_h=3) for k in range(3))
    return mmcop.Case(replace(public, periods=periods), (windy, smoky))


@pytest.mark.parametrize(
    ("settings", "robust_method"),
    [
        ({}, "eccg"),
        ({"uncertainty_level": 0.34}, "eccg"),
        pytest.param({"uncertainty_level": 0.34}, "benders", marks=pytest.mark.slow),
        pytest.param({"uncertainty_level": 0.34}, "nested-ccg", marks=pytest.mark.slow),
        pytest.param({"security": (("generator_outages", 1),)}, "eccg", marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_central_optimum_lies_between_admms_bounds(settings, robust_method):
    case = region(**settings)
    central = mmcop.solve(case, method="central", gap=1e-4)
    apart = mmcop.solve(case, transport="in-process", gap=0.05, robust_method=robust_method)
    assert apart.lower_bound <= central.objective * (1 + 1e-7)
    assert central.lower_bound <= apart.objective * (1 + 1e-7) <= central.objective * 1.05
    assert apart.shared_policies.value[0] <= 60 + 1e-6


@pytest.mark.slow
def test_admms_bounds_hold_under_the_ac_relaxation_too():
    central = mmcop.solve(region(network="soc"), method="central", gap=1e-4)
    apart = mmcop.solve(region(network="soc"), transport="in-process", gap=0.5)
    assert apart.lower_bound <= central.objective <= apart.objective * (1 + 1e-4)
    assert apart.shared_policies.value[0] <= 60 + 1e-6


@pytest.fixture(scope="module")
def plan():
    return mmcop.solve(region(), method="central")


@pytest.mark.parametrize(
    ("file", "row", "column"),
    [
        ("A/additions", "name == 'wind'", "capacity_mw"),
        ("A/additions", "name == 'wind'", "annual_cost_per_mw"),
        ("A/additions", "name == 'tank'", "energy_mwh"),
        ("A/additions", "name == 't'", "capacity_mw"),
        ("B/additions", "name == 'gas'", "capacity_mw"),
        ("A/levels", "period == 'p1'", "energy_mwh"),
        ("A/store_flows", "period == 'p0'", "charge_mw"),
        ("A/dispatch", "kind == 'link_output' and period == 'p0'", "power_mw"),
        ("B/commitment", "name == 'gas'", "on"),
    ],
)
def test_verify_notices_a_spoiled_figure(plan, tmp_path, file, row, column):
    shutil.copytree(plan.folder, folder := tmp_path / "result")
    assert not mmcop.verify(folder)
    table = pd.read_csv(path := folder / "areas" / f"{file}.csv").astype({column: float})
    table.loc[table.eval(row), column] *= 0.9
    table.to_csv(path, index=False)
    assert mmcop.verify(folder)


def test_the_summary_and_the_report_give_sizes_and_the_shared_price(plan, cli, tmp_path):
    region().write(tmp_path / "case")
    printed = cli("solve", tmp_path / "case", "--method", "central", "--out", tmp_path / "r")[1]
    report = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    wind_mw = plan.additions.query("name == 'wind'").capacity_mw.item()
    for figure in (f"{wind_mw:,.0f}", f"{plan.shared_policies.shadow_price[0]:,.2f}", "MWh"):
        assert figure in printed
        assert figure in report
    assert "shared:" not in printed + report
