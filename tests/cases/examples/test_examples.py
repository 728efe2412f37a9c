import pytest

import mmcop
from mmcop.cases.examples.catalogue import build_example
from mmcop.cases.importers.rts_source import RtsSource


@pytest.fixture(scope="module")
def rts(tmp_path_factory):
    from mmcop.cli import main

    folder = tmp_path_factory.mktemp("example") / "rts"
    assert main(["example", "rts-gmlc", str(folder), "--years", "4", "--states", "5"]) == 0
    return mmcop.read_case(folder)


def test_rts_gmlc_has_the_real_network_and_the_size_asked_for(rts):
    assert [len(area.buses) for area in rts.areas] == [24, 24, 25]
    lines = [line for area in rts.areas for line in area.lines]
    assert sum(not branch.candidate for branch in (*lines, *rts.study.ties)) == 121
    assert (len(rts.study.years), len(rts.study.periods)) == (4, 5)


def test_rts_gmlc_states_keep_the_hours_the_peak_and_the_energy(rts):
    hourly = RtsSource().load_mw.sum(axis=1)
    hours = [period.hours for period in rts.study.periods]
    demand = [
        sum(load.p_mw * area.factor(load.profile, i) for area in rts.areas for load in area.loads)
        for i in range(len(hours))
    ]
    assert sum(hours) == 8784
    assert max(demand) == pytest.approx(hourly.max(), rel=1e-3)
    energy = sum(h * mw for h, mw in zip(hours, demand, strict=True))
    assert energy == pytest.approx(hourly.sum(), rel=2e-3)


def test_each_state_is_entered_as_often_as_it_is_left(rts):
    moves = rts.study.transitions
    for state in (period.period for period in rts.study.periods):
        entered = sum(move.count for move in moves if move.to_period == state)
        assert entered == sum(move.count for move in moves if move.from_period == state) > 0


def test_rts_gmlc_has_candidates_of_every_kind_labelled_as_invented(rts):
    area = rts.areas[0]
    for assets in (area.generators, area.lines, area.demand_response, rts.study.ties):
        assert {asset.note for asset in assets if asset.candidate} == {"invented"}


def test_an_example_is_never_written_over_other_files(tmp_path, cli):
    (tmp_path / "notes.txt").write_text("mine")
    status, printed = cli("example", "tiny", tmp_path)
    assert status == 2
    assert "notes.txt" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_the_reports_ieee_24_has_its_wind_farms_and_its_invented_candidates():
    case = build_example("report-ieee-24")
    (area,) = case.areas
    assert len(case.study.years) == 10
    assert [u.bus for u in area.generators if u.kind == "renewable"] == ["3", "10", "14", "19"]
    for assets, count in ((area.generators, 10), (area.lines, 8)):
        assert [asset.note for asset in assets if asset.candidate] == ["invented"] * count


def test_the_reports_wecc_240_has_58_sites_and_only_reinforces_corridors():
    case = build_example("report-wecc-240")
    assert (len(case.study.years), case.study.time) == (5, "hours")
    assert sum(len(area.sites) for area in case.areas) == 58
    branches = [*case.study.ties, *(line for area in case.areas for line in area.lines)]
    new, old = ({(b.from_bus, b.to_bus) for b in branches if b.candidate == c} for c in (1, 0))
    assert new
    assert new <= old
    assert {(a.planning.phase_out_rate, a.security.outages) for a in case.areas} == {(0.25, 1)}
