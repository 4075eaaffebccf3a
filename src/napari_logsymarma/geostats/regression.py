"""One variable measured at points: spatial regression, and kriging."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .. import checks, monitor, plotting
from ..errors import ConvergenceWarning, IdentifiabilityWarning, InputError
from . import covariance, plc
from .areas import AreaCells, Areal
from .covariance import Kriged, Regression, matern
from .points import SiteFrame, as_variable, check_design, check_sites, design, fixed_order, names_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHODS = ("ml", "reml", "ols", "wls")
MAX_POINTS = 2000

_BINS = 15


def _krige(
    regression: Regression,
    sites: np.ndarray,
    targets: np.ndarray,
    x: np.ndarray,
    params: dict[str, float],
    kappa: float,
) -> Kriged:
    """Krige at the targets, whose design is `x`, under a Matérn covariance with those parameters."""

    def cross(part: slice) -> np.ndarray:
        distances = cdist(sites, targets[part])
        return params["sill"] * matern(distances / params["range"], kappa) + params["nugget"] * (distances == 0)

    return regression.krige(cross, params["sill"] + params["nugget"] + params.get("serial", 0), x)


@dataclass(frozen=True, eq=False, repr=False)
class SpatialFit(covariance.Criteria):
    """The result of `fit_spatial`.

    Attributes
    ----------
    params
        ``intercept`` and ``beta[i]``; the variances ``nugget`` and ``sill``, and the Matérn ``range``; with a serial
        term, its variance ``serial`` and its correlation ``rho``.
    std_errors
        Of the intercept and the betas.
    loglik
        The ordinary Gaussian one at the estimates, whatever the method, so that methods can be compared.
    effective_n
        1ᵀR⁻¹1, with R the correlation matrix.
    method, kappa
        As given to `fit_spatial`.
    n_obs, converged
        The number of points used, and whether the search reached a maximum.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> random = np.random.default_rng(0)
    >>> points = random.uniform(0, 10, (40, 2))
    >>> fit = lsa.fit_spatial(points, np.sin(points[:, 0]) + random.normal(0, 0.3, 40))
    >>> fit.n_obs, fit.converged
    (40, True)
    """

    method: str
    kappa: float
    params: dict[str, float]
    std_errors: dict[str, float]
    loglik: float
    n_obs: int
    effective_n: float
    converged: bool
    _sites: np.ndarray = field(kw_only=True)
    _detrended: np.ndarray = field(kw_only=True)
    _regression: Regression = field(kw_only=True)
    _observed: pd.Series = field(kw_only=True)  # in the order of the sites, indexed by their rows in the input
    _frame: SiteFrame = field(kw_only=True)
    _covariate_names: tuple[str, ...] = field(kw_only=True)

    def predict(self, points: ArrayLike, covariates: ArrayLike | None = None) -> Kriged:
        """Krige at new points.

        Parameters
        ----------
        points : (m, 2)
            Where to predict.
        covariates : (m, p), optional
            Their values at those points, if the fit has any. A table's columns are matched by name.

        Returns
        -------
        Kriged
            ``mean`` and ``variance``, each (m,). They are NaN where a covariate is.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> random = np.random.default_rng(0)
        >>> points = random.uniform(0, 10, (40, 2))
        >>> fit = lsa.fit_spatial(points, np.sin(points[:, 0]) + random.normal(0, 0.3, 40))
        >>> fit.predict([(5, 5), (6, 5)]).mean.shape
        (2,)
        """
        targets = self._frame.sites(points)
        x = design(covariates, len(targets), self._regression.beta.size, self._covariate_names)
        return _krige(self._regression, self._sites, targets, x, self.params, self.kappa)

    def areal(self, vertices: ArrayLike, covariates: Callable[[np.ndarray], ArrayLike] | None = None) -> Areal:
        """Estimate the variable's mean and total over a polygon, by block kriging.

        The standard errors include the covariance between the polygon's points and the uncertainty of the trend, but
        not that of the covariance's parameters.

        Parameters
        ----------
        vertices : (k, 2)
            The polygon, in the points' coordinates.
        covariates
            If the fit has any: a function that gives their values, (m, p), at points, (m, 2).

        Returns
        -------
        Areal
            The ``area``, ``mean``, ``std``, ``total`` and ``total_std``. It says what they mean for logged values.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> random = np.random.default_rng(0)
        >>> points = random.uniform(0, 10, (40, 2))
        >>> fit = lsa.fit_spatial(points, np.sin(points[:, 0]) + random.normal(0, 0.3, 40))
        >>> fit.areal([(1, 1), (1, 9), (9, 1)]).area
        32.0
        """
        cells = AreaCells.of(self._frame.sites(vertices, "vertices"), self._sites)
        n_betas = self._regression.beta.size
        if not callable(covariates) and (covariates is not None or n_betas > 1):
            raise InputError("covariates must be a function that gives the fit's covariates at an array of points.")
        values = None if covariates is None else covariates(self._frame.as_given(cells.nodes))
        x = design(values, len(cells.nodes), n_betas, self._covariate_names)
        if not np.isfinite(x).all():
            raise InputError("A covariate has no value in a part of the polygon. Keep it to where they all have one.")

        def smooth(distances: np.ndarray) -> np.ndarray:
            return self.params["sill"] * matern(distances / self.params["range"], self.kappa)

        with_data = smooth(cdist(self._sites, cells.nodes))
        mean, std = cells.kriged(self._regression, with_data, smooth, x)
        return cells.totals(mean, std)

    def cross_validate(self) -> pd.DataFrame:
        """Predict each point from all the others, with the covariance's parameters as they are.

        Returns
        -------
        DataFrame
            ``observed``, ``predicted``, its ``std``, and ``z``, the error over that, whose mean square should be near
            1. The index is each point's row in the input, from 0.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> random = np.random.default_rng(0)
        >>> points = random.uniform(0, 10, (40, 2))
        >>> fit = lsa.fit_spatial(points, np.sin(points[:, 0]) + random.normal(0, 0.3, 40))
        >>> list(fit.cross_validate())
        ['observed', 'predicted', 'std', 'z']
        """
        return self._regression.left_out(self._observed.to_numpy()).set_index(self._observed.index).sort_index()

    def plot(self, which: str | Sequence[str] | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the variogram with the fitted model, and the cross-validation.

        Parameters
        ----------
        which
            "variogram", "cross-validation", or both, which is the default.
        ax
            Matplotlib axes to draw one panel on: the first, unless `which` names another.

        Returns
        -------
        Figure
            It needs no display.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> random = np.random.default_rng(0)
        >>> points = random.uniform(0, 10, (40, 2))
        >>> fit = lsa.fit_spatial(points, np.sin(points[:, 0]) + random.normal(0, 0.3, 40))
        >>> len(fit.plot().axes)
        2
        """
        return plotting.figure("points", self, which, ax)

    def variogram(self) -> pd.DataFrame:
        """Return the empirical variogram beside the model's.

        Returns
        -------
        DataFrame
            Per ``distance``: ``pairs``, and the ``empirical`` (of least-squares residuals) and ``fitted`` values.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> random = np.random.default_rng(0)
        >>> points = random.uniform(0, 10, (40, 2))
        >>> fit = lsa.fit_spatial(points, np.sin(points[:, 0]) + random.normal(0, 0.3, 40))
        >>> list(fit.variogram())
        ['distance', 'pairs', 'empirical', 'fitted']
        """
        table = _empirical_variogram(self._sites, self._detrended)
        spatial = self.params["sill"] * (1 - matern(table.distance.to_numpy() / self.params["range"], self.kappa))
        return table.assign(fitted=spatial + self.params["nugget"] + self.params.get("serial", 0))

    def __repr__(self) -> str:
        params = ", ".join(f"{name} {value:.4g}" for name, value in self.params.items())
        return f"<SpatialFit by {self.method.upper()} to {self.n_obs} points: {params}; ℓ {self.loglik:.3f}>"


def _empirical_variogram(sites: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    import gstools  # slow to import

    diagonal = np.hypot(*np.ptp(sites, axis=0))
    edges = np.linspace(0, diagonal / (3 if len(sites) >= 50 else 1.5), _BINS + 1)
    distance, empirical, pairs = gstools.vario_estimate(sites.T, values, edges, return_counts=True)
    table = pd.DataFrame({"distance": distance, "pairs": pairs, "empirical": empirical})
    return table[pairs > 0].reset_index(drop=True)


def _fit_variogram(
    sites: np.ndarray, values: np.ndarray, kappa: float, is_weighted: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nugget and the sill, and the log range, by least squares on the variogram.

    If `is_weighted`, the weights are pairs/distance², as in gstat.
    """
    import gstools

    table = _empirical_variogram(sites, values)
    size = np.hypot(*np.ptp(sites, axis=0))
    level = values.var()
    if len(table) < 4:
        raise InputError("The points give too few distances for a variogram. Use maximum likelihood.")
    if kappa == math.inf:
        model = gstools.Gaussian(dim=2, rescale=1)
        fixed = {}
    else:
        model = gstools.Matern(dim=2, nu=kappa, rescale=kappa**-0.5)
        fixed = {"nu": False}
    model.set_arg_bounds(len_scale=[1e-4, 10])
    try:
        model.fit_variogram(
            table.distance / size,
            table.empirical / level,
            # GSTools takes the reciprocals of standard deviations.
            weights=(np.sqrt(table.pairs) * size / table.distance).to_numpy() if is_weighted else None,
            loss="linear",
            init_guess={"len_scale": 0.05, "var": 0.7, "nugget": 0.3},
            max_eval=5000,
            **fixed,
        )
    except RuntimeError:
        raise InputError("The least-squares variogram did not converge. Use maximum likelihood.") from None
    return level * np.array([model.nugget, model.var]), np.array([math.log(size * model.len_scale)])


@covariance.on_one_blas_thread
def fit_spatial(
    points: ArrayLike,
    values: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    kappa: float = 0.5,
    serial: bool = False,
    method: str = "ml",
    degrees: bool = False,
) -> SpatialFit:
    """Fit Z ~ N(Xβ, nugget · I + sill · Matérn(h / range) + serial · ρ^|i − j|).

    Parameters
    ----------
    points : (n, 2)
        In a plane, unless they are `degrees`. Their order, as that of sampling, matters only if `serial`.
    values : (n,)
        Points with NaN or a masked value are left out.
    covariates : (n, p), optional
        The columns of X, apart from the intercept.
    kappa : {0.5, 1.5, 2.5, math.inf}
        The Matérn smoothness, from exponential to Gaussian.
    serial
        Add an AR(1) term along the sampling order.
    method : {"ml", "reml", "ols", "wls"}
        The PLC algorithm for the likelihood or the restricted one, or least squares on the variogram.
    degrees
        The points are longitudes and latitudes, in that order unless their columns' names say otherwise. Distances
        are then in metres, at the points' mean latitude.

    Returns
    -------
    SpatialFit
        The estimates ``params``, with ``predict`` to krige from them.

    References
    ----------
    .. [1] F. Osorio. MAT-206: Ejemplos de estimación. Lecture slides, Departamento de Matemática, UTFSM.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> random = np.random.default_rng(0)
    >>> points = random.uniform(0, 10, (40, 2))
    >>> fit = lsa.fit_spatial(points, np.sin(points[:, 0]) + random.normal(0, 0.3, 40))
    >>> list(fit.params)
    ['intercept', 'nugget', 'sill', 'range']
    """
    kappa = covariance.check_kappa(kappa)
    method = checks.one_of("method", method, METHODS)
    if serial and method in ("ols", "wls"):
        raise InputError('A variogram cannot tell a serial term apart. Use method="ml" or "reml".')
    frame = SiteFrame.of(points, degrees)
    sites = frame.sites(points)
    z = as_variable(values, len(sites), "The variable")
    x = design(covariates, len(sites))
    kept = ~np.isnan(z)
    check_sites(sites, kept, MAX_POINTS)
    check_design(x, z)
    visit = np.flatnonzero(kept)[fixed_order(sites[kept], z[kept])]
    sites, z, x = sites[visit], z[visit], x[visit]
    distances = cdist(sites, sites)
    steps_apart = np.abs(visit[:, None] - visit)
    detrended = Regression.of(np.eye(len(z)), x, z).residuals

    def terms(gamma: np.ndarray) -> list[np.ndarray]:
        """Return the correlation matrices of the nugget, the sill and any serial term, at (log range, atanh ρ)."""
        matrices = [np.eye(len(z)), matern(distances / math.exp(gamma[0]), kappa)]
        if serial:
            by_step = math.tanh(gamma[1]) ** np.arange(visit.max() + 1)
            matrices.append(by_step[steps_apart])
        return matrices

    converged = True
    if method in ("ols", "wls"):
        variances, gamma = _fit_variogram(sites, detrended, kappa, method == "wls")
    else:
        near = math.log(np.median(np.partition(distances, 1, axis=1)[:, 1]))  # to the nearest other site
        far = math.log(distances.max())
        log_ranges = np.linspace(near - 0.5, far - 1, 5)
        bounds = [(near - 3, far + 2)]
        if serial:
            starts = [np.array([log_range, rho]) for log_range in log_ranges for rho in (-0.4, 0.4, 1.2)]
            bounds.append((-3.0, 3.0))
        else:
            starts = [np.array([log_range]) for log_range in log_ranges]
        variances, gamma, converged = plc.maximise(
            terms, x, detrended / detrended.std(), starts, bounds, method == "reml"
        )
        variances = variances * detrended.var()
    if not converged:
        monitor.warn(
            ConvergenceWarning(
                f"The {method.upper()} fit stopped short of the maximum. Try a lower κ, or no serial term."
            )
        )
    if math.exp(gamma[0]) > distances.max() and variances[1] > 0.1 * variances.sum():
        monitor.warn(
            IdentifiabilityWarning(
                f"The {method.upper()} range is longer than the area, so the sill and range mean little on their own, "
                "although the kriged values are sound. A covariate may explain the trend."
            )
        )

    regression = Regression.of(plc.combined(variances, terms(gamma)), x, z)
    names = ["intercept", *(f"beta[{index}]" for index in range(x.shape[1] - 1))]
    params = dict(zip(names, regression.beta, strict=True)) | {
        "nugget": variances[0],
        "sill": variances[1],
        "range": math.exp(gamma[0]),
    }
    if serial:
        params |= {"serial": variances[2], "rho": math.tanh(gamma[1])}
    return SpatialFit(
        method,
        kappa,
        {name: float(value) for name, value in params.items()},
        dict(zip(names, regression.std_errors.tolist(), strict=True)),
        regression.loglik(),
        len(z),
        float(variances.sum() * regression.triangle[0, 0] ** 2),  # the first column of the design is 1
        converged,
        _sites=sites,
        _detrended=detrended,
        _regression=regression,
        _observed=pd.Series(z, visit),
        _frame=frame,
        _covariate_names=names_of(covariates),
    )


def krige(
    points: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    *,
    sill: float,
    range: float,
    nugget: float = 0.0,
    kappa: float = 0.5,
    mean: float | None = None,
    degrees: bool = False,
) -> Kriged:
    """Krige with the known covariance nugget · 1(h = 0) + sill · Matérn(h / range).

    Parameters
    ----------
    points : (n, 2)
        Where the variable was measured, in a plane.
    values : (n,)
        Points with NaN are left out.
    targets : (m, 2)
        Where to predict.
    sill, range, nugget
        The spatial variance, its range in the points' units, and the uncorrelated variance. `fit_spatial` estimates
        them.
    kappa : {0.5, 1.5, 2.5, math.inf}
        The Matérn smoothness, from exponential to Gaussian.
    mean
        The known mean, for simple kriging. Without it the kriging is ordinary.
    degrees
        The points are longitudes and latitudes, in that order unless their columns' names say otherwise. Distances
        are then in metres, at the points' mean latitude.

    Returns
    -------
    Kriged
        ``mean`` and ``variance``, each (m,).

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> lsa.krige([(0, 0), (2, 0)], [1, 3], [(1, 0)], sill=1, range=1).mean.round(2)
    array([2.])
    """
    params = {
        name: checks.finite_number(name, value)
        for name, value in (("sill", sill), ("range", range), ("nugget", nugget))
    }
    if sill <= 0 or range <= 0 or nugget < 0:
        raise InputError("sill and range must be positive, and nugget must not be negative.")
    frame = SiteFrame.of(points, degrees)
    kappa = covariance.check_kappa(kappa)
    sites = frame.sites(points)
    new = frame.sites(targets, "targets")
    z = as_variable(values, len(sites), "The variable", fewest=1)
    kept = ~np.isnan(z)
    check_sites(sites, kept, MAX_POINTS)
    sites = sites[kept]
    offset = 0.0 if mean is None else checks.finite_number("mean", mean)
    n_unknown_means = 1 if mean is None else 0
    matrix = plc.combined(np.array([nugget, sill]), [np.eye(len(sites)), matern(cdist(sites, sites) / range, kappa)])
    regression = Regression.of(matrix, np.ones((len(sites), n_unknown_means)), z[kept] - offset)
    kriged = _krige(regression, sites, new, np.ones((len(new), n_unknown_means)), params, kappa)
    return kriged._replace(mean=kriged.mean + offset)
