import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.model.fitting.likelihood import Likelihood
from napari_logsymarma.model.fitting.sample import Sample
from napari_logsymarma.model.inference.results import solution_of
from napari_logsymarma.model.links import LINKS
from napari_logsymarma.model.order import Order
from support import ALL_FAMILIES, plain_loglik, ragged_mask, speckle


def setting(family, order, link, n_covariates, band):
    random = np.random.default_rng(1)
    image, mask = speckle((21, 24)), ragged_mask((21, 24))
    image[10, 9], image[5, 12] = np.nan, 0
    covariates = list(3 + random.standard_normal((n_covariates, 21, 24)))
    order, law = Order.parse(order), lsa.family(family)
    sample = Sample.gather(image, mask, covariates, LINKS[link], "intensity")
    sample = sample.with_window(order.footprint, order.footprint.widened(band))
    likelihood = Likelihood(sample, order, law)
    theta = random.uniform(0.005, 0.03, likelihood.size) + 0.2 * (np.arange(likelihood.size) == 0)

    def plain(at):
        params = dict(zip(order.names(n_covariates, law.has_scale), likelihood.natural(at)[0], strict=True))
        return plain_loglik(image, lsa.Model.from_params(params, law, link), mask, covariates, band)

    return likelihood, theta, plain


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize(
    ("order", "link", "n_covariates", "band"),
    [
        ((1, 1), "log", 0, 0),
        ((1, 2), "log", 2, 1),
        (((2, 1), (0, 1)), "sqrt", 1, 2),
        ((0, (1, 0)), "identity", 1, 0),
        (Order.parse((1, 1), "half-plane"), "log", 1, 2),
        (Order.parse(((1, 2), 0), "half-plane"), "sqrt", 0, 0),
    ],
)
def test_loglik_and_score_match_a_plain_implementation_on_a_ragged_mask(family, order, link, n_covariates, band):
    likelihood, theta, plain = setting(family, order, link, n_covariates, band)
    at = likelihood(theta)
    slopes = [(plain(theta + step) - plain(theta - step)) / 2e-6 for step in 1e-6 * np.eye(theta.size)]
    assert at.loglik == pytest.approx(plain(theta), rel=1e-9)
    np.testing.assert_allclose(at.score, slopes, rtol=2e-5, atol=1e-4)


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_information_is_the_curvature_on_a_large_field(family):
    fit = lsa.fit(speckle((300, 300), family=family), (1, 1), family)
    likelihood, theta = solution_of(fit).likelihood, solution_of(fit).theta
    steps = 5e-3 * np.eye(theta.size)
    curvature = np.array([likelihood(theta - step).score - likelihood(theta + step).score for step in steps]) / 1e-2
    information = likelihood(theta).information
    norms = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
    assert np.abs((curvature - information) / norms).max() < 0.04
