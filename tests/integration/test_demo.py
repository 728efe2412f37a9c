from dataclasses import replace

import pytest

import mmcop
from mmcop.reporting.data.loop_flows import loop_flow_warning
from mmcop.reporting.data.source import source_of


def test_the_demo_is_labelled_as_invented_and_offers_each_kind_of_candidate():
    case = mmcop.read_case("rts-gmlc-region")
    offered = [(k, a) for area in case.areas for k, a in area.assets() if a.candidate]
    offered += [("tie", tie) for tie in case.study.ties if tie.candidate]
    assert {kind for kind, _ in offered} == {"generator", "storage", "line", "tie"}
    assert {asset.note for _, asset in offered} == {"invented"}


@pytest.mark.slow
def test_the_demo_builds_a_line_overloads_none_and_proves_a_tenth_of_what_it_invests():
    result = mmcop.solve("rts-gmlc-region", gap=0.035, sync=True)
    invested = result.costs.query("term == 'investment' and realisation == 'forecast'")
    assert result.objective - result.lower_bound < invested.present_value.sum() / 10
    assert {"line", "tie"} & set(result.investments.kind)
    # Under "flow", the report runs a DC power flow of the whole grid with the plan's injections.
    source = source_of(result)
    vars(source)["study"] = replace(source.study, tie_coupling="flow")
    assert loop_flow_warning(source) is None
