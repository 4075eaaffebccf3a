"""Boats beside brighter ships must stay objects. What that costs on open sea, and what becomes of Panama's groups."""

import itertools
import warnings

import numpy as np
from clutter import open_seas
from common import DATA, box_mask, show
from scipy import ndimage

import napari_logsymarma as lsa
from support import physical_speckle, ship_and_boat

EIGHT = np.ones((3, 3))
SIDE = 240


def seas():
    yield "1 look, oversampled 2", [physical_speckle((SIDE, SIDE), 1, (2, 2), seed=seed) for seed in range(4)]
    yield "5 looks, textured", [physical_speckle((SIDE, SIDE), 5, (2, 2), 4, seed) for seed in range(4)]
    real = []
    for _, image, _, is_sea, _ in open_seas():
        corners = np.argwhere(ndimage.minimum_filter(is_sea, SIDE, mode="constant")) - SIDE // 2
        if len(corners):
            top, left = corners[len(corners) // 2]
            real.append(np.maximum(image[top : top + SIDE, left : left + SIDE], 0.5).astype(float) ** 2)
    yield "HRSID's open seas", real


def planted_boats():
    rows, roi = [], box_mask((SIDE, SIDE), np.s_[:80, :80])
    cases = list(itertools.product((13, 16, 20), (0, 6, 12), (10, 20, 40, 60), (False, True)))
    for (name, images), method in itertools.product(seas(), ("target", "region")):
        n_found = n_objects = 0
        for seed, case in enumerate(cases):
            image, boat = ship_and_boat(images[seed % len(images)], *case, seed)
            found = lsa.detect(image, roi, method, false_objects=0.1)
            if found.mask[boat].any():
                labels = ndimage.label(found.rethreshold(outline="object").mask, EIGHT)[0]
                n_found += 1
                n_objects += any(np.count_nonzero(labels == each) < 100 for each in np.unique(labels[boat]) if each)
        rows.append({"sea": name, "method": method, "found by the window": n_found, "objects of their own": n_objects})
    show("Boats beside ships", rows)


def panama():
    raster = [lsa.read_raster(DATA / f"dual-pol/panama/Intensity_{band}.img").data for band in ("VV", "VH")]
    bands = np.squeeze([np.asarray(each) for each in raster])
    roi = box_mask(bands.shape[1:], np.s_[540:680, 320:450])
    area = lsa.search_area(bands, roi)
    for method in ("target", "region"):
        found = lsa.detect(bands, roi, method, false_objects=0.1, outline="object", mask=area)
        print(f"\nPanama, {method}: {ndimage.label(found.flagged, EIGHT)[1]} groups, {len(found.objects)} objects")
        print(found.pieces[["row", "column", "area", "peak_score", "contrast_db", "part_of", "reason"]].round(1))


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    planted_boats()
    panama()
