"""The report in a real Chromium."""

import shutil

import pytest

pytestmark = pytest.mark.slow

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
TRACE = "(id) => document.querySelector(`#${id} .plot`).data"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, results):
    """The open report. Afterwards: it made no request and met no error."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    url = (results.folder / "report.html").as_uri()
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda r: r.url == url or r.url[:5] == "data:" or trouble.append(r.url))
    page.goto(url)
    page.wait_for_selector("#sections[data-case=forecast]")
    yield page
    page.close()
    assert not trouble


def test_the_controls_work(page, results):
    shown = page.eval_on_selector_all("section", "all => all.map(section => section.id)")
    assert {"map", "loading", "heatmap", "power", "forecast", "clusters", "loop"} <= set(shown)
    for name in results.households()["household"][:3]:
        page.select_option("#household select", name)
        day = results.table("households", "forecast").query("household == @name")
        assert max(page.evaluate(TRACE, "household")[1]["y"]) in day["p_kw"].round(2).to_numpy()

    page.select_option("#case", "none")
    page.wait_for_selector("#sections[data-case=none]")
    assert page.locator("#forecast").count() == 0
    assert page.locator("#events tbody tr").count() > 0
    assert len(page.evaluate(TRACE, "map")[3]["x"]) > 1  # overloaded lines at the worst step
    page.locator("#map input").fill("48")
    assert "2024-10-26 12:00" in page.inner_text("#map output")
    voltages = results.table("buses", "none").set_index("time")["vm_pu"]["2024-10-26 10:00:00Z"]
    assert page.evaluate(TRACE, "map")[-1]["marker"]["color"] == pytest.approx(voltages, abs=6e-4)


def test_it_fits_a_laptops_first_screen_and_a_phone(page):
    box = page.locator("#overview").bounding_box()
    assert box["y"] + box["height"] <= 800
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")
