from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.cli import main
from napari_logsymarma.model.inference.correlation import autocorrelation
from support import box_mask, physical_speckle, ragged_mask, shared, speckle

SINGLE_LOOK = physical_speckle((120, 120), 1, (3, 3))


def near(image):
    return autocorrelation(np.log(np.where(image == 0, 0.5, image)), 5)[0]


def assert_alike(real, drawn, power=1, correlation=0.03):
    """NaN in `real` is outside the ROI."""
    first, second = (x[np.isfinite(x)].astype(float) ** power for x in (real, drawn))
    assert second.mean() ** 2 / second.var() == pytest.approx(first.mean() ** 2 / first.var(), rel=0.12)
    assert np.quantile(second, 0.999) == pytest.approx(np.quantile(first, 0.999), rel=0.25)
    assert stats.ks_2samp(first, second).statistic < 0.025
    assert near(drawn) == pytest.approx(near(real), abs=correlation)


@pytest.mark.parametrize("looks", [1, 5])
@pytest.mark.parametrize("oversampling", [(1, 1), (1.5, 2), (3, 3)])
def test_speckle_keeps_its_looks_tail_and_correlation(looks, oversampling):
    real = physical_speckle((120, 120), looks, oversampling)
    assert_alike(real, lsa.fit_texture(real, family="log-normal").simulate((400, 400), 0)[0])


def test_the_clutter_of_the_mstar_chip():
    chip = np.load(shared("data/mstar/t72.npy"))
    clutter = ~box_mask(chip.shape, np.s_[18:88, 40:80])
    assert_alike(
        np.where(clutter, np.abs(chip) ** 2, np.nan), lsa.fit_texture(chip, clutter).simulate((400, 400), 0)[0]
    )


def test_oblique_correlation_is_kept_by_an_order_that_has_no_term_for_it():
    real = ndimage.convolve(physical_speckle((120, 120)), np.eye(5)[::-1])
    assert near(real)[5 + 2, 5 - 2] > 0.5
    assert_alike(real, lsa.fit_texture(real, order=(1, 0)).simulate((400, 400), 0)[0])


def test_draws_stay_random_and_pass_the_maximum_without_inventing_targets():
    draws = lsa.fit_texture(SINGLE_LOOK, order=(1, 1)).simulate((120, 120), 0, realisations=20)
    assert len(set(np.median(draws, axis=(1, 2, 3)))) == 20
    assert draws.max(axis=(1, 2, 3)).min() < SINGLE_LOOK.max() < draws.max() < 2 * SINGLE_LOOK.max()


def test_no_edge_of_a_draw_differs_from_the_roi():
    logs = np.log(lsa.fit_texture(SINGLE_LOOK, order=(1, 0)).simulate((3, 3), 0, realisations=600))
    assert logs.std(axis=0) == pytest.approx(np.log(SINGLE_LOOK).std(), rel=0.15)


@pytest.mark.parametrize(("gain", "zeros", "saturated"), [(1.2, 0.15, 0), (3, 0.02, 0), (200, 0, 0.15)])
def test_grey_levels_keep_their_zeros_and_their_ceiling(gain, zeros, saturated):
    real = np.clip(np.rint(gain * np.sqrt(physical_speckle((120, 120), 1, (2, 2)))), 0, 255).astype(np.uint8)
    assert (real == 0).mean() >= zeros
    assert (real == 255).mean() >= saturated
    if saturated:
        with pytest.warns(errors.SaturationWarning):
            texture = lsa.fit_texture(real, order=(1, 0), units="amplitude")
    else:
        texture = lsa.fit_texture(real, units="amplitude")
    (drawn,) = texture.simulate((400, 400), 0)
    assert_alike(real, drawn, power=2)
    assert drawn.max() <= 255
    assert [(drawn == x).mean() for x in (0, 255)] == pytest.approx([(real == x).mean() for x in (0, 255)], abs=0.01)
    assert lsa.compare_textures(real, drawn, units="amplitude").ks[0] < 0.025


def test_a_saved_fit_is_simulated_like_its_roi_or_plainly(tmp_path):
    lsa.save(lsa.fit(SINGLE_LOOK, (1, 0)), tmp_path / "sea.json")
    for source in ("auto", "resampled"):
        assert (
            main(["simulate", str(tmp_path / "sea.json"), "--innovations", source, "-o", str(tmp_path / source)]) == 0
        )
    matched, plain = (lsa.read_raster(tmp_path / x / "sea.texture.tif").data[0] for x in ("auto", "resampled"))
    assert_alike(SINGLE_LOOK, matched)
    assert plain.max() > 3 * matched.max()


def test_a_fit_in_db_with_holes_and_a_covariate_is_drawn_at_the_covariate_s_mean():
    real, mask = physical_speckle((150, 150), 5, (2, 2)), ragged_mask((150, 150))
    ramp = np.tile(np.linspace(1, 4, 150), (150, 1))
    fit = lsa.fit(10 * np.log10(real * np.exp(ramp)), (1, 0), mask=mask, covariates=[ramp], units="db")
    (drawn,) = lsa.Texture([fit]).simulate((400, 400), 0)
    assert_alike(np.where(mask, real * np.exp(ramp[mask].mean()), np.nan), 10 ** (drawn / 10))


def test_another_link_runs_the_plain_recursion():
    texture = lsa.Texture([lsa.fit(speckle() + 1, (1, 0), link="sqrt")])
    np.testing.assert_array_equal(texture.simulate((9, 9), 0), texture.simulate((9, 9), 0, innovations="resampled"))


def test_edited_estimates_do_what_they_say():
    (model,) = lsa.fit_texture(physical_speckle((120, 120), 5), order=((0, 1), 0)).models

    def logs(changes):
        edited = replace(lsa.Model.from_params(model.params | changes), metadata=model.metadata)
        return np.log(lsa.Texture([edited]).simulate((200, 200), 0)[0])

    before, params = logs({}), model.params
    assert logs({"alpha": params["alpha"] + 1}) - before == pytest.approx(1 / (1 - params["ar[0,1]"]))
    assert logs({"scale": 4 * params["scale"]}).std() == pytest.approx(2 * before.std())
    assert autocorrelation(logs({"ar[0,1]": 0.8}), 1)[0][1, 2] == pytest.approx(0.8, abs=0.03)
    with pytest.raises(errors.SimulationError, match="not stationary"):
        logs({"ar[0,1]": 1.2})


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.EdgeWarning")
def test_a_model_that_barely_forgets_still_gives_the_roi_s_histogram():
    real = physical_speckle((120, 120), 1, (1.5, 2)) * np.where(np.arange(120) % 4, 1, 10)
    with pytest.warns(errors.PersistenceWarning):
        fit = lsa.fit(real)
    assert_alike(real, lsa.Texture([fit]).simulate((400, 400), 0)[0], correlation=0.05)


def test_an_roi_too_thin_for_some_lags_leaves_them_to_the_model():
    real = speckle((3, 3000), params={"alpha": 0, "ar[1,0]": 0.8, "scale": 1})
    (drawn,) = lsa.fit_texture(real, order=((1, 0), 0)).simulate((300, 300), 0)
    assert near(drawn)[5 + 4, 5] == pytest.approx(0.8**4, abs=0.06)
