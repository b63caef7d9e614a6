"""The pages in a real headless browser. Set GPU_HIRSH_SCREENSHOTS to a folder to keep pictures."""

import gzip
import io
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.wavefunction.atom_names import AtomName
from tests.support.browser import DESK, PHONE, made_up, open_browser, resize, settle
from tests.support.molecules import DATA, ROOT, quietly, require

pytestmark = pytest.mark.thorough

KCAL = 627.5094740631


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium") and shutil.which("chromedriver"), "chromium and chromedriver")
    with open_browser() as driver:
        yield driver


@pytest.fixture(scope="module")
def dimer():
    return gpu_hirsh.analyse(ROOT / "examples" / "water_dimer.xyz", basis="6-31g")


def visit(browser, path, width=DESK):
    resize(browser, width)
    browser.get(path.as_uri())
    settle(browser)
    assert not browser.get_log("browser")
    assert not browser.execute_script("return performance.getEntriesByType('resource').length")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width


def show(browser, found, folder, width=DESK, **keywords):
    found.save_html(folder / "page.html", **keywords)
    visit(browser, folder / "page.html", width)


def cells(browser, table, column, rows="tbody tr"):
    script = f"return [...document.querySelectorAll('#{table} {rows}')].map(row => row.cells[{column}].textContent)"
    return browser.execute_script(script)


def find(browser, name):
    return browser.find_element(By.ID, name)


def click(browser, node):
    browser.execute_script("arguments[0].click()", node)
    settle(browser)


def click_at(browser, name, right, down):
    """Fractions of the element's size."""
    node = find(browser, name)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", node)
    offsets = (right - 0.5) * node.size["width"], (down - 0.5) * node.size["height"]
    ActionChains(browser).move_to_element_with_offset(node, *map(round, offsets)).pause(0.2).click().perform()


def click_between(browser, *atoms):
    spots, size = browser.execute_script("return [viewer.spots, [viewer.canvas.width, viewer.canvas.height]]")
    click_at(browser, "molecule", *np.array(spots)[list(atoms), :2].mean(axis=0) / size)


def marked(browser):
    return browser.execute_script("return viewer.scene.balls.filter(ball => ball.marked).map(ball => ball.label)")


def assert_drawn(browser, name, width, charts):
    resize(browser, width, browser.execute_script("return document.body.scrollHeight"))
    for chart in charts:
        pixels = imread(io.BytesIO(find(browser, chart).screenshot_as_png))[..., :3]
        away_from_legend = pixels[:, : pixels.shape[1] * 3 // 4]
        assert (np.ptp(away_from_legend, axis=2) > 0.15).mean() > 0.004, chart
    if folder := os.environ.get("GPU_HIRSH_SCREENSHOTS"):
        browser.save_screenshot(str(Path(folder) / f"{name}-{width}.png"))
    resize(browser, width)


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_water(browser, water, tmp_path, width):
    show(browser, replace(water, title="water"), tmp_path, width)
    assert_drawn(browser, "water", width, ("molecule", "heatmap", "promotion"))
    for column, values in ((2, water.e_int - water.e_int_fock), (4, water.e_int)):
        assert cells(browser, "pairs", column) == [f"{values[pair]:.6f}" for pair in ((0, 1), (0, 2), (1, 2))]
    assert "gpu-hirsh analyse" in browser.find_element(By.CLASS_NAME, "warning").text
    Select(find(browser, "unit")).select_by_value("kcal/mol")
    Select(find(browser, "pair-term")).select_by_value("e_bond")
    settle(browser)
    assert find(browser, "map-heading").text == "Bond energy (kcal/mol) of every pair\ne_bond"
    for expected in ("-402.48", "40.51"):
        click(browser, browser.find_element(By.XPATH, "//table[@id='pairs']//th[small='e_int']/button"))
        assert cells(browser, "pairs", 4)[0] == expected
    heading = browser.find_element(By.XPATH, "//table[@id='pairs']//th[small='sedi']")
    assert "Bond order" in heading.get_attribute("textContent") and "share" in heading.get_attribute("title")
    assert "Recovered energy" in cells(browser, "checks", 0)


def test_the_command_passes_its_unit_and_fragments_on(browser, dimer, tmp_path):
    dimer.save(tmp_path / "dimer.json")
    words = ["--html", str(tmp_path / "page.html"), "--unit", "kJ/mol", "--fragments", "auto"]
    assert main(["report", str(tmp_path / "dimer.json"), *words]) == 0
    visit(browser, tmp_path / "page.html")
    assert cells(browser, "pairs", 2) == [f"{dimer.fragments().e_int_classical[0, 1] * KCAL * 4.184:.2f}"]
    assert not browser.find_elements(By.CLASS_NAME, "warning")


def test_picking_in_one_place_marks_the_others(browser, dimer, tmp_path):
    show(browser, dimer, tmp_path)
    assert browser.execute_script("return viewer.scene.sticks.filter(s => s.dashed).map(s => [s.a, s.b])") == [[2, 3]]
    click_between(browser, 3)
    assert marked(browser) == cells(browser, "atoms", 0, ".marked") == ["O4"]
    click_between(browser, 3, 4)
    assert cells(browser, "pairs", 0, ".marked") == ["O4-H5"]
    click(browser, browser.find_element(By.XPATH, "//table[@id='pairs']//tr[td='H3-O4']"))
    assert marked(browser) == ["H3", "O4"]
    assert browser.execute_script("return element('heatmap').layout.shapes.map(s => [s.x0, s.y0])") == [
        [2.5, 1.5],
        [1.5, 2.5],
    ]
    click_at(browser, "heatmap", 0.8, 0.08)
    assert marked(browser) == ["O1", "H6"] and cells(browser, "pairs", 0, ".marked") == ["O1-H6"]


def test_the_nearer_atom_hides_the_further_and_the_picture_is_no_mirror_image(browser, dimer, tmp_path):
    show(browser, dimer, tmp_path)
    script = """viewer.turn = [[1, 0, 0], [0, -1, 0], [0, 0, 1]]; viewer.frame(arguments[0]);
        viewer.show({balls: arguments[0].map((place) => ballOf(molecule, 0, place, "")), sticks: []});
        const [x, y] = viewer.spots[0].map(Math.round);
        return [viewer.spots, viewer.owners[y * viewer.canvas.width + x]]"""
    spots, front = browser.execute_script(script, [[0, 0, -1], [0, 0, 1], [0, 0, 0], [1, 1, 0]])
    assert front == 1 and spots[3][0] > spots[0][0] and spots[3][1] < spots[0][1]


def test_a_hundred_atoms_open_on_pieces(browser, tmp_path):
    (tmp_path / "ala10.json").write_bytes(gzip.decompress((DATA / "ala10.json.gz").read_bytes()))
    show(browser, gpu_hirsh.load(tmp_path / "ala10.json"), tmp_path)
    assert_drawn(browser, "ala10", DESK, ("molecule", "heatmap"))
    assert 4 <= len(cells(browser, "atoms", 0)) <= 10
    click(browser, find(browser, "all-atoms"))
    assert len(cells(browser, "atoms", 0)) == 103 and find(browser, "shown").text == "100 of 5253"
    find(browser, "filter").send_keys("N1")
    assert find(browser, "shown").text == "100 of 102"


def test_a_binding_site_opens_on_its_residues_and_lets_one_go_down(browser, dimer, tmp_path):
    shifts = 3.1 * np.argwhere(np.ones((7, 7, 6)))[:277]
    names = [AtomName(atom, "HOH", str(n), "A") for n in range(277) for atom in ("O", "H1", "H2")]
    large = made_up(dimer, ["O", "H", "H"] * 277, (shifts[:, None] + dimer.coordinates[:3]).reshape(-1, 3), names)
    show(browser, large, tmp_path)
    assert (tmp_path / "page.html").stat().st_size < 15e6 and cells(browser, "atoms", 0)[:2] == ["A:HOH0", "A:HOH1"]
    click(browser, browser.find_element(By.CSS_SELECTOR, "#pairs tbody tr"))
    between = float(cells(browser, "pairs", 4)[0])
    assert len(marked(browser)) == 6
    click(browser, find(browser, "open"))
    assert len(cells(browser, "atoms", 0)) == 6 and find(browser, "shown").text == "9 of 9"
    assert sum(map(float, cells(browser, "pairs", 4))) == pytest.approx(between, abs=0.05)


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_the_page_of_a_difference(browser, dimer, tmp_path, width):
    other = gpu_hirsh.analyse(ROOT / "examples" / "water_dimer.xyz", basis="6-31g", solvent="water")
    with pytest.warns(gpu_hirsh.GpuHirshWarning):
        show(browser, gpu_hirsh.compare(dimer, other), tmp_path, width)
    assert_drawn(browser, "difference", width, ("molecule", "heatmap"))
    assert (
        f"{(other.e_source - dimer.e_source) * KCAL:.1f}"
        == f"{float(find(browser, 'leading-heading').text.split()[-2]):.1f}"
    )
    assert abs(float(cells(browser, "pairs", 4)[0])) == pytest.approx(
        abs(other.e_int - dimer.e_int).max() * KCAL, abs=0.006
    )


def test_users_text_stays_text(browser, water, tmp_path):
    text = '</script></title><img src=x onerror="document.title=1"><a href="x">{{7*7}}</a>'
    hostile = replace(water, title=text, elements=[text, "H", "H"], warnings=[text], notes=[text])
    show(browser, hostile, tmp_path)
    assert browser.title == browser.find_element(By.TAG_NAME, "h1").text == text
    assert cells(browser, "atoms", 0)[0] == f"{text}1" and cells(browser, "checks", 1)[-1] == text
    assert not browser.execute_script("return document.querySelectorAll('img[onerror], svg a').length")
    (tmp_path / "cell.html").write_text(hostile._repr_html_())
    browser.get((tmp_path / "cell.html").as_uri())
    assert not browser.find_elements(By.TAG_NAME, "img")


def test_a_notebooks_cell_shows_the_molecule_and_the_summary(browser, dimer, tmp_path):
    (tmp_path / "cell.html").write_text(dimer._repr_html_())
    browser.get((tmp_path / "cell.html").as_uri())
    assert "Between molecules" in browser.find_element(By.TAG_NAME, "body").text and len(dimer._repr_html_()) < 4e4
    browser.switch_to.frame(0)
    settle(browser)
    assert browser.execute_script("return new Set(viewer.owners).size") == 1 + 6 + 5
    browser.switch_to.default_content()


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_the_page_of_a_path(browser, tmp_path, width):
    hostile = '</script><img src=x onerror="document.title=1">'
    path = replace(gpu_hirsh.load(DATA / "formats" / "path_v1.json"), title=hostile, axis=hostile, warnings=[hostile])
    show(browser, path, tmp_path, width)
    assert_drawn(browser, "path", width, ("molecule", "terms"))
    assert all(map(float, cells(browser, "ranking", 1)[1:]))
    for key, frame, segment in zip((Keys.HOME, Keys.END), path.coordinates[[0, -1]], path.segments):
        find(browser, "frame").send_keys(key)
        settle(browser)
        first, second = browser.execute_script("return viewer.scene.balls.map(ball => ball.place)")
        assert np.linalg.norm(np.subtract(first, second)) == pytest.approx(
            np.linalg.norm(frame[0] - frame[1]), abs=1e-3
        )
        assert segment.terms[0].label in (leading := cells(browser, "ranking", 0)[1]) and leading.endswith(
            segment.terms[0].term
        )
    click(browser, browser.find_element(By.CSS_SELECTOR, "#ranking td"))
    assert "-".join(marked(browser)) == path.segments[-1].terms[0].label
    assert browser.title == hostile and not browser.find_elements(By.TAG_NAME, "img") and not browser.get_log("browser")


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_the_page_of_a_binding(browser, tmp_path, width):
    found = gpu_hirsh.binding(ROOT / "examples" / "water_dimer.xyz", basis="6-31g", steps=True)
    show(browser, replace(found, labels=["<b>one", "two"]), tmp_path, width)
    assert browser.execute_script("return element('waterfall').data[0].y.at(-1)") == pytest.approx(
        found.e_binding * KCAL
    )
    Select(find(browser, "step")).select_by_visible_text("Pauli repulsion")
    click_between(browser, 3)
    assert marked(browser) == ["O4"] and cells(browser, "tables", 0, "tr.marked") == ["O4"]
    assert "<b>one" in cells(browser, "tables", 0, "tr")
    assert_drawn(browser, "binding", width, ["waterfall", "molecule"])


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_the_page_of_a_site_opens_on_its_residues(browser, tmp_path, width):
    found = gpu_hirsh.load(DATA / "formats" / "binding_v1_site.json")
    labels = [label.replace("A:HOH", "<b>HOH") for label in found.residue_labels]
    show(browser, found := replace(found, residue_labels=labels), tmp_path, width)
    assert browser.find_element(By.CSS_SELECTOR, "section div").get_attribute("id") == "stacks"
    bars = browser.execute_script("return Object.fromEntries(element('stacks').data.map(t => [t.name, t.y]))")
    assert bars["Pauli repulsion"] == pytest.approx(found.contacts.pauli * KCAL, abs=1e-4)
    assert "<b>HOH101" in find(browser, "stacks").text and "<b>HOH101" in cells(browser, "tables", 0, "tr")
    assert_drawn(browser, "site", width, ["stacks", "molecule", "waterfall"])
    colour_of_aspartate = f"return viewer.scene.balls[{found.contacts.groups[0][0]}].colour"
    red, _, blue = browser.execute_script(colour_of_aspartate)
    assert blue > red
    Select(find(browser, "step")).select_by_visible_text("Pauli repulsion")
    red, _, blue = browser.execute_script(colour_of_aspartate)
    assert red > blue
    Select(find(browser, "form")).select_by_value("side chains")
    settle(browser)
    assert "A:ASP4 side chain" in find(browser, "stacks").text


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_the_page_of_compared_bindings(browser, tmp_path, width):
    found = gpu_hirsh.load(DATA / "formats" / "binding_v1_site.json")
    weaker = replace(found, title="<b>weaker", e_pauli=found.e_pauli + 0.01, e_binding=found.e_binding + 0.01)
    show(browser, gpu_hirsh.compare(found, weaker), tmp_path, width)
    assert "<b>weaker" in find(browser, "compared-steps").text
    assert_drawn(browser, "bindings", width, ["compared-steps", "compared-residues"])


def test_a_qtaim_page_draws_the_molecular_graph_and_a_ligand_has_its_chart(browser, tmp_path):
    coarse = {"weights": "qtaim", "grid": "coarse", "pair_grid": "coarse"}
    found = quietly(ROOT / "examples" / "water_dimer.pdb", gpu_hirsh.analyse, basis="6-31g", **coarse)
    show(browser, found, tmp_path, ligand=[0, 1, 2])
    assert browser.execute_script("return viewer.scene.sticks.map(s => s.dashed && s.path.length > 9)").count(True) == 1
    click(browser, find(browser, "all-atoms"))
    click_between(browser, 2, 3)
    assert marked(browser) == ["H3", "O4"] and "bond_density" in "".join(cells(browser, "pairs", 4, "thead tr"))
    assert_drawn(browser, "graph", DESK, ["site", "molecule"])
