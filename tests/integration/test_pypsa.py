"""A PyPSA network has its own optimum here, or the import says what was changed."""

import numpy as np
import pytest
from pypsa_networks import optimum, random_network

import mmcop
from mmcop.cases.importers.from_pypsa import attributes
from mmcop.cases.schema.assets.initial_state import InitialState
from studies import area, load, study, thermal

pytestmark = pytest.mark.filterwarnings("ignore")


def slow(*seeds):
    return [pytest.param(seed, marks=pytest.mark.slow) for seed in seeds]


def imported(network, folder, **options):
    folder.mkdir(exist_ok=True)
    network.export_to_netcdf(folder / "n.nc")
    mmcop.import_case(folder / "n.nc", folder / "case", **options)
    return folder / "case"


def solved(network, folder):
    case = imported(network, folder)
    assert not mmcop.read_case(case).study.changes
    return mmcop.solve(case, folder / "result", method="central", gap=1e-7)


def town(pypsa, mw=(10, 30), **generator):
    n = pypsa.Network(snapshots=range(len(mw)))
    n.add("Bus", "b")
    n.add("Load", "town", bus="b", p_set=list(mw))
    n.add("Generator", "g", bus="b", **{"p_nom": 100, "marginal_cost": 10} | generator)
    return n


@pytest.mark.parametrize("seed", [4, *slow(3, 6, 7, 8, 9, 10, 12, 13, 14)])
def test_a_random_network_keeps_its_cost_through_import_export_and_import(pypsa, tmp_path, seed):
    network = random_network(pypsa, seed)
    result = solved(network, tmp_path / "in")
    assert result.objective == pytest.approx(optimum(network), rel=1e-6)
    running = result.costs.query("term != 'investment'").cost.sum()
    mmcop.export(result, tmp_path / "plan.nc")
    plan = pypsa.Network(tmp_path / "plan.nc")
    assert plan.buses.x[["01", "NA"]].tolist() == [1, 2]
    assert solved(plan, tmp_path / "again").objective == pytest.approx(running, rel=1e-6)
    assert optimum(plan) == pytest.approx(running, rel=1e-6)


@pytest.mark.parametrize("seed", [0, *slow(*range(1, 8))])
def test_a_random_network_with_investment_periods_keeps_its_cost(pypsa, tmp_path, seed):
    network = random_network(pypsa, seed, staged=True)
    assert solved(network, tmp_path).objective == pytest.approx(optimum(network), rel=1e-6)


def test_every_input_of_every_component_is_accounted_for_once(pypsa):
    tables = attributes.CARRIED, attributes.WITHOUT_EFFECT, attributes.LEFT_OUT
    components = pypsa.Network().components.values()
    for component in (c for c in components if c.name not in attributes.PASSED_OVER):
        listed = [name for table in tables for name in table.get(component.name, "").split()]
        inputs = [*attributes.inputs(component), *["model"] * (component.name == "Transformer")]
        assert sorted(listed) == sorted(set(inputs)), component.name


def every_component(pypsa):
    n = town(pypsa)
    n.add("Bus", "c")
    n.add("Carrier", "Carrier")
    n.add("Generator", "Generator", bus="c", p_nom=5, marginal_cost=1)
    n.add("Load", "Load", bus="c", p_set=1)
    for kind in ("Line", "Transformer"):
        n.add(kind, kind, bus0="c", bus1="b", x=0.1, s_nom=1)
    for kind in ("Link", "Process"):
        n.add(kind, kind, bus0="c", bus1="b", p_nom=0.5)
    n.add("Store", "Store", bus="c", e_nom=1)
    n.add("StorageUnit", "StorageUnit", bus="b", p_nom=1)
    return n


def set_all(network, table):
    for kind, names in table.items():
        component = network.components[kind]
        for name in set(names.split()) - {"type", "model", "control"}:
            default = component.defaults.default[name]
            value = {str: "x", bool: not default}.get(type(default), 2)
            component.static.loc["c" if kind == "Bus" else kind, name] = value


def test_inputs_without_effect_change_the_optimum_neither_there_nor_here(pypsa, tmp_path):
    network = every_component(pypsa)
    plain = solved(network, tmp_path / "plain").objective
    set_all(network, attributes.WITHOUT_EFFECT)
    network.add("ShuntImpedance", "shunt", bus="b", g=5)
    assert solved(network, tmp_path / "set").objective == pytest.approx(plain)
    assert optimum(network) == pytest.approx(plain)


def test_what_is_left_out_is_said_first_and_again_with_every_plan(pypsa, tmp_path, cli):
    network = every_component(pypsa)
    set_all(network, attributes.LEFT_OUT)
    network.export_to_netcdf(tmp_path / "n.nc")
    printed = cli("import", tmp_path / "n.nc", "--out", tmp_path / "case")[1]
    lines = [
        f"Changed: {name} of {network.components[kind].list_name} is left out."
        for kind, names in attributes.LEFT_OUT.items()
        for name in names.split()
    ]
    assert sorted(printed.splitlines()[: len(lines)]) == sorted(lines)
    summary = cli("solve", tmp_path / "case", "--method", "central", "--out", tmp_path / "r")[1]
    report = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    assert all(line in summary and line in report for line in lines)


def test_names_in_csv_files_stay_as_they_are_written(pypsa, tmp_path):
    n = pypsa.Network()
    n.add("Bus", ["01", "NA", "1"], country=["NA", "NA", "01"])
    n.add("Load", "007", bus="NA", p_set=1)
    n.export_to_csv_folder(tmp_path / "n")
    first, second = mmcop.import_case(tmp_path / "n", tmp_path / "case").areas
    assert (first.name, second.name) == ("01", "NA")
    assert [bus.name for bus in second.buses] == ["01", "NA"]
    assert (second.loads[0].name, second.loads[0].bus) == ("007", "NA")


def test_load_is_served_however_dear_that_is(pypsa, tmp_path):
    more = {"p_nom_extendable": True, "capital_cost": 5000, "p_max_pu": [1, 0.05]}
    result = solved(town(pypsa, **more), tmp_path)
    assert (result.unserved_mwh, result.objective) == (0, pytest.approx(600 * 5000 + 400))


def test_load_that_cannot_be_served_and_a_stand_in_that_binds_are_named(pypsa, tmp_path, cli):
    network = town(pypsa, p_nom_extendable=True, capital_cost=1, p_max_pu=[1, 1e-4])
    case = imported(network, tmp_path)
    summary = cli("solve", case, "--method", "central", "--out", tmp_path / "r")[1]
    assert "Not served" in summary
    assert "g at a greatest size that only stands in" in " ".join(summary.split())


def test_lines_without_impedance_share_their_flow_freely(pypsa, tmp_path):
    n = town(pypsa, marginal_cost=50)
    n.add("Bus", "far")
    n.add("Generator", "cheap", bus="far", p_nom=99, marginal_cost=1)
    n.add("Line", ["thin", "thick"], bus0="far", bus1="b", s_nom=[1, 19])
    assert solved(n, tmp_path).objective == pytest.approx(10 + 20 + 10 * 50)


def test_countries_agree_on_a_sized_line_under_a_shared_cap(pypsa, tmp_path):
    n = town(pypsa, carrier="gas")
    n.buses["country"] = "DE"
    n.add("Bus", "far", country="NO")
    n.add("Carrier", "gas", co2_emissions=1)
    n.add("Generator", "water", bus="far", p_nom=99, marginal_cost=20)
    n.add("Line", "l", bus0="far", bus1="b", x=0.01, s_nom_extendable=True, capital_cost=4)
    n.add("GlobalConstraint", "cap", sense="<=", constant=16)
    result = mmcop.solve(imported(n, tmp_path), transport="in-process", gap=0.01)
    assert result.lower_bound - 1e-6 <= 160 + 480 + 4 * 14 <= result.objective * (1 + 1e-8)
    assert result.objective == pytest.approx(696, rel=0.01)
    assert result.shared_policies.value[0] <= 16 + 1e-6


def hours(count):
    return study(hours=(1,) * count, time="hours")


def exported(pypsa, tmp_path, place):
    result = mmcop.solve(mmcop.Case(hours(3), (place,)), method="central", gap=1e-7)
    mmcop.export(result, tmp_path / "plan.nc")
    return result.objective, pypsa.Network(tmp_path / "plan.nc")


def test_a_unit_that_must_run_is_off_in_pypsa_too_when_it_is_not_available(pypsa, tmp_path):
    units = thermal("g", 100, 10, p_min_mw=40, must_run=True, profile="up"), thermal("h", 100, 50)
    place = area(generators=units, loads=(load(50),), profiles={"up": (1, 0, 1)})
    cost, network = exported(pypsa, tmp_path, place)
    assert optimum(network) == pytest.approx(cost) == 3500


def test_a_start_ramp_and_emissions_reach_pypsa(pypsa, tmp_path):
    units = (
        thermal("g", 100, 10, p_min_mw=20, ramp_up_mw=30, co2_t_per_mwh=0.8),
        thermal("h", 100, 50),
    )
    place = area(generators=units, loads=(load(100),), initial_state=(InitialState(name="g"),))
    cost, network = exported(pypsa, tmp_path, place)
    assert optimum(network) == pytest.approx(cost) == 180 * 10 + 120 * 50
    rates = network.generators.carrier.map(network.carriers.co2_emissions)
    assert (rates / network.generators.efficiency).tolist() == [0.8, 0]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda n: n.add("Load", "lost", bus="nowhere"), "which is no bus"),
        (lambda n: n.add("Generator", "z", bus="b", p_nom=1, sign=0), "sign of 0"),
        (lambda n: n.add("Store", "z", bus="b", e_nom=1, e_max_pu=np.inf), "no number"),
    ],
)
def test_a_network_that_makes_no_case_is_refused_by_name(pypsa, tmp_path, spoil, words):
    spoil(network := town(pypsa))
    with pytest.raises(mmcop.InputError, match=words):
        imported(network, tmp_path)
