import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage, stats

import napari_logsymarma as lsa
from napari_logsymarma.classes import kernels, models, tiles
from napari_logsymarma.classes.features import TAPS, Features
from napari_logsymarma.classes.regression import Regressions
from napari_logsymarma.errors import MismatchWarning
from napari_logsymarma.raster.large.runs import Runs
from support import UTM, box_mask, physical_speckle, shared, speckle_mosaic, write_tiff

TRUTH = np.repeat([[3, 7, 300]], 120, axis=0).repeat(60, axis=1)
GAINS = {3: (1, 1), 7: (6, 1), 300: (6, 6)}
BANDS = np.array(
    [physical_speckle(TRUTH.shape, 3, seed=x) * np.vectorize(lambda k, x=x: GAINS[k][x])(TRUTH) for x in (0, 1)]
)
DRAWN = TRUTH * ((np.arange(120) < 20)[:, None] & (np.arange(180) % 60 // 20 == 1))
SMALL_LABELS = arrays(np.uint8, (5, 7), elements=st.integers(0, 3))


def squares(truth, side=20):
    drawn = np.zeros_like(truth)
    for number in np.unique(truth[truth > 0]):
        centres = np.argwhere(ndimage.minimum_filter(truth == number, side, mode="constant"))
        for top, left in centres[[0, -1]] - side // 2 if len(centres) else ():
            drawn[top : top + side, left : left + side] = number
    return drawn


def test_the_result_keeps_the_class_numbers_and_its_table_counts_them():
    found = lsa.classify(BANDS, DRAWN, names={3: "water"})
    assert np.mean(found.labels == TRUTH) > 0.97
    assert found.table.name.tolist() == ["water", "class 7", "class 300"]
    for _, row in found.table.iterrows():
        own = found.labels == row["class"]
        assert [row.drawn, row.pixels, row.confidence] == pytest.approx([400, own.sum(), found.confidence[own].mean()])
    assert not found.table.hard_to_tell.any()
    assert found.unlike.mean() < 0.05
    np.testing.assert_array_equal(found.classifier.apply(BANDS).labels, found.labels)


def test_classes_of_equal_brightness_are_told_apart_by_their_texture():
    bands, truth = speckle_mosaic(7)
    assert lsa.classify(bands, squares(truth)).accuracy(truth).mean_per_class > 0.9


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.NoDataWarning")  # its faint border
def test_real_fields():
    bands = tifffile.imread(shared("data/classes/flevoland.tif"))
    truth = np.asarray(lsa.read_raster(shared("data/classes/flevoland-labels.png")).data[0])
    assert lsa.classify(bands, squares(truth), zeros="dark").accuracy(truth).overall > 0.78


def test_ground_that_nobody_drew_is_unlike_and_twins_are_hard_to_tell():
    assert lsa.classify(BANDS, DRAWN * (DRAWN < 300)).unlike[:, 130:].mean() > 0.9
    twins = np.where((DRAWN == 3) & (np.arange(180) < 30), 4, DRAWN)
    assert lsa.classify(BANDS, twins).table.hard_to_tell.tolist() == [True, True, False, False]


@pytest.mark.parametrize(("units", "values"), [("amplitude", BANDS**0.5), ("db", 10 * np.log10(BANDS) - 300)])
def test_the_units_and_the_gain_do_not_matter(units, values):
    assert np.mean(lsa.classify(values, DRAWN, units).labels == lsa.classify(BANDS, DRAWN).labels) > 0.999


@given(st.integers(1, 8), st.integers(41, 64), st.integers(0, 99))
def test_only_pixels_without_data_or_outside_the_mask_have_no_class(n_bands, width, seed):
    random, truth = np.random.default_rng(seed), TRUTH[:47, 40 : 40 + width]
    bands = random.gamma(4, size=(n_bands, *truth.shape)) * truth**2
    bands[random.random(bands.shape) < 0.01] = np.nan
    mask = ~box_mask(truth.shape, np.s_[:9, 5:30])
    found = lsa.classify(bands, truth * (np.arange(47) < 25)[:, None], mask=mask)
    has_class = np.isfinite(bands).all(axis=0) & mask
    np.testing.assert_array_equal([found.labels > 0, found.confidence > 0], [has_class] * 2)
    assert np.mean((found.labels == truth)[has_class]) > 0.9


def test_a_saturated_8_bit_class():
    picture = np.clip(40 * BANDS[0] ** 0.5 * np.where(TRUTH == 300, 99, 1), 0, 255).astype(np.uint8)
    assert np.mean(lsa.classify(picture, DRAWN, "amplitude").labels == TRUTH) > 0.93


def test_a_lazy_scene_gives_the_same_map_and_tiles_leave_no_seam(monkeypatch):
    whole = lsa.classify(BANDS, DRAWN).labels
    monkeypatch.setattr(tiles, "SIDE", 64)
    monkeypatch.setattr(tiles, "_VALUES_AT_ONCE", 4 * 64**2)
    found = lsa.classify(da.from_array(BANDS, (1, 50, 70)), da.from_array(DRAWN, 33))
    assert isinstance(found.labels, da.Array)
    np.testing.assert_array_equal(found.labels[70:, 11:].compute(), whole[70:, 11:])
    assert found.table.pixels.tolist() == [np.sum(whole == number) for number in GAINS]


def test_tiles_leave_no_seam_where_the_smoothing_decides(monkeypatch):
    truth = np.repeat([[1, 2]], 192, 0).repeat(96, 1)
    image = np.random.default_rng(0).gamma(2, size=truth.shape) * (1 + 0.4 * truth)
    whole = lsa.classify(image, truth)
    expected = whole.confidence
    monkeypatch.setattr(tiles, "SIDE", 64)
    assert np.abs(whole.classifier.apply(image).confidence - expected).max() < 0.05


def test_the_confusion_matrix_never_counts_training_pixels():
    found, fresh = lsa.classify(BANDS, DRAWN), DRAWN == 0
    truth = np.where(np.arange(120)[:, None] > 110, 9, TRUTH)
    accuracy = found.accuracy(truth)
    expected = stats.contingency.crosstab(truth[fresh], found.labels[fresh]).count
    np.testing.assert_array_equal(accuracy.confusion.drop(columns="class 9"), expected)
    assert (accuracy.overall, accuracy.n_trained) == (pytest.approx(np.mean((found.labels == truth)[fresh])), 1200)
    for same_ground in (found, found.classifier.apply(BANDS)):
        with pytest.raises(lsa.InputError, match="those that were trained on"):
            same_ground.accuracy(DRAWN)


def test_areas_on_a_map(tmp_path):
    raster = lsa.read_raster(write_tiff(tmp_path / "a.tif", BANDS, **UTM))
    areas = lsa.classify(raster.data, DRAWN).areas(raster)
    assert areas.km2.tolist() == pytest.approx(areas.pixels * abs(UTM["transform"].determinant) / 1e6, rel=3e-3)


def test_another_date_warns_of_other_bands_units_or_level():
    classifier = (found := lsa.classify({"VV": BANDS[0], "VH": BANDS[1]}, DRAWN)).classifier
    np.testing.assert_array_equal(classifier.apply({"VH": BANDS[1], "VV": BANDS[0]}).labels, found.labels)
    for bands, units, cause in (
        ({"HH": BANDS[0], "HV": BANDS[1]}, None, "VV with HH, VH with HV"),
        ({"VV": BANDS[0] ** 0.5, "VH": BANDS[1] ** 0.5}, "amplitude", "amplitude and not intensity"),
        (BANDS, None, "by position"),
        ({"VV": BANDS[0] / 2, "VH": BANDS[1] / 2}, None, "3.0 dB darker"),
    ):
        with pytest.warns(MismatchWarning, match=cause):
            classifier.apply(bands, units=units)
    with pytest.raises(lsa.InputError, match="has VV, VH, and this image has 1 band"):
        classifier.apply(BANDS[0])


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.RateWarning")  # a small sea
def test_a_class_is_a_search_area_with_its_ships_and_a_twin_has_its_levels():
    bands = BANDS * np.where(box_mask(TRUTH.shape, np.s_[70:76, 15:35]), 100, 1)
    found = lsa.classify(bands, DRAWN)
    objects = lsa.detect(bands, None, "target", mask=found.search_area(3), false_objects=0.01).objects
    assert objects[["row", "column"]].values.tolist() == [pytest.approx([72.5, 24.5], abs=2)]
    twin = lsa.simulate_scene(found.labels, found.textures(), seed=0)
    for number in GAINS:
        real, synthetic = (np.median(each[:, number == TRUTH], axis=1) for each in (bands, twin))
        assert synthetic == pytest.approx(real, rel=0.1)


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        ({"labels": DRAWN * 0}, "No class is marked"),
        ({"labels": DRAWN == 3}, "Only “class 1” is marked"),
        ({"labels": DRAWN + 9 * box_mask(DRAWN.shape, np.s_[50:52, 50:53])}, "“class 9” has only 6 pixels"),
        ({"bands": np.where(DRAWN == 7, np.nan, BANDS)}, "“class 7” has only 400 pixels, of which 0 have data"),
        ({"labels": DRAWN[1:]}, "labels has shape"),
        ({"labels": DRAWN / 2}, "whole numbers"),
        ({"labels": -DRAWN}, "whole numbers"),
        ({"labels": np.arange(180) + 0 * DRAWN}, "179 classes"),
        ({"bands": BANDS.repeat(5, axis=0)}, "1 to 8"),
        ({"smoothing": -1}, "smoothing must"),
        ({"names": {3: "a", 7: "a"}}, "same name"),
    ],
)
def test_bad_input_gets_a_sentence(change, sentence):
    with pytest.raises(lsa.InputError, match=sentence):
        lsa.classify(**{"bands": BANDS, "labels": DRAWN} | change)


@given(SMALL_LABELS, SMALL_LABELS, st.integers(1, 3))
def test_runs_behave_as_arrays(first, second, step):
    a, b, box = Runs.of_array(first), Runs.of_array(second), np.s_[0:5, 0:7]
    np.testing.assert_array_equal(a.under(b).as_array(box), np.where(second, second, first))
    np.testing.assert_array_equal(a.without(b).as_array(box), first * (second == 0))
    np.testing.assert_array_equal(a.clashing(b).as_array(box), first * ((second > 0) & (second != first)))
    np.testing.assert_array_equal(a.as_array(np.s_[1:4, 2:5]), first[1:4, 2:5])
    coarse = Runs.of_array(first, step=step)
    np.testing.assert_array_equal(coarse.as_array(np.s_[0 : 5 * step, 0 : 7 * step], step), first)
    for number in a.counts():
        np.testing.assert_array_equal(a.sample(number, 99), np.nonzero(first == number))


def test_the_costs_are_those_of_scipy_s_multivariate_t():
    features = Features(np.log(BANDS[:, :30, :40]).astype(np.float32))
    lagged, _ = features.at(*np.nonzero(features.valid))
    fitted = Regressions.fitted([lagged], np.zeros((2, 2)), models.TEXTURE_NU)
    root = np.linalg.inv(fitted.weights[0, :, :2])
    errors = root @ (fitted.weights[0] @ lagged - fitted.offsets[0][:, None])
    law = stats.multivariate_t([0, 0], root @ root.T, df=models.TEXTURE_NU)
    expected = -law.logpdf(errors.T).reshape(29, 38)[1:, 1:-1].reshape(14, 2, 18, 2).mean(axis=(1, 3))
    costs = models.texture_costs(features, fitted)[0, 1:, 1:-1] / (1 - models.LEVEL_WEIGHT)
    assert np.ptp(costs - expected) < 1e-3


def test_local_means_are_scipy_s_over_the_valid_pixels():
    logs = np.log(BANDS[:, :30, :40]).astype(np.float32)
    logs[:, 8:11, 5:20] = np.nan
    window, valid = np.outer(TAPS, TAPS)[None], np.isfinite(logs)
    sums, weights = (ndimage.correlate(each, window, mode="constant") for each in (np.nan_to_num(logs), valid * 1.0))
    np.testing.assert_allclose(Features(logs).levels, sums / weights, atol=1e-5)


def test_beliefs_along_one_row_are_the_exact_marginals():
    costs = np.random.default_rng(0).exponential(size=(3, 1, 6)).astype(np.float32)
    states = np.indices([3] * 6).reshape(6, -1)
    energy = costs[states, 0, np.arange(6)[:, None]].sum(axis=0) + models.PENALTY * (np.diff(states, axis=0) != 0).sum(
        axis=0
    )
    exact = np.array([(np.exp(-energy) * (states == k)).sum(axis=1) for k in range(3)])
    beliefs = models.beliefs(costs, 1.0)
    np.testing.assert_allclose(beliefs[:, 0] / beliefs.sum(axis=0), exact / exact.sum(axis=0), rtol=1e-4)
    np.testing.assert_array_equal(kernels.largest(beliefs), beliefs.argmax(axis=0))
