"""What every innovation law shares. The laws themselves are in `families`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ...checks import finite_number
from ...errors import InputError
from .tables import Table

_UNDERFLOW = 1e-280


class Shape(NamedTuple):
    """One extra parameter ζ: its default, the range that `select` searches, and the range allowed."""

    default: float
    searched: tuple[float, float]
    low: float = 0.0
    high: float = np.inf
    closed_above: bool = False

    def admits(self, value: float) -> bool:
        return self.low < value < self.high or (self.closed_above and value == self.high)

    def __str__(self) -> str:
        if self.high == np.inf:
            return f"ζ > {self.low:g}"
        return f"{self.low:g} < ζ {'≤' if self.closed_above else '<'} {self.high:g}"


class Information(NamedTuple):
    """Expectations that weigh the Fisher information, with ψ = −d log f / dz."""

    d_g: float  # E ψ²
    f_g: float  # E ψ²z²
    cross: float  # E ψ²z, which is 0 for a symmetric law


@dataclass(frozen=True, repr=False)
class Family(ABC):
    """The law of z = log(t / η) / √φ, with its extra parameters `zeta` fixed. Get one from `family`.

    Attributes
    ----------
    name
        Such as "log-t".
    zeta
        The extra parameters ζ, such as the degrees of freedom of log-t.
    shapes
        The default and the limits of each ζ.
    has_scale
        Whether φ is a parameter. If not, it is 1.

    References
    ----------
    .. [1] A. C. L. Machado (2024). Modelo ARMA espacial log-simétrico para extração de atributos em imagens SAR.
       Master's dissertation, Universidade Federal de Pernambuco.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> law = lsa.family("log-t", 3)
    >>> law.name, law.zeta
    ('log-t', (3.0,))
    """

    zeta: tuple[float, ...] = ()

    name: ClassVar[str]
    shapes: ClassVar[tuple[Shape, ...]] = ()
    has_scale: ClassVar[bool] = True

    def __post_init__(self) -> None:
        zeta = self.zeta or tuple(shape.default for shape in self.shapes)
        if len(zeta) != len(self.shapes):
            raise InputError(f"{self.name} takes {len(self.shapes)} value(s) of ζ, but got {len(zeta)}.")
        zeta = tuple(finite_number(f"ζ of {self.name}", value) for value in zeta)
        for value, shape in zip(zeta, self.shapes, strict=True):
            if not shape.admits(value):
                raise InputError(f"{self.name} needs {shape}, but got {value:g}.")
        object.__setattr__(self, "zeta", zeta)

    @abstractmethod
    def log_density(self, z: np.ndarray) -> np.ndarray:
        """Return the log of the normalised density.

        Parameters
        ----------
        z : array
            Standardised innovations, log(t/η)/√φ.

        Returns
        -------
        array
            log f(z).

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> lsa.family("log-normal").log_density(np.array([0.0])).round(3)
        array([-0.919])
        """

    @abstractmethod
    def psi(self, z: np.ndarray) -> np.ndarray:
        """Return the influence of an innovation on the fit.

        Parameters
        ----------
        z : array
            Standardised innovations, log(t/η)/√φ.

        Returns
        -------
        array
            −d log f / dz.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> lsa.family("log-t", 3).psi(np.array([1.0, 9.0])).round(2)
        array([1.  , 0.43])
        """

    @abstractmethod
    def _upper_tail(self, z: np.ndarray) -> np.ndarray:
        """Return 1 − F(z), for z at or above the median. It may underflow."""

    def _lower_tail(self, z: np.ndarray) -> np.ndarray:
        """Return F(z), for z below the median."""
        return self._upper_tail(-z)

    @property
    def median(self) -> float:
        """The median of z: 0 for a symmetric law."""
        return 0.0

    @property
    def mode(self) -> float:
        """The z at which deviance residuals change sign: 0 for a symmetric law, even one with two peaks."""
        return 0.0

    @property
    def _peak(self) -> float:
        """The z at which the density is highest."""
        return self.mode

    @property
    def tail_rate(self) -> float:
        """The r below which E exp(r z) is finite: 0 for a power tail, and infinite for a tail like the normal's."""
        return np.inf

    @property
    def has_cusp(self) -> bool:
        """Whether ψ is so steep at the mode that the score need not vanish at the maximum."""
        return False

    @property
    def information(self) -> Information:
        """The expectations ``d_g`` = E ψ², ``f_g`` = E ψ²z² and ``cross`` = E ψ²z in the Fisher information."""
        return _information(self)

    def deviance(self, z: np.ndarray) -> np.ndarray:
        """Return the deviance residual.

        Parameters
        ----------
        z : array
            Standardised innovations, log(t/η)/√φ.

        Returns
        -------
        array
            sign(z − mode) √(2 (max log f − log f(z))).

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> lsa.family("log-t", 3).deviance(np.array([3.0])).round(2)
        array([2.35])
        """
        return table_of(self, "_exact_deviance")(z)

    @cached_property
    def _highest_log_density(self) -> float:
        return float(self.log_density(np.array([self._peak]))[0])

    def _exact_deviance(self, z: np.ndarray) -> np.ndarray:
        drop = self._highest_log_density - self.log_density(z)
        return np.copysign(np.sqrt(2 * np.maximum(drop, 0)), z - self.mode)

    def to_normal(self, z: np.ndarray) -> np.ndarray:
        """Return the quantile residual.

        Parameters
        ----------
        z : array
            Standardised innovations, log(t/η)/√φ.

        Returns
        -------
        array
            Φ⁻¹(F(z)), finite however far out z lies.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> lsa.family("log-t", 3).to_normal(np.array([3.182])).round(2)
        array([1.96])
        """
        return table_of(self, "_exact_to_normal")(z)

    def from_normal(self, score: np.ndarray) -> np.ndarray:
        """Turn standard normal draws into draws of z.

        Parameters
        ----------
        score : array
            Standard normal values.

        Returns
        -------
        array
            F⁻¹(Φ(score)).

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> lsa.family("log-t", 3).from_normal(np.array([1.96])).round(2)
        array([3.18])
        """
        return table_of(self, "_exact_from_normal", reach=8)(score)

    def _exact_to_normal(self, z: np.ndarray) -> np.ndarray:
        upper = z >= self.median
        tail = np.empty_like(z)
        with np.errstate(all="ignore"):
            tail[upper] = self._upper_tail(z[upper])
            tail[~upper] = self._lower_tail(z[~upper])
            log_tail = np.log(tail)
            far = ~(tail > _UNDERFLOW)
            log_tail[far] = self._log_far_tail(z[far])
        log_tail = np.nan_to_num(log_tail, nan=-1e300, neginf=-1e300)
        return np.where(upper, -1, 1) * special.ndtri_exp(log_tail)

    def _log_far_tail(self, z: np.ndarray) -> np.ndarray:
        """Return the log of a tail's probability from Mills' ratio to second order, for tails that underflow."""
        reach = 1 / self.psi(z)
        slope = (1 / self.psi(z * 1.001) - 1 / self.psi(z * 0.999)) / (0.002 * z)
        return self.log_density(z) + np.log(np.abs(reach) / (1 - slope))

    def _exact_from_normal(self, score: np.ndarray) -> np.ndarray:
        from scipy.optimize.elementwise import find_root  # slow to import, and only simulation needs it

        # Solved for asinh z, since heavy tails span hundreds of orders of magnitude.
        grid = np.sinh(np.linspace(-6.4, 6.4, 801))
        scores = self._exact_to_normal(np.sinh(grid))
        above = np.clip(np.searchsorted(scores, score), 2, grid.size - 2)
        root = find_root(
            lambda u, target: self.to_normal(np.sinh(u)) - target,
            (grid[above - 2], grid[above + 1]),
            args=(score,),
            tolerances={"xatol": 1e-13, "xrtol": 1e-13},
        )
        return np.sinh(np.where(np.isfinite(root.x), root.x, grid[above]))

    def __str__(self) -> str:
        if not self.zeta:
            return self.name
        values = ", ".join(f"{value:g}" for value in self.zeta)
        return f"{self.name}({values})"

    def __repr__(self) -> str:
        return f"family({', '.join(map(repr, (self.name, *self.zeta)))})"


@lru_cache(maxsize=128)
def table_of(law: Family, method: str, reach: float = 256) -> Table:
    """Return a fast, cached approximation of the law's method of that name."""
    return Table(getattr(law, method), reach)


def _double_exponential_rule() -> tuple[np.ndarray, np.ndarray]:
    """Return quadrature nodes and weights over the real line that cope with a cusp at 0 and with power tails."""
    step = 1 / 256
    v = np.arange(-4.2, 6.4, step)
    z = np.exp(np.sinh(v))
    return np.concatenate([-z, z]), np.tile(z * np.cosh(v) * step, 2)


_Z, _WEIGHTS = _double_exponential_rule()


def quadrature(law: Family) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes z, and the log of the law's mass at each."""
    with np.errstate(all="ignore"):
        log_mass = law.log_density(_Z) + np.log(_WEIGHTS)
    return _Z[np.isfinite(log_mass)], log_mass[np.isfinite(log_mass)]


def expectation(law: Family, functions: Callable[[np.ndarray], list[np.ndarray]]) -> np.ndarray:
    """Return the matrix of the expected products of some functions of z."""
    mass = np.exp(law.log_density(_Z)) * _WEIGHTS
    values = np.array(functions(_Z[mass > 0]))
    return (values * mass[mass > 0]) @ values.T


@lru_cache(maxsize=1024)
def _information(law: Family) -> Information:
    with np.errstate(all="ignore"):
        mass = np.exp(law.log_density(_Z)) * _WEIGHTS
        matters = mass > 0
        z, mass = _Z[matters], mass[matters]
        psi = law.psi(z)
    if not (abs(mass.sum() - 1) < 1e-4 and abs(np.sum(mass * psi * z) - 1) < 1e-3):  # both are 1 for any law
        raise InputError(f"{law} is too extreme to compute with. Choose a ζ further from its limits.")
    weighted = mass * psi**2
    return Information(float(weighted.sum()), float(np.sum(weighted * z**2)), float(np.sum(weighted * z)))
