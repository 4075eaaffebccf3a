"""The median at every level, periodic patterns, profiles and further lags."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import napari_logsymarma as lsa
from napari_logsymarma.model.inference.spectrum import FALSE_PATTERN_RATE, Periodogram
from support import AR, box_mask, physical_speckle, ragged_mask, shared, speckle


def checked(image, order=(1, 0), family="log-normal", mask=None, **options):
    with warnings.catch_warnings(action="ignore"):
        return lsa.diagnose(lsa.fit(image, order, family, mask), **options)


@pytest.mark.parametrize("family", ["log-normal", "generalized-gamma", "rayleigh"])
def test_the_levels_are_those_of_the_median_map(family):
    image = speckle((80, 80), family=family, params=AR)
    checks = checked(image, family=family)
    median = checks.fit.model.median(image)
    known = np.isfinite(median)
    tenths = np.array_split(np.argsort(median[known]), 10)
    np.testing.assert_allclose(checks.levels.above, [(image > median)[known][x].mean() for x in tenths], atol=0.005)
    np.testing.assert_allclose(checks.levels["median"], [np.median(median[known][x]) for x in tenths], rtol=0.005)
    np.testing.assert_allclose(checks.levels.spread, [checks.residuals[x].std() for x in tenths], atol=0.01)
    assert checks.median_test.p_value > 0.01
    assert set(checks.table.result) == {"passed"}


def test_single_look_speckle_fails_the_median_check_until_it_has_an_offset():
    image = np.sqrt(physical_speckle((120, 120), 1, (2, 2)))
    plain = checked(image)
    (row,) = plain.table.query("check == 'median'").itertuples()
    assert plain.levels.above.iloc[-1] > 0.7
    assert (row.result, plain.grade) == ("serious", "poor")
    assert "offset" in row.advice
    assert row.finding in plain.verdict
    failed = plain.table.query("result != 'passed'")
    assert failed.meaning.all()
    assert failed.advice.all()
    mended = lsa.diagnose(lsa.select(image, units="amplitude", offset="auto").best)
    assert mended.levels.above.iloc[-1] < plain.levels.above.iloc[-1] - 0.1


def test_a_constant_model_has_one_level():
    assert checked(speckle(), (0, 0)).levels.pixels.tolist() == [60 * 70]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(3, 20), st.floats(0, 180), st.booleans())
def test_a_wave_is_named_with_its_period_and_direction(period, degrees, has_holes):
    rows, columns = np.indices((110, 130))
    phase = (columns * np.cos(np.radians(degrees)) - rows * np.sin(np.radians(degrees))) * 2 * np.pi / period
    image = physical_speckle(rows.shape, 4, (1.3, 1.3)) * 10 ** (0.08 * np.sin(phase))
    checks = checked(image, mask=ragged_mask(rows.shape) if has_holes else None)
    (found,) = checks.patterns
    assert found.period == pytest.approx(period, rel=0.03)
    assert abs((found.direction - degrees + 90) % 180 - 90) < 2
    assert str(found) in checks.verdict


def test_thin_stripes_are_named_by_their_spacing_and_show_in_the_profile():
    image = physical_speckle((140, 150), 4, (1.3, 1.3))
    image[:, 3::12] *= 1.6
    checks = checked(image, mask=box_mask(image.shape, np.s_[20:, 10:]))
    assert str(checks.patterns[0]) == "every 12.0 pixels along the rows"
    profile = checks.profile("column").set_index("column")
    np.testing.assert_allclose(profile["mean"], np.nanmean(checks.fit.residuals("quantile")[:, 1:], axis=0))
    assert set(profile.nlargest(12, "mean").index) == set(range(15, 150, 12))
    assert checks.profile().row.tolist() == list(range(21, 140))


@pytest.mark.parametrize("shape", [(19, 19), (8, 120), (50, 50)])
def test_white_noise_has_no_pattern_beyond_the_stated_rate(shape):
    noises = np.random.default_rng(0).standard_normal((400, *shape))
    periodograms = [Periodogram.of(np.where(ragged_mask(shape), noise, np.nan)) for noise in noises]
    assert sum(bool(each.patterns()) for each in periodograms) <= stats.binom.ppf(0.95, 400, FALSE_PATTERN_RATE)
    assert 0.02 < np.mean([each.p_value(each.power.max()) < 0.1 for each in periodograms]) < 0.13


@pytest.mark.parametrize("is_automatic", [False, True])
def test_the_streets_of_san_francisco_are_named_even_if_the_model_absorbs_them(is_automatic):
    city = lsa.read_raster(shared("data/san-francisco/hh-hv-vv.tif")).data[0][100:, 100:]
    with warnings.catch_warnings(action="ignore"):
        fit = lsa.select(city, offset="auto").best if is_automatic else lsa.fit(city)
    assert "every 8.7 pixels" in lsa.diagnose(fit).verdict


@pytest.mark.parametrize("lags", [1, 12, 40])
def test_lags_sets_the_reach_of_every_correlation(lags):
    checks = checked(speckle(params=AR), lags=lags)
    assert checks.autocorrelation.shape == (2 * lags + 1,) * 2
    assert len(checks.acf) == len(checks.pacf) == lags + 1
    assert checks.ljung_box.statistic == pytest.approx(acorr_ljungbox(checks.residuals, [lags]).lb_stat.item())


def test_the_portmanteau_test_holds_its_level_with_lags_as_long_as_the_roi():
    p_values = [checked(speckle((30, 30), seed, params=AR), lags=20).portmanteau.p_value for seed in range(200)]
    assert 0.015 < np.mean(np.less(p_values, 0.05)) < 0.085


def test_far_apart_pieces_keep_their_places_and_share_no_pairs():
    image = speckle((400, 400), params=AR)
    checks = checked(
        image, mask=box_mask(image.shape, np.s_[:20, :20]) | box_mask(image.shape, np.s_[370:390, 350:370]), lags=30
    )
    assert checks.profile().row.tolist() == [*range(1, 20), *range(371, 390)]
    assert np.isnan(checks.autocorrelation[30, 50:]).all()


@pytest.mark.parametrize("lags", [0, 51, 2.5, "far"])
def test_bad_lags_are_refused(lags):
    with pytest.raises(lsa.InputError, match="lags"):
        checked(speckle(), lags=lags)
