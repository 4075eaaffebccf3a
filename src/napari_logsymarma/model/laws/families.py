"""The innovation laws. A new family is a class here, listed in `FAMILIES` and named in `choices.FAMILY_NAMES`."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ...checks import one_of
from ...errors import InputError
from .law import Family, Shape, table_of

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@lru_cache
def _log_t_constant(degrees: float) -> float:
    return -0.5 * math.log(degrees) - special.betaln(degrees / 2, 0.5)


def _bounded(z: np.ndarray) -> np.ndarray:
    """Clip z to where exp(2z) is finite."""
    return np.clip(z, -300, 300)


class LogNormal(Family):
    """f ∝ exp(−z²/2)."""

    name = "log-normal"

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return -0.5 * z * z - _LOG_ROOT_TWO_PI

    def psi(self, z: np.ndarray) -> np.ndarray:
        return z

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return special.ndtr(-z)

    def to_normal(self, z: np.ndarray) -> np.ndarray:
        return z

    def from_normal(self, score: np.ndarray) -> np.ndarray:
        return score

    deviance = to_normal


class LogT(Family):
    """f ∝ (1 + z²/ζ)^(−(ζ+1)/2)."""

    name = "log-t"
    shapes = (Shape(4.0, (1.0, 100.0)),)

    @property
    def tail_rate(self) -> float:
        return 0.0

    def log_density(self, z: np.ndarray) -> np.ndarray:
        (degrees,) = self.zeta
        return _log_t_constant(degrees) - (degrees + 1) / 2 * np.log1p(z * z * (1 / degrees))

    def psi(self, z: np.ndarray) -> np.ndarray:
        (degrees,) = self.zeta
        return (degrees + 1) * z / (degrees + z * z)

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return special.stdtr(self.zeta[0], -z)


class LogPowerExponential(Family):
    """f ∝ exp(−½ |z|^(2/(1+ζ))): normal at ζ = 0, Laplace at ζ = 1."""

    name = "log-power-exponential"
    shapes = (Shape(0.5, (-0.7, 1.0), -1.0, 1.0, closed_above=True),)

    @property
    def tail_rate(self) -> float:
        return 0.5 if self.zeta[0] == 1 else math.inf

    @property
    def _power(self) -> float:
        return 2 / (1 + self.zeta[0])

    @property
    def has_cusp(self) -> bool:
        return self.zeta[0] > 0.5

    def log_density(self, z: np.ndarray) -> np.ndarray:
        shape = 1 + 1 / self._power
        return -0.5 * np.abs(z) ** self._power - (math.lgamma(shape) + shape * math.log(2))

    def psi(self, z: np.ndarray) -> np.ndarray:
        return self._power / 2 * np.sign(z) * np.abs(z) ** (self._power - 1)

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return 0.5 * special.gammaincc(1 / self._power, 0.5 * z**self._power)


class LogHyperbolic(Family):
    """f ∝ exp(−ζ √(1+z²))."""

    name = "log-hyperbolic"
    shapes = (Shape(1.0, (0.05, 50.0)),)

    @property
    def tail_rate(self) -> float:
        return self.zeta[0]

    def log_density(self, z: np.ndarray) -> np.ndarray:
        (zeta,) = self.zeta
        return zeta * (1 - np.sqrt(1 + z * z)) - math.log(2 * special.k1e(zeta))

    def psi(self, z: np.ndarray) -> np.ndarray:
        return self.zeta[0] * z / np.sqrt(1 + z * z)

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        # No closed form: integrate over u = asinh z, as far as the density falls by e^40.
        nodes, weights = special.roots_sh_legendre(48)
        start = np.arcsinh(z)
        length = np.arccosh(np.hypot(1, z) + 40 / self.zeta[0]) - start
        u = start[:, None] + length[:, None] * nodes
        return length * np.sum(np.exp(self.log_density(np.sinh(u))) * np.cosh(u) * weights, axis=1)


class LogBirnbaumSaunders(Family):
    """f ∝ cosh z · exp(−2 sinh²z / ζ²), so 2 sinh(z)/ζ is standard normal."""

    name = "log-birnbaum-saunders"
    shapes = (Shape(1.0, (0.1, 6.0)),)

    @property
    def _peak(self) -> float:
        return math.acosh(max(1, self.zeta[0] / 2))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        (zeta,) = self.zeta
        square = np.sinh(_bounded(z)) ** 2
        return 0.5 * np.log1p(square) - 2 / zeta**2 * square + (math.log(2 / zeta) - _LOG_ROOT_TWO_PI)

    def psi(self, z: np.ndarray) -> np.ndarray:
        return 2 / self.zeta[0] ** 2 * np.sinh(2 * _bounded(z)) - np.tanh(z)

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return special.ndtr(-2 / self.zeta[0] * np.sinh(z))


class LogBirnbaumSaundersT(Family):
    """f ∝ cosh z · (ζ₂ζ₁² + 4 sinh²z)^(−(ζ₂+1)/2), so 2 sinh(z)/ζ₁ is Student's t."""

    name = "log-birnbaum-saunders-t"
    shapes = (Shape(1.0, (0.1, 6.0)), Shape(4.0, (1.0, 100.0)))

    @property
    def tail_rate(self) -> float:
        return self.zeta[1]

    @property
    def _peak(self) -> float:
        zeta, degrees = self.zeta
        return math.acosh(math.sqrt(max(1, zeta**2 / 4 - 1 / degrees)))

    def _parts(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return w = exp(−2|z|) and w (1 + 4 sinh²z / ζ₂ζ₁²), neither of which overflows."""
        zeta, degrees = self.zeta
        w = np.exp(-2 * np.abs(z))
        return w, w + (1 - w) ** 2 * (1 / (degrees * zeta**2))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        zeta, degrees = self.zeta
        w, base = self._parts(z)
        constant = _log_t_constant(degrees) - math.log(zeta)
        return constant + np.log(1 + w) - degrees * np.abs(z) - (degrees + 1) / 2 * np.log(base)

    def psi(self, z: np.ndarray) -> np.ndarray:
        zeta, degrees = self.zeta
        w, base = self._parts(z)
        return np.sign(z) * (1 - w) * ((degrees + 1) / (degrees * zeta**2) * (1 + w) / base - 1 / (1 + w))

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return special.stdtr(self.zeta[1], -2 / self.zeta[0] * np.sinh(z))


class LogSlash(Family):
    """The law of N/√U, with N standard normal and U ~ Beta(ζ, 1)."""

    name = "log-slash"
    shapes = (Shape(2.0, (0.5, 30.0)),)

    @property
    def tail_rate(self) -> float:
        return 0.0

    @staticmethod
    def _log_mixture(a: float, z: np.ndarray) -> np.ndarray:
        """Return log ∫₀¹ u^(a−1) exp(−u z²/2) du."""
        s = 0.5 * z * z
        near = s < a + 1  # where the incomplete gamma function would underflow
        out = np.empty_like(s)
        out[near] = np.log(special.hyp1f1(1, a + 1, s[near]) / a) - s[near]
        out[~near] = math.lgamma(a) + np.log(special.gammainc(a, s[~near])) - a * np.log(s[~near])
        return out

    # The incomplete gamma function is slow, so from a few thousand pixels on a table pays for itself.
    def log_density(self, z: np.ndarray) -> np.ndarray:
        return table_of(self, "_exact_log_density")(z) if z.size > 6000 else self._exact_log_density(z)

    def psi(self, z: np.ndarray) -> np.ndarray:
        return table_of(self, "_exact_psi")(z) if z.size > 6000 else self._exact_psi(z)

    def _exact_log_density(self, z: np.ndarray) -> np.ndarray:
        (zeta,) = self.zeta
        return self._log_mixture(zeta + 0.5, z) + (math.log(zeta) - _LOG_ROOT_TWO_PI)

    def _exact_psi(self, z: np.ndarray) -> np.ndarray:
        (zeta,) = self.zeta
        return z * np.exp(self._log_mixture(zeta + 1.5, z) - self._log_mixture(zeta + 0.5, z))

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return special.ndtr(-z) + z * np.exp(self.log_density(z)) / (2 * self.zeta[0])


class LogContaminatedNormal(Family):
    """A standard normal, of which a share ζ₁ has the larger variance 1/ζ₂."""

    name = "log-contaminated-normal"
    shapes = (Shape(0.1, (0.005, 0.8), 0.0, 1.0), Shape(0.2, (0.01, 0.9), 0.0, 1.0))

    def _odds(self, z: np.ndarray) -> np.ndarray:
        """Return the density of the mixture's narrow component over that of its wide one."""
        share, precision = self.zeta
        return (1 - share) / (share * math.sqrt(precision)) * np.exp(0.5 * (precision - 1) * z * z)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        share, precision = self.zeta
        constant = math.log(share * math.sqrt(precision)) - _LOG_ROOT_TWO_PI
        return constant - 0.5 * precision * z * z + np.log1p(self._odds(z))

    def psi(self, z: np.ndarray) -> np.ndarray:
        odds = self._odds(z)
        return z * (self.zeta[1] + odds) / (1 + odds)

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        share, precision = self.zeta
        return share * special.ndtr(-math.sqrt(precision) * z) + (1 - share) * special.ndtr(-z)


class GeneralizedGamma(Family):
    """z = log G − median(log G), with G ~ Gamma(ζ, 1). It is skewed to the left, as speckle is."""

    name = "generalized-gamma"
    shapes = (Shape(4.0, (0.2, 200.0), low=0.01),)

    @cached_property
    def _log_median(self) -> float:
        return math.log(special.gammaincinv(self.zeta[0], 0.5))

    def _gamma(self, z: np.ndarray) -> np.ndarray:
        """Return the gamma variate G that z stands for."""
        return np.exp(np.minimum(z + self._log_median, 600))

    @property
    def mode(self) -> float:
        return math.log(self.zeta[0]) - self._log_median

    def log_density(self, z: np.ndarray) -> np.ndarray:
        (zeta,) = self.zeta
        return zeta * z - self._gamma(z) + (zeta * self._log_median - math.lgamma(zeta))

    def psi(self, z: np.ndarray) -> np.ndarray:
        return self._gamma(z) - self.zeta[0]

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return special.gammaincc(self.zeta[0], self._gamma(z))

    def _lower_tail(self, z: np.ndarray) -> np.ndarray:
        return special.gammainc(self.zeta[0], self._gamma(z))


class Rayleigh(Family):
    """Single-look amplitude. Here z = log(t/μ) with μ the conditional mean, and there is no scale."""

    name = "rayleigh"
    has_scale = False

    @staticmethod
    def _exponential(z: np.ndarray) -> np.ndarray:
        """Return the standard exponential variate that z stands for."""
        return math.pi / 4 * np.exp(2 * _bounded(z))

    @property
    def median(self) -> float:
        return 0.5 * math.log(4 * math.log(2) / math.pi)

    @property
    def mode(self) -> float:
        return 0.5 * math.log(4 / math.pi)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return math.log(math.pi / 2) + 2 * z - self._exponential(z)

    def psi(self, z: np.ndarray) -> np.ndarray:
        return 2 * self._exponential(z) - 2

    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        return np.exp(-self._exponential(z))

    def _lower_tail(self, z: np.ndarray) -> np.ndarray:
        return -np.expm1(-math.pi / 4 * np.exp(2 * z))


FAMILIES: dict[str, type[Family]] = {
    law.name: law
    for law in (
        LogNormal,
        LogT,
        LogPowerExponential,
        LogHyperbolic,
        LogBirnbaumSaunders,
        LogBirnbaumSaundersT,
        LogSlash,
        LogContaminatedNormal,
        GeneralizedGamma,
        Rayleigh,
    )
}


def family(name: str | Family, *zeta: float) -> Family:
    """Return the innovation law of that name.

    Parameters
    ----------
    name
        "log-normal" or "rayleigh", which have no ζ; "log-t", "log-power-exponential", "log-hyperbolic",
        "log-birnbaum-saunders", "log-slash" or "generalized-gamma", which have one; "log-birnbaum-saunders-t" or
        "log-contaminated-normal", which have two. A `Family` is returned as it is.
    *zeta
        The family's extra parameters, if it has any. Without them it takes its defaults.

    Returns
    -------
    Family
        To pass as the `family` of `fit`.

    References
    ----------
    .. [1] A. C. L. Machado (2024). Modelo ARMA espacial log-simétrico para extração de atributos em imagens SAR.
       Master's dissertation, Universidade Federal de Pernambuco.
    .. [2] B. G. Palm, F. M. Bayer and R. J. Cintra (2022). 2-D Rayleigh autoregressive moving average model for SAR
       image modeling.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> lsa.family("log-t", 3).zeta
    (3.0,)
    """
    if isinstance(name, Family):
        if zeta:
            raise InputError(f"{name} has its ζ already. Pass the family's name to choose another.")
        return name
    if len(zeta) == 1 and isinstance(zeta[0], tuple | list):
        zeta = tuple(zeta[0])
    return FAMILIES[one_of("family", name, FAMILIES)](zeta)
