import dask.array as da
import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.raster import tiling
from support import box_mask, physical_speckle, shared, turned_rectangle

SEA = physical_speckle((400, 420), 4, (1.5, 1.5))
ROI = box_mask(SEA.shape, np.s_[:110])


def outlined(image, method="target", **options):
    return lsa.detect(image, ROI, method, 1e-7, outline="object", **options)


@pytest.mark.parametrize("method", ["target", "region"])
@pytest.mark.parametrize(("decibels", "side"), [(12, "bright"), (40, "bright"), (-15, "dark")])
@pytest.mark.parametrize(("width", "length", "angle"), [(3, 8, 0), (6, 10, 70), (12, 60, 35)])
def test_a_rectangle_is_measured_and_not_its_window(method, decibels, side, width, length, angle):
    image = SEA * np.where(turned_rectangle(SEA.shape, (250.2, 200.4), length, width, angle), 10 ** (decibels / 10), 1)
    found = outlined(image, method, side=side)
    (row,) = found.objects.itertuples()
    assert row.width == pytest.approx(width, abs=1.5)
    assert row.length == pytest.approx(length, abs=1.5, rel=0.1)
    np.testing.assert_array_equal(found.flagged, found.rethreshold(outline="window").flagged)


def test_a_ship_loses_its_sidelobes_and_keeps_its_neighbours():
    image = SEA.copy()
    image[240:252, 180:240] *= 300
    image[245:247, 130:180] *= 25  # a sidelobe that touches it
    image[205:212, 199:201] *= 25  # and one that does not
    image[256:266, 180:230] *= 200
    image[300:304, 150:154] *= 12
    objects = outlined(image).objects.sort_values("row")
    np.testing.assert_allclose(objects[["length", "width"]], [[60, 12], [50, 10], [4, 4]], atol=1.5)
    assert len(lsa.detect(image, ROI, pfa=1e-7).objects.query("row > 230 and row < 280")) == 1


def test_a_coast_lies_on_the_coast():
    rows, columns = np.indices(SEA.shape)
    land = rows > 250 + 30 * np.sin(columns / 40)
    found = outlined(np.where(land, 20 * SEA, SEA), "region")
    assert np.count_nonzero(found.mask != land) < 0.6 * SEA.shape[1]
    assert np.count_nonzero(found.flagged != land) > 1.5 * SEA.shape[1]


@pytest.mark.parametrize("method", ["target", "region", "residual"])
def test_tiles_draw_what_the_whole_image_does(method, monkeypatch):
    monkeypatch.setattr(tiling, "_CHUNK", 64)
    monkeypatch.setattr(tiling, "_BLOCK_PIXELS", 256**2)
    image = physical_speckle((800, 560), 4, (1.5, 1.5))
    image[250:262, 240:275] *= 300
    image[150:780, 505:516] *= 50
    image[700:, :300] *= 20
    image[400:403] = np.nan
    roi = box_mask(image.shape, np.s_[:120])
    whole, tiled = (
        lsa.detect(x, roi, method, side="both", outline="object") for x in (image, da.from_array(image, 200))
    )
    assert whole.mask[250:262, 240:275].mean() > 0.5
    np.testing.assert_array_equal(tiled.mask, whole.mask)
    pd.testing.assert_frame_equal(tiled.objects, whole.objects, atol=1e-4)


@pytest.mark.parametrize("name", ["P0001_4200_5000_600_1400", "P0004_4200_5000_6000_6800"])
def test_real_ships_overlap_their_masks_in_one_piece(name):
    image = iio.imread(shared(f"data/ships/hrsid/{name}.jpg"), mode="L")
    ships = iio.imread(shared(f"data/ships/hrsid/{name}.mask.png"), mode="L") > 0
    mask = lsa.detect(image, units="amplitude", false_objects=0.1, outline="object").mask
    mask &= ndimage.maximum_filter(ships, 61)
    assert (mask & ships).sum() / (mask | ships).sum() > 0.8
    assert ndimage.label(mask, np.ones((3, 3)))[1] == ndimage.label(ships, np.ones((3, 3)))[1]


def test_region_follows_the_coast_of_san_francisco(san_francisco):
    labels = iio.imread(shared("data/san-francisco/labels.png"))
    with pytest.warns(errors.RateWarning):
        found = lsa.detect(san_francisco[0], box_mask(labels.shape, np.s_[:50, :50]), "region", outline="object")
    assert found.mask[labels > 3].mean() >= 0.97
    assert found.mask[labels == 3].mean() <= 0.05
