from dataclasses import replace

import pytest

import mmcop
from mmcop.reporting.cautions import asset_warnings


def solved(**settings):
    case = mmcop.read_case("tiny").with_settings(uncertainty_level=0, **settings)
    return case, mmcop.solve(case, method="central", gap=1e-6)


def test_the_last_model_year_stands_for_every_year_up_to_the_end():
    study = replace(mmcop.read_case("tiny").study, years=(2030, 2032), discount_rate=0.25)
    assert study.year_weights == pytest.approx({2030: 1.8, 2032: 0.64})
    assert replace(study, end_year=2033).year_weights == pytest.approx({2030: 1.8, 2032: 1.152})


def test_an_end_year_costs_what_its_weights_do_and_ends_the_warning():
    case, short = solved(years=[2025, 2035])
    assert "end_year = 2044" in asset_warnings(short, case.study, case.areas)["Horizon"]
    case, lasting = solved(years=[2025, 2035], end_year=2044)
    assert "Horizon" not in asset_warnings(lasting, case.study, case.areas)
    _, weighted = solved(years=[2025, 2035], weights=list(case.study.year_weights.values()))
    assert short.objective < lasting.objective == pytest.approx(weighted.objective)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"end_year": 2000}, "before the last model year"),
        ({"end_year": 9000}, "more than 200 years"),
        ({"years": [2030], "weights": [2.0], "end_year": 2040}, "weights already say"),
    ],
)
def test_an_end_year_that_cannot_hold_is_refused(settings, words):
    with pytest.raises(mmcop.InputError, match=words):
        mmcop.read_case("tiny").with_settings(**settings)
