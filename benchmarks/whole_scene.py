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

PIECE = 2500


def generate(path, side, tiled):
    """One texture repeated, with a ship in each piece."""
    piece = lsa.Model.from_params(CITY, "generalized-gamma").simulate((PIECE, PIECE), 0).astype(np.float32)
    piece[2040:2056, 1590:1600] *= 100
    profile = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6), "tiled": tiled}
    with (
        rasterio.Env(GDAL_CACHEMAX=2**26),
        rasterio.open(path, "w", "GTiff", side, side, 1, dtype="float32", bigtiff="yes", **profile) as file,
    ):
        for top in range(0, side, PIECE):
            file.write(np.tile(piece, side // PIECE), 1, window=((top, top + PIECE), (0, side)))


def measure(path, output):
    command = [Path(sys.executable).with_name("logsymarma"), "detect", path, "--roi", "0:300,0:300", "--pfa", "1e-9"]
    start = time.perf_counter()
    process = subprocess.Popen([*command, "-o", output, "--overwrite", "--json"], stdout=subprocess.PIPE)
    (record,) = json.load(process.stdout)
    usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - start, usage.ru_maxrss / 2**20, record["n_objects"]


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scene.tif"
        for tiled in (True, False):
            for side in (10_000, 20_000):
                generate(path, side, tiled)
                seconds, gigabytes, found = measure(path, folder)
                row = {"layout": "tiles" if tiled else "strips", "side": f"{side:,}", "seconds": f"{seconds:.1f}"}
                row |= {"ns per pixel": f"{1e9 * seconds / side**2:.0f}", "peak GB": f"{gigabytes:.2f}"}
                rows.append(row | {"objects / ships": f"{found} / {(side // PIECE) ** 2}"})
    show("Whole scenes", rows)
