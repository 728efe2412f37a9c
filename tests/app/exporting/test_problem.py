"""A case's problem as a file: HiGHS, which reads nothing else, finds the central cost."""

import highspy
import pytest

import mmcop
from studies import REFERENCE, full_case, reference_cost


def optimum(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.run()
    return highs.getObjectiveValue(), highs.getLp()


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("name", ["garver-split", "two-area", "three-area-angles"])
def test_highs_finds_the_known_optimum(cli, tmp_path, name, suffix):
    assert cli("export", REFERENCE / name, "--out", tmp_path / f"p.{suffix}")[0] == 0
    assert optimum(tmp_path / f"p.{suffix}")[0] == pytest.approx(reference_cost(name), rel=1e-6)


def test_every_resource_and_a_shared_cap_are_written_under_readable_names(tmp_path):
    case = full_case(1, years=(2030,)).add("policies", year=2030, co2_cap_t=4000)
    assert mmcop.export(case, tmp_path / "p.mps") == []
    cost, problem = optimum(tmp_path / "p.mps")
    assert cost == pytest.approx(mmcop.solve(case, method="central", gap=1e-7).objective, rel=1e-6)
    columns = {"a0.2030.on(coal,p1)", "a1.flow(t1,2030,p3)", "a0.storage_built(battery,2030)"}
    assert columns <= set(problem.col_names_)
    assert {"a1.2030.balance(b,p0)", "shared(co2_t,2030)"} <= set(problem.row_names_)


def test_what_is_left_out_is_said_and_cones_are_refused(tmp_path):
    assert "deviations from the forecast" in mmcop.export("tiny", tmp_path / "p.lp")[0]
    with pytest.raises(mmcop.InputError, match="has cones"):
        mmcop.export(mmcop.read_case("tiny").with_settings(network="soc"), tmp_path / "q.lp")
    assert [path.name for path in tmp_path.iterdir()] == ["p.lp"]
