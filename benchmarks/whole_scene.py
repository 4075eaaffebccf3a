"""The time and peak memory of `logsymarma detect` on generated GeoTIFFs of up to 20,000×20,000 pixels (Linux)."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from common import CITY, show

import napari_logsymarma as lsa
from support import physical_speckle

PIECE = 2500


def sea(n_bands=1):
    """One texture, with a ship in it."""
    model = lsa.Model.from_params(CITY, "generalized-gamma")
    piece = np.stack([model.simulate((PIECE, PIECE), band) for band in range(n_bands)])
    piece[:, 2040:2056, 1590:1600] *= 100
    return piece


def coast():
    """Physical speckle, of which a third is rough, bright land."""
    piece = physical_speckle((PIECE, PIECE), 5, (2, 2))
    piece[:, -PIECE // 3 :] = 8 * physical_speckle((PIECE, PIECE), 5, (2, 2), texture=1, seed=1)[:, -PIECE // 3 :]
    return piece[None]


def generate(path, piece, side, tiled=True):
    """The piece repeated."""
    profile = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6), "tiled": tiled}
    with (
        rasterio.Env(GDAL_CACHEMAX=2**26),
        rasterio.open(path, "w", "GTiff", side, side, len(piece), dtype="float32", bigtiff="yes", **profile) as file,
    ):
        for top in range(0, side, PIECE):
            file.write(np.tile(piece.astype(np.float32), side // PIECE), window=((top, top + PIECE), (0, side)))


def measure(path, output, options="--pfa 1e-9"):
    command = [Path(sys.executable).with_name("logsymarma"), "detect", path, "--roi", "0:300,0:300", *options.split()]
    start = time.perf_counter()
    process = subprocess.Popen([*command, "-o", output, "--overwrite", "--json"], stdout=subprocess.PIPE)
    (record,) = json.load(process.stdout)
    usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - start, usage.ru_maxrss / 2**20, record["n_objects"]


def sizes(path):
    rows = []
    for tiled in (True, False):
        for side in (10_000, 20_000):
            generate(path, sea(), side, tiled)
            seconds, gigabytes, found = measure(path, path.parent)
            row = {"layout": "tiles" if tiled else "strips", "side": f"{side:,}", "seconds": f"{seconds:.1f}"}
            row |= {"ns per pixel": f"{1e9 * seconds / side**2:.0f}", "peak GB": f"{gigabytes:.2f}"}
            rows.append(row | {"objects / ships": f"{found} / {(side // PIECE) ** 2}"})
    show("Whole scenes", rows)


def ratios(path):
    rows, outlined = [], "--false-objects 0.1 --outline object"
    cases = [
        ("a third land, outlined", "the same by window", coast(), 10_000, True, outlined, "--false-objects 0.1"),
        ("two bands, in tiles", "one band", sea(2), 20_000, True, f"{outlined} --all-bands", outlined),
        ("two bands, in strips", "one band", sea(2), 20_000, False, f"{outlined} --all-bands", outlined),
    ]
    for name, peer, piece, side, tiled, *options in cases:
        generate(path, piece, side, tiled)
        (seconds, gigabytes, found), (theirs, *_) = (measure(path, path.parent, each) for each in options)
        row = {"search": name, "side": f"{side:,}", "objects": f"{found:,}", "seconds": f"{seconds:.1f}"}
        rows.append(row | {"against": peer, "ratio": f"{seconds / theirs:.2f}", "peak GB": f"{gigabytes:.2f}"})
    show("Many objects, and two bands", rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for study in (sizes, ratios):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study(Path(folder) / "scene.tif")
