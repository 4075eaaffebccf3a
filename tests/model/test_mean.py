import numpy as np
import pytest
from scipy import integrate

import napari_logsymarma as lsa
from napari_logsymarma.model.laws.families import FAMILIES
from support import model_of, physical_speckle

FLAT = np.ones((1, 1))
WITHOUT_A_MEAN = ("log-t", "log-slash")


def by_quadrature(model, of_pixel):
    def weighted(z):
        pixel = np.exp(model.params["alpha"] + model.spread * z) - model.offset
        return of_pixel(pixel) * np.exp(model.family.log_density(np.array([z]))[0])

    return sum(integrate.quad(weighted, *ends, limit=200)[0] for ends in ((-150, -5), (-5, 0), (0, 5), (5, 150)))


@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in WITHOUT_A_MEAN])
def test_the_mean_is_the_integral_in_the_image_s_own_units(name):
    model = model_of(name, {"alpha": 0.3, "scale": 0.1}, units="amplitude")
    assert model.has_mean
    assert model.mean(FLAT).item() == pytest.approx(by_quadrature(model, lambda t: t), rel=1e-5)
    intensity = by_quadrature(model, np.square)
    assert model.mean(FLAT, units="intensity").item() == pytest.approx(intensity, rel=1e-5)
    assert model.mean(FLAT, units="db").item() == pytest.approx(10 * np.log10(intensity), abs=1e-4)


@pytest.mark.parametrize(("own", "other", "power"), [("amplitude", "intensity", 2), ("intensity", "amplitude", 0.5)])
def test_with_an_offset(own, other, power):
    model = lsa.Model.from_params({"alpha": 1.5, "scale": 0.02, "offset": 2.0}, units=own)
    assert model.mean(FLAT).item() == pytest.approx(np.exp(1.51) - 2)
    expected = by_quadrature(model, lambda t: max(t, 0) ** power)
    assert model.mean(FLAT, units=other).item() == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "law", [*WITHOUT_A_MEAN, lsa.family("log-hyperbolic", 0.5), lsa.family("log-power-exponential", 1)]
)
def test_a_tail_that_is_too_heavy_has_none(law):
    model = lsa.Model.from_params({"alpha": 0.0, "scale": 0.36}, law)
    assert not model.has_mean
    with pytest.raises(lsa.InputError, match="no mean"):
        model.mean(FLAT)


@pytest.mark.parametrize("looks", [1, 4])
def test_on_physical_speckle_it_is_the_backscatter(looks):
    image = physical_speckle((150, 150), looks)
    model = lsa.fit(image, (1, 0), lsa.family("generalized-gamma", looks)).model
    assert np.nanmean(model.mean(image)) == pytest.approx(image.mean(), rel=0.02)
