"""The size of a large result's page, and the seconds until a browser shows it.

Give a saved result; or structures, which are joined and given invented numbers of realistic size.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import gpu_hirsh
from bench.common.measure import saved_result
from bench.common.scale import ROOT
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.wavefunction.atom_names import AtomName
from tests.support.browser import DESK, made_up, open_browser, resize, settle


def result_of(files: list[Path]) -> gpu_hirsh.Result:
    if files[0].suffix == ".json":
        return saved_result(files[0])
    frames = [read_frames(file)[0] for file in files]
    names = [name for frame in frames for name in frame.names or [AtomName(s, "LIG", "1") for s in frame.symbols]]
    elements = [s for frame in frames for s in frame.symbols]
    places = np.vstack([f.coordinates for f in frames])
    return made_up(gpu_hirsh.analyse(ROOT / "examples" / "water.xyz"), elements, places, names)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, help="keep the page")
    arguments = parser.parse_args()
    result = result_of(arguments.files)
    with tempfile.TemporaryDirectory() as folder, open_browser() as browser:
        path = (arguments.out or Path(folder) / "page.html").resolve()
        start = time.perf_counter()
        result.save_html(path)
        print(
            f"{len(result.elements)} atoms: {path.stat().st_size / 1e6:.1f} MB, in {time.perf_counter() - start:.1f} s"
        )
        resize(browser, DESK)
        for what, act in (
            ("opens", lambda: browser.get(path.as_uri())),
            ("shows all atoms", lambda: browser.execute_script("element('all-atoms').click()")),
        ):
            start = time.perf_counter()
            act()
            settle(browser)
            print(f"{what} in {time.perf_counter() - start:.1f} s")
