"""A stochastic PyPSA network has its own optimum here, or the import says what was changed."""

import pytest
from pypsa_networks import optimum, random_network, unavoidable

import mmcop

pytestmark = pytest.mark.filterwarnings("ignore")
WEIGHTS = {"mild": 0.7, "cold": 0.2, "dry": 0.1}


def imported(network, folder):
    network.export_to_netcdf(folder / "n.nc")
    return mmcop.import_case(folder / "n.nc", folder / "case")


def cost(case, **options):
    assert not case.study.changes
    return mmcop.solve(case, **{"method": "central", "gap": 1e-7} | options).objective


def two_towns(pypsa, countries=("", "")):
    n = pypsa.Network(snapshots=range(3))
    n.add("Bus", ["a", "b"], country=list(countries))
    n.add("Load", "town", bus="a", p_set=[30, 60, 40])
    n.add("Load", "works", bus="b", p_set=10)
    n.add("Generator", "gas", bus="a", p_nom=100, marginal_cost=40)
    n.add("Generator", "coal", bus="b", p_nom=30, marginal_cost=25)
    sized = {"p_nom_extendable": True, "capital_cost": 60}
    n.add("Generator", "wind", bus="b", p_max_pu=[0.9, 0.3, 0.6], **sized)
    n.add("Line", "line", bus0="a", bus1="b", x=0.01, s_nom_extendable=True, capital_cost=5)
    n.add("StorageUnit", "battery", bus="a", p_nom=5, cyclic_state_of_charge=True)
    n.set_scenarios(WEIGHTS)
    n.generators.loc[("cold", "gas"), "marginal_cost"] = 90
    n.generators.loc[("dry", "coal"), "p_nom"] = 12
    n.loads.loc[("dry", "works"), "p_set"] = 18
    n.generators_t.p_max_pu["cold", "wind"] = [0.2, 0.5, 0.1]
    return n


def test_costs_sizes_and_series_may_differ_between_scenarios(pypsa, tmp_path):
    network = two_towns(pypsa)
    network.generators.loc[("cold", "wind"), "capital_cost"] = 20
    network.lines.loc[("dry", "line"), "s_nom_max"] = 35
    case = imported(network, tmp_path)
    assert {s.name: s.probability for s in case.study.scenarios} == WEIGHTS
    assert "holds no risk preference" in case.study.note
    assert cost(case) == pytest.approx(optimum(network), rel=1e-6)


@pytest.mark.slow
def test_countries_share_the_scenarios(pypsa, tmp_path):
    network = two_towns(pypsa, ("DE", "NO"))
    case = imported(network, tmp_path)
    costs = [cost(case), cost(case, gap=1e-4, method="admm", transport="in-process")]
    assert costs == pytest.approx([optimum(network)] * 2, rel=2e-4)


@pytest.mark.slow
def test_a_risk_preference_is_the_cvar_of_the_study(pypsa, tmp_path):
    network = two_towns(pypsa)
    network.set_risk_preference(alpha=0.75, omega=0.6)
    network.meta["risk_preference"] = network.risk_preference
    case = imported(network, tmp_path)
    assert (case.study.cvar_weight, case.study.cvar_level) == (0.6, 0.75)
    assert cost(case, gap=1e-5) == pytest.approx(optimum(network), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 7])
def test_a_random_network_with_scenarios_keeps_its_cost(pypsa, tmp_path, seed):
    network = random_network(pypsa, seed)
    network.remove("Generator", "steps")  # PyPSA has no piecewise costs under scenarios.
    least = sum(map(unavoidable, network.components))  # `optimum` takes it off for each scenario.
    network.set_scenarios(WEIGHTS)
    for table in (network.generators_t.marginal_cost, network.loads_t.p_set):
        table.loc[:, table.columns.get_level_values(0) == "cold"] *= 1.1
    assert cost(imported(network, tmp_path)) == pytest.approx(
        optimum(network) + 2 * least, rel=1e-6
    )


def test_a_difference_that_a_case_cannot_hold_is_said(pypsa, tmp_path):
    network = two_towns(pypsa)
    network.storage_units.loc[("cold", "battery"), "max_hours"] = 4
    assert imported(network, tmp_path).study.changes == (
        "max_hours of storage units differs between scenarios, and is that of the first.",
    )


def test_a_scenario_without_weight_is_refused_by_name(pypsa, tmp_path):
    network = pypsa.Network()
    network.add("Bus", "b")
    network.set_scenarios({"sure": 1.0, "never": 0.0})
    with pytest.raises(mmcop.InputError, match="the scenario never has no weight"):
        imported(network, tmp_path)
