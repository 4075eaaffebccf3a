"""The time and peak memory from a full-size Sentinel-1 GRD, as a deflated zip, to a picture and to GeoJSON (Linux)."""

import json
import os
import subprocess
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import show
from sentinel1_product import place, write_safe, zipped

import napari_logsymarma as lsa

SHAPE = (16_705, 26_102)
SEA = 1000  # DN: at least 14 dB above the product's noise table, which reaches 35,000 DN²
SHIPS = [(row, column) for row in range(1000, 16_000, 3000) for column in range(6000, 25_000, 4000)]


def generate(folder):
    """Sea of 4.4 looks, with a border of zeros, ships, and a coast of 20,000 vertices in a file of land."""
    random, stored = np.random.default_rng(0), np.zeros(SHAPE, np.uint16)
    for line in stored:
        line[200:-200] = SEA * np.sqrt(random.standard_gamma(4.4, SHAPE[1] - 400, np.float32) / 4.4)
    for row, column in SHIPS:
        stored[row : row + 5, column : column + 15] *= 8
    zipped(write_safe(folder, {"iw-grd-vv": stored}))
    lines = np.linspace(-500, 17_500, 20_000)
    coast = np.column_stack(place(lines, 3000 + 500 * np.sin(lines / 40))).tolist()
    land = {"type": "Polygon", "coordinates": [[*coast, [0, 40], [0, 44], coast[0]]]}
    (folder / "land.geojson").write_text(json.dumps(land))


def picture(path):
    start = time.perf_counter()
    lsa.read_raster(path).bands[0].coarse(16)[:, :]
    return {"task": f"first picture, {path.suffix}", "seconds": f"{time.perf_counter() - start:.1f}"}


def detection(path, task, *options):
    command = [Path(sys.executable).with_name("logsymarma"), "detect", path, "--false-objects", "0.1", *options]
    start = time.perf_counter()
    process = subprocess.Popen([*command, "-o", path.parent, "--overwrite"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    found = json.loads(next(path.parent.glob("*objects.geojson")).read_text())["features"]
    row = {"task": task, "seconds": f"{time.perf_counter() - start:.0f}", "CPU seconds": f"{sum(usage[:2]):.0f}"}
    return row | {"peak GB": f"{usage.ru_maxrss / 2**20:.2f}", f"objects, for {len(SHIPS)} ships": str(len(found))}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with get_context("spawn").Pool(1) as pool:  # a child would inherit this process's peak memory
            pool.apply(generate, [folder])
        (safe,), (archive,) = folder.glob("*.SAFE"), folder.glob("*.zip")
        rows = [picture(safe), picture(archive)]
        at_sea = ("--denoise", "--search", f"outside:{folder / 'land.geojson'}")
        rows += [detection(archive, "zip to GeoJSON"), detection(archive, "the same, denoised, without land", *at_sea)]
        show("A Sentinel-1 GRD", rows)
