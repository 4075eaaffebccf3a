import numpy as np
import pytest
from scipy import optimize, stats

import napari_logsymarma as lsa
from napari_logsymarma import parallel
from napari_logsymarma.model.fitting import adjoint, scoring
from napari_logsymarma.model.fitting.likelihood import Likelihood
from napari_logsymarma.model.fitting.sample import Sample
from napari_logsymarma.model.fitting.shape_search import Histogram, ShapeCost
from napari_logsymarma.model.inference.results import solution_of
from napari_logsymarma.model.laws.families import FAMILIES
from napari_logsymarma.model.laws.sums import law_sums
from napari_logsymarma.model.links import LINKS
from napari_logsymarma.model.order import Order
from support import ragged_mask, speckle


@pytest.mark.parametrize("family", ["log-t", "rayleigh"])
@pytest.mark.parametrize("band", [0, 2])
@pytest.mark.parametrize(
    "order", [(1, 1), (2, 2), (0, (1, 3)), (1, (2, 0)), (0, (0, 1)), Order.parse((2, 1), "half-plane")], ids=str
)
@pytest.mark.parametrize(("shape", "strip"), [((30, 41), 1), ((620, 500), 20_000)])
def test_the_adjoint_score_is_the_forward_one(monkeypatch, shape, strip, order, band, family):
    monkeypatch.setattr(adjoint, "_STRIP_PIXELS", strip)
    monkeypatch.setattr(parallel, "thread_count", lambda: 3)
    random, order = np.random.default_rng(0), Order.parse(order)
    sample = Sample.gather(random.gamma(3, size=shape), ragged_mask(shape), (), LINKS["log"], "intensity")
    likelihood = Likelihood(
        sample.with_window(order.footprint, order.footprint.widened(band)), order, lsa.family(family)
    )
    theta = random.uniform(-0.1, 0.1, likelihood.size)
    forward = likelihood(theta)
    backward = likelihood.borrowing(theta, forward.information)
    assert backward.loglik == pytest.approx(forward.loglik, rel=1e-12)
    np.testing.assert_allclose(backward.score, forward.score, rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("family", ["log-t", "log-normal", "generalized-gamma"])
@pytest.mark.parametrize("is_mixed", [False, True])
@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.OutlierWarning")
def test_a_large_fit_ends_at_the_maximum_with_its_own_information(family, is_mixed):
    image = speckle((500, 500), family="log-t" if family == "log-t" else "generalized-gamma")
    if is_mixed:  # the part that gives the start is then unlike the whole
        image[:, :40] **= 2
    fit = lsa.fit(image, (1, 1), family)
    likelihood, theta = solution_of(fit)
    assert likelihood.can_borrow
    at = likelihood(theta)
    errors = np.sqrt(np.linalg.inv(at.information).diagonal())
    assert np.abs(np.linalg.solve(at.information, at.score) / errors).max() < 1e-3
    assert fit.loglik == pytest.approx(at.loglik, abs=1e-4)
    assert list(fit.std_errors.values())[1:-1] == pytest.approx(errors[1:-1], rel=2e-4)


@pytest.mark.parametrize("degrees", [0.5, 4, 1000, 1e9])
@pytest.mark.parametrize("outlier", [1.0, 1e100])
def test_the_sums_of_log_t_match_scipy(degrees, outlier):
    z = np.append(np.random.default_rng(0).standard_t(3, 1000), [outlier] * 3)
    psi, sum_log_f, psi_z = law_sums(lsa.family("log-t", degrees), np.append(z, [0, 0]) / 2, 2.0, z.size)
    assert sum_log_f == pytest.approx(stats.t.logpdf(z, degrees).sum(), rel=1e-9)
    np.testing.assert_allclose(psi[:-2], (degrees + 1) * z / (degrees + z * z))
    assert psi_z == pytest.approx(psi[:-2] @ z)


@pytest.mark.parametrize("kind", FAMILIES.values())
def test_the_shape_search_has_the_slopes_of_its_cost(kind):
    cost = ShapeCost(kind, Histogram.of(np.log(np.random.default_rng(0).gamma(3, size=2000))))
    point = np.array([1.5, 1.3, *(np.log(shape.default - shape.low) for shape in kind.shapes)])
    np.testing.assert_allclose(cost.slopes(point), optimize.approx_fprime(point, cost, 1e-7), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("rank", [6, 4])
def test_a_step_solves_the_information_whether_or_not_it_is_singular(rank):
    random = np.random.default_rng(0)
    factor = random.standard_normal((6, rank)) * np.logspace(-2, 2, 6)[:, None]
    information, score = factor @ factor.T, factor @ random.standard_normal(rank)
    np.testing.assert_allclose(information @ scoring.damped_solve(information, score), score, rtol=1e-7)
