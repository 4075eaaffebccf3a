import warnings

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.anomalies.shapes import outlines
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


def test_a_ship_loses_a_sidelobe_that_touches_it_and_keeps_its_neighbours():
    image = SEA.copy()
    image[240:252, 180:240] *= 300
    image[245:247, 130:180] *= 25  # a sidelobe that touches it
    image[256:266, 180:230] *= 200
    image[300:304, 150:154] *= 12
    objects = outlined(image).objects.sort_values("row")
    np.testing.assert_allclose(objects[["length", "width"]], [[60, 12], [50, 10], [4, 4]], atol=1.5)
    assert len(lsa.detect(image, ROI, pfa=1e-7).objects.query("row > 230 and row < 280")) == 1


def planted(*parts, sea=SEA):
    """The sea with each box set to its contrast in dB."""
    decibels = np.zeros(sea.shape)
    for box, contrast in parts:
        decibels[box] = contrast
    return sea * 10 ** (decibels / 10)


def sizes(image):
    return outlined(image).objects.sort_values("row")[["length", "width"]].to_numpy()


def test_a_faint_boat_beside_a_bright_ship_is_drawn_at_its_own_level():
    image = planted((np.s_[240:252, 180:240], 35), (np.s_[256:264, 200:220], 15))
    np.testing.assert_allclose(sizes(image), [[60, 12], [20, 8]], atol=1.5)


def test_a_dark_stripe_across_a_deck_does_not_split_the_ship():
    image = planted((np.s_[240:260, 180:240], 25), (np.s_[240:260, 208:211], 0))
    np.testing.assert_allclose(sizes(image), [[60, 20]], atol=1.5)


def test_a_dark_hold_belongs_to_its_ship():
    assert outlined(planted((np.s_[240:260, 180:240], 25), (np.s_[245:255, 190:230], 0))).mask[250, 185:235].all()


def test_a_thin_limb_as_bright_as_the_ship_does_not_lengthen_it():
    image = planted((np.s_[240:256, 180:240], 25), (np.s_[247:250, 140:180], 25))
    np.testing.assert_allclose(sizes(image), [[60, 16]], atol=1.5)


def test_a_bright_superstructure_does_not_hide_the_hull():
    image = planted((np.s_[240:252, 180:240], 20), (np.s_[242:250, 184:196], 29))
    np.testing.assert_allclose(sizes(image), [[60, 12]], atol=1.5)


@pytest.mark.parametrize("length", [60, 220])
def test_a_ship_is_cut_against_the_sea_around_it_and_not_the_roi(length):
    ship = turned_rectangle(SEA.shape, (290, 200), length, 12, 20)
    mask = outlined(planted((np.s_[150:], 12), (ship, 27))).mask
    assert np.count_nonzero((mask != ship)[200:]) < 0.06 * ship.sum()


@pytest.mark.parametrize(
    ("looks", "oversampling", "size", "decibels", "least"),
    [(1, 1.5, (16, 7), 9, 0.73), (5, 2, (16, 4), 7, 0.75), (1, 1.5, (30, 8), -20, 0.89), (5, 2, (8, 3), -20, 0.595)],
)
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.ObjectCountWarning")
def test_faint_or_dark_rectangles_overlap_their_outlines(looks, oversampling, size, decibels, least):
    sea, truth = physical_speckle((800, 800), looks, (oversampling,) * 2), np.zeros((800, 800), dtype=bool)
    for row, column in np.ndindex(9, 11):
        truth |= turned_rectangle(sea.shape, (170.3 + 70 * row, 50.4 + 70 * column), *size, 17 * column)
    image, side = planted((truth, decibels), sea=sea), "bright" if decibels > 0 else "dark"
    mask = lsa.detect(image, box_mask(sea.shape, np.s_[:120]), side=side, outline="object").mask
    assert (mask & truth).sum() / (mask | truth).sum() > least


def test_a_faint_patch_on_a_wake_is_folded_into_its_ship_and_one_off_the_wake_is_not():
    ship, wake = (np.s_[240:252, 180:220], 25), (np.s_[252:290, 194:206], 4)
    on_wake, apart = (np.s_[280:288, 196:204], 5), (np.s_[205:213, 196:204], 9)
    image = planted(ship, wake, on_wake, apart)
    assert outlined(image).flagged[284, 200]
    np.testing.assert_allclose(sizes(image), [[8, 8], [40, 12]], atol=1.5)


def test_faint_targets_do_not_fold_into_each_other_across_open_water():
    image = planted(
        *((np.s_[row : row + 7, column : column + 7], 4.5) for row in (200, 245, 290) for column in range(30, 400, 45))
    )
    assert len(sizes(image)) == 27


def test_small_boats_of_like_brightness_in_a_row_are_no_sidelobes():
    image = planted((np.s_[250:254, 180:190], 20), (np.s_[250:254, 220:230], 17))
    assert len(sizes(image)) == 2


@pytest.mark.parametrize(("decibels", "most"), [(8, 800), (-10, 300)])
def test_a_coast_of_low_contrast_is_not_frayed(decibels, most):
    rows, columns = np.indices(SEA.shape)
    land, side = rows > 250 + 30 * np.sin(columns / 40), "bright" if decibels > 0 else "dark"
    image = planted((land, decibels), sea=physical_speckle(SEA.shape, 1, (1.5, 1.5)))
    assert np.count_nonzero(lsa.detect(image, ROI, "region", side=side, outline="object").mask != land) < most


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.ObjectCountWarning")
def test_blocks_and_batches_change_nothing(monkeypatch):
    image = planted((np.s_[300:], 10), (np.s_[200:212, 30:300], 25), sea=physical_speckle(SEA.shape, 4, texture=4))
    image[:120] = SEA[:120]
    whole = [outlined(image, method).mask for method in ("target", "region")]
    monkeypatch.setattr(tiling, "_CHUNK", 100)
    monkeypatch.setattr(tiling, "_BOX_OVERHEAD", image.size)
    monkeypatch.setattr(outlines, "_BATCH", 3)
    np.testing.assert_array_equal([outlined(image, method).mask for method in ("target", "region")], whole)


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


@pytest.mark.parametrize("method", ["target", "region"])
def test_tiles_fold_what_the_whole_image_does_in_a_harbour(method, monkeypatch):
    monkeypatch.setattr(tiling, "_CHUNK", 64)
    monkeypatch.setattr(tiling, "_BLOCK_PIXELS", 256**2)
    image = np.maximum(iio.imread(shared("data/ships/river.png"), mode="L"), 0.5).astype(np.float32) ** 2
    roi = box_mask(image.shape, np.s_[220:320, 40:140])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
        whole, tiled = (lsa.detect(x, roi, method, outline="object") for x in (image, da.from_array(image, 200)))
    np.testing.assert_array_equal(tiled.mask, whole.mask)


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
