from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import mmcop
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.ties import TieLimit
from mmcop.reporting.data.candidates import appraise, candidates, rejected
from mmcop.reporting.data.source import source_of
from mmcop.reporting.data.yearly import margins
from studies import area, full_case, hourly, line, load, renewable, sized, study, thermal, tie, town

COSTS = ["investment_cost", "fixed_cost", "operating_cost"]


def solved(public, *areas):
    return mmcop.solve(mmcop.Case(public, areas), method="central", gap=1e-7)


@pytest.fixture(scope="module")
def full():
    return mmcop.solve(full_case(1, currency="EUR"), method="central", gap=0.02)


@pytest.fixture(scope="module")
def congested():
    """Coal at 10 reaches a town, where gas costs 50, over a line of 30 MW and a tie of 20."""
    units = thermal("coal", 100, 10, bus="mine"), thermal("gas", 100, 50)
    lines = (
        line("old", "mine", "b", rating_mw=30),
        line("new", "b", "mine", 0.1, rating_mw=5, candidate=True, annual_cost=1e4),
    )
    home = area("a", ("b", "mine"), generators=units, lines=lines, loads=(load(80),))
    other = area("c", generators=(thermal("hydro", 100, 20),))
    ties = (tie("t", "a:b", "c:b", 100, reverse_rating_mw=25),)
    limits = (TieLimit(name="t", reverse_mw=20),)
    return solved(study("ac", (10,), ties=ties, tie_limits=limits), home, other)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_statistics_are_pypsas(pypsa, tmp_path):
    draw, n = np.random.default_rng(0), pypsa.Network(snapshots=range(12))
    n.snapshot_weightings[["objective", "generators"]] = 730
    n.add("Carrier", ["wind", "coal", "gas", "battery"], co2_emissions=[0, 0.3, 0.2, 0])
    n.add("Bus", ["hill", "town"])
    n.add("Line", "l", bus0="hill", bus1="town", x=0.1, s_nom=60)
    n.add("Load", "homes", bus="town", p_set=draw.uniform(40, 140, 12))
    new = {"p_nom_extendable": True, "p_nom_max": 900}
    wind = {"capital_cost": 3e4, "marginal_cost": 1, "p_max_pu": draw.uniform(0, 1, 12)}
    n.add("Generator", "w", bus="hill", carrier="wind", **wind, **new)
    n.add("Generator", "c", bus="hill", carrier="coal", p_nom=35, marginal_cost=23, efficiency=0.4)
    gas = {"capital_cost": 2e4, "marginal_cost": draw.uniform(60, 90, 12), "efficiency": 0.5}
    n.add("Generator", "g", bus="town", carrier="gas", **gas, **new)
    store = {"p_nom": 10, "efficiency_store": 0.9, "cyclic_state_of_charge": True, "max_hours": 2}
    n.add("StorageUnit", "s", bus="town", carrier="battery", marginal_cost=2, **store)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=1e9)
    n.export_to_netcdf(tmp_path / "n.nc")
    mmcop.import_case(tmp_path / "n.nc", tmp_path / "case")
    ours = mmcop.solve(tmp_path / "case", method="central", gap=1e-8).statistics
    ours = ours.groupby("technology").sum(numeric_only=True)
    n.optimize(solver_options={"output_flag": False, "threads": 1}, io_api="direct")
    theirs = n.statistics().fillna(0)
    names = {
        "capacity_mw": "Optimal Capacity",
        "supply_mwh": "Supply",
        "withdrawal_mwh": "Withdrawal",
        "energy_mwh": "Energy Balance",
        "investment_cost": "Capital Expenditure",
        "operating_cost": "Operational Expenditure",
        "revenue": "Revenue",
    }
    for key in (
        *(("Generator", name) for name in ("wind", "coal", "gas")),
        ("StorageUnit", "battery"),
    ):
        expected = theirs.loc[key, list(names.values())].tolist()
        assert ours.loc[key[1], list(names)].tolist() == pytest.approx(expected, rel=1e-5), key
    wind = theirs.loc["Generator", "wind"]
    assert ours.curtailment_mwh.wind == pytest.approx(wind["Curtailment"], rel=1e-5)
    assert ours.capacity_factor.wind == pytest.approx(wind["Capacity Factor"], abs=1e-5)
    rent = n.statistics.revenue(components="Line", at_port="all").sum()
    assert ours.revenue["lines and ties"] == pytest.approx(rent)
    assert ours.co2_t.coal == pytest.approx(ours.supply_mwh.coal * 0.3 / 0.4)
    assert min(ours.curtailment_mwh.wind, ours.revenue["lines and ties"], ours.co2_t.coal) > 1


def test_energy_and_money_balance_and_only_starts_and_penalties_are_left_over(full):
    rows, at = full.statistics, ["area", "year"]
    sums = rows.groupby(at).sum(numeric_only=True)
    assert sums[["energy_mwh", "revenue"]].abs().to_numpy().max() < 0.1
    terms = full.costs.pivot_table("cost", at, "term", aggfunc="sum", fill_value=0)
    assert sums[COSTS].sum(axis=1).tolist() == pytest.approx(terms.sum(axis=1).tolist())
    assert sums.investment_cost.tolist() == pytest.approx(terms.investment.tolist())
    assert sums.fixed_cost.tolist() == pytest.approx(terms.fixed.tolist())
    left = terms.filter(regex="startup|shutdown|shortfall|spill").to_numpy().sum()
    assert rows.query("technology == 'other costs'").operating_cost.sum() == pytest.approx(
        left, abs=0.5
    )
    emitted = full.policies.query("rule == 'co2_t'").set_index(at).value
    assert sums.co2_t.to_dict() == pytest.approx(emitted.to_dict(), abs=1e-3)


def test_firm_capacity_is_what_the_rule_counts(full):
    stated = full.policies.query("rule == 'firm_capacity_mw'").set_index(["area", "year"]).value
    found = {(m.area, m.year): m.firm_mw for m in margins(source_of(full)) if m.required}
    assert found == pytest.approx(stated.to_dict())
    assert len(found) == 2


def test_dispatch_in_detail_adds_up_to_the_statistics(full):
    rows, at = full.table("dispatch", detail=True), ["area", "technology", "year"]
    assert rows[full.dispatch.columns].equals(full.dispatch)
    energy = rows.groupby(at).energy_mwh.sum()
    assert full.statistics.set_index(at).energy_mwh[energy.index].tolist() == pytest.approx(
        energy.tolist(), abs=1e-6
    )
    with pytest.raises(mmcop.InputError, match="'prices' has no further detail"):
        full.table("prices", detail=True)


def test_a_flows_rating_is_the_limit_in_its_direction(congested):
    shown = ["flow_mw", "hours", "rating_mw", "loading"]
    assert congested.table("line_flows", detail=True)[shown].to_numpy().tolist() == [
        [30, 10, 30, 1]
    ]
    assert congested.table("tie_flows", detail=True)[shown].to_numpy().tolist() == [
        [-20, 10, 20, 1]
    ]


def test_congestion_rent_and_a_rejected_line_go_by_the_difference_in_price(congested):
    page = (congested.folder / "report.html").read_text(encoding="utf-8")
    assert f">{30 * 40 * 10:,}<" in page
    assert f">{20 * 30 * 10:,}<" in page
    ((*_, earnings, cost),) = rejected(source_of(congested))
    assert (earnings, cost) == (pytest.approx(5 * 40 * 10), 1e4)


def test_what_is_sized_freely_earns_just_its_cost_and_what_is_dearer_falls_short():
    draw = np.random.default_rng(1)
    units = (
        thermal("coal", 60, 20, co2_t_per_mwh=1),
        thermal("gas", 500, 45, co2_t_per_mwh=0.4, **sized(60)),
        renewable("wind", 500, profile="wind", **sized(330)),
        renewable("dear", 500, profile="wind", **sized(660)),
    )
    wind, rules = {"wind": tuple(draw.uniform(0, 1, 24))}, (Policy(co2_cap_t=450),)
    result = solved(
        hourly(24, policies=rules), town(draw.uniform(50, 150, 24), *units, profiles=wind)
    )
    source = source_of(result)
    assert result.shared_policies.shadow_price[0] > 1
    cover = {each[2].name: appraise(source, *each).cover for each in candidates(source)}
    assert cover == pytest.approx({"gas": 1, "wind": 1, "dear": 0.5}, abs=1e-4)
    assert [each.asset.name for each in rejected(source)] == ["dear"]


def test_an_upgrade_is_appraised_for_what_it_adds_while_the_line_is_full():
    units = thermal("coal", 100, 10, bus="mine"), thermal("gas", 100, 50)
    feeder = line("l", "mine", "b", rating_mw=50, existing_mw=30, **sized(80))
    place = replace(town([20, 60], *units), buses=area(buses=("b", "mine")).buses, lines=(feeder,))
    (found,) = rejected(source_of(solved(hourly(2), place)))
    assert (found.what, found.added_mw) == ("line upgrade", 20)
    assert (found.earnings, found.annual_cost) == pytest.approx((20 * 40, 20 * 80))


def test_a_rejected_store_would_fill_cheaply_and_empty_dearly():
    store = Storage(name="s", bus="b", p_max_mw=2, energy_mwh=3, charge_efficiency=0.8)
    place = town([5, 5, 15, 15], thermal("base", 10, 8), thermal("peak", 10, 50))
    result = solved(
        hourly(4), replace(place, storage=(replace(store, candidate=True, annual_cost=240),))
    )
    (found,) = rejected(source_of(result))
    assert (found.earnings, found.cover) == pytest.approx((3 * (50 - 8 / 0.8), 0.5))


def test_the_workbook_opens_on_the_years_with_number_formats(full, tmp_path):
    book = openpyxl.load_workbook(full.to_excel(tmp_path / "plan.xlsx"))
    assert (book.active.title, book.sheetnames[1:3]) == ("years", ["statistics", "summary"])
    years = {title.value: cells for title, *cells in book.active.columns}
    assert sum(cell.value for cell in years["present_value"]) == pytest.approx(full.objective)
    assert [(cell.value, cell.number_format) for cell in years["year"]] == [
        (2030, "General"),
        (2032, "General"),
    ]
    assert (years["total_cost"][0].number_format, years["currency"][0].value) == ("#,##0", "EUR")
    assert {key.value: cell.number_format for key, cell in book["summary"]}["gap"] == "0.00%"
