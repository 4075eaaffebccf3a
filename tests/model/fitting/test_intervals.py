"""The burn-in band, the sandwich, and intervals when ζ was chosen."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import napari_logsymarma as lsa
from napari_logsymarma import errors
from support import AR, model_of, plain_loglik, speckle, star_mask

STRONG = {"alpha": 0, "ma[0,1]": 0.7, "ma[1,0]": 0.7, "ma[1,1]": 0.49, "scale": 0.3}
quietly = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")


def coverage(fits, params, prefix):
    names = [name for name in params if name.startswith(prefix)]
    return np.mean([abs(fit.params[n] - params[n]) < 1.96 * fit.std_errors[n] for fit in fits for n in names])


@quietly
def test_the_band_mends_the_coverage_of_a_moving_average_among_holes():
    images = [speckle((60, 60), seed, params=STRONG) for seed in range(60)]
    banded, zero = ([lsa.fit(x, (0, 1), mask=star_mask(60), edge=e) for x in images] for e in ("burn-in", "zero"))
    assert coverage(zero, STRONG, "ma") < 0.4 < 0.8 < coverage(banded, STRONG, "ma")
    assert banded[0].burn_in > 2
    assert banded[0].loglik == pytest.approx(
        plain_loglik(images[0], banded[0].model, star_mask(60), (), banded[0].burn_in)
    )


def test_the_edge_rule_leaves_a_pure_autoregression_alone():
    assert lsa.fit(speckle(), (2, 0)).params == lsa.fit(speckle(), (2, 0), edge="zero").params


@quietly
def test_automatic_finds_a_moving_average_among_holes():
    params = {"alpha": 0, "ma[0,1]": 0.4, "ma[1,0]": 0.5, "ma[1,1]": 0.2, "scale": 0.3}
    fits = [
        lsa.select(speckle((100, 100), s, params=params), star_mask(100), families=["log-normal"]).best
        for s in range(8)
    ]
    assert [fit.order for fit in fits] == [(0, 1)] * 8


def test_where_holes_leave_no_room_for_the_band_it_warns_and_automatic_keeps_to_autoregressions():
    image, mask = speckle((100, 100), params=STRONG), star_mask(100, missing=0.15)
    with pytest.warns(errors.EdgeWarning, match="cover too little"):
        lsa.fit(image, (0, 1), mask=mask)
    with pytest.warns(errors.EdgeWarning, match="pure autoregressions"):
        assert lsa.select(image, mask).best.order.q == 0


def test_a_texture_that_outlasts_its_roi_warns():
    params = {"alpha": 0, "ar[0,1]": 0.96, "scale": 0.1}
    with pytest.warns(errors.PersistenceWarning):
        lsa.fit(speckle((40, 40), params=params), ((0, 1), 0))
    assert lsa.fit(speckle((40, 400), params=params), ((0, 1), 0)).warnings == ()


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.OutlierWarning")
def test_the_sandwich_of_an_autoregression_is_whites():
    y = np.log(speckle(family="log-t")) * np.linspace(0.5, 2, 70)
    design = sm.add_constant(np.column_stack([part.ravel() for part in (y[1:, :-1], y[:-1, 1:], y[:-1, :-1])]))
    expected = sm.OLS(y[1:, 1:].ravel(), design).fit(cov_type="HC0").bse
    fit = lsa.fit(np.exp(y), (1, 0), covariance="sandwich")
    assert list(fit.std_errors.values())[:4] == pytest.approx(expected, rel=1e-6)
    assert "sandwich" in fit.summary()


@pytest.mark.parametrize(("family", "link"), [("generalized-gamma", "log"), ("rayleigh", "log"), ("log-t", "sqrt")])
def test_under_the_right_model_the_sandwich_agrees_with_the_information(family, link):
    params = AR | {"alpha": 0.5, "ma[1,0]": 0.3, "scale": 0.01}
    image = model_of(family, params, link=link).simulate((250, 250), 0)
    fisher, sandwich = (lsa.fit(image, (1, (1, 0)), family, link=link, covariance=c) for c in ("fisher", "sandwich"))
    assert sandwich.std_errors == pytest.approx(fisher.std_errors, rel=0.06)


@quietly
@pytest.mark.parametrize("covariance", ["fisher", "sandwich"])
@pytest.mark.parametrize("law", [lsa.family("log-t", 4), lsa.family("generalized-gamma", 2)], ids=str)
def test_standard_errors_allow_for_a_chosen_shape(law, covariance):
    images = (speckle((70, 70), seed, law, {"alpha": 0, "scale": 0.5}) for seed in range(60))
    fits = [lsa.select(x, families=[law.name], max_order=0, covariance=covariance).best for x in images]
    scores = [
        [(f.params["scale"] - 0.5) / f.std_errors["scale"], (f.family.zeta[0] - law.zeta[0]) / f.zeta_std_errors[0]]
        for f in fits
    ]
    low, high = np.sqrt(stats.chi2(60).interval(0.999)) / np.sqrt(60)
    assert ((low < np.std(scores, axis=0)) & (np.std(scores, axis=0) < high)).all()
    assert "ζ was chosen" in fits[0].summary()


@pytest.mark.parametrize("option", ["edge", "covariance", "neighbours"])
def test_an_unknown_option_is_refused(option):
    for function in (lsa.fit, lsa.select):
        with pytest.raises(lsa.InputError, match=f"Unknown {option}"):
            function(speckle(), **{option: "other"})
