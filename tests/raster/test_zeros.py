"""Fits, detection and textures agree on what a 0 is, whatever the stored type."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma.raster.window_means import window_mean
from support import physical_speckle

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")

AMPLITUDE = np.sqrt(physical_speckle((150, 160), 1, (1.5, 1.5)))


def takes_zeros_for_dark(image):
    """By the fit, the detector and the texture."""
    texture = lsa.fit_texture(image, order=(1, 0), units="amplitude")
    return {
        lsa.fit(image, (1, 0), units="amplitude").n_invalid == 0,
        bool(np.isfinite(lsa.detect(image, units="amplitude").score).all()),
        texture.models[0].metadata["statistics"]["n_invalid"] == 0,
    }


@settings(max_examples=12)
@given(
    st.sampled_from([np.uint8, np.int16, np.uint16, np.float32, float]), st.sampled_from([1.2, 4, 15]), st.booleans()
)
def test_a_grey_level_of_0_is_dark_unless_it_forms_a_border(dtype, gain, has_border):
    image = np.rint(gain * AMPLITUDE).astype(dtype)
    has_border = has_border and gain > 2
    if has_border:
        image[:, :12] = 0
    assert (image == 0).any()
    assert takes_zeros_for_dark(image) == {not has_border}


@pytest.mark.parametrize("gain", [0.01, 100], ids=["fractions", "counts"])
def test_in_other_images_a_0_is_missing(gain):
    assert takes_zeros_for_dark(gain * np.rint(4 * AMPLITUDE)) == {False}


@given(st.integers(0, 99), st.sampled_from([1, 3, 9]))
def test_the_window_mean_of_signed_values_agrees_with_scipy(seed, side):
    values = np.random.default_rng(seed).normal(size=(20, 25))
    valid = np.random.default_rng(seed + 1).random(values.shape) > 0.4
    total, count = (ndimage.correlate(x * 1.0, np.ones((side, side)), mode="constant") for x in (values * valid, valid))
    np.testing.assert_allclose(window_mean(values, valid, side), total / np.where(count, count, np.nan), atol=1e-6)
