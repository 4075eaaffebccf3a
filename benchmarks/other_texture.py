"""The `texture` method: planted patches, false objects, and what the model adds over the pixels alone."""

import sys
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import skimage.data
from clutter import open_seas
from common import box_mask, show
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma.anomalies.texture import null
from support import other_textures, physical_speckle, with_pattern_of

SIDE = 384
ROI, PATCH, CORE = np.s_[8:136, 230:358], np.s_[240:320, 80:160], np.s_[256:304, 96:144]
DESIGN_SEAS = ("P0001_1800", "P0003_2400", "P0004_4200", "P0005_1200", "P0007_3000", "P0008_4200", "P0009_4200")
SPECKLE = [(1, (1.2, 1.2), None), (1, (2, 3), None), (5, (2, 2), None), (1, (2, 2), 4), (5, (2, 2), 4)]
ASKED = (0.1, 1, 10)


def photograph(name):
    return getattr(skimage.data, name)()[:SIDE, :SIDE].astype(float) + 0.5


def empty_seas():
    """Per HRSID scene, the intensities of the square that lies furthest from the ships, if it is clear of them."""
    for name, image, ships, _, _ in open_seas():
        clearance = ndimage.minimum_filter(ndimage.distance_transform_edt(~ships), SIDE, mode="constant")
        if clearance.max() > 10:
            top, left = np.subtract(np.unravel_index(clearance.argmax(), ships.shape), SIDE // 2)
            yield name, np.maximum(image[top : top + SIDE, left : left + SIDE], 0.5).astype(float) ** 2


def grounds():
    """By group: each ground's intensities, and another ground to plant in it."""
    seas, gravel = list(empty_seas()), photograph("gravel")
    pairs = (("grass", "gravel"), ("gravel", "brick"), ("brick", "grass"))
    yield "three photographs", [(photograph(name) ** 2, photograph(other)) for name, other in pairs]
    yield "seas seen in the design", [(sea, gravel) for name, sea in seas if name.startswith(DESIGN_SEAS)]
    yield "other seas", [(sea, gravel) for name, sea in seas if not name.startswith(DESIGN_SEAS)]
    speckle = [physical_speckle((SIDE, SIDE), *kind, seed=100 + n) for n, kind in enumerate(SPECKLE)]
    yield "fresh physical speckle", [(each.astype(float), gravel) for each in speckle]


def search(image, fit):
    return lsa.detect(
        np.sqrt(image), box_mask(image.shape, ROI), "texture", units="amplitude", false_objects=0.1, **fit
    )


def with_planes(*kept):
    """Search with only the residuals (0) or the pixels (1)."""
    learn = null.learn

    def partly(planes, roi, sides):
        like = learn([planes[index] for index in kept], roi, sides)
        return like._replace(laws=[like.laws[kept.index(index)] if index in kept else None for index in (0, 1)])

    return mock.patch.object(null, "learn", partly)


def planted():
    rows = []
    for group, members in grounds():
        for image, other in members:
            best = lsa.select(np.sqrt(image[ROI]), units="amplitude").best
            fit = {"order": best.order, "family": best.family}
            for source, kept in (("both", (0, 1)), ("residuals", (0,)), ("pixels", (1,))):
                with with_planes(*kept):
                    row = {"grounds": group, "reads": source, "no patch": search(image, fit).mask.mean()}
                    for kind, guest in other_textures(image[PATCH], other[PATCH]).items():
                        found = search(with_pattern_of(image, PATCH, guest), fit)
                        row[kind] = found.mask[CORE].mean()
                rows.append(row)
    table = pd.DataFrame(rows)
    kinds = list(table.columns[3:])
    table = table.assign(mean=table[kinds].mean(axis=1)).groupby(["grounds", "reads"], sort=False).mean()
    shown = (
        table[[*kinds, "mean"]].map("{:.0%}".format).assign(**{"with no patch": table["no patch"].map("{:.2%}".format)})
    )
    show("Planted textures", shown.reset_index())


def false_objects():
    speckle = [physical_speckle((600, 600), *kind, seed=n) for n in range(6) for kind in SPECKLE]
    rows = []
    groups = {
        "physical speckle": speckle,
        "HRSID's empty seas": [sea for _, sea in empty_seas()],
        "the photographs": [photograph(name) ** 2 for name in ("grass", "gravel", "brick")],
    }
    for name, images in groups.items():
        found = [lsa.detect(image, box_mask(image.shape, ROI), "texture") for image in images]
        counts = {asked: [len(each.rethreshold(false_objects=asked).objects) for each in found] for asked in ASKED}
        rows.append(
            {"ground": f"{len(images)} of {name}"} | {f"{a} asked": f"{np.mean(n):.2f}" for a, n in counts.items()}
        )
    show("False objects of other texture", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    for study in (planted, false_objects):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
