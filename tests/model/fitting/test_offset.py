"""The offset c, for which t + c follows the model."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import napari_logsymarma as lsa
from napari_logsymarma import cli, errors
from support import box_mask, physical_speckle, speckle, write_tiff

TRUTH = lsa.Model.from_params({"alpha": 0.7, "ar[0,1]": 0.3, "ar[1,0]": 0.2, "scale": 0.03, "offset": 2.0})
ONE_LOOK = np.sqrt(physical_speckle((90, 90), 1, (2, 2)))

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.IdentifiabilityWarning")


@settings(max_examples=12)
@given(st.floats(0.05, 5), st.sampled_from(["log-normal", "log-t", "generalized-gamma"]), st.booleans())
def test_a_given_offset_is_the_fit_of_the_shifted_pixels(offset, family, has_covariate):
    covariates = [np.indices(ONE_LOOK.shape)[0] / 100] * has_covariate
    own = lsa.fit(ONE_LOOK, (1, 0), family, covariates=covariates, offset=offset)
    shifted = lsa.fit(ONE_LOOK + offset, (1, 0), family, covariates=covariates)
    assert own.params == pytest.approx(shifted.params | {"offset": offset}, abs=1e-5)
    assert own.std_errors == pytest.approx(shifted.std_errors, rel=1e-4)
    assert (own.loglik, own.aic, own.rmse) == pytest.approx((shifted.loglik, shifted.aic, shifted.rmse), rel=1e-3)
    np.testing.assert_allclose(own.residuals(), shifted.residuals(), atol=1e-3)
    expected = shifted.model.median(ONE_LOOK + offset, covariates) - offset
    expected[expected <= 0] = ONE_LOOK.min()
    median = own.model.median(ONE_LOOK, covariates)
    np.testing.assert_allclose(median, expected, atol=1e-4)
    assert own.mape == pytest.approx(100 * np.nanmean(np.abs(1 - median / ONE_LOOK)))
    assert own.describe()["mean"] == pytest.approx(ONE_LOOK.mean())
    assert lsa.Model.from_params(own.params, own.family) == own.model


def test_zeros_and_negative_pixels_stay_invalid():
    image = ONE_LOOK.copy()
    image[10, 10], image[20, 20] = 0, -0.1
    fit = lsa.fit(image, (1, 0), offset=2)
    assert fit.n_invalid == 2
    assert np.isnan(fit.model.median(image)[[10, 20], [10, 20]]).all()


@pytest.mark.parametrize("find", [lsa.fit, lambda *args, **options: lsa.select(*args, **options).best])
def test_a_true_offset_is_found_counted_and_scales_with_the_image(find):
    image = TRUTH.simulate((150, 150), 0)
    fit, scaled = find(image, offset="auto"), find(1e-6 * image, offset="auto")
    assert fit.model.offset == pytest.approx(2, rel=0.35)
    assert fit.n_params == len(fit.params) + len(fit.zeta_std_errors)
    assert "take c as known" in " ".join(fit.summary().split())
    assert scaled.model.offset == pytest.approx(1e-6 * fit.model.offset)
    assert (scaled.family, scaled.order) == (fit.family, fit.order)
    np.testing.assert_allclose(scaled.residuals(), fit.residuals(), atol=1e-4)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [1, 4, "log-normal", "log-t"])
def test_data_with_no_offset_get_none(kind, seed):
    image = (
        speckle((90, 90), seed, kind)
        if isinstance(kind, str)
        else np.random.default_rng(seed).gamma(kind, size=(90, 90))
    )
    assert "offset" not in lsa.select(image, offset="auto").best.params
    assert "offset" not in lsa.fit(image, family=kind if kind == "log-t" else "log-normal", offset="auto").params


def test_on_single_look_speckle_the_median_becomes_a_median():
    def above_where_highest(fit):
        median = fit.model.median(ONE_LOOK)
        return np.mean((median < ONE_LOOK)[median >= np.nanquantile(median, 0.9)])

    selection = lsa.select(ONE_LOOK, units="amplitude", offset="auto")
    assert selection.table.offset[0] == selection.best.model.offset > 0
    assert list(selection.table)[-1] == "offset"
    plain = lsa.select(ONE_LOOK, units="amplitude").best
    assert abs(above_where_highest(selection.best) - 0.5) < 0.6 * abs(above_where_highest(plain) - 0.5)


def test_intervals_cover_with_a_known_offset():
    fits = [lsa.fit(TRUTH.simulate((40, 40), seed), (1, 0), offset=2) for seed in range(100)]
    limits = np.array([fit.conf_int().loc["ar[0,1]"] for fit in fits])
    assert np.sum((limits[:, 0] < 0.3) & (limits[:, 1] > 0.3)) >= stats.binom.ppf(0.001, 100, 0.95)


def test_medians_means_and_simulations_stay_positive():
    model = lsa.Model.from_params({"alpha": 0.1, "ar[0,1]": 0.9, "scale": 0.1, "offset": 3.0}, least=0.25)
    assert model.simulate((80, 80), 0).min() > 0
    dark = np.full((2, 2), 1e-3)
    dim = lsa.Model.from_params(model.params | {"alpha": -0.5}, least=0.25)
    assert dim.median(dark)[1, 1] == dim.mean(dark)[1, 1] == 0.25


@pytest.mark.parametrize("options", [{"family": "rayleigh"}, {"link": "sqrt"}])
def test_a_model_that_cannot_take_one_says_so(options):
    with pytest.raises(lsa.InputError, match="cannot take an offset"):
        lsa.fit(ONE_LOOK, (1, 0), offset=1, **options)
    with pytest.warns(errors.UnusedArgumentWarning, match="cannot take an offset"):
        assert lsa.fit(ONE_LOOK, (1, 0), offset="auto", **options).model.offset == 0


@pytest.mark.parametrize("offset", [-1, np.nan, "yes", True, None, [1]])
def test_a_bad_offset_gets_a_sentence(offset):
    for call in (lsa.fit, lsa.select, lsa.detect, lsa.fit_texture):
        with pytest.raises(lsa.InputError, match="offset"):
            call(ONE_LOOK, offset=offset)


def test_a_robust_fit_leaves_out_the_same_pixels():
    image = ONE_LOOK * np.where(box_mask(ONE_LOOK.shape, np.s_[40:45, 40:50]), 20, 1)
    plain, shifted = (lsa.fit(image, (1, 0), robust=True, offset=offset) for offset in (0, 2))
    assert shifted.n_outliers >= 50
    np.testing.assert_array_equal(shifted.outliers, plain.outliers)


def test_it_is_saved_and_textures_have_the_roi_s_pixels(tmp_path):
    fit = lsa.fit(ONE_LOOK, units="amplitude", offset=2)
    lsa.save(fit, tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 4
    loaded = lsa.load(tmp_path / "a.json")
    assert (loaded, loaded.least) == (fit.model, pytest.approx(ONE_LOOK.min()))
    texture = lsa.fit_texture(ONE_LOOK, units="amplitude", offset=2)
    lsa.save(texture, tmp_path / "b.json")
    assert lsa.load(tmp_path / "b.json").models[0].offset == 2
    draws = [lsa.Texture([loaded]).simulate((128, 128), 0, innovations=how) for how in ("auto", "resampled", "law")]
    for drawn in (*draws, texture.simulate((128, 128), 0, refine=True)):
        assert drawn.min() > 0
        assert stats.ks_2samp(drawn.ravel(), ONE_LOOK.ravel()).statistic < 0.06
    with pytest.raises(lsa.InputError, match="offset cannot be edited"):
        texture.edited({"offset": 1})


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.FalseAlarmWarning")
def test_the_chart_takes_it_from_an_argument_or_from_the_fit():
    image, roi = np.sqrt(physical_speckle((200, 200), 1, (2, 2))), box_mask((200, 200), np.s_[:100])
    fit, options = lsa.fit(image, (1, 0), mask=roi, units="amplitude", offset=2), {"units": "amplitude", "pfa": 1e-2}
    given = lsa.detect(image, roi, "residual", order=(1, 0), offset=2, **options)
    np.testing.assert_array_equal(lsa.detect(image, fit, "residual", **options).score, given.score)
    assert given.mask[100:].mean() == pytest.approx(1e-2, rel=0.4)
    assert not np.allclose(
        lsa.detect(image, roi, "residual", order=(1, 0), **options).score, given.score, equal_nan=True
    )
    with pytest.warns(errors.UnusedArgumentWarning, match="offset has no effect"):
        lsa.detect(image, roi, "region", offset=2, **options)


def test_the_command_takes_it_and_writes_the_mean(tmp_path, capsys):
    path = write_tiff(tmp_path / "a.tif", ONE_LOOK)
    command = ["fit", str(path), "--units", "amplitude", "--order", "1,0", "--json", "--mean", "-o"]
    assert cli.main([*command, str(tmp_path), "--offset", "2"]) == 0
    fit = lsa.fit(ONE_LOOK, (1, 0), units="amplitude", offset=2)
    assert json.loads(capsys.readouterr().out)[0]["params"] == pytest.approx(fit.params, abs=1e-5)
    np.testing.assert_allclose(lsa.read_raster(tmp_path / "a.mean.tif").data[0], fit.model.mean(ONE_LOOK), atol=1e-4)
    assert cli.main([*command, str(tmp_path / "other"), "--family", "log-t"]) != 0
    assert not list(tmp_path.glob("other/*"))
