"""The search for other texture."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.anomalies.texture import responses
from napari_logsymarma.raster import tiling
from support import box_mask, other_textures, physical_speckle, with_pattern_of

SHAPE = (360, 380)
ROI = box_mask(SHAPE, np.s_[8:136, 230:358])
PATCH, CORE = np.s_[240:320, 80:160], np.s_[256:304, 96:144]
SEA = physical_speckle(SHAPE, 4, (1.5, 1.5)).astype(float)
GUESTS = other_textures(SEA[PATCH], np.random.default_rng(0).random((80, 80)))
SMOOTHED = with_pattern_of(SEA, PATCH, GUESTS["smoothed"])


def search(image, roi=ROI, **options):
    return lsa.detect(image, roi, "texture", **{"false_objects": 0.1, "outline": "object"} | options)


def test_the_responses_are_those_of_plain_differences():
    image = np.random.default_rng(0).normal(size=(23, 30))
    image[9, 9] = np.nan

    def at(down, across):
        return np.pad(image, 1, constant_values=np.nan)[1 + down : 24 + down, 1 + across : 31 + across]

    plain = [image - at(*step) for step in ((0, 1), (1, 0), (1, 1), (1, -1))]
    plain += [2 * image - at(0, 1) - at(0, -1), 2 * image - at(1, 0) - at(-1, 0)]
    is_known = np.isfinite(plain).all(axis=0)
    planes = np.pad(np.where(is_known, [*np.abs(plain), is_known], 0), ((0, 0), (0, 1), (0, 2)))
    cells = responses.in_cells(image)
    np.testing.assert_allclose(np.moveaxis(cells[:, :, 0], -1, 0), planes.reshape(7, 6, 4, 8, 4).mean((2, 4)), 1e-5)
    sums = ndimage.uniform_filter(cells, (3, 3, 1, 1), mode="constant")
    windows = responses.WindowResponses.of(cells, 3)
    np.testing.assert_allclose(windows.logs[2:4, 2:6], responses.log_means(sums[2:4, 2:6]), atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "word"), [("smoothed", "coarser"), ("waves", "directional"), ("another ground", "finer")]
)
def test_a_patch_with_the_same_histogram_is_found_and_named(kind, word):
    image = with_pattern_of(SEA, PATCH, GUESTS[kind])
    found = search(image)
    assert found.objects.differs.tolist() == [word]
    assert found.mask[CORE].mean() > 0.9
    assert found.mask[~box_mask(SHAPE, PATCH)].mean() < 0.02


def test_gravel_is_found_in_grass_where_brightness_finds_nothing():
    grass, gravel = (getattr(skimage.data, name)()[:360, :380] + 0.5 for name in ("grass", "gravel"))
    image = with_pattern_of(grass, PATCH, gravel[PATCH])
    assert search(image, units="amplitude").mask[CORE].mean() > 0.7
    assert not lsa.detect(image, ROI, "region", false_objects=0.1, units="amplitude").mask[CORE].any()


@pytest.mark.parametrize("kind", [(1, (2, 3), None), (5, (2, 2), 4)])
def test_even_ground_with_holes_gives_no_more_objects_than_twice_those_asked_for(kind):
    counts = []
    for seed in range(4):
        holes = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), 12) > 0.02
        image = np.where(holes & ~ROI, np.nan, physical_speckle(SHAPE, *kind, seed=seed))
        found = search(image, false_objects=2, outline="window")
        assert np.isnan(found.score[holes & ~ROI]).all()
        counts.append(len(found.objects))
    assert np.mean(counts) <= 4


@pytest.mark.parametrize("oversampling", [1.9, 3])
def test_other_ground_that_fills_most_of_the_scene_does_not_become_the_background(oversampling):
    image = physical_speckle(SHAPE, 4, (oversampling,) * 2, seed=1)
    image[:160, 200:] = SEA[:160, 200:]
    mask = search(image, outline="window").mask
    assert mask[200:].mean() > 0.9
    assert not mask[ROI].any()


def test_a_patch_in_a_corner_and_one_beside_no_data_are_found():
    image = with_pattern_of(SMOOTHED, np.s_[:60, :60], ndimage.gaussian_filter(SEA[:60, :60], 0.7))
    image[:, 160:190] = np.nan
    mask = search(image).mask
    assert min(mask[:40, :40].mean(), mask[256:304, 100:160].mean()) > 0.95


def test_any_band_can_show_the_patch():
    found = search({"VV": physical_speckle(SHAPE, 4, (1.5, 1.5), seed=5), "VH": SMOOTHED})
    assert (found.objects.differs.tolist(), found.mask[CORE].all()) == (["coarser"], True)


def test_tiles_agree_with_the_whole_image(monkeypatch):
    whole = search(SMOOTHED)
    monkeypatch.setattr(tiling, "_CHUNK", 96)
    monkeypatch.setattr(tiling, "_BLOCK_PIXELS", 128**2)
    lazy = search(da.from_array(SMOOTHED, (101, 77)))
    np.testing.assert_allclose(lazy.tiles[131:290, 57:201], whole.score[131:290, 57:201], atol=1e-3)
    np.testing.assert_array_equal(lazy.mask, whole.mask)
    assert lazy.objects.differs.tolist() == whole.objects.differs.tolist()


def test_a_fit_is_used_as_it_is_and_a_saved_one_serves_another_image(tmp_path):
    fit = lsa.fit(SMOOTHED, (1, 1), "log-t", ROI, offset=0.2)
    found = search(SMOOTHED, fit)
    assert found._calibration.detectors[0].bands[0].model == fit.model
    lsa.save(fit, tmp_path / "a.json")
    assert search(SMOOTHED[::-1, ::-1], lsa.load(tmp_path / "a.json")).mask[::-1, ::-1][CORE].all()
    assert search(SMOOTHED, None).mask[CORE].all()


def test_the_units_and_the_gain_do_not_matter():
    np.testing.assert_allclose(
        search(10 * np.log10(SMOOTHED) + 30, units="db").score, search(SMOOTHED).score, atol=0.01
    )


@pytest.mark.parametrize("box", [np.s_[:30, :30], np.s_[:8, :]])
def test_too_small_an_roi_gets_a_sentence(box):
    with pytest.raises(errors.RoiError, match="too small or too narrow to learn its texture"):
        search(SEA, box_mask(SHAPE, box))


def test_arguments_that_do_not_apply_are_named():
    with pytest.raises(lsa.InputError, match=r"texture method, window.*13"):
        search(SEA, window=5)
    for name, value in (("reference", SEA), ("side", "dark"), ("guard", 21)):
        with pytest.warns(errors.UnusedArgumentWarning, match=name):
            assert search(SMOOTHED, **{name: value}).mask[CORE].all()
    with pytest.warns(errors.SmallRoiWarning, match="too few to know"):
        search(SEA[:80, :80], np.ones((80, 80), dtype=bool))


@pytest.mark.parametrize("options", [{}, {"family": "generalized-gamma", "offset": 0.5}])
def test_brightness_alone_is_not_texture(options):
    drift = 10 ** (0.6 * np.clip((np.arange(SHAPE[0])[:, None] - 140) / 200, 0, 1))
    assert search(SEA * drift, **options).objects.empty
    assert not search(np.where(np.arange(SHAPE[0])[:, None] > 160, 2, 1) * SEA, **options).mask[230:].any()


@pytest.mark.parametrize(("first_blurred", "has_model"), [(260, False), (260, True), (140, True)])
def test_with_no_roi_a_large_part_of_other_texture_is_not_taken_for_the_background(first_blurred, has_model):
    model = lsa.fit(physical_speckle((150, 150), 4, (1.5, 1.5), seed=9), (2, 0)).model if has_model else None
    image = np.where(np.arange(SHAPE[1]) < first_blurred, SEA, ndimage.uniform_filter(SEA, 3))
    mask = search(image, model, outline="window").mask
    assert (mask[:, first_blurred + 20 :].mean() > 0.95, mask[:, : first_blurred - 50].any()) == (True, False)


def test_a_model_that_holds_nowhere_says_so():
    model = lsa.fit(SEA[:150, :150], (2, 0)).model
    with pytest.warns(errors.FalseAlarmWarning, match="holds nowhere"):
        search(ndimage.uniform_filter(SEA, 3), model)


def test_an_roi_with_nothing_to_learn_from_names_the_cause():
    with pytest.raises(errors.RoiError, match="inside the search area"):
        search(SEA, mask=~ROI)
    with pytest.raises(errors.RoiError, match="Band VH: Only 0 of"):
        search({"VV": SEA, "VH": np.where(ROI, np.nan, SEA)})
