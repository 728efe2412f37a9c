"""A town of 100 MW for 1,000 hours pays 50 a MWh, and its neighbour has power at 10."""

import math
import re
from dataclasses import replace

import pytest

import mmcop
from studies import area, line, load, study, thermal, tie

METHODS = pytest.mark.parametrize(
    "how",
    [
        {"method": "central"},
        pytest.param({"method": "admm", "transport": "in-process"}, marks=pytest.mark.slow),
    ],
    ids=["central", "admm"],
)


def two_areas(ties=(), units=()):
    public = study(areas=("a", "b"), ties=tuple(ties), hours=(1000,))
    cheap = area("a", generators=(thermal("cheap", 500, 10),))
    town = area("b", generators=(thermal("dear", 500, 50), *units), loads=(load(100),))
    return mmcop.Case(public, (cheap, town))


def offered(name, mw, annual_cost):
    return tie(name, "a:b", "b:b", mw, candidate=True, annual_cost=annual_cost)


def wind(**columns):
    unit = thermal("wind", 200, 0, technology="Wind", candidate=True, sizing="continuous")
    return replace(unit, annual_cost_per_mw=40_000, **columns)


@METHODS
def test_ties_are_sorted_by_what_forcing_them_costs(how):
    """Each MW saves 40,000. The plan costs 3,390,000, so 33,900 more are allowed."""
    ties = offered("good", 50, 400_000), offered("slight", 10, 390_000), offered("bad", 9, 900_000)
    result = mmcop.solve(two_areas(ties), method="central", gap=1e-6)
    assert result.objective == pytest.approx(3_390_000)
    found = mmcop.alternatives(result, within=0.01, **how).projects.set_index("project")
    assert dict(found.verdict) == {"good": "needed", "slight": "optional", "bad": "excluded"}
    assert list(found.extra_cost) == pytest.approx([1_600_000, 10_000, 540_000], rel=1e-3)
    assert (found.extra_cost_at_least <= found.extra_cost + 1).all()
    assert list(result.project_choices.verdict) == list(found.verdict)
    assert "Which decisions are firm" in (result.folder / "report.html").read_text("utf-8")


def test_a_line_is_assessed_for_its_owner_and_stays_out_of_the_public_report(cli, tmp_path):
    """Its one module of 20 MW would save 800,000 and cost 2,000,000."""
    sizes = {"sizing": "modules", "existing_mw": 20, "module_mw": 20, "rating_mw": 40}
    upgrade = line("secret", "1", "2", candidate=True, annual_cost_per_mw=100_000, **sizes)
    units = thermal("cheap", 500, 10, "1"), thermal("dear", 500, 50, "2")
    place = area(buses="12", lines=(upgrade,), generators=units, loads=(load(100, "2"),))
    result = mmcop.solve(
        mmcop.Case(study(hours=(1000,)), (place,)), tmp_path / "r", method="central"
    )
    status, said = cli("alternatives", result.folder, "secret", "--within", "2%")
    assert status == 0 and re.search(r"a:secret +excluded +no +1,200,000", said)
    assert "secret" not in mmcop.report(result, out=tmp_path / "p.html", public=True).read_text(
        "utf-8"
    )


@METHODS
def test_a_technology_ranges_as_far_as_the_allowed_cost_buys(how):
    """Up to 100 MW each saves 10,000, and beyond it wastes 40,000. The plan costs 4,000,000."""
    result = mmcop.solve(two_areas(units=[wind()]), method="central", gap=1e-6)
    (row,) = mmcop.alternatives(result, within=0.05, **how).technologies.itertuples()
    assert (row.technology, row.planned_mw) == ("Wind", pytest.approx(100))
    assert 78 <= row.not_below_mw <= 80.001 and 79.999 <= row.least_mw <= 81
    assert 104.7 <= row.most_mw <= 105.001 and 104.999 <= row.not_above_mw <= 105.6


def test_a_bound_that_is_too_weak_leaves_the_verdict_open(monkeypatch):
    from mmcop.studies.benefit.solves import Solved

    result = mmcop.solve(two_areas([offered("good", 50, 400_000)]), method="central")
    monkeypatch.setattr(Solved, "of", lambda title, case, own: Solved(title, case, own, 0.0))
    assert list(mmcop.alternatives(result).projects.verdict) == ["not known"]


def test_a_tie_that_the_rules_require_or_forbid_is_firm_at_any_cost():
    required = replace(offered("required", 9, 900_000), must_add_mw=1, exclusive_group="one")
    barred = replace(offered("barred", 50, 1), exclusive_group="one")
    result = mmcop.solve(two_areas([required, barred]), method="central")
    assert set(result.investments.name) == {"required"}
    found = mmcop.alternatives(result, within=0.9).projects
    assert list(found.verdict) == ["needed", "excluded"]
    assert list(found.extra_cost_at_least) == [math.inf] * 2


def test_verify_finds_a_plan_that_adds_less_than_it_must(tmp_path):
    result = mmcop.solve(two_areas(units=[wind()]), method="central")
    two_areas(units=[wind(must_add_mw=150)]).write(tmp_path / "case")
    assert any("must_add_mw" in line for line in mmcop.verify(result, case=tmp_path / "case"))
    assert mmcop.solve(tmp_path / "case", method="central").objective == pytest.approx(6_000_000)


@pytest.mark.parametrize(
    ("arguments", "words"), [({"within": 1.5}, "below 1"), ({"only": "Wnd"}, "Wind")]
)
def test_a_bad_request_is_refused(arguments, words):
    result = mmcop.solve(two_areas(units=[wind()]), method="central")
    with pytest.raises(mmcop.InputError, match=words):
        mmcop.alternatives(result, **arguments)
