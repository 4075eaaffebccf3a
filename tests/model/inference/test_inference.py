import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import napari_logsymarma as lsa
from support import AR, model_of, plain_eta, ragged_mask, speckle


@pytest.fixture(scope="module")
def pair():
    """A log-normal autoregression, and the same regression by statsmodels with the ML variance."""
    y = np.log(speckle(params=AR))
    design = sm.add_constant(np.column_stack([part.ravel() for part in (y[1:, :-1], y[:-1, 1:], y[:-1, :-1])]))
    regression = sm.OLS(y[1:, 1:].ravel(), design)
    variance = regression.fit().ssr / len(design)
    return lsa.fit(np.exp(y), (1, 0)), regression.fit(cov_type="fixed scale", cov_kwds={"scale": variance})


def test_intervals_p_values_and_covariance_match_statsmodels(pair):
    ours, theirs = pair
    np.testing.assert_allclose(ours.conf_int(0.1)[:4], theirs.conf_int(0.1), rtol=1e-6)
    np.testing.assert_allclose(list(ours.p_values.values())[:4], theirs.pvalues, rtol=1e-4)
    np.testing.assert_allclose(ours.cov_params().iloc[:4, :4], theirs.cov_params(), rtol=1e-6)


@pytest.mark.parametrize(("terms", "rows"), [(None, [1, 2, 3]), ("ar", [1, 2, 3]), (["ar[1, 1]", "alpha"], [0, 3])])
def test_wald_tests_match_statsmodels(pair, terms, rows):
    expected = pair[1].wald_test(np.eye(4)[rows], use_f=False, scalar=True)
    assert tuple(pair[0].wald_test(terms)) == pytest.approx((expected.statistic, len(rows), expected.pvalue), rel=1e-4)


def test_bad_terms_and_levels_are_refused(pair):
    with pytest.raises(ValueError, match="no term 'ma'"):
        pair[0].wald_test("ma")
    with pytest.raises(ValueError, match="between 0 and 1"):
        pair[0].conf_int(95)


def test_descriptive_statistics_and_looks_in_any_units():
    intensity, mask = np.random.default_rng(0).gamma(4, size=(120, 120)), ragged_mask((120, 120))
    values, described = intensity[mask], lsa.fit(intensity, (1, 0), mask=mask).describe()
    expected = [
        values.size,
        values.mean(),
        values.std(ddof=1),
        np.median(values),
        stats.skew(values),
        stats.kurtosis(values),
    ]
    assert list(described[["n", "mean", "std", "median", "skewness", "kurtosis"]]) == pytest.approx(expected)
    assert described.enl == pytest.approx(4, rel=0.05)
    assert lsa.fit(np.sqrt(intensity), (1, 0), mask=mask, units="amplitude").describe().enl == pytest.approx(
        described.enl
    )


def test_effective_sample_size_predicts_the_variance_of_the_mean():
    logs = np.log([speckle((80, 80), seed) for seed in range(400)])
    effective = np.mean([lsa.fit(np.exp(y)).describe().effective_n for y in logs[:20]])
    assert effective == pytest.approx(logs.var() / logs.mean(axis=(1, 2)).var(), rel=0.15)


@pytest.mark.parametrize("link", ["log", "sqrt", "identity"])
def test_links_covariates_and_unequal_orders_are_recovered(link):
    params = {"alpha": 2.0, "beta[0]": 0.7, "ar[1,0]": 0.4, "ar[2,0]": 0.15, "ma[0,1]": 0.2, "scale": 0.02}
    truth, covariate = model_of("log-hyperbolic", params, link=link), np.random.default_rng(1).random((150, 160))
    image = truth.simulate((150, 160), 2, [covariate])
    fit = lsa.fit(image, ((2, 0), (0, 1)), "log-hyperbolic", covariates=[covariate], link=link)
    assert fit.order == ((2, 0), (0, 1))
    for name, value in params.items():
        assert fit.params[name] == pytest.approx(value, abs=3.5 * fit.std_errors[name])
        assert fit.std_errors[name] < 0.1 * value
    expected = plain_eta(image[:20, :20], fit.model, covariates=[covariate[:20, :20]])
    np.testing.assert_allclose(fit.model.median(image, [covariate])[:20, :20], expected)
    assert np.isfinite(fit.residuals()).sum() == 146 * 157
    mapped = fit.model.residuals(image, covariates=[covariate])
    np.testing.assert_allclose(fit.residuals()[4:, 3:], mapped[4:, 3:], atol=1e-7)
    with pytest.raises(ValueError, match="has 1 covariate"):
        fit.model.median(image)


def test_a_covariate_in_map_units_gives_the_same_fit():
    image, rows = speckle(), np.indices((60, 70))[0]
    near, far = (lsa.fit(image, covariates=[x]) for x in (rows, 5.4e6 + 10.0 * rows))
    assert (far.loglik, 10 * far.std_errors["beta[0]"]) == pytest.approx(
        (near.loglik, near.std_errors["beta[0]"]), rel=1e-4
    )


X = np.random.default_rng(0).random((60, 70))


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        ([X, 3 * X - 1], "Covariate 1 is collinear"),
        ([np.full((60, 70), 0.1)], "Covariate 0 is constant"),
        ([X[:50]], r"shape \(50, 70\).*Align"),
        ([np.log(speckle())], "own covariate"),
        ([X * np.nan], "lacks a covariate"),
    ],
)
def test_bad_covariates_name_their_cause(covariates, cause):
    with pytest.raises(lsa.InputError, match=cause):
        lsa.fit(speckle(), covariates=covariates)
