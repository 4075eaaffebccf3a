import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.model import recursion, stability
from support import ALL_FAMILIES, ARMA, model_of, plain_eta, speckle

extents = st.tuples(st.integers(0, 3), st.integers(0, 3))


@given(ar=extents, ma=extents, shape=st.tuples(st.integers(1, 22), st.integers(1, 22)), seed=st.integers(0, 99))
def test_median_follows_the_definition_for_any_order_size_and_holes(ar, ma, shape, seed):
    random = np.random.default_rng(seed)
    params = {"alpha": 0.3, "scale": 1.0}
    for kind, (rows, columns) in (("ar", ar), ("ma", ma)):
        params |= {
            f"{kind}[{i},{j}]": random.uniform(-0.06, 0.06) for i, j in np.ndindex(rows + 1, columns + 1) if i or j
        }
    model = lsa.Model.from_params(params)
    image = np.where(random.random(shape) < 0.02, np.nan, random.gamma(2, size=shape))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recursion, "_STRIP_PIXELS", 50)
        np.testing.assert_allclose(model.median(image), plain_eta(image, model), rtol=1e-10)


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_residuals_of_a_simulation_are_standard_normal_and_half_lie_above_the_median(family):
    model = model_of(family)
    image = model.simulate((150, 150), seed=1)
    assert stats.kstest(model.residuals(image, "quantile")[9:, 9:].ravel(), "norm").pvalue > 0.01
    assert np.mean((image > model.median(image))[1:, 1:]) == pytest.approx(0.5, abs=0.012)


def test_residuals_against_scipy():
    model, image = model_of(lsa.family("log-t", 3)), speckle((20, 20))
    z = np.log(image / plain_eta(image, model)) / np.sqrt(ARMA["scale"])
    law = stats.t(3)
    np.testing.assert_allclose(model.residuals(image, "quantile"), stats.norm.ppf(law.cdf(z)), atol=1e-8)
    deviance = np.sign(z) * np.sqrt(2 * (law.logpdf(0) - law.logpdf(z)))
    np.testing.assert_allclose(model.residuals(image), deviance, atol=1e-8)


def test_median_comes_in_the_images_units():
    model, image = model_of(), speckle()
    median = plain_eta(image, model)
    np.testing.assert_allclose(model.median(np.sqrt(image), units="amplitude"), np.sqrt(median))
    np.testing.assert_allclose(model_of(units="db").median(10 * np.log10(image)), 10 * np.log10(median), atol=1e-10)
    np.testing.assert_allclose(model_of(units="db").simulate((60, 70), 0), 10 * np.log10(image), atol=1e-10)


def test_a_seed_repeats_a_simulation():
    np.testing.assert_array_equal(speckle(seed=5), speckle(seed=5))
    assert not np.array_equal(speckle(seed=5), speckle(seed=6))


def test_the_first_pixel_already_has_the_stationary_law():
    model = lsa.Model.from_params({"alpha": 0.1, "ar[0,1]": 0.9, "ar[1,0]": 0.8, "ar[1,1]": -0.72, "scale": 0.1})
    corner = np.log([model.simulate((1, 1), seed)[0, 0] for seed in range(500)])
    assert stats.kstest(corner, stats.norm(0.1 / 0.02, np.sqrt(0.1 / 0.19 / 0.36)).cdf).pvalue > 0.01


def test_values_beyond_floating_point_are_clipped_with_a_warning():
    with pytest.warns(errors.RangeWarning):
        image = speckle((200, 200), family=lsa.family("log-t", 0.7))
    assert np.isfinite(np.log(image)).all()
    assert image.min() < 1e-30 < 1e30 < image.max()


@given(st.lists(st.floats(-1.2, 1.2), min_size=3, max_size=3), st.booleans())
def test_stability_at_order_one_is_the_closed_form(values, padded):
    ar01, ar10, ar11 = values
    slack = min(1 - abs(ar01), 1 - ar01 - abs(ar10 + ar11), 1 + ar01 - abs(ar10 - ar11))
    grid = np.pad([[0, ar01], [ar10, ar11]], (0, int(padded)))
    assert abs(slack) < 1e-9 or stability.is_stable(grid) == (slack > 0)


@pytest.mark.parametrize("seed", range(30))
def test_stability_at_order_two_agrees_with_the_impulse_response(seed):
    c = np.random.default_rng(seed).normal(0, 0.24, (3, 3))
    c[0, 0] = 0
    response = np.zeros((402, 400))
    response[2, 0] = 1
    for row in range(2, 402):
        response[row] += sum(signal.lfilter(c[i], 1, response[row - i]) for i in (1, 2))
        response[row] = signal.lfilter([1], [1, *-c[0, 1:]], response[row])
    far, near = (np.abs(response[:size, :size]).sum() for size in (400, 200))
    assert stability.is_stable(c) == (far < 1.5 * near)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"alpha": 0}, "'scale' is missing"),
        ({"alpha": 0, "scale": -1}, "positive"),
        ({"alpha": np.nan, "scale": 1}, "finite"),
        ({"alpha": 0, "scale": 1, "phi": 1}, "no parameter 'phi'"),
        ({"alpha": 0, "scale": 1, "ar[0,0]": 1}, r"no parameter 'ar\[0,0\]'"),
        ([0, 1], "map names"),
    ],
)
def test_bad_parameters_name_their_cause(params, cause):
    with pytest.raises(lsa.InputError, match=cause):
        lsa.Model.from_params(params)


def test_bad_uses_of_a_model_name_their_cause():
    with pytest.raises(lsa.InputError, match="not invertible"):
        model_of(params=ARMA | {"ma[0,1]": 1.5}).median(speckle())
    with pytest.raises(lsa.InputError, match="Unknown kind"):
        model_of().residuals(speckle(), "pearson")
    for shape, seed, cause in [
        ((0, 5), 0, "at least 1"),
        (5, 0, "pair"),
        ((10**6,) * 2, 0, "limit"),
        ((5, 5), -1, "seed"),
    ]:
        with pytest.raises(lsa.InputError, match=cause):
            model_of().simulate(shape, seed)
