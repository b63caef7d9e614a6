"""A real headless browser, and a result as large as a binding site to show in it."""

import shutil
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

from gpu_hirsh.results.fields import FIELDS
from gpu_hirsh.support.units import BOHR
from gpu_hirsh.wavefunction.atom_names import name_fields

DESK, PHONE = 1400, 390


def open_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in (
        "headless=new",
        "no-sandbox",
        "disable-dev-shm-usage",
        "disable-background-networking",
        "disable-component-update",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def resize(browser, width, height=1000):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width == PHONE}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def settle(browser):
    WebDriverWait(browser, 90, 0.05).until(lambda b: b.execute_script("return document.body.dataset.ready"))


def made_up(model, elements, coordinates, names):
    """A result for these atoms whose numbers are invented, but have the sizes and the digits of real ones."""
    random, count = np.random.default_rng(0), len(elements)
    inverse = BOHR / (cdist(coordinates, coordinates) + np.diag([np.inf] * count))
    charges, nuclei = random.normal(0, 0.5, count), np.where(np.array(elements) == "H", 1, 7)
    sedi, electrons = 30 * np.exp(-1.6 / (inverse + 1e-9)) * (1 + np.outer(charges, charges) / 9), nuclei - charges
    classical, coulomb, fock = (
        np.outer(charges, charges) * inverse,
        np.outer(electrons, electrons) * inverse,
        -sedi * inverse / 2,
    )
    fields = {"term_errors": 3e-5 * sedi} | {
        name: random.normal(0, 1, count)
        for name, f in FIELDS.items()
        if f.shape == "atom" and vars(model).get(name) is not None
    }
    fields |= {
        "charges": charges, "spin_populations": 0 * charges, "sedi": sedi, "e_int": classical + fock,
        "e_int_fock": fock, "e_bond": (classical + fock) * np.add.outer(*[random.normal(0.2, 0.1, count)] * 2),
        "e_int_coulomb": coulomb, "e_int_nuclear": classical - coulomb,
        "e_int_repulsion": np.outer(nuclei, nuclei) * inverse, "iqa_e_int": classical + 1.1 * fock,
        "iqa_e_int_fock": 1.1 * fock, "dipoles": np.zeros((count, 3)),
    }  # fmt: skip
    return replace(
        model, title="invented numbers", elements=elements, coordinates=coordinates, **fields, **name_fields(names)
    )
