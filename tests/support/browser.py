"""Opens reports in headless Chromium, cut off from the network.

`python tests/support/browser.py RESULT` checks that result's report, as CI does for the demo's.
`python tests/support/browser.py RESULT docs/report.png` also draws the manual's picture from it.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
NO_CHROMIUM = "Chromium is not installed: apt-get install chromium"
OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
WIDE, NARROW = 1200, 390
PICTURE_WIDTH = 1300
PICTURE_STYLE = """
header, main { padding-inline: 24px; }
main { display: grid; grid-template-columns: 5fr 2fr; gap: 0 24px; }
nav, header p, section, section > *, figure > p, figure > label { display: none; }
#decision, #network, #capacity, .lead, #chart-map, #chart-capacity { display: block; }
#decision { grid-column: span 2; } #decision .tiles { display: grid; }
section { padding: 0; border: 0 !important; min-width: 0; } h3 { margin-top: 0; }
"""
MARKS = ".point, .js-line, .js-fill, .hm image"


def _unshare():
    """The command that starts a program without a network, where that is allowed."""
    for command in (["unshare", "-n"], ["unshare", "-rn"]) if shutil.which("unshare") else ():
        if subprocess.run([*command, "true"], capture_output=True).returncode == 0:
            return command
    return []


@contextmanager
def chromium():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        starter = Path(folder) / "chromium"
        starter.write_text(f'#!/bin/sh\nexec {shlex.join([*_unshare(), CHROMIUM])} "$@"\n')
        starter.chmod(0o700)
        browser = driver.chromium.launch(executable_path=starter, args=OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(browser, path, width=WIDE):
    """The page, once drawn. It must log no error, open no dialog and ask for no other file."""
    url, trouble = path.resolve().as_uri(), []
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != url and trouble.append(request.url))
    try:
        page.goto(url)
        page.wait_for_selector("body[data-drawn]", state="attached", timeout=120_000)
        yield page
        assert trouble == [], trouble
    finally:
        page.close()


def drawn_charts(page):
    """The names of the charts. Each must have marks on it, and the page must fit the window."""
    marks = page.eval_on_selector_all(
        "figure", f"all => all.map(f => [f.id, f.querySelectorAll('{MARKS}').length])"
    )
    assert [name for name, count in marks if not count] == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return {name.removeprefix("chart-") for name, _ in marks}


def check_totals(page, result):
    """Both the exact values in the page, and what a reader sees of them."""
    summary = json.loads((result / "summary.json").read_text())
    for key in ("objective", "lower_bound", "gap", "unserved_mwh"):
        assert float(page.get_attribute(f"[data-key={key}]", "value")) == summary[key], key
    assert page.inner_text("[data-key=gap]") == f"{summary['gap']:.2%}"
    digits, *word = page.inner_text("[data-key=objective]").replace(",", "").split()
    size = {"million": 1e6, "billion": 1e9, "trillion": 1e12}[word[0]] if word else 1
    assert abs(float(digits) * size / summary["objective"] - 1) < 1e-3
    total = float(page.inner_text("[data-key=areas_total]").replace(",", ""))
    assert abs(total - summary["objective"]) <= 0.5 + 1e-6 * summary["objective"]


def check_report(browser, result):
    """Gives the names of its charts."""
    for width in (WIDE, NARROW):
        with opened(browser, result / "report.html", width) as page:
            charts = drawn_charts(page)
            check_totals(page, result)
    assert charts >= {"map", "capacity", "dispatch", "tie_flows", "convergence", "timeline"}
    return charts


def draw_picture(browser, result, path):
    """The headline and its figures, above the map and the capacity by year."""
    with opened(browser, result / "report.html", PICTURE_WIDTH) as page:
        page.add_style_tag(content=PICTURE_STYLE)
        page.evaluate(
            """async () => {
                for (const key of ["map", "capacity"]) {
                    const [, { data, layout }] = figures[key][0];
                    const chart = document.querySelector(`#chart-${key} .chart`);
                    chart.style.cssText = "height: 620px";
                    layout.height = 620;
                    await Plotly.newPlot(chart, data, layout, { staticPlot: true });
                }
            }"""
        )
        page.locator("body").screenshot(path=path)


if __name__ == "__main__":
    if CHROMIUM is None:
        print(f"Skipped. {NO_CHROMIUM}")
    else:
        with chromium() as started:
            names = check_report(started, Path(sys.argv[1]))
            for picture in sys.argv[2:]:
                draw_picture(started, Path(sys.argv[1]), picture)
        print(f"The report draws {len(names)} charts offline, and has the totals of summary.json.")
