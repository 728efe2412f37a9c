"""`.ci/run` makes the first test's checks on the demo's report too."""

from dataclasses import replace

import pytest

import mmcop
from browser import CHROMIUM, NO_CHROMIUM, check_report, chromium, drawn_charts, opened
from mmcop.cases.examples.catalogue import build_example

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason=NO_CHROMIUM)
UNIT, STUDY = "<script>", "</script><script>alert(1)</script><!--"
TECHNOLOGY, TIE = '<a href="x">a</a><br>&amp; %{y} $x$', "<b>tie</b>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def result():
    case = build_example("tiny")
    (coast, city), (link, second) = case.areas, case.study.ties
    old, new = city.generators
    new = replace(new, name=UNIT, technology=TECHNOLOGY, co2_t_per_mwh=0.5)
    study = replace(case.study, name=STUDY, ties=(link, replace(second, name=TIE)))
    areas = coast, replace(city, generators=(old, new))
    solved = mmcop.solve(mmcop.Case(study, areas), transport="in-process")
    mmcop.evaluate(solved, 5, transport="in-process")
    return solved


def hover(page, chart, mark, down=0.5):
    """The text that appears on pointing at it."""
    target = page.locator(f"#chart-{chart} {mark}").first
    target.evaluate("mark => mark.scrollIntoView({block: 'center'})")
    box = target.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] * down)
    return page.text_content(f"#chart-{chart} .hovertext")


def test_offline_every_chart_is_drawn_and_the_totals_are_the_summarys(browser, result):
    assert check_report(browser, result.folder) >= {"emissions", "worst_case", "samples"}


def test_names_stay_text_in_tables_labels_and_hovers_and_the_menus_work(browser, result):
    with opened(browser, result.folder / "report.html") as page:
        assert STUDY in page.inner_text("h1")
        assert {UNIT, TECHNOLOGY, TIE} <= set(page.locator("#decision td").all_inner_texts())
        legend = page.locator("#chart-capacity .legendtext")
        assert TECHNOLOGY in legend.all_text_contents()
        assert TIE in page.text_content("#chart-tie_flows .yaxislayer-above")
        assert TECHNOLOGY in hover(page, "changes", ".trace:last-child .point")
        assert f"{UNIT}: {TECHNOLOGY}" in hover(page, "map", ".trace:last-child .point")
        assert TIE in hover(page, "tie_flows", ".hm image", 0.75)
        assert page.locator(".chart .main-svg a").count() == 0
        page.select_option("#chart-capacity select", "coast")
        assert legend.all_text_contents() == ["thermal", "renewable"]


def test_a_comparison_is_drawn(browser, result, tmp_path):
    other = mmcop.solve("tiny", method="central")
    with opened(browser, mmcop.report(result, other, out=tmp_path / "both.html")) as page:
        assert drawn_charts(page) == {"cost", "changes", "capacity", "emissions", "samples"}
        costs = page.locator("[data-key=objective]").evaluate_all("all => all.map(c => +c.value)")
        assert costs == [result.objective, other.objective]
