import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import napari_logsymarma as lsa
from napari_logsymarma.model.laws.tables import TOLERANCE, Table
from support import ALL_FAMILIES

UNUSUAL = [
    ("log-t", 1),
    ("log-t", 200),
    ("log-power-exponential", -0.8),
    ("log-power-exponential", 1),
    ("log-hyperbolic", 0.1),
    ("log-hyperbolic", 30),
    ("log-slash", 0.5),
    ("log-slash", 40),
    ("generalized-gamma", 0.3),
    ("generalized-gamma", 150),
    ("log-birnbaum-saunders", 5),
    ("log-birnbaum-saunders-t", 6, 2),
]
LAWS = [lsa.family(name) for name in ALL_FAMILIES] + [lsa.family(*case) for case in UNUSUAL]
every_law = pytest.mark.parametrize("law", LAWS, ids=str)
Z = np.linspace(-2.95, 2.95, 60)

PUBLISHED = [
    (("log-t", 3), -1.000889, -2.120120, 0.666667, 2),
    (("log-power-exponential", 0.8), -1.277995, -2.062557, 0.315627, 2.111111),
    (("log-hyperbolic", 1), -1.185495, -1.988271, 0.454590, 2.244894),
    (("log-birnbaum-saunders", 2), -0.918939, -2.330414, 2.344320, 5.498359),
    (("log-slash", 2), -1.142082, -1.915329, 0.575654, 2.453353),
    (("log-contaminated-normal", 0.1, 0.2), -0.975804, -2.033991, 0.819517, 2.479141),
    (("log-birnbaum-saunders-t", 1, 1), -0.451583, -2.547679, 1.833333, 1.825776),
]


def mass(law, low, high):
    return integrate.quad(lambda z: np.exp(law.log_density(np.array([z]))[0]), low, high, epsabs=1e-13, limit=300)[0]


@pytest.mark.parametrize(("case", "at_0", "at_1_5", "d_g", "f_g"), PUBLISHED)
def test_check_values(case, at_0, at_1_5, d_g, f_g):
    law = lsa.family(*case)
    assert [*law.log_density(np.array([0, 1.5])), *law.information[:2]] == pytest.approx(
        [at_0, at_1_5, d_g, f_g], abs=2e-6
    )


@pytest.mark.parametrize(
    ("law", "scipy_law"),
    [
        (lsa.family("log-normal"), stats.norm()),
        (lsa.family("log-t", 2.5), stats.t(2.5)),
        (lsa.family("log-power-exponential", 0.25), stats.gennorm(1.6, scale=2 ** (1 / 1.6))),
        (lsa.family("generalized-gamma", 3), stats.loggamma(3, loc=-stats.loggamma(3).median())),
        (lsa.family("log-hyperbolic", 2), stats.genhyperbolic(1, 2, 0)),
    ],
)
def test_density_and_distribution_match_scipy(law, scipy_law):
    np.testing.assert_allclose(law.log_density(Z), scipy_law.logpdf(Z), atol=1e-10)
    np.testing.assert_allclose(special.ndtr(law.to_normal(Z)), scipy_law.cdf(Z), atol=1e-7)


def test_rayleigh_and_birnbaum_saunders_match_scipy_on_the_pixel_scale():
    unit_mean = stats.rayleigh(scale=np.sqrt(2 / np.pi))
    np.testing.assert_allclose(lsa.family("rayleigh").log_density(Z), unit_mean.logpdf(np.exp(Z)) + Z)
    assert np.exp(lsa.family("rayleigh").median) == pytest.approx(unit_mean.median())
    expected = stats.fatiguelife(1.5).logpdf(np.exp(2 * Z)) + 2 * Z + np.log(2)
    np.testing.assert_allclose(lsa.family("log-birnbaum-saunders", 1.5).log_density(Z), expected)


@every_law
def test_distribution_is_the_integral_of_the_density(law):
    assert mass(law, -np.inf, law.median) == pytest.approx(0.5, abs=1e-7)
    assert mass(law, law.median, np.inf) == pytest.approx(0.5, abs=1e-7)
    for z in (-2.5, -0.7, 0.01, 0.9, 4.0):
        assert special.ndtr(law.to_normal(np.array([z]))[0]) == pytest.approx(0.5 + mass(law, law.median, z), abs=1e-7)


@every_law
def test_psi_is_the_slope_of_the_log_density(law):
    slope = (law.log_density(Z + 1e-6) - law.log_density(Z - 1e-6)) / 2e-6
    np.testing.assert_allclose(law.psi(Z), -slope, rtol=1e-5, atol=1e-7, equal_nan=False)


@every_law
def test_deviance_is_measured_from_the_highest_peak(law):
    start = Z[np.argmax(law.log_density(Z))]
    peak = -optimize.minimize_scalar(
        lambda z: -law.log_density(np.array([z]))[0], bounds=(start - 0.2, start + 0.2), options={"xatol": 1e-12}
    ).fun
    np.testing.assert_allclose(law.deviance(Z) ** 2, 2 * (peak - law.log_density(Z)), rtol=1e-7, atol=1e-7)
    assert (law.deviance(Z) * (Z - law.mode) >= 0).all()


@every_law
def test_very_bright_and_dark_pixels_get_finite_ordered_residuals(law):
    z = np.array([-1e4, -200, -40, -8, 0.3, 8, 40, 200, 1e4])
    assert np.isfinite(law.to_normal(z)).all()
    assert np.isfinite(law.deviance(z)).all()
    assert (np.diff(law.to_normal(z)) > 0).all()


@every_law
@given(score=st.floats(-9, 9))
def test_from_normal_inverts_to_normal(law, score):
    assert law.to_normal(law.from_normal(np.array([score])))[0] == pytest.approx(score, abs=2e-7)


@every_law
def test_tabulated_tails_keep_their_error_bound(law):
    z = np.random.default_rng(0).standard_cauchy(20_000)
    in_small_pieces = np.concatenate([law.log_density(piece) for piece in np.split(z, 20)])
    pairs = [(law.to_normal(z), law._exact_to_normal(z)), (law.deviance(z), law._exact_deviance(z))]
    for tabulated, exact in [*pairs, (law.log_density(z), in_small_pieces)]:
        assert (np.abs(tabulated - exact) <= TOLERANCE * np.maximum(1, np.abs(exact))).all()


def test_table_falls_back_at_a_cusp_beyond_its_reach_and_for_nan():
    x = np.array([0.0, 1e-7, 0.7 + 1e-6, -3.0, 1e6, np.nan])
    np.testing.assert_allclose(Table(lambda x: np.abs(x - 0.7) ** 0.5, 8)(x), np.abs(x - 0.7) ** 0.5, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("gauss",), "Unknown family 'gauss'.*log-normal"),
        (("log-t", 0), "ζ > 0"),
        (("log-t", np.nan), "finite"),
        (("log-t", 1, 2), "takes 1"),
        (("log-normal", 1), "takes 0"),
        (("log-power-exponential", 1.1), "-1 < ζ ≤ 1"),
    ],
)
def test_bad_family_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        lsa.family(*arguments)


def test_a_shape_beyond_floating_point_is_refused():
    with pytest.raises(ValueError, match="too extreme"):
        lsa.fit(np.random.default_rng(0).random((20, 20)), family=lsa.family("log-t", 1e-4))
