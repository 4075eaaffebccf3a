import warnings
from unittest import mock

import imageio.v3 as iio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.anomalies import windows
from napari_logsymarma.anomalies.null import tails
from napari_logsymarma.anomalies.windows import Windows
from napari_logsymarma.raster import tiling
from support import AR, box_mask, model_of, shared, speckle

METHODS = ["region", "target", "residual"]
SEA = speckle((260, 300), 4, "generalized-gamma")
ROI = box_mask(SEA.shape, np.s_[:110, :130])


def rate_ratio(found, pfa, side, where=Ellipsis):
    return found.rethreshold(pfa=pfa, side=side).flagged[where][np.isfinite(found.score[where])].mean() / pfa


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", ["log-normal", "generalized-gamma"])
def test_the_rate_holds_on_simulated_clutter(method, family):
    image = speckle((2000, 2000), 7, family)
    found = lsa.detect(image, box_mask(image.shape, np.s_[:400, :400]), method)
    for pfa, side in [(1e-3, "bright"), (1e-3, "dark"), (1e-4, "both")]:
        assert 1 / 1.5 < rate_ratio(found, pfa, side) < 1.5


@pytest.mark.parametrize("method", METHODS)
def test_the_rate_holds_beside_edges_and_holes_which_are_never_flagged(method):
    model = model_of("generalized-gamma")
    image = model.simulate((1500, 1500), 3)
    image[::10], image[:, ::25], image[5::40, 7::9] = np.nan, 0, -1
    valid = image > 0
    found = lsa.detect(image, model, method, pfa=1e-2, side="both", cleanup=[("dilate", 5)])
    beside = ndimage.binary_dilation(~valid, border_value=1) & valid
    assert not found.mask[~valid].any()
    assert 1 / 1.5 < rate_ratio(found, 1e-3, "bright", beside) < 1.5
    assert 1 / 1.5 < rate_ratio(found, 1e-3, "dark", beside) < 1.5


def test_the_rate_on_real_sea():
    sea = iio.imread(shared("data/ships/open-sea.png"))[520:760, :620, 0]
    found = lsa.detect(sea, box_mask(sea.shape, np.s_[20:120, 20:120]), units="amplitude")
    assert all(1 / 3 < rate_ratio(found, pfa, "bright") < 3 for pfa in (1e-2, 1e-3))
    # This sea holds three unlabelled objects, which have more pixels than a rate of 1e-4 allows in all.
    assert 3 <= len(found.rethreshold(pfa=1e-4).objects) <= 3 + 3 * found.rethreshold(pfa=1e-4).expected_false_objects


def test_region_flags_the_land_of_san_francisco(san_francisco):
    labels = iio.imread(shared("data/san-francisco/labels.png"))
    with pytest.warns(errors.RateWarning):
        found = lsa.detect(san_francisco[0], box_mask(labels.shape, np.s_[:50, :50]), "region")
    assert found.mask[labels > 3].mean() >= 0.99
    assert found.mask[labels == 3].mean() <= 0.3  # the window spreads the coast, and the near shore is brighter
    assert found.mask[:50, :50].mean() <= 0.01


@given(
    seed=st.integers(0, 99), window=st.sampled_from([1, 3, 7]), shape=st.tuples(st.integers(1, 30), st.integers(1, 30))
)
def test_window_and_ring_means_match_scipy_even_behind_a_very_bright_pixel(seed, window, shape):
    random = np.random.default_rng(seed)
    values, kept = random.gamma(2, size=shape) + 0.1, random.random(shape) > 0.2
    values[0, 0] = 9e5
    ring = 1 - np.pad(np.ones((9, 9)), 2)
    with np.errstate(all="ignore"):
        with mock.patch.object(windows, "PASSES", 1):
            means = Windows(window, 9, 13).means(values, kept)
        expected = [
            ndimage.correlate(values * kept, box, mode="constant") / ndimage.correlate(kept * 1.0, box, mode="constant")
            for box in (np.ones((window, window)), ring)
        ]
    np.testing.assert_allclose(means.window, expected[0], rtol=1e-5)
    is_thin = ndimage.correlate(kept * 1.0, ring, mode="constant") < 0.02 * ring.sum()
    np.testing.assert_allclose(means.ring, np.where(is_thin, np.nan, expected[1]), rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_sides_seeds_units_and_no_saturation(method):
    image = SEA.copy()
    image[150:155, 200:205] *= 300
    image[200:205, 60:65] /= 300
    image[40:45, 240:245] *= 30_000
    found = lsa.detect(image, ROI, method, 1e-6)
    bright, dark = np.s_[150:155, 200:205], np.s_[200:205, 60:65]
    assert found.mask[bright].any()
    assert found.rethreshold(side="dark").mask[dark].any()
    assert not found.rethreshold(side="dark").mask[152, 202]
    assert found.score[40:45, 240:245].max() > found.score[bright].max() + 1
    np.testing.assert_array_equal(found.score, lsa.detect(image, ROI, method).score)
    for units, values in (("amplitude", np.sqrt(image)), ("db", 10 * np.log10(image))):
        np.testing.assert_array_equal(lsa.detect(values, ROI, method, 1e-6, units=units).mask, found.mask)


def test_a_long_ship_does_not_hide_itself_or_its_neighbour():
    image = SEA.copy()
    image[170:180, 80:220] *= 200
    image[190:195, 150:155] *= 25
    found = lsa.detect(image, ROI)
    assert found.mask[172:178, 85:215].all()
    assert found.mask[192, 152]


def test_the_search_mask_keeps_land_out_of_the_ring_and_the_result():
    image, sea = SEA.copy(), box_mask(SEA.shape, np.s_[:, :200])
    image[:, 200:] *= 100
    image[150:155, 188:193] *= 20
    assert not lsa.detect(image, ROI).mask[152, 190]
    found = lsa.detect(image, ROI, mask=sea)
    assert found.mask[152, 190]
    assert not found.mask[~sea].any()
    assert found.expected_false_pixels == pytest.approx(1e-5 * sea.sum())


@pytest.mark.parametrize("method", METHODS)
def test_a_reference_explains_fixed_scatterers_and_keeps_the_rate(method):
    ground = speckle((700, 700), 1, params=AR)
    before, after = (ground * speckle(ground.shape, seed, params={"alpha": 0, "scale": 0.02}) for seed in (2, 3))
    for date in (before, after):
        date[500:506, 500:506] *= 20
    after[600:606, 100:106] *= 20
    roi = box_mask(ground.shape, np.s_[:300, :300])
    found = lsa.detect(after, roi, method, reference=before)
    assert found.mask[600:606, 100:106].any()
    assert not found.mask[498:508, 498:508].any()
    assert 0.5 < rate_ratio(found, 1e-2, "bright") < 1.6


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.ObjectCountWarning")
def test_a_trend_covariate_removes_a_drift():
    columns = np.indices(SEA.shape)[1]
    image, roi = SEA * np.exp(columns / 100), box_mask(SEA.shape, np.s_[:, :150])
    assert lsa.detect(image, box_mask(SEA.shape, np.s_[:, :40]), "region").mask.mean() > 0.05
    assert lsa.detect(image, roi, "region", covariates=[columns]).mask.mean() < 0.001


@pytest.mark.parametrize("gain", [0, 2])
def test_ships_are_found_in_an_8_bit_sea_of_zeros_with_a_warning(gain):
    image = (gain * SEA).astype(np.uint8)
    image[150:180, 200:208] = 250
    with pytest.warns(errors.FalseAlarmWarning, match="cannot be promised"):
        assert lsa.detect(image, ROI, units="amplitude").mask[150:180, 200:208].all()


def test_zeros_can_be_declared_missing():
    image = np.clip(200 * SEA, 1, 255).astype(np.uint8)
    image[:, 250:] = 0
    assert np.isnan(lsa.detect(image, ROI, zeros="missing").score[:, 250:]).all()
    assert np.isnan(lsa.detect(image.astype(np.uint16), ROI).score[:, 250:]).all()


def test_the_ships_of_a_real_chip_that_is_mostly_zeros():
    chip = iio.imread(shared("data/ships/Gao_ship_hh_02017010717010109.jpg"))[..., 0]
    with pytest.warns(errors.FalseAlarmWarning):
        found = lsa.detect(chip, box_mask(chip.shape, np.s_[20:120, 130:230]), units="amplitude")
    assert all(
        found.mask[row - 8 : row + 8, column - 5 : column + 5].any()
        for row, column in [(82, 95), (113, 44), (172, 97), (210, 125)]
    )


def test_objects_are_measured_and_filtered_by_area():
    rows, columns = np.indices(SEA.shape)
    along, across = (columns - 200) * 0.8 - (rows - 180) * 0.6, (columns - 200) * 0.6 + (rows - 180) * 0.8
    image = np.where((np.abs(along) < 30) & (np.abs(across) < 6), 1000.0, SEA)
    image[200:210, 40:44] = 100
    found = lsa.detect(image, ROI, "region", 1e-9, window=1)
    ship, boat = found.objects.itertuples(index=False)
    assert ship[:6] == pytest.approx((180, 200, 720, 60, 12, 36.87), rel=0.03)
    assert boat[:8] == pytest.approx((204.5, 41.5, 40, 10, 4, 90, found.score[200, 40], 20))
    assert found.rethreshold(min_area=41).objects.area.tolist() == [ship.area]
    assert found.rethreshold(max_area=40).mask.sum() == 40
    assert found.rethreshold(min_area=10_000).objects.empty


@pytest.mark.parametrize("method", METHODS)
def test_tiles_give_the_whole_image_result(method, monkeypatch):
    image = speckle((700, 90))
    image[590:610, 30:40] *= 1000
    roi = box_mask(image.shape, np.s_[:100])
    monkeypatch.setattr(tiling, "_TILE", 1000)
    whole = lsa.detect(image, roi, method).score
    monkeypatch.setattr(tiling, "_TILE", 40)
    np.testing.assert_allclose(lsa.detect(image, roi, method).score, whole, atol=1e-5)


def test_a_small_roi_warns():
    with pytest.warns(errors.FalseAlarmWarning, match="independent windows"):
        lsa.detect(SEA, box_mask(SEA.shape, np.s_[:15, :15]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "cfar"}, "Unknown method"),
        ({"side": "up"}, "Unknown side"),
        ({"pfa": 0}, "pfa"),
        ({"pfa": 5}, "pfa"),
        ({"window": 4}, "odd"),
        ({"guard": 3}, "guard"),
        ({"reference": SEA[1:]}, "reference has shape"),
        ({"reference": SEA}, "image itself"),
        ({"reference": SEA * np.nan}, "too few valid"),
        ({"mask": ROI[1:]}, "search mask has shape"),
        ({"reference": 10 * np.log10(SEA[::-1])}, "one is in dB"),
        ({"false_objects": 0}, "must be positive"),
        ({"false_objects": 1, "pfa": 1e-3}, "Give one of them"),
        ({"false_objects": 1, "method": "residual", "limit": 3}, "not both"),
        ({"image": np.ones(SEA.shape)}, "constant"),
        ({"mask": ~ROI & False}, "can be tested"),
        ({"limit": 3}, "residual"),
        ({"min_area": 9, "max_area": 3}, "max_area"),
        ({"roi": ROI & False}, "empty"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(lsa.InputError, match=cause), warnings.catch_warnings(action="error"):
        lsa.detect(**{"image": SEA, "roi": ROI} | arguments)


@pytest.mark.parametrize("method", ["target", "region"])
def test_a_ship_inside_the_roi_does_not_hide_fainter_ones(method):
    image = np.random.default_rng(0).gamma(4, size=(400, 400))
    image[50:55, 50:60] *= 30
    image[300:305, 300:305] *= 4
    with pytest.warns(errors.FalseAlarmWarning, match="look like targets"):
        found = lsa.detect(image, box_mask(image.shape, np.s_[:200, :200]), method, 1e-8)
    assert found.mask[302, 302]
    assert found.mask[52, 55]


def test_a_heavy_tailed_law_in_the_fit_does_not_blind_it():
    image = np.random.default_rng(0).gamma(1, size=(600, 600))
    image[300:305, 300:305] *= 8
    found = lsa.detect(image, lsa.fit(image[:200, :200], (1, 0), lsa.family("log-t", 3)))
    assert found.mask[302, 302]
    assert 0.5 < rate_ratio(found, 1e-3, "bright") < 2


def test_a_border_of_zeros_is_missing_and_other_unexplained_zeros_are_queried():
    image = np.rint(np.clip(100 * np.sqrt(SEA), 1, 254))
    image[:, 250:] = 0
    assert np.isnan(lsa.detect(image.astype(np.int16), ROI).score[:, 250:]).all()
    with pytest.warns(errors.NoDataWarning, match="no-data border"):
        assert np.isnan(lsa.detect(image.astype(np.uint8), ROI).score[:, 250:]).all()
    with pytest.warns(errors.FalseAlarmWarning, match="many zeros"):
        lsa.detect(np.roll(image, -20, axis=1), ROI)


@pytest.mark.parametrize(
    ("method", "argument"),
    [
        ("region", {"family": "log-normal"}),
        ("region", {"ring": 61}),
        ("target", {"order": (1, 0)}),
        ("residual", {"guard": 11}),
    ],
)
def test_an_argument_that_the_method_does_not_use_is_named_and_changes_nothing(method, argument):
    with pytest.warns(errors.UnusedArgumentWarning, match=f"{next(iter(argument))} has no effect on .*{method}"):
        found = lsa.detect(SEA, ROI, method, **argument)
    np.testing.assert_array_equal(found.score, lsa.detect(SEA, ROI, method).score)


@pytest.mark.parametrize("law", ["standard_normal", "standard_cauchy", "poisson"])
def test_binned_quantiles_are_numpy_s(law):
    values = getattr(np.random.default_rng(0), law)(size=100_000).astype(np.float32)
    expected = np.quantile(values.astype(float), stats.norm.cdf(tails.KNOTS))
    np.testing.assert_allclose(tails.observed_quantiles(values), expected, atol=1e-3 * tails.spread_of(expected))


def test_clearing_rings_around_a_few_targets_equals_clearing_them_everywhere(monkeypatch):
    image, kept = np.random.default_rng(1).gamma(4, size=(500, 600)), np.random.default_rng(0).random((500, 600)) > 0.01
    image[0:9, 3:40] *= 300
    image[250:255, 300:305] *= 3000
    image[270:274, 315:320] *= 30
    few = Windows(5, 21, 51).means(image, kept)
    monkeypatch.setattr(tiling, "_BOX_OVERHEAD", image.size)
    everywhere = Windows(5, 21, 51).means(image, kept)
    np.testing.assert_array_equal(few, everywhere)


def test_interference_streaks_are_said_to_give_far_too_many_objects():
    image = np.random.default_rng(0).gamma(4, 0.25, (600, 600))
    ground = box_mask(image.shape, np.s_[:200, :])
    assert len(lsa.detect(image, ground, pfa=1e-5).objects) < 10
    rows, columns = np.indices(image.shape)
    image[(rows > 220) & (rows % 30 < 2) & (columns % 60 < 20)] *= 30
    with pytest.warns(errors.ObjectCountWarning, match=r"1\d\d objects were found.*radio interference"):
        lsa.detect(image, ground, pfa=1e-5)
