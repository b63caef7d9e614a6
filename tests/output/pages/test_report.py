"""The HTML report in a real headless browser. Set GPU_HIRSH_SCREENSHOTS to a folder to keep pictures."""

import gzip
import io
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import gpu_hirsh
from tests.support.molecules import DATA, require


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium") and shutil.which("chromedriver"), "chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in (
        "headless=new",
        "no-sandbox",
        "disable-dev-shm-usage",
        "use-angle=swiftshader",
        "enable-unsafe-swiftshader",
        "window-size=1400,1100",
        "disable-background-networking",
        "disable-component-update",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def settle(browser):
    WebDriverWait(browser, 90).until(lambda b: b.execute_script("return document.body.dataset.ready"))


def show(browser, result, folder):
    result.save_html(folder / "report.html")
    browser.get((folder / "report.html").as_uri())
    settle(browser)
    assert not browser.get_log("browser")
    assert not browser.execute_script("return performance.getEntriesByType('resource').length")


def cells(browser, table, column):
    script = f"return [...document.querySelectorAll('#{table} tbody tr')].map(row => row.cells[{column}].textContent)"
    return browser.execute_script(script)


def assert_drawn(browser, name):
    browser.set_window_size(1400, browser.execute_script("return document.body.scrollHeight") + 160)
    for chart in ("molecule", "heatmap", "promotion"):
        pixels = imread(io.BytesIO(browser.find_element(By.ID, chart).screenshot_as_png))[..., :3]
        away_from_legend = pixels[:, : pixels.shape[1] * 3 // 4]
        assert (np.ptp(away_from_legend, axis=2) > 0.15).mean() > 0.004, chart
    if folder := os.environ.get("GPU_HIRSH_SCREENSHOTS"):
        browser.save_screenshot(str(Path(folder) / f"{name}.png"))
    browser.set_window_size(1400, 1100)


def test_water(browser, water, tmp_path):
    show(browser, replace(water, title="water"), tmp_path)
    assert_drawn(browser, "water")
    assert cells(browser, "pairs", 3) == [f"{water.e_int[pair]:.6f}" for pair in ((0, 1), (0, 2), (1, 2))]
    Select(browser.find_element(By.ID, "unit")).select_by_value("kcal/mol")
    Select(browser.find_element(By.ID, "pair-term")).select_by_value("e_bond")
    settle(browser)
    assert "e_bond (kcal/mol)" in browser.find_element(By.ID, "heatmap").text
    for expected in ("-402.48", "40.51"):
        browser.execute_script(
            "arguments[0].click()", browser.find_element(By.XPATH, "//table[@id='pairs']//button[.='e_int']")
        )
        assert cells(browser, "pairs", 3)[0] == expected
    heading = browser.find_element(By.XPATH, "//table[@id='pairs']//th[button='sedi']")
    assert "bond order" in heading.get_attribute("textContent") and "share" in heading.get_attribute("title")
    assert "promotion" in browser.find_element(By.ID, "pair-meaning").text
    assert "Recovered energy" in cells(browser, "checks", 0)


def test_a_hundred_atoms(browser, tmp_path):
    (tmp_path / "ala10.json").write_bytes(gzip.decompress((DATA / "ala10.json.gz").read_bytes()))
    show(browser, gpu_hirsh.load(tmp_path / "ala10.json"), tmp_path)
    assert_drawn(browser, "ala10")
    assert len(cells(browser, "atoms", 0)) == 103 and browser.find_element(By.ID, "shown").text == "200 of 5253"
    browser.find_element(By.ID, "filter").send_keys("N1")
    assert len(cells(browser, "pairs", 0)) == 102


def test_users_text_stays_text(browser, water, tmp_path):
    text = '</script></title><img src=x onerror="document.title=1"><a href="x">{{7*7}}</a>'
    show(browser, replace(water, title=text, elements=[text, "H", "H"], warnings=[text]), tmp_path)
    assert browser.title == browser.find_element(By.TAG_NAME, "h1").text == text
    assert cells(browser, "atoms", 0)[0] == f"{text}1" and cells(browser, "checks", 1)[-1] == text
    assert not browser.execute_script("return document.querySelectorAll('img[onerror], svg a').length")


def test_the_page_of_a_path(browser, tmp_path):
    hostile = '</script><img src=x onerror="document.title=1">'
    path = replace(gpu_hirsh.load(DATA / "formats" / "path_v1.json"), title=hostile, axis=hostile, warnings=[hostile])
    path.save_html(tmp_path / "path.html")
    browser.get((tmp_path / "path.html").as_uri())
    settle(browser)
    shown = []
    for key in (Keys.HOME, Keys.END):
        browser.find_element(By.ID, "frame").send_keys(key)
        settle(browser)
        places = browser.execute_script("return document.getElementById('molecule').data[1].x")
        shown.append((np.ptp(places), browser.find_element(By.CSS_SELECTOR, "#ranking td").text))
    for (length, leading), frame, segment in zip(shown, path.coordinates[[0, -1]], path.segments):
        assert length == pytest.approx(np.linalg.norm(frame[0] - frame[1]), abs=1e-3)
        assert leading == f"{segment.terms[0].term} {segment.terms[0].label}"
    assert browser.title == hostile and not browser.find_elements(By.TAG_NAME, "img") and not browser.get_log("browser")
