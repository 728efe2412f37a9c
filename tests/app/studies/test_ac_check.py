"""The AC check, and the verifier on spoiled network tables."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

import mmcop
from grids import ac_case, feeder, mesh, pglib
from mmcop.cases.importers.matpower_file import read_matpower
from studies import built


def solved(case, out=None, **overrides):
    return mmcop.solve(case, out, method="central", gap=1e-6, overrides=overrides)


def test_the_dc_plan_fails_and_the_soc_plan_passes(tmp_path, cli):
    dc, soc = solved(feeder(), tmp_path / "dc"), solved(feeder(), tmp_path / "soc", network="soc")
    assert (built(dc), built(soc)) == ({}, {"new": 2030})
    status, text = cli("ac-check", dc.folder)
    assert (status, "undervoltage  town" in text) == (1, True)
    status, text = cli("ac-check", soc.folder)
    assert (status, "holds" in text, "Relaxation" in text) == (0, True, True)
    solved(feeder(), tmp_path / "soc")
    assert not (tmp_path / "soc/ac-check").exists()


def test_a_relaxed_plan_that_does_not_hold_is_found_out(tmp_path):
    case = pglib("case30_ieee", tmp_path / "case")
    loose = mmcop.check_ac(solved(case, network="soc"))
    assert "branch1" in set(loose.violations.query("kind == 'overload'").name)
    assert loose.summary["max_flow_error_mw"] > 10
    exact = mmcop.check_ac(solved(case, network="soc", soc_cuts=True))
    assert exact.passed
    assert exact.summary["max_flow_error_mw"] < 0.05
    assert exact.summary["max_voltage_error_pu"] < 1e-4


def test_pypower_finds_the_exported_plans_voltages_with_taps_and_a_phase_shift(tmp_path):
    case = mmcop.read_case(pglib("case14_ieee", tmp_path / "case"))
    (own,) = case.areas
    lines = tuple(replace(k, phase_shift_deg=3) if k.tap_ratio < 0.95 else k for k in own.lines)
    result = solved(replace(case, areas=(replace(own, lines=lines),)), network="soc", soc_cuts=True)
    mmcop.export(result, tmp_path / "plan.m")
    given = read_matpower(tmp_path / "plan.m")
    grid = {name: given[name] for name in ("version", "baseMVA", "bus", "gen", "branch")}
    flow, converged = runpf(grid, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert flow["bus"][:, 7] == pytest.approx(result.voltages.v_pu.to_numpy(), abs=1e-4)
    sent = result.ac_flows.flow_mw + result.ac_flows.loss_mw / 2
    assert flow["branch"][:, 13] == pytest.approx(sent.to_numpy(), abs=0.05)
    losses = mmcop.check_ac(result).summary["max_losses_mw"]
    assert losses == pytest.approx(np.sum(flow["branch"][:, [13, 15]]), abs=0.01)


def test_an_owner_can_check_its_area_without_the_others_files(tmp_path):
    result = solved(ac_case(0, periods=1, budget=1), tmp_path / "r", soc_cuts=True)
    for other in ("case/areas/a1", "areas/a1"):
        shutil.rmtree(result.folder / other)
    check = mmcop.check_ac(result, areas=["a0"])
    assert list(check.slots.realisation) == ["forecast", "worst_case"]
    assert check.slots.converged.all()
    assert check.summary["max_extra_mw"] < 0.5


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"q_max_mvar": 10}, "reactive_power"),
        ({"p_max_mw": 100}, "active_power"),
        ({"q_min_mvar": 0, "q_max_mvar": 0}, "no_voltage_source"),
        ({"v_set_pu": 0.95, "p_max_mw": 400}, "no_convergence"),
    ],
)
def test_what_the_units_cannot_give_is_listed(changes, kind):
    case = feeder()
    (own,) = case.areas
    own = replace(own, generators=(replace(own.generators[0], **changes),))
    if kind == "no_convergence":
        own = replace(own, loads=(replace(own.loads[0], p_mw=145, q_mvar=60),))
    assert kind in set(mmcop.check_ac(solved(replace(case, areas=(own,)))).violations.kind)


def test_a_unit_without_reactive_power_has_no_say_in_the_voltage():
    case = feeder()
    (own,) = case.areas
    steam = replace(own.generators[0], v_set_pu=1.05)
    idle = replace(steam, name="roofs", p_max_mw=0, q_min_mvar=0, q_max_mvar=0, v_set_pu=0.95)
    alone, beside = (
        mmcop.check_ac(solved(replace(case, areas=(replace(own, generators=units),))))
        for units in ((steam,), (steam, idle))
    )
    assert beside.violations.value.tolist() == pytest.approx(alone.violations.value.tolist())


def test_bad_use_gets_a_message(tmp_path, cli):
    result = solved(feeder(), tmp_path / "r")
    assert cli("ac-check", tmp_path)[0] == 2
    assert cli("ac-check", result.folder, "--area", "nowhere")[0] == 2
    assert cli("ac-check", result.folder, "--tolerance", "-1")[0] == 2


@pytest.fixture(scope="module")
def relaxed():
    return solved(ac_case(0, periods=1, coupling="flow_angle"))


def spoiled(result, folder, table, change):
    shutil.copytree(result.folder, folder)
    path = min(folder.glob(f"areas/*/{table}.csv"))
    change(pd.read_csv(path, dtype={"bus": str})).to_csv(path, index=False)
    return "\n".join(mmcop.verify(folder))


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("voltages", lambda t: t.assign(v_pu=t.v_pu - 0.01), "breaks the voltage law"),
        ("voltages", lambda t: t.assign(v_pu=t.v_pu + 0.3), "outside its limits"),
        ("ac_flows", lambda t: t.assign(loss_mw=0, loss_mvar=0), "loses less than its flow"),
        ("ac_flows", lambda t: t.assign(loss_mw=t.loss_mw + 1), "do not fit its impedance"),
        ("ac_flows", lambda t: t.assign(flow_mvar=t.flow_mvar + 200), "apparent power"),
        ("ac_flows", lambda t: t.assign(flow_mvar=t.flow_mvar + 1), "reactive flow is given"),
        ("ac_flows", lambda t: t.assign(v_pu=t.v_pu + 0.001), "midpoint's voltage"),
        ("reactive_dispatch", lambda t: t.assign(power_mvar=t.power_mvar + 1), "surplus of Mvar"),
        ("reactive_dispatch", lambda t: t.assign(power_mvar=999), "reactive power of generator"),
    ],
)
def test_verify_notices_spoiled_ac_tables(relaxed, tmp_path, table, change, words):
    assert words in spoiled(relaxed, tmp_path / "r", table, change)


def test_verify_notices_lines_that_may_not_be_open(tmp_path):
    def open_all(_):
        slot = {"realisation": "forecast", "year": 2030, "period": "p0"}
        return pd.DataFrame(slot | {"line": ["l0", "l1", "l2"]})

    result = solved(mesh(0, switchable=1, max_open_lines=1))
    findings = spoiled(result, tmp_path / "r", "open_lines", open_all)
    for words in ("not switchable", "number of open lines", "but carries"):
        assert words in findings
