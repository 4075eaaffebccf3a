"""A classifier on other images, and labels in other forms."""

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_logsymarma as lsa
from napari_logsymarma.errors import MismatchWarning

TRUTH = np.repeat([[1, 2, 3]], 120, 0).repeat(50, 1)
DRAWN = TRUTH * (np.arange(120) < 40)[:, None]


def scene(seed=0, levels=(1, 4, 16)):
    level = np.array([0, *levels])[TRUTH]
    vv, vh = np.random.default_rng(seed).gamma(4, 0.25, (2, *TRUTH.shape))
    return {"VV": vv * level, "VH": vh * level / np.array([1, 5, 5, 9])[TRUTH]}


@settings(max_examples=8)
@given(st.lists(st.integers(1, 250), min_size=3, max_size=3, unique=True), st.sampled_from(["nan", "masked", "xarray"]))
def test_other_codes_and_any_form_of_no_data_give_the_same_map(codes, form):
    codes = np.array([255, *codes], "u1")
    forms = {
        "nan": np.where(DRAWN, codes[DRAWN], np.nan),
        "masked": np.ma.masked_equal(codes[DRAWN], 255),
        "xarray": xarray.DataArray(codes[DRAWN], dims=("y", "x"), attrs={"_FillValue": 255}),
    }
    found = lsa.classify(scene(), forms[form])
    assert np.mean(found.labels == codes[lsa.classify(scene(), DRAWN).labels]) > 0.999
    texture = lsa.Texture((lsa.Model.from_params({"alpha": -2, "scale": 0.3}),))
    painted = lsa.simulate_scene(forms[form], {0: None} | dict.fromkeys(codes[1:].tolist(), texture))
    np.testing.assert_array_equal(np.isfinite(painted[0]), DRAWN > 0)


def test_bands_are_found_under_other_names_and_are_read_at_the_call():
    classifier, other = lsa.classify(scene(), DRAWN).classifier, scene(1)
    expected = classifier.apply(other).labels
    found = classifier.apply({"angle": other["VV"] * 0 + 30, "Sigma0_VH": other["VH"], "Sigma0_VV": other["VV"]})
    other["VV"][:] = 1
    np.testing.assert_array_equal(found.labels, expected)


def test_a_small_shift_is_said_only_where_classes_lie_close_and_can_be_matched():
    brighter = {name: band * 1.4 for name, band in scene(1).items()}
    lsa.classify(scene(), DRAWN).classifier.apply(brighter)
    close = lsa.classify(scene(0, (1, 1.5, 2.25))["VV"], DRAWN).classifier
    brighter = 1.4 * scene(1, (1, 1.5, 2.25))["VV"]
    with pytest.warns(MismatchWarning, match=r"1\.\d dB brighter, which decides the class of [3-7]\d%"):
        assert np.mean(close.apply(brighter).labels == TRUTH) < 0.7
    assert np.mean(close.apply(brighter, match_level=True).labels == TRUTH) > 0.9


def test_one_darker_band_is_said_although_the_other_is_a_little_brighter():
    other = scene(1)
    with pytest.warns(MismatchWarning, match=r"dB darker"):
        lsa.classify(scene(), DRAWN).classifier.apply({"VV": other["VV"] * 1.02, "VH": other["VH"] / 4})


def test_the_textures_of_another_image_come_from_its_own_map():
    mirrored = {name: band[:60, ::-1] for name, band in scene(1).items()}
    textures = lsa.classify(scene(), TRUTH * (np.arange(120) > 80)[:, None]).classifier.apply(mirrored).textures()
    means = [textures[number].simulate((100, 100), 0)[0].mean() for number in (1, 2, 3)]
    np.testing.assert_allclose(means, [1, 4, 16], rtol=0.1)


def test_ground_that_nobody_drew_does_not_pull_the_nearest_class_to_it():
    image = np.random.default_rng(0).gamma(4, size=(200, 300)) * np.repeat([1, 3, 300], [60, 60, 180])
    drawn = np.zeros(image.shape, int)
    drawn[:30, 10:40], drawn[:30, 75:105] = 1, 2
    other = np.random.default_rng(1).gamma(4, size=(200, 120)) * np.repeat([1.5, 2.2], 60)
    with pytest.warns(MismatchWarning):
        labels = lsa.classify(image, drawn).classifier.apply(other).labels
    assert np.mean(labels == np.repeat([1, 2], 60)) > 0.9
