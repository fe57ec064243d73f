"""The pages on a phone and on a desktop, in Chromium."""

import base64
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import bayescount as bc
from bayescount.reporting import index

LONG = "Hospital_admissions_" * 4
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
OVERFLOWING = """() => [...document.querySelectorAll('main *')].filter(element => {
    const box = element.getBoundingClientRect(), room = document.querySelector('main').getBoundingClientRect();
    return box.width && (box.right > room.right + 1
        || element.scrollWidth > element.clientWidth + 1 && element.clientWidth);
}).map(element => element.outerHTML.slice(0, 120))"""
CUT_TEXT = """() => [...document.querySelectorAll('svg text')].filter(text => {
    const box = text.getBoundingClientRect(), room = text.closest('svg').getBoundingClientRect();
    return box.left < room.left - 2 || box.right > room.right + 2
        || box.top < room.top - 2 || box.bottom > room.bottom + 2;
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install playwright")
    program = (
        os.environ.get("BAYESCOUNT_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    if program is None:
        pytest.skip("needs Chromium on the PATH, or its path in BAYESCOUNT_BROWSER")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="module")
def pages(browser, tmp_path_factory):
    """With long names, large numbers, gaps, regimes and every kind of chart."""
    folder, rng = tmp_path_factory.mktemp("pages"), np.random.default_rng(0)
    times = pd.date_range("2020-01-01", periods=96, freq="h", tz="Asia/Tokyo")
    x, z = (pd.Series(rng.normal(size=96), times, name=f"{LONG}{k}") for k in "xz")
    y = (1e7 + 1e5 * (x + 6 * (z > 0) + rng.normal(size=96))).rename(LONG)
    y.iloc[[10, -1]] = np.nan, 2e7
    with pytest.warns(bc.BayescountWarning):
        fit = bc.TAR(season=24, max_order=12, max_regimes=2).fit(
            y, threshold_series=z, exog=x, draws=50, tune=50, chains=1, random_seed=1, progressbar=False
        )
    fit.report(folder / "report.html", exog="simulate")
    index.write_index(folder / "index.html", [index.Entry(LONG, "report.html", LONG, 0.001, 2)], {LONG: LONG})
    return folder


@pytest.mark.parametrize("width", [390, 1280])
def test_nothing_overflows_and_the_charts_can_be_read(browser, pages, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    for name in ("index.html", "report.html"):
        page.set_content((pages / name).read_text(encoding="utf-8"))
        assert page.locator("details[open]").count() == 0
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        assert page.evaluate(OVERFLOWING) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    shown = page.evaluate("[...document.images].map(image => [image.currentSrc, image.width])")
    charts = [base64.b64decode(source.partition(",")[2]).decode() for source, _ in shown]
    assert len(charts) > 15
    for chart, (_, pixels) in zip(charts, shown, strict=True):
        scale = pixels / float(re.search(r'viewBox="0 0 ([\d.]+)', chart)[1])
        assert scale * min(map(float, re.findall(r"font(?:-size)?:[^;]*?([\d.]+)px", chart))) >= 10
    page = browser.new_page(offline=True)
    page.set_content("".join(chart[chart.index("<svg") :] for chart in charts))
    assert page.evaluate(CUT_TEXT) == []
