"""Among plans of equal cost, the one that moves the least power is written."""

import pytest

import mmcop
from mmcop.cases.schema.assets.network import Link
from studies import DATA, METHODS, area, load, study, thermal, tie


@METHODS
def test_parallel_ties_carry_power_the_same_way(how):
    flows = mmcop.solve(DATA / "parallel-ties", **how).tie_flows.flow_mw
    assert flows.abs().sum() == pytest.approx(30, abs=1e-3)


@METHODS
def test_nothing_circles_in_a_ring_of_ties(how):
    ties = tuple(tie(a + b, f"{a}:b", f"{b}:b", 100) for a, b in ("xy", "yz", "zx"))
    areas = area("x", generators=(thermal("g", 200, 10),)), area("y", loads=(load(30),)), area("z")
    flows = mmcop.solve(mmcop.Case(study("xyz", ties=ties), areas), **how).tie_flows.flow_mw
    assert flows.tolist() == pytest.approx([30, 0, 0], abs=1e-3)


@METHODS
def test_nothing_circles_in_a_ring_of_links(how):
    links = tuple(
        Link(name=a + b, from_bus=a, to_bus=b, p_min_mw=-100, p_max_mw=100)
        for a, b in ("12", "23", "31")
    )
    ends = {"generators": (thermal("g", 200, 10, "1"),), "loads": (load(30, "2"),)}
    result = mmcop.solve(mmcop.Case(study(), (area(buses="123", links=links, **ends),)), **how)
    assert result.dispatch.query("kind == 'link'").power_mw.abs().sum() == pytest.approx(2 * 30)


def test_links_that_make_energy_by_running_backwards_are_named(cli, tmp_path):
    printed = cli("solve", DATA / "lossy-links", "--method", "central", "--out", tmp_path / "r")[1]
    assert "ran backwards, which makes energy" in " ".join(printed.split())
