import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.raster.units import guess_units
from support import box_mask, speckle

INTENSITY = np.random.default_rng(0).gamma(4, 0.02, (120, 130))
DB = 10 * np.log10(INTENSITY)


@pytest.mark.parametrize(
    ("image", "name", "units"),
    [
        (INTENSITY, "", "intensity"),
        (INTENSITY - 0.04, "", "intensity"),
        (np.where(INTENSITY < 0.06, -9999, INTENSITY), "", "intensity"),
        (np.sqrt(INTENSITY), "", "amplitude"),
        (np.sqrt(INTENSITY), "Sigma0_VV", "intensity"),
        ((500 * INTENSITY).astype(np.uint16), "", "amplitude"),
        (DB, "Sigma0_VV", "db"),
        (DB + 60, "", "db"),
        (INTENSITY * 1j, "", "intensity"),
        (INTENSITY[:3] * np.nan, "", "intensity"),
    ],
)
def test_the_guess(image, name, units):
    assert guess_units(image, name) == units


def test_the_guess_on_san_francisco_in_each_unit(san_francisco):
    hh = san_francisco[0]
    assert [guess_units(x) for x in (hh, 10 * np.log10(hh))] == ["intensity", "db"]


@pytest.mark.parametrize("shift", [0, 11])
def test_db_passed_as_intensity_says_so(shift):
    model = lsa.fit(INTENSITY, (1, 0)).model
    for use in (lsa.fit, lsa.select, model.median, lambda x: lsa.detect(x, None), lambda x: lsa.detect(x, model)):
        with pytest.raises(lsa.InputError, match="look like dB"):
            use(DB + shift)


def test_a_few_slightly_negative_pixels_are_only_left_out():
    assert lsa.fit(INTENSITY - 0.035, (1, 0)).n_invalid == np.sum(INTENSITY <= 0.035) > 1000


@pytest.mark.parametrize("fill", [0, -99, -9999, np.nan])
def test_a_fringe_in_db_stays_out(fill):
    inside = np.add(*np.indices(DB.shape)) > 50
    expected = lsa.fit(INTENSITY, (1, 0), mask=inside)
    assert lsa.fit(np.where(inside, DB, fill), (1, 0), units="db").params == pytest.approx(expected.params)


def test_each_unit_gives_the_same_automatic_model_and_residuals():
    image = speckle((80, 80), family="generalized-gamma")
    forms = {"intensity": image, "amplitude": np.sqrt(image), "db": 10 * np.log10(image)}
    first, *others = (lsa.select(x, units=units).best.model.residuals(x) for units, x in forms.items())
    assert np.std(first[2:, 2:]) == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(others, [first, first], atol=1e-4)


def test_saturation_gets_a_warning():
    for use in (lambda x: lsa.fit(x, (1, 0)), lambda x: lsa.detect(x, box_mask(x.shape, np.s_[:]))):
        with pytest.warns(errors.SaturationWarning):
            use(np.minimum(INTENSITY, 0.12))


def test_an_oversized_roi_is_refused_before_it_is_read():
    with pytest.raises(lsa.InputError, match="over the limit"):
        lsa.fit(np.broadcast_to(1.0, (25_000, 17_000)))
