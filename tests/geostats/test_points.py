import math

import gstools
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist, pdist

import napari_logsymarma as lsa
from napari_logsymarma.geostats import bivariate
from napari_logsymarma.geostats.covariance import KAPPAS, matern
from support import TRUTHS, draw_pair, field_plots, joint_covariance, shared

SITES, FIRST, SECOND = field_plots()
TARGETS = [(179500, 330500), (180000, 331500), (181000, 333000)]


@pytest.fixture(scope="module")
def meuse():
    return pd.read_csv(shared("data/meuse/meuse.csv"))


@pytest.mark.parametrize(
    ("variable", "options", "expected"),
    [
        ("log(zinc)", {"sill": 0.6}, [(5.2038215, 5.1820327, 5.5489778), (0.2668138, 0.3385958, 0.2017987)]),
        (
            "log(zinc)",
            {"sill": 0.6, "mean": 5.9},
            [(5.2017151, 5.1774340, 5.5484001), (0.2667992, 0.3385261, 0.2017976)],
        ),
        ("zinc <= 326", {"sill": 0.2}, [(0.9898016, 0.9433693, 0.8668955), (0.1304387, 0.1523547, 0.1110689)]),
    ],
)
def test_meuse_kriging_matches_gstat(meuse, variable, options, expected):
    kriged = lsa.krige(meuse[["x", "y"]], meuse.eval(variable), TARGETS, range=300, nugget=0.05, **options)
    np.testing.assert_allclose(kriged, expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("ml", (6.984811, -2.568726, 0.188507, 169.799, 0.240025, 38.866)),
        ("reml", (6.985431, -2.567164, 0.197737, 192.514, 0.246345, 33.326)),
    ],
)
def test_meuse_fits_match_nlme(meuse, method, expected):
    fit = lsa.fit_spatial(meuse[["x", "y"]], np.log(meuse.zinc), np.sqrt(meuse.dist), method=method)
    intercept, slope, nugget, sill, reach = fit.params.values()
    assert (intercept, slope, nugget + sill, reach, nugget / (nugget + sill), fit.effective_n) == pytest.approx(
        expected, rel=1e-4
    )
    assert method == "reml" or fit.loglik == pytest.approx(-74.92047, abs=1e-4)


@pytest.mark.parametrize("kappa", KAPPAS[:3])
def test_matern_matches_its_bessel_form(kappa):
    u = np.linspace(0.01, 6, 30)
    np.testing.assert_allclose(matern(u, kappa), u**kappa * special.kv(kappa, u) / 2 ** (kappa - 1) / math.gamma(kappa))


@pytest.mark.parametrize("kappa", KAPPAS)
def test_plc_with_a_serial_term_reaches_a_general_optimisers_maximum(kappa):
    apart = np.abs(np.subtract.outer(*[np.arange(80)] * 2))
    z = FIRST + np.linalg.cholesky(0.6 * 0.7**apart) @ np.random.default_rng(1).standard_normal(80)

    def cost(p):
        matrix = p[1] * np.eye(80) + p[2] * matern(cdist(SITES, SITES) / p[3], kappa) + p[4] * p[5] ** apart
        return -stats.multivariate_normal.logpdf(z, np.full(80, p[0]), matrix + 1e-9 * np.eye(80))

    fit = lsa.fit_spatial(SITES, z, kappa=kappa, serial=True)
    bounds = [(0, 9), (1e-6, 9), (0, 9), (1, 99), (0, 9), (-0.99, 0.99)]
    assert fit.loglik == pytest.approx(-cost(list(fit.params.values())), abs=1e-5)
    assert fit.loglik > -optimize.minimize(cost, [5, 0.1, 1, 10, 0.6, 0.7], bounds=bounds).fun - 1e-3


def test_prediction_with_a_covariate_matches_gstools():
    fit, new = lsa.fit_spatial(SITES, FIRST, SECOND), np.random.default_rng(5).uniform(0, 100, (9, 2))
    model = gstools.Exponential(
        dim=2, var=fit.params["sill"], len_scale=fit.params["range"], nugget=fit.params["nugget"]
    )
    expected = gstools.krige.ExtDrift(model, SITES.T, FIRST, SECOND)(new.T, ext_drift=np.arange(9.0))
    np.testing.assert_allclose(fit.predict(new, np.arange(9)), expected, atol=1e-6)
    np.testing.assert_allclose(fit.predict(SITES[:3], SECOND[:3]), [FIRST[:3], [0] * 3], atol=1e-6)


@pytest.mark.parametrize("method", ["ols", "wls"])
@pytest.mark.parametrize("kappa", KAPPAS)
def test_least_squares_fits_minimise_their_criterion(method, kappa):
    fit = lsa.fit_spatial(SITES, FIRST, method=method, kappa=kappa)
    table = fit.variogram()
    apart, halves = pdist(SITES), pdist(FIRST[:, None], "sqeuclidean") / 2
    in_bins = np.abs(apart - table.distance.to_numpy()[:, None]) < table.distance.diff().min() / 2
    np.testing.assert_array_equal(table.pairs, in_bins.sum(axis=1))
    np.testing.assert_allclose(table.empirical, in_bins @ halves / in_bins.sum(axis=1))
    weights = np.sqrt(table.pairs) / table.distance if method == "wls" else 1
    best = optimize.least_squares(
        lambda p: weights * (p[0] + p[1] * (1 - matern(table.distance / p[2], kappa)) - table.empirical),
        [0.1, 1, 10],
        bounds=(1e-9, 1e3),
    )
    assert np.sum((weights * (table.fitted - table.empirical)) ** 2) / 2 == pytest.approx(best.cost, rel=1e-3)


def test_a_trend_that_passes_for_a_long_range_is_named():
    with pytest.warns(lsa.LogsymarmaWarning, match="REML range is longer than the area"):
        lsa.fit_spatial(SITES, FIRST + SITES[:, 0], method="reml")


@pytest.mark.parametrize("model", TRUTHS)
def test_each_bivariate_model_recovers_its_parameters_and_beats_independence(model, monkeypatch):
    # Each model starts from the independent fit alone, so leaving the other two out changes nothing here.
    monkeypatch.setattr(bivariate, "MODELS", {name: bivariate.MODELS[name] for name in ("independent", model)})
    rankings = [lsa.fit_bivariate(*draw_pair(model, 150, seed)) for seed in range(5)]
    medians = pd.DataFrame([ranking.fits[model].params for ranking in rankings]).median()
    assert medians.to_dict() == pytest.approx(TRUTHS[model] | {"mean1": 3, "mean2": 40}, rel=0.45)
    assert all(ranking.fits[model].bic < ranking.fits["independent"].bic for ranking in rankings)


def test_the_bivariate_models_are_ranked_by_aic():
    ranking = lsa.fit_bivariate(*draw_pair("correlated errors", 45, 0))
    aic = {name: 2 * len(fit.params) - 2 * fit.loglik for name, fit in ranking.fits.items()}
    assert ranking.table.model.tolist() == sorted(["independent", *TRUTHS], key=aic.get)
    assert ranking.table.aic.tolist() == pytest.approx(sorted(aic.values()))
    assert ranking.best.model == min(aic, key=aic.get)


@pytest.mark.parametrize("model", TRUTHS)
def test_the_likelihood_and_co_kriging_match_the_joint_normal_law(model):
    sites, first, second = draw_pair(model, 45, 0)
    first[-5:] = np.nan
    fit = lsa.fit_bivariate(sites, first, second).fits[model]
    matrix = joint_covariance(model, fit.params, np.vstack([sites, [[50, 50]]]))
    z, x = np.concatenate([first, [np.nan], second, [np.nan]]), np.repeat(np.eye(2), 46, axis=0)
    seen, wanted = np.isfinite(z), [44, 45, 90, 91]
    means = x @ [fit.params["mean1"], fit.params["mean2"]]
    assert fit.loglik == pytest.approx(
        stats.multivariate_normal.logpdf(z[seen], means[seen], matrix[seen][:, seen]), abs=1e-5
    )
    system = np.block([[matrix[seen][:, seen], x[seen]], [x[seen].T, np.zeros((2, 2))]])
    right = np.vstack([matrix[seen][:, wanted], x[wanted].T])
    weights = np.linalg.solve(system, right)
    expected = z[seen] @ weights[:-2], matrix.diagonal()[wanted] - np.sum(weights * right, axis=0)
    np.testing.assert_allclose(np.reshape(fit.predict([sites[44], (50, 50)]), (2, 4)), expected, atol=1e-5)


def test_co_kriging_beats_kriging_on_held_out_zinc(meuse):
    sites, zinc, held = meuse[["x", "y"]], np.log(meuse.zinc), np.arange(155) % 3 == 0
    alone = lsa.fit_spatial(sites, zinc.mask(held)).predict(sites[held]).mean
    together = lsa.fit_bivariate(sites, zinc.mask(held), np.log(meuse.copper)).best.predict(sites[held]).mean[0]
    assert np.mean((together - zinc[held]) ** 2) < 0.5 * np.mean((alone - zinc[held]) ** 2)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: lsa.fit_spatial(SITES[[0, 1, *range(1, 79)]], FIRST), "Points 2 and 3 are duplicate sites"),
        (lambda: lsa.fit_spatial(SITES, np.ones(80)), "constant"),
        (lambda: lsa.fit_spatial(SITES[:5], FIRST[:5]), "Too few points"),
        (lambda: lsa.fit_spatial(np.random.default_rng(0).random((2001, 2)), np.arange(2001)), "limit of 2,000"),
        (lambda: lsa.fit_spatial(SITES, FIRST[1:]), "one value for each"),
        (lambda: lsa.fit_spatial(SITES, FIRST, np.column_stack([SECOND, 2 * SECOND])), "collinear"),
        (lambda: lsa.fit_spatial(SITES, FIRST, kappa=1), "kappa"),
        (lambda: lsa.fit_spatial(SITES, FIRST, serial=True, method="ols"), "serial"),
        (lambda: lsa.fit_spatial(SITES, FIRST, SECOND).predict(SITES), "1 covariate"),
        (lambda: lsa.fit_bivariate(SITES, FIRST, 3 * FIRST), "the same but for their units"),
        (lambda: lsa.fit_bivariate(SITES, FIRST, np.zeros(80)), "second variable is constant"),
        (lambda: lsa.krige(SITES.T, FIRST, SITES, sill=1, range=1), r"shape \(n, 2\)"),
    ],
)
def test_bad_input_names_its_cause(action, cause):
    with pytest.raises(lsa.InputError, match=cause):
        action()
