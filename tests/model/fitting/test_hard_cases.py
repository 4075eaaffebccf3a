"""Each ends in a usable fit or a named warning: never NaN, never a hang."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.model.inference.results import solution_of
from support import ALL_FAMILIES, shared, speckle

NOISE = np.random.default_rng(0).normal(size=(61, 61))


def with_outlier():
    image = speckle((60, 60))
    image[30, 30] *= 1e6
    return image


CASES = {
    "speckle-filtered": lambda: np.fromfile(shared("data/san-francisco/T11.bin"), "<f4").reshape(900, -1)[:90, :90],
    "trend": lambda: speckle((60, 60)) * np.exp(np.arange(60) / 3),
    "ma at 1": lambda: np.exp(NOISE[:, 1:] - NOISE[:, :-1]),
    "ma near 1": lambda: np.exp(NOISE[1:] + 0.98 * NOISE[:-1]),
    "cancelling": lambda: speckle(params={"alpha": 0, "ar[0,1]": 0.6, "ma[0,1]": -0.58, "scale": 1}),
    "tiny": lambda: speckle((9, 9)),
    "outlier": with_outlier,
    "8-bit": lambda: np.clip(12 * speckle(), 0, 255).astype(np.uint8),
    "nearly flat": lambda: (1 + (NOISE > 1.9)).astype(np.uint8),
}


def assert_usable(make_fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = make_fit()
    assert all(issubclass(warning.category, errors.LogsymarmaWarning) for warning in caught)
    assert fit.converged or errors.ConvergenceWarning in [warning.category for warning in caught]
    assert np.isfinite([*fit.params.values(), *fit.std_errors.values(), fit.bic, fit.mape, fit.rmse]).all()
    assert np.isfinite(fit.residuals("quantile")).sum() == fit.n_obs
    assert fit.model.is_invertible
    assert min(fit.std_errors.values()) > 0
    assert "nan" not in f"{fit.summary()} {lsa.diagnose(fit)}".split()
    return fit


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_every_family(case, family):
    fit = assert_usable(lambda: lsa.fit(CASES[case](), (1, 1), family))
    assert fit.converged or case == "nearly flat"


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("link", ["log", "sqrt", "identity"])
def test_the_automatic_choice(case, link):
    assert assert_usable(lambda: lsa.select(CASES[case](), link=link).best).converged


@given(seed=st.integers(0, 10_000), family=st.sampled_from(ALL_FAMILIES), p=st.integers(0, 2), q=st.integers(0, 2))
def test_any_order_on_nine_by_nine(seed, family, p, q):
    assert assert_usable(lambda: lsa.fit(speckle((9, 9), seed), (p, q), family)).n_obs >= (22 if q else 49)


@given(seed=st.integers(0, 10_000), family=st.sampled_from(["log-t", "log-slash", "log-birnbaum-saunders-t"]))
def test_heavy_tails_on_two_grey_levels(seed, family):
    image = 1 + (np.random.default_rng(seed).random((30, 30)) < 0.05)
    assert assert_usable(lambda: lsa.fit(image, (1, 1), family, edge="zero")).n_obs == 29 * 29


def test_a_maximum_on_the_edge_of_invertibility_is_a_constrained_maximum():
    with warnings.catch_warnings(action="ignore"):
        fits = [lsa.fit(speckle((9, 9), seed), edge="zero") for seed in range(40)]
    on_edge = [fit for fit in fits if errors.BoundaryWarning in map(type, fit.warnings)]
    assert on_edge
    corners = np.pad([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], ((0, 0), (4, 1)))
    for fit in on_edge:
        polished = optimize.minimize(
            lambda theta, fit=fit: -solution_of(fit).likelihood(theta).loglik,
            solution_of(fit).theta,
            constraints=optimize.LinearConstraint(corners, lb=-0.998),
        )
        assert -polished.fun < fit.loglik + 0.05


def test_cancelling_terms_are_named():
    with pytest.warns(errors.IdentifiabilityWarning):
        lsa.fit(np.exp(np.random.default_rng(3).normal(size=(150, 150))))
