import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import ndimage, stats
from skimage.metrics import structural_similarity

import napari_logsymarma as lsa
from napari_logsymarma.plots.render import BLUE, ORANGE, render_png
from napari_logsymarma.plots.results.comparison import PLOTS
from napari_logsymarma.textures.presets import PRESETS
from napari_logsymarma.textures.similarity import fit_exponents
from support import box_mask, speckle

REAL, SYNTHETIC = np.ceil(200 * PRESETS["forest"].simulate((80, 90), 0)), 90 * PRESETS["city"].simulate((50, 60), 1)
CLEAN = 1 + ndimage.gaussian_filter(speckle((128, 128)), 2) * 9
NOISY = lsa.add_speckle(CLEAN, 16, seed=0)


def test_the_measures_match_direct_ones():
    found, real = lsa.compare_textures(REAL, SYNTHETIC, box_mask((80, 90), np.s_[10:70])), REAL[:, 10:70]
    assert found.ks == pytest.approx(
        [stats.ks_2samp(a.ravel(), b.ravel()).statistic for a, b in zip(real, SYNTHETIC, strict=True)]
    )
    assert found.statistics.query("channel == 1 and statistic == 'mean'").synthetic.item() == pytest.approx(
        SYNTHETIC[1].mean()
    )
    assert found.channel_correlation.real[1] == pytest.approx(np.corrcoef(np.log(real[::2]).reshape(2, -1))[0, 1])
    y = np.log(real[0])
    upright = found.autocorrelation.query("channel == 0 and direction == 90 and lag == 2").real.item()
    assert upright == pytest.approx(np.corrcoef(y[2:].ravel(), y[:-2].ravel())[0, 1], abs=0.01)
    low = real[0] <= np.quantile(real[0], 0.25, method="inverted_cdf")
    rising = found.variograms.query("channel == 0 and direction == 45 and lag == 1 and quantile == 0.25").real.item()
    assert rising == pytest.approx(np.mean(low[1:, :-1] != low[:-1, 1:]) / 2)


def test_the_looks_and_the_bright_tail_are_reported():
    real, synthetic = (np.random.default_rng(0).gamma(looks, size=(90, 90)) for looks in (1, 4))
    found = lsa.compare_textures(np.sqrt(real), np.sqrt(synthetic), units="amplitude")
    looks = [x.mean() ** 2 / x.var(ddof=1) for x in (real, synthetic)]
    tails = [np.quantile(np.sqrt(x), 0.999) for x in (real, synthetic)]
    for statistic, expected in (("enl", looks), ("q99.9", tails)):
        assert found.statistics.set_index("statistic").loc[statistic, ["real", "synthetic"]].tolist() == pytest.approx(
            expected
        )
        assert f"real {expected[0]:.3g}; synthetic {expected[1]:.3g}" in repr(found)


@pytest.mark.parametrize(
    ("name", "table"),
    [("Histograms", "histograms"), ("Autocorrelation", "autocorrelation"), ("Indicator variograms", "variograms")],
)
def test_each_plot_draws_each_channel_s_numbers_in_its_column(name, table):
    found, figure = lsa.compare_textures(REAL, SYNTHETIC), Figure()
    PLOTS[name](found, "ABC").paint(figure)
    for channel, panels in enumerate(np.reshape(figure.axes, (-1, 3)).T):
        rows = getattr(found, table).query(f"channel == {channel}")
        for colour, values in ((ORANGE, rows.synthetic), (BLUE, rows.real)):
            lines = [line.get_ydata() for axes in panels for line in axes.lines if line.get_color() == colour]
            if (name, colour) == ("Histograms", BLUE):  # an area, not a line
                assert set(values) <= set(panels[0].collections[0].get_paths()[0].vertices[:, 1])
            else:
                assert sorted(np.concatenate(lines)) == pytest.approx(sorted(values))
    assert len(render_png(PLOTS[name](found, ["$x^", "B", "C"]).paint, (380, 330))) > 4000


@pytest.mark.parametrize("window", [3, 7, 11])
def test_ssim_with_unit_exponents_matches_scikit_image(window):
    value, full = structural_similarity(CLEAN, NOISY, win_size=window, data_range=9, full=True)
    ours = lsa.ssim(CLEAN, NOISY, window, data_range=9)
    assert ours.value == pytest.approx(value, abs=1e-10)
    np.testing.assert_allclose(ours.map, full, atol=1e-9)
    scaled = (np.array([CLEAN, NOISY]) - NOISY.min()) / np.ptp(NOISY)
    assert lsa.ssim(CLEAN, NOISY, window).value == pytest.approx(
        structural_similarity(*scaled, win_size=window, data_range=1)
    )


def test_exponents_and_holes():
    for second in (NOISY, 20 - 3 * CLEAN):  # the structure of the latter is negative
        x, y = CLEAN[37:44, 57:64].ravel() / 9, second[37:44, 57:64].ravel() / 9
        (vx, covariance), (_, vy) = np.cov(x, y)
        luminance = (2 * x.mean() * y.mean() + 0.01**2) / (x.mean() ** 2 + y.mean() ** 2 + 0.01**2)
        contrast = (2 * np.sqrt(vx * vy) + 0.03**2) / (vx + vy + 0.03**2)
        structure = (covariance + 0.03**2 / 2) / (np.sqrt(vx * vy) + 0.03**2 / 2)
        assert lsa.ssim(CLEAN, second, exponents=(3, 0.5, 2), data_range=9).map[40, 60] == pytest.approx(
            luminance**3 * contrast**0.5 * structure * abs(structure)
        )
    assert structure < 0
    holed = NOISY.copy()
    holed[40, 40] = np.nan
    np.testing.assert_array_equal(np.isnan(lsa.ssim(CLEAN, holed).map), box_mask(CLEAN.shape, np.s_[37:44, 37:44]))


def drawn(exponents, seed, n=600, phi=1.03):
    random = np.random.default_rng(seed)
    components = random.uniform((0.7, 0.4, 0.2), 1, (n, 3))
    f = np.prod(components**exponents, axis=1)
    return fit_exponents(components, random.normal(phi * f, f * phi * np.sqrt(phi**2 - 1)))


def test_exponents_are_recovered_with_honest_errors_and_the_test_holds_its_level():
    fits = [drawn((1.6, 0.7, 2.5), seed) for seed in range(100)]
    estimates = np.array([fit.exponents for fit in fits])
    assert estimates.mean(axis=0) == pytest.approx((1.6, 0.7, 2.5), abs=0.02)
    assert estimates.std(axis=0) == pytest.approx(fits[0].std_errors, rel=0.2)
    assert max(fit.test.p_value for fit in fits) < 1e-9
    assert 0.03 <= np.mean([drawn((1, 1, 1), seed).test.p_value < 0.05 for seed in range(1000)]) <= 0.07


@pytest.mark.filterwarnings("ignore:The estimated exponents")
def test_blocks_that_cannot_enter_are_counted():
    second = NOISY.copy()
    second[:8, :24], second[20, 20] = CLEAN[:8, :24], np.nan
    whole, cut = lsa.fit_ssim(CLEAN, NOISY), lsa.fit_ssim(CLEAN, second)
    assert (cut.n_excluded - whole.n_excluded, cut.n_blocks + cut.n_excluded) == (4, 256)


@pytest.mark.parametrize("method", ["lee", "enhanced-lee", "kuan"])
def test_filters_match_their_formulas_and_remove_speckle(method):
    def at_centre(values):
        mean, centre, local, noise = values.mean(), values[12], values.std() / values.mean(), 0.25
        if method != "enhanced-lee":
            return mean + max(0, 1 - noise**2 / local**2) / (1 + noise**2 * (method == "kuan")) * (centre - mean)
        most = np.sqrt(1 + 2 / 16)
        weight = 1 if local <= noise else 0 if local >= most else np.exp(-(local - noise) / (most - local))
        return mean * weight + centre * (1 - weight)

    spiked = NOISY[:30, :30].copy()
    spiked[9, 9] = 500
    np.testing.assert_allclose(lsa.despeckle(spiked, method, 5, 16), ndimage.generic_filter(spiked, at_centre, 5))
    assert np.std(lsa.despeckle(NOISY, method) - CLEAN) < 0.6 * np.std(NOISY - CLEAN)
    np.testing.assert_allclose(
        lsa.despeckle(np.sqrt(NOISY), method, units="amplitude") ** 2, lsa.despeckle(NOISY, method)
    )


def test_added_speckle_is_gamma():
    assert stats.kstest((NOISY / CLEAN).ravel(), stats.gamma(16, scale=1 / 16).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: lsa.ssim(CLEAN, NOISY[1:]), "aligned"),
        (lambda: lsa.ssim(CLEAN, NOISY, 4), "odd"),
        (lambda: lsa.ssim(np.ones((9, 9)), np.ones((9, 9))), "constant"),
        (lambda: lsa.fit_ssim(CLEAN, CLEAN), "Only 0 of 256 blocks"),
        (lambda: lsa.add_speckle(CLEAN, 0), "positive"),
        (lambda: lsa.compare_textures(REAL, SYNTHETIC[:2]), "3 channel.*2"),
        (lambda: lsa.compare_textures(REAL[0], np.ones((9, 9))), "constant"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(lsa.InputError, match=cause):
        action()
