from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_logsymarma as lsa
from napari_logsymarma.model.inference.correlation import autocorrelation
from napari_logsymarma.raster.pixels import convert
from napari_logsymarma.textures.presets import PRESETS
from support import physical_speckle


@cache
def fitted(units="intensity"):
    return lsa.fit_texture(
        convert(1e5 * physical_speckle((120, 120), 4, (2, 2)), "intensity", units), order=(1, 0), units=units
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(["intensity", "amplitude", "db"]), st.floats(-60, 60), st.floats(0.1, 4))
def test_brightness_and_contrast_act_on_the_db_scale_in_any_units(units, brightness, contrast):
    before, after = (
        convert(texture.simulate((41, 41), 0), units, "db")
        for texture in (fitted(units), replace(fitted(units), brightness=brightness, contrast=contrast))
    )
    np.testing.assert_allclose(
        after, (before - np.median(before)) * contrast + np.median(before) + brightness, atol=1e-9
    )


@pytest.mark.parametrize("texture", [fitted, lambda: PRESETS["city"]])
def test_twice_the_grain_has_the_same_correlation_at_twice_the_lag_and_the_same_histogram(texture):
    fine, usual, coarse = (np.log(replace(texture(), grain=x).simulate((400, 400), 0)[0]) for x in (0.5, 1, 2))
    np.testing.assert_allclose(autocorrelation(coarse, 4)[0][::2, ::2], autocorrelation(usual, 2)[0], atol=0.03)
    assert autocorrelation(fine, 1)[0][1, 2] < autocorrelation(usual, 1)[0][1, 2] - 0.05
    np.testing.assert_array_equal(np.sort(coarse, None), np.sort(usual, None))


@pytest.mark.parametrize("innovations", ["auto", "resampled"])
def test_editing_a_correlation_keeps_the_brightness_and_the_spread(innovations):
    lower = fitted().models[0].params["ar[0,1]"] - 0.15
    before, after = (
        np.log(texture.simulate((400, 400), 0, innovations=innovations)[0])
        for texture in (fitted(), fitted().edited({"ar[0,1]": lower}))
    )
    assert (after.mean(), after.std()) == pytest.approx((before.mean(), before.std()), abs=0.02)
    assert autocorrelation(after, 1)[0][1, 2] < autocorrelation(before, 1)[0][1, 2] - 0.05


def test_a_family_without_a_scale_can_be_edited():
    fit = lsa.fit(np.sqrt(physical_speckle((120, 120), 1, (2, 2))), (1, 0), "rayleigh", units="amplitude")
    textures = (texture := lsa.Texture([fit])), texture.edited({"ar[0,1]": fit.params["ar[0,1]"] - 0.1})
    before, after = (np.log(each.simulate((300, 300), 0)) for each in textures)
    assert (after.mean(), after.std()) == pytest.approx((before.mean(), before.std()), abs=0.02)
    assert not np.allclose(before, after)


def test_an_edit_of_the_scale_survives_a_later_edit_of_a_correlation():
    params = fitted().models[0].params
    wider = fitted().edited({"scale": 4 * params["scale"]}).edited({"ar[0,1]": params["ar[0,1]"] - 0.1})
    spreads = [np.log(texture.simulate((300, 300), 0)).std() for texture in (fitted(), wider)]
    assert spreads[1] == pytest.approx(2 * spreads[0], rel=0.05)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: replace(fitted(), grain=9), "grain must be from 0.5 to 4"),
        (lambda: replace(fitted(), contrast=np.nan), "contrast"),
        (lambda: replace(fitted(), names="VV"), "one string for each"),
        (lambda: fitted().edited({"ar[9,9]": 0}), "no estimate 'ar"),
        (lambda: fitted().edited({"alpha": 0}, channel=1), "channel"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(lsa.InputError, match=cause):
        action()
