"""A kind of resource is added from outside the package, and everything else then knows it."""

from dataclasses import dataclass

import pytest

import mmcop
from mmcop import verification
from mmcop.cases.schema import area as schema
from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.fields import declare
from mmcop.models import formulation
from studies import METHODS, area, load, study, thermal, tie


@dataclass(frozen=True, kw_only=True)
class Well(Resource):
    """A geothermal plant, whose field yields only so much in a year."""

    CORRECTIVE = True

    yield_mwh: float = declare("the most that it gives in a year", minimum=0)


def operate_wells(operation):
    for well, serves in operation.serving("well", operation.area.wells):
        given = 0
        for period, hours in enumerate(operation.hours):
            power = operation.limited("well_output", well.p_max_mw, serves)
            operation.inject("well", well.name, well.bus, period, power, serves)
            operation.may_redispatch(
                "well", well.name, period, power, [well.p_max_mw * serves - power], [power]
            )
            given += hours * power
        operation.rule(f"yield_mwh of {well.name}", given, well.yield_mwh)


def check_wells(year):
    for well in year.serving("well", year.area.wells):
        power = year.power("well", well)
        year.within(f"well {well.name}", power, 0, well.p_max_mw)
        year.may_redispatch("well", well, power, (well.p_max_mw - power, power))
        if year.hours @ power > well.yield_mwh + 1e-3:
            year.findings.append(f"{year}: {well.name} exceeds its yield")


@pytest.fixture
def case(monkeypatch):
    schema.add_resource_table("wells", Well)
    monkeypatch.setattr(formulation, "COMPONENTS", [*formulation.COMPONENTS, operate_wells])
    monkeypatch.setattr(
        verification, "RESOURCE_CHECKS", [*verification.RESOURCE_CHECKS, check_wells]
    )
    town = area("x", generators=(thermal("gas", 100, 10),), loads=(load(50, deviation=0.2),))
    plain = mmcop.Case(study("xy", (10,), ties=(tie("t", "x:b", "y:b", 60),)), (town, area("y")))
    well = {"name": "hot", "bus": "b", "p_max_mw": 30, "yield_mwh": 200}
    yield plain.add("wells", area="y", **well, candidate=True, annual_cost=500)
    del schema.AREA_TABLES["wells"], schema.Area.wells


@METHODS
@pytest.mark.parametrize(("level", "load_mwh"), [(0, 500), (1, 600)])
def test_it_is_planned_and_verified(case, how, level, load_mwh):
    result = mmcop.solve(case, gap=1e-4, overrides={"uncertainty_level": level}, **how)
    assert result.objective == pytest.approx(500 + 10 * (load_mwh - 200), rel=1e-4)
    assert result.investments.kind.tolist() == ["well"]


def test_it_is_reported_evaluated_and_exported(case, tmp_path):
    result = mmcop.solve(case, method="central")
    assert "Build 30 MW of generation" in (result.folder / "report.html").read_text("utf-8")
    assert mmcop.evaluate(result, 200, transport="in-process").expected_cost == pytest.approx(
        3500, rel=0.05
    )
    assert any("as a load: well" in note for note in mmcop.export(result, tmp_path / "plan.m"))


def test_it_makes_up_for_an_outage(case):
    """Without the well, the loss of the one unit could be survived only by shedding all load."""
    alone = mmcop.Case(
        study(hours=(10,)), (area(generators=(thermal("gas", 100, 10),), loads=(load(20),)),)
    )
    backed = alone.add("wells", name="hot", bus="b", p_max_mw=30, yield_mwh=0)
    survive = {"security.outages": 1, "security.criterion": "survive"}
    assert mmcop.solve(backed, method="central", overrides=survive).objective == pytest.approx(2000)
