import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

import napari_logsymarma as lsa
from napari_logsymarma.model.inference import correlation
from support import AR, ragged_mask, speckle


@pytest.fixture(scope="module")
def checks():
    return lsa.diagnose(lsa.fit(speckle(family="log-t"), (1, 1), "log-t", ragged_mask((60, 70))))


def test_acf_pacf_and_tests_match_statsmodels_and_scipy(checks):
    series = checks.fit.residuals("quantile").ravel()
    series = series[np.isfinite(series)]
    assert series.size == checks.fit.n_obs
    np.testing.assert_allclose(checks.residuals, series)
    np.testing.assert_allclose(checks.acf, stattools.acf(series, nlags=30), atol=1e-12)
    np.testing.assert_allclose(checks.pacf, stattools.pacf(series, nlags=30, method="ldb"), atol=1e-12)
    expected = acorr_ljungbox(series, [10], model_df=2).iloc[0]
    assert checks.ljung_box.statistic == pytest.approx(expected.lb_stat)
    assert correlation.ljung_box(series, 10, 2).p_value == pytest.approx(expected.lb_pvalue)
    assert checks.normality.p_value == pytest.approx(stats.jarque_bera(series).pvalue)


def test_autocorrelation_with_holes_matches_scipy():
    mask, image = ragged_mask((20, 25)), np.log(speckle((20, 25)))
    standard = np.where(mask, (image - image[mask].mean()) / image[mask].std(), 0)
    sums, pairs = (signal.correlate2d(x, x)[16:23, 21:28] for x in (standard, mask.astype(float)))
    np.testing.assert_allclose(correlation.autocorrelation(np.where(mask, image, np.nan), 3), (sums / pairs, pairs))


def test_only_the_two_dimensional_test_sees_dependence_between_rows():
    checks = lsa.diagnose(lsa.fit(speckle((80, 80), params={"alpha": 0, "ar[1,0]": 0.25, "scale": 1}), (0, 0)))
    assert checks.ljung_box.p_value > 0.01
    assert checks.portmanteau.p_value < 1e-10
    assert "higher order" in checks.verdict


def test_the_portmanteau_holds_its_level_with_a_strong_moving_average():
    params = AR | {"ar[2,0]": -0.14, "ar[1,0]": 0.6, "ma[0,1]": 0.4, "ma[1,0]": 0.5, "ma[1,1]": 0.2}
    fits = (lsa.fit(speckle((70, 70), seed, params=params), (2, 1)) for seed in range(150))
    assert stats.kstest([lsa.diagnose(fit).portmanteau.p_value for fit in fits], "uniform").pvalue > 0.005


def test_the_whiteness_tests_hold_their_level():
    checks = [lsa.diagnose(lsa.fit(speckle((60, 60), seed, "log-t", AR), (1, 0), "log-t")) for seed in range(400)]
    for name in ("ljung_box", "portmanteau"):
        assert stats.kstest([getattr(each, name).p_value for each in checks], "uniform").pvalue > 0.005
    assert np.mean([each.adequate for each in checks]) > 0.96


@pytest.mark.parametrize(
    ("image", "family", "advice"),
    [
        (speckle((90, 90)), "log-normal", "describes the ROI"),
        (speckle((90, 90), family="rayleigh"), "log-normal", "Try generalized-gamma"),
        (speckle((90, 90), family=lsa.family("log-t", 8)), "log-normal", "heavier tails"),
        (speckle((90, 90)) ** 0.3, "rayleigh", "wrong spread"),
        (speckle((90, 90)) * np.exp(np.arange(90) / 80), "log-normal", "linear trend"),
    ],
    ids=["right", "skew", "tails", "spread", "trend"],
)
def test_the_verdict_says_what_to_try(image, family, advice):
    assert advice in lsa.diagnose(lsa.fit(image, (1, 1), family)).verdict


def test_the_envelope_is_that_of_normal_order_statistics_and_the_histogram_follows_the_law(checks):
    small = lsa.diagnose(lsa.fit(speckle((12, 12), params=AR), (1, 0))).qq()
    ranks = np.arange(1, 122)
    np.testing.assert_allclose(small.upper, stats.norm.ppf(stats.beta.ppf(0.975, ranks, 122 - ranks)), atol=0.15)
    np.testing.assert_allclose(small.lower, stats.norm.ppf(stats.beta.ppf(0.025, ranks, 122 - ranks)), atol=0.15)
    assert checks.qq().eval("lower <= observed <= upper").mean() > 0.85
    histogram = checks.histogram(20)
    np.testing.assert_allclose(histogram.fitted, stats.t(*checks.fit.family.zeta).pdf(histogram.z), atol=0.01)
    np.testing.assert_allclose(histogram.observed, histogram.fitted, atol=0.04)


def test_the_plots_hold_the_diagnostics_numbers(checks):
    def panels(name):
        return checks.plot(name).axes

    assert len(checks.plot()._repr_png_()) > 40_000

    def heights(axes):
        return [bar.get_height() for bar in axes.containers[0]]

    (axes,) = panels("histogram")
    histogram = checks.histogram(len(heights(axes)))
    assert heights(axes) == pytest.approx(histogram.observed.tolist())
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), histogram[["z", "fitted"]])
    np.testing.assert_array_equal(panels("qq")[0].lines[0].get_xydata(), checks.qq()[["expected", "observed"]])
    np.testing.assert_allclose([heights(axes) for axes in panels(["acf", "pacf"])], [checks.acf[1:], checks.pacf[1:]])
    shown = panels("autocorrelation")[0].images[0].get_array()[7:18, 7:18]
    np.testing.assert_array_equal(shown.compressed(), np.delete(checks.autocorrelation, shown.size // 2))
    within, beyond = (line.get_ydata() for line in panels("chart")[0].lines[:2])
    np.testing.assert_array_equal(within, checks.residuals[np.abs(checks.residuals) <= 3])
    np.testing.assert_array_equal(beyond, checks.residuals[np.abs(checks.residuals) > 3])


def test_the_verdict_is_graded_and_says_how_much_is_left_and_what_it_affects():
    images = [speckle((150, 150), params={"alpha": 0, "ar[1,-1]": value, "scale": 1}) for value in (0, 0.12, 0.5)]
    checks = [lsa.diagnose(lsa.fit(image, (1, 0))) for image in images]
    assert [(each.grade, each.adequate) for each in checks] == [("good", True), ("fair", False), ("poor", False)]
    assert f"by {checks[2].autocorrelation[6, 4]:.2f} at lag (1, -1)" in checks[2].verdict
    assert all(words in checks[1].verdict for words in ("half-plane", "intervals", "textures", "mask is not affected"))
    assert lsa.diagnose(lsa.fit(images[2], (1, 0), neighbours="half-plane")).adequate


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_under_automatic_it_advises_no_other_order_or_family():
    checks = lsa.diagnose(lsa.select(speckle((120, 120), params={"alpha": 0, "ar[4,0]": 0.3, "scale": 1})).best)
    assert "correlate by" in checks.verdict
    assert not checks.wants_trend
    assert "try" not in checks.verdict.lower()
