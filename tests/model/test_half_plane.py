import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_logsymarma as lsa
from napari_logsymarma.model import simulation
from napari_logsymarma.raster import tiling
from support import ALL_FAMILIES, model_of, plain_eta, ragged_mask, shared

OBLIQUE = {"alpha": -0.3, "ar[0,1]": 0.2, "ar[1,-1]": 0.5, "ar[1,0]": 0.1, "ar[1,1]": -0.05, "scale": 0.3}


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_an_oblique_field_is_recovered(family):
    truth = model_of(family, OBLIQUE)
    fit = lsa.fit(truth.simulate((150, 160), 0), (1, 0), family, neighbours="half-plane")
    assert (fit.n_obs, fit.model.neighbours, list(fit.params)) == (149 * 158, "half-plane", list(truth.params))
    for name, value in truth.params.items():
        assert fit.params[name] == pytest.approx(value, abs=4 * fit.std_errors[name])
        assert fit.std_errors[name] < 0.03


def test_automatic_finds_it_and_it_survives_a_refit_and_a_file(tmp_path):
    image = model_of(params=OBLIQUE).simulate((100, 100), 1)
    best = lsa.select(image).best
    assert str(best.model) == "log-normal ARMA(1, 0) half-plane"
    assert lsa.diagnose(best).adequate
    assert list(lsa.fit(image, best.order).params) == list(best.params)
    lsa.save(best.model, tmp_path / "a.json")
    assert lsa.load(tmp_path / "a.json").params == best.params
    assert '"version": 2' in (tmp_path / "a.json").read_text()


@pytest.mark.parametrize("link", ["log", "sqrt"])
def test_maps_match_the_definition_with_holes_and_in_tiles(link, monkeypatch):
    monkeypatch.setattr(tiling, "_CHUNK", 16)
    params = OBLIQUE | {"alpha": 0.4, "ar[2,-2]": 0.1, "ma[1,0]": 0.2, "beta[0]": 0.3, "scale": 0.02}
    model, covariate = model_of("log-t", params, link=link), np.random.default_rng(0).random((40, 50))
    image = np.where(ragged_mask((40, 50)), model.simulate((40, 50), 0, [covariate]), np.nan)
    expected = plain_eta(image, model, covariates=[covariate])
    assert np.isfinite(expected).sum() > 500
    for source in (image, da.from_array(image, 13)):
        np.testing.assert_allclose(model.median(source, [covariate]), expected, rtol=1e-6)


def test_a_simulation_is_as_varied_at_its_right_edge_as_inside():
    model = model_of(params={"alpha": 0, "ar[1,-1]": 0.9, "scale": 0.19})
    logs = np.log(model.simulate((4000, 12), 0))
    np.testing.assert_allclose(logs.var(axis=0), 1, atol=0.12)


@given(values=st.lists(st.floats(-0.7, 0.7), min_size=4, max_size=4))
def test_stability_agrees_with_whether_an_impulse_dies_out(values):
    model = model_of(params=dict(zip(list(OBLIQUE)[1:5], values, strict=True)) | {"alpha": 0, "scale": 1})
    size = np.abs(simulation.impulse_response(*model.coefficients[2:], 400))
    far = max(size[150:200].max(), size[:200, -50:].max())
    assert far < 1 if model.is_stationary else far > 1e-4


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
@pytest.mark.parametrize(
    ("path", "box"),
    [
        ("ships/open-sea.png", np.s_[550:650, 200:300]),
        ("san-francisco/T11.bin", np.s_[250:350, 20:120]),
        ("san-francisco/T11.bin", np.s_[690:790, 300:400]),
    ],
)
def test_automatic_leaves_little_correlation_in_real_windows(path, box):
    correlation = lsa.diagnose(lsa.select(lsa.read_raster(shared(f"data/{path}")).data[0][box]).best).autocorrelation
    assert np.abs(correlation.ravel()[: correlation.size // 2]).max() < 0.12
