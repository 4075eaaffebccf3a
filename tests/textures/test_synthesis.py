import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.textures.presets import PRESETS
from support import ALL_FAMILIES, AR, ARMA, model_of, speckle


def between(channels):
    return np.corrcoef(np.log(channels).reshape(len(channels), -1))[np.triu_indices(len(channels), 1)]


def lag_one(channels):
    return [np.corrcoef(x[1:].ravel(), x[:-1].ravel())[0, 1] for y in np.log(channels) for x in (y, y.T)]


@pytest.mark.parametrize("window", [np.s_[:, :50, :50], np.s_[:, 100:, 100:]], ids=["ocean", "city"])
def test_san_francisco_passes_for_the_real_thing(san_francisco, window):
    real = san_francisco[window]
    synthetic = lsa.fit_texture(real).simulate((512, 512), seed=0)
    assert max(stats.ks_2samp(a.ravel(), b.ravel()).statistic for a, b in zip(real, synthetic, strict=True)) < 0.05
    assert between(synthetic) == pytest.approx(between(real), abs=0.08)
    assert lag_one(synthetic) == pytest.approx(lag_one(real), abs=0.08)
    assert (synthetic.max(axis=(1, 2)) < 10 * real.max(axis=(1, 2))).all()


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize("innovations", ["resampled", "law"])
def test_refitting_recovers_the_parameters(family, innovations):
    law = lsa.family(family)
    real = lsa.Texture([model_of(law), model_of(law, AR)], [[1, 0.6], [0.6, 1]]).simulate((250, 250), 1)
    texture = lsa.fit_texture(real, order=(1, 1), family=law)
    assert texture.correlation[0][1] == pytest.approx(0.6, abs=0.03)
    again = lsa.fit(texture.simulate((400, 400), 2, innovations=innovations)[0], (1, 1), law)
    assert again.params == pytest.approx(texture.models[0].params, abs=0.035)
    assert again.params == pytest.approx(model_of(law).params, abs=0.05)


def test_the_pixels_keep_their_correlation_when_the_channels_differ_in_structure():
    across, down = (model_of("generalized-gamma", {"alpha": 0, lag: 0.7, "scale": 1}) for lag in ("ar[0,1]", "ar[1,0]"))
    real = lsa.Texture([across, down], [[1, -0.8], [-0.8, 1]]).simulate((200, 200), 0)
    texture = lsa.fit_texture(real)
    assert between(texture.simulate((400, 400), 1)) == pytest.approx(between(real), abs=0.02)
    assert between(texture.simulate((400, 400), 1, independent=True)) == pytest.approx(0, abs=0.02)


def test_identical_channels_still_give_a_valid_copula():
    assert between(lsa.fit_texture([speckle()] * 3).simulate((99, 99), 0)).min() > 0.99


def test_resampling_keeps_extremes_realistic_where_the_law_does_not():
    real = speckle((80, 80), family="log-t")
    texture = lsa.fit_texture(real, order=(1, 1), family=lsa.family("log-t", 3))
    assert (
        texture.simulate((600, 600), 0).max()
        < 100 * real.max()
        < texture.simulate((600, 600), 0, innovations="law").max()
    )


@given(seed=st.integers(0, 99), rows=st.integers(1, 30), columns=st.integers(1, 30), count=st.integers(1, 3))
def test_realisations_are_positive_finite_and_repeatable(seed, rows, columns, count):
    stack = PRESETS["city"].simulate((rows, columns), seed, realisations=count)
    assert stack.shape == (count, 3, rows, columns)
    assert np.isfinite(np.log(stack)).all()
    np.testing.assert_array_equal(stack[0], PRESETS["city"].simulate((rows, columns), seed))
    assert len(np.unique(stack[:, :, 0, 0])) == 3 * count
    assert (stack[0] != PRESETS["city"].simulate((rows, columns), seed + 1)).all()


def test_no_border_marks_the_start():
    logs = np.log(PRESETS["city"].simulate((12, 12), 0, realisations=1500)[:, 0])
    assert stats.ks_2samp(logs[:, 0, 0], logs[:, -1, -1]).pvalue > 0.01


def test_a_scene_has_each_class_s_texture():
    labels = np.repeat([[0, 1, 7]], 200, axis=0).repeat(90, axis=1)
    scene = lsa.simulate_scene(labels, {0: None, 1: PRESETS["ocean"], 7: PRESETS["city"]}, seed=0)
    assert np.isnan(scene[:, labels == 0]).all()
    for value, name in ((1, "ocean"), (7, "city")):
        fit = lsa.fit(scene[0], (1, 0), mask=labels == value)
        assert fit.params == pytest.approx(PRESETS[name].models[0].params, abs=0.1)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: lsa.fit_texture(np.ones((60, 70, 3))), "channels first"),
        (lambda: lsa.fit_texture([speckle(), speckle((9, 9))]), "differ in shape"),
        (lambda: lsa.fit_texture([speckle(), np.ones((60, 70))]), "Channel 2: The ROI is constant"),
        (lambda: lsa.fit_texture(speckle() * np.exp(1.08 ** np.arange(70)), order=((0, 1), 0)), "not stationary"),
        (lambda: lsa.Texture([model_of(params=ARMA | {"ar[0,1]": 1.1})]).simulate((9, 9)), "not stationary"),
        (lambda: lsa.Texture([model_of()] * 2, [[1, 2], [2, 1]]), "positive definite"),
        (lambda: lsa.Texture(model_of()), "list"),
        (lambda: PRESETS["city"].simulate((9, 9), innovations="resampled"), "no residuals"),
        (lambda: PRESETS["city"].simulate((5000, 5000), realisations=99), "over the limit"),
        (lambda: lsa.simulate_scene(np.eye(9, dtype=int), {0: PRESETS["city"]}), "Class 1 has no texture"),
    ],
)
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.NoDataWarning")  # the steep trend's dark end
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(lsa.InputError, match=cause):
        action()


def test_an_roi_that_no_texture_can_match_is_named():
    with pytest.warns(errors.FidelityWarning, match="several kinds of ground"):
        lsa.fit_texture(speckle((100, 100)) * np.where(np.arange(100) < 50, 1, 300), order=(1, 0))
    dark = speckle((100, 100))
    with pytest.warns(errors.FidelityWarning, match="10% of the pixels are 0"):
        lsa.fit_texture(np.where(dark > np.quantile(dark, 0.1), dark, 0))
