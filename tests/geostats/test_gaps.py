import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pykrige.ok import OrdinaryKriging
from scipy import ndimage, stats

import napari_logsymarma as lsa
from napari_logsymarma.geostats import variogram
from support import lines_and_blocks, speckle

IMAGE = np.log(speckle((150, 150)))
GAPS = lines_and_blocks(IMAGE.shape)


@pytest.fixture(scope="module")
def filled():
    return lsa.fill_gaps(np.where(GAPS, np.nan, IMAGE))


@pytest.mark.parametrize("band", range(3))
def test_san_francisco_beats_nearest_neighbour_with_honest_intervals(san_francisco, band):
    image, gaps = san_francisco[band], lines_and_blocks((150, 150), band)
    result = lsa.fill_gaps(np.where(gaps, np.nan, image))
    nearest = image[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]
    assert np.mean(np.log(result.estimate / image) ** 2) < np.mean(np.log(nearest / image) ** 2)
    assert 0.85 <= np.mean(((result.quantile(0.05) <= image) & (image <= result.quantile(0.95)))[gaps]) <= 0.95


def test_the_uncertainty_is_calibrated_and_valid_pixels_stay(filled):
    np.testing.assert_array_equal(filled.estimate[~GAPS], IMAGE[~GAPS])
    assert not filled.std[~GAPS].any()
    assert np.std((IMAGE - filled.estimate)[GAPS] / filled.std[GAPS]) == pytest.approx(1, abs=0.12)
    assert np.std((IMAGE - filled.estimate)[GAPS]) < 0.9 * IMAGE.std()
    for probability in (0.1, 0.5, 0.9):
        assert np.mean((filled.quantile(probability) >= IMAGE)[GAPS]) == pytest.approx(probability, abs=0.04)


def test_mean_spread_quantiles_and_exceedance_describe_one_distribution(filled):
    quantiles = np.array([filled.quantile(p)[GAPS] for p in (np.arange(400) + 0.5) / 400])
    np.testing.assert_allclose(quantiles.mean(axis=0), filled.mean[GAPS], atol=0.01, equal_nan=False)
    np.testing.assert_allclose(quantiles.std(axis=0), filled.std[GAPS], atol=0.02)
    np.testing.assert_allclose((quantiles > -1.3).mean(axis=0), filled.exceedance(-1.3)[GAPS], atol=0.005)


def test_positive_values_are_averaged_on_the_log_scale():
    positive, logged = (lsa.fill_gaps(np.where(GAPS, np.nan, x)) for x in (np.exp(IMAGE), IMAGE))
    np.testing.assert_allclose(np.log(positive.estimate), logged.mean, atol=1e-9, equal_nan=False)


def test_a_few_zeros_elsewhere_do_not_change_the_kind_of_mean():
    image = np.exp(IMAGE)
    before = lsa.fill_gaps(image, mask=GAPS)
    image[0, :40] = 0
    assert np.median((lsa.fill_gaps(image, mask=GAPS).estimate / before.estimate)[10:][GAPS[10:]]) == pytest.approx(
        1, abs=0.02
    )


def test_intervals_hold_deep_inside_large_holes_in_patchy_ground():
    patches = np.random.default_rng(0).normal(size=(30, 30)).repeat(12, axis=0).repeat(12, axis=1)
    image = ndimage.gaussian_filter(patches, 1) + 0.1 * np.log(speckle(patches.shape))
    holes = np.logical_and.reduce(np.indices(image.shape) % 70 > 44)
    result = lsa.fill_gaps(image, mask=holes, cutoffs=9)
    covered = (result.quantile(0.05) <= image) & (image <= result.quantile(0.95))
    assert 0.85 < covered[ndimage.binary_erosion(holes, iterations=4)].mean() < 0.96


def test_an_image_that_is_mostly_zeros_is_not_filled_with_grey():
    image = np.where(np.quantile(IMAGE, 0.9) < IMAGE, np.rint(100 * np.exp(IMAGE)), 0)
    nearest = image[tuple(ndimage.distance_transform_edt(GAPS, return_distances=False, return_indices=True))]
    errors = [
        np.mean((np.log1p(x) - np.log1p(image)) ** 2) for x in (lsa.fill_gaps(image, mask=GAPS).estimate, nearest)
    ]
    assert errors[0] < errors[1]


def test_gaps_beyond_the_reach_stay_empty():
    result = lsa.fill_gaps(IMAGE, mask=np.indices(IMAGE.shape)[1] >= 100, reach=3)
    for values in (result.estimate, result.std, result.quantile(0.5), result.exceedance(0)):
        assert np.isfinite(values[:, :103]).all()
        assert np.isnan(values[:, 103:]).all()
    assert "Another 7,050 pixels are too far from any data or outside the swath, and were left empty." in str(result)


@pytest.mark.parametrize("kind", variogram.KINDS)
def test_the_kernel_matches_pykrige(kind):
    random, model = np.random.default_rng(0), variogram.Variogram(kind, 0.03, 0.2, 6.0, 6.0, 1.3)
    offsets, classes = random.uniform(-5, 5, (20, 2)), random.integers(0, 2, 20).astype(np.int32)
    formulas = {
        "exponential": lambda h: 1 - np.exp(-3 * h),
        "spherical": lambda h: np.where(h < 1, 1.5 * h - 0.5 * h**3, 1),
        "gaussian": lambda h: 1 - np.exp(-3 * h**2),
        "power": lambda h: h**1.3,
    }
    peer = OrdinaryKriging(*offsets.T, 1.0 - classes, "custom", [1], lambda _, h: 0.03 + 0.2 * formulas[kind](h / 6))
    out = np.empty((1, 1))
    variogram.krige_indicators(
        offsets[None], classes[None], np.array([variogram.KINDS.index(kind)]), np.array([model[1:]]), out
    )
    assert out.item() == pytest.approx(peer.execute("points", [0.0], [0.0])[0].item(), abs=1e-9)


@pytest.mark.parametrize("kind", variogram.KINDS)
def test_a_variogram_s_kind_and_anisotropy_are_recovered(kind):
    truth, lags = variogram.Variogram(kind, 0.05, 0.15, 9.0, 5.0, 0.8), np.argwhere(np.ones((11, 11)))[1:]
    fitted = variogram.fit_variogram(lags, truth.at(lags), np.ones(len(lags)))
    assert fitted.kind == kind
    np.testing.assert_allclose(fitted.at(lags), truth.at(lags), rtol=1e-3)


@settings(max_examples=12)
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.ExtrapolationWarning")
@given(seed=st.integers(0, 999), share=st.sampled_from([0, 0.02, 0.5, 0.85]), levels=st.sampled_from([2, 6, 256]))
def test_any_gaps_and_ties_give_finite_repeatable_values_within_the_data_s_range(seed, share, levels):
    random = np.random.default_rng(seed)
    image = np.ma.masked_array(random.integers(0, levels, (25, 30)).astype(np.uint8), random.random((25, 30)) < share)
    result = lsa.fill_gaps(image, seed)
    assert image.min() - 1e-9 <= result.estimate.min() <= result.estimate.max() <= image.max() + 1e-9
    assert np.isfinite(result.std).all()
    np.testing.assert_array_equal(result.estimate[~image.mask], image.compressed())
    assert (result.quantile(0.2) <= result.quantile(0.8)).all()
    np.testing.assert_array_equal(result.estimate, lsa.fill_gaps(image, seed).estimate)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.full((30, 30), np.nan), "Only 0 pixels"),
        (np.where(np.eye(30), np.nan, 1), "constant"),
        (np.ones((3, 30, 30)), "two dimensions"),
        (np.broadcast_to(1.0, (9000, 9000)), "over the limit"),
    ],
)
def test_bad_input_names_its_cause(image, cause):
    with pytest.raises(lsa.InputError, match=cause):
        lsa.fill_gaps(image)


def test_the_outside_of_a_swath_warns_or_stays_empty_while_a_lost_line_is_filled():
    outside, image = np.tri(60, 80, -25, dtype=bool), IMAGE[:60, :80].copy()
    image[outside] = image[10] = np.nan
    with pytest.warns(lsa.errors.ExtrapolationWarning, match="13% of the image"):
        assert np.isfinite(lsa.fill_gaps(image, cutoffs=3).estimate).all()
    np.testing.assert_array_equal(np.isnan(lsa.fill_gaps(image, cutoffs=3, enclosed=True).estimate), outside)


@settings(max_examples=8)
@given(st.sampled_from([-25, -8, 8, 25]), st.integers(3, 14), st.integers(0, 99))
def test_a_hole_in_rare_ground_is_filled_from_it_whatever_lies_far_away(decibels, side, seed):
    truth = np.random.default_rng(seed).gamma(4, 0.25, (300, 300))
    truth[100:140, 100:140] *= 10 ** (decibels / 10)
    hole = np.zeros(truth.shape, bool)
    hole[113 : 113 + side, 113 : 113 + side] = True
    filled = lsa.fill_gaps(truth, mask=hole)
    assert 10 * np.log10(filled.mean[hole].mean()) == pytest.approx(decibels, abs=1.2)
    low, high = (filled.quantile(p)[hole].mean() / 10 ** (decibels / 10) for p in (0.05, 0.95))
    assert np.diff(stats.gamma.cdf([low, high], 4, scale=0.25)) > 0.8
    truth[280:286, 10:30] *= 1e5
    with_ship = lsa.fill_gaps(truth, mask=hole)
    for name in ("mean", "std"):
        assert getattr(with_ship, name)[hole].mean() == pytest.approx(getattr(filled, name)[hole].mean(), rel=0.05)
