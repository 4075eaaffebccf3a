"""Two variables measured at points: Orso's three models, and co-kriging."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from .. import monitor, plotting
from ..errors import ConvergenceWarning, InputError
from . import covariance
from .areas import AreaCells, Areal
from .covariance import Kriged, Regression, matern
from .points import SiteFrame, as_variable, check_sites, fixed_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_POINTS = 600

_APART = 1e-300  # a distance at which the nugget is gone, and nothing else
_OWN = ("nugget1", "sill1", "range1", "nugget2", "sill2", "range2")
MODELS = {
    "independent": _OWN,
    "shared process": (*_OWN, "loading1", "loading2", "range0"),  # Orso's model 1
    "correlated errors": (*_OWN[:4], "rho"),  # model 2
    "joined factors": (*_OWN, "rho"),  # model 3
}


class Structure(NamedTuple):
    """The covariances of one model."""

    model: str
    params: dict[str, float]
    kappa: float

    def own(self, variable: int, distances: np.ndarray) -> np.ndarray:
        """Return the covariance of variable 0 or 1 with itself at those distances, nugget included."""
        p = self.params
        v = variable + 1
        out = p[f"nugget{v}"] * (distances == 0)
        if f"sill{v}" in p:
            out = out + p[f"sill{v}"] * matern(distances / p[f"range{v}"], self.kappa)
        if "range0" in p:
            out = out + p[f"loading{v}"] ** 2 * matern(distances / p["range0"], self.kappa)
        return out

    def smooth(self, variable: int, distances: np.ndarray) -> np.ndarray:
        """Return the covariance without the nugget."""
        return self.own(variable, np.maximum(distances, _APART))

    def cross(self, distances: np.ndarray) -> np.ndarray:
        """Return the covariance between the two variables, for the models in which it depends on distance alone."""
        p = self.params
        if self.model == "shared process":
            return p["loading1"] * p["loading2"] * matern(distances / p["range0"], self.kappa)
        return p.get("rho", 0.0) * math.sqrt(p["nugget1"] * p["nugget2"]) * (distances == 0)

    def factors(self, distances: np.ndarray) -> list[np.ndarray]:
        """Return the Cholesky factor of each variable's own covariance matrix."""
        return [np.linalg.cholesky(self.own(variable, distances)) for variable in (0, 1)]

    def joint(self, distances: np.ndarray) -> np.ndarray:
        """Return the covariance matrix of the first variable at every site, and then the second."""
        own = [self.own(variable, distances) for variable in (0, 1)]
        if self.model == "joined factors":
            cross = self.params["rho"] * np.linalg.cholesky(own[0]) @ np.linalg.cholesky(own[1]).T
        else:
            cross = self.cross(distances)
        return np.block([[own[0], cross], [cross.T, own[1]]])


@dataclass(frozen=True, eq=False, repr=False)
class BivariateFit(covariance.Criteria):
    """One model of two variables, from `fit_bivariate`.

    Attributes
    ----------
    model
        "independent", or Orso's models 1 to 3: "shared process", "correlated errors" or "joined factors".
    params
        ``mean1`` and ``mean2``, and the covariance's parameters, numbered by variable.
    loglik, n_obs
        The Gaussian log-likelihood, and the number of values of both variables together.
    converged
        Whether the search reached a maximum.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> random = np.random.default_rng(0)
    >>> points, first = random.uniform(0, 10, (25, 2)), random.normal(size=25)
    >>> ranking = lsa.fit_bivariate(points, first, first + random.normal(0, 0.5, 25))
    >>> ranking.fits["independent"].n_obs
    50
    """

    model: str
    params: dict[str, float]
    loglik: float
    n_obs: int
    converged: bool
    _structure: Structure = field(kw_only=True)
    _sites: np.ndarray = field(kw_only=True)
    _measured: np.ndarray = field(kw_only=True)
    _regression: Regression = field(kw_only=True)
    _observed: pd.DataFrame = field(kw_only=True)  # each measured value and its variable, indexed by the input's rows
    _frame: SiteFrame = field(kw_only=True)

    def predict(self, points: ArrayLike) -> Kriged:
        """Co-krige both variables.

        Parameters
        ----------
        points : (m, 2)
            Where to predict.

        Returns
        -------
        Kriged
            ``mean`` and ``variance``, each (2, m).

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import numpy as np
        >>> random = np.random.default_rng(0)
        >>> points, first = random.uniform(0, 10, (25, 2)), random.normal(size=25)
        >>> ranking = lsa.fit_bivariate(points, first, first + random.normal(0, 0.5, 25))
        >>> ranking.best.predict([(5, 5)]).mean.shape
        (2, 1)
        """
        targets = self._frame.sites(points)
        parts = []
        for variable in (0, 1):
            x = np.broadcast_to(np.eye(2)[variable], (len(targets), 2))
            variance = float(self._structure.own(variable, np.zeros(1))[0])
            with monitor.stage(variable / 2, (variable + 1) / 2):
                parts.append(self._regression.krige(self._with_data(variable, targets), variance, x))
        return Kriged(*(np.array(part) for part in zip(*parts, strict=True)))

    def areal(self, vertices: ArrayLike) -> Areal:
        """Estimate both variables' means and totals over a polygon, by block co-kriging.

        Parameters
        ----------
        vertices : (k, 2)
            The polygon, in the points' coordinates.

        Returns
        -------
        Areal
            As for `SpatialFit.areal`, with a value for each variable in all but the ``area``.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> random = np.random.default_rng(0)
        >>> points, first = random.uniform(0, 10, (25, 2)), random.normal(size=25)
        >>> fit = lsa.fit_bivariate(points, first, first + random.normal(0, 0.5, 25)).best
        >>> fit.areal([(1, 1), (1, 9), (9, 1)]).total.shape
        (2,)
        """
        cells = AreaCells.of(self._frame.sites(vertices, "vertices"), self._sites)
        parts = []
        for variable in (0, 1):
            with_data = self._with_data(variable, cells.nodes, apart=_APART)(slice(None))
            x = np.broadcast_to(np.eye(2)[variable], (len(cells.nodes), 2))
            parts.append(cells.kriged(self._regression, with_data, partial(self._structure.smooth, variable), x))
        return cells.totals(*np.transpose(parts))

    def cross_validate(self) -> pd.DataFrame:
        """Predict each value from all the others, among them the other variable's at the same site.

        Returns
        -------
        DataFrame
            As for `SpatialFit.cross_validate`, with the first variable's rows and then the second's. The last column,
            ``variable``, is 1 or 2.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> random = np.random.default_rng(0)
        >>> points, first = random.uniform(0, 10, (25, 2)), random.normal(size=25)
        >>> fit = lsa.fit_bivariate(points, first, first + random.normal(0, 0.5, 25)).best
        >>> fit.cross_validate().groupby("variable").size().tolist()
        [25, 25]
        """
        table = self._regression.left_out(self._observed.value.to_numpy()).set_index(self._observed.index)
        table = table.assign(variable=self._observed.variable.to_numpy())
        return table.sort_index().sort_values("variable", kind="stable")

    def plot(self, which: str | Sequence[str] | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw each variable's cross-validation.

        Parameters
        ----------
        which
            "first", "second", or both, which is the default.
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
        >>> points, first = random.uniform(0, 10, (25, 2)), random.normal(size=25)
        >>> fit = lsa.fit_bivariate(points, first, first + random.normal(0, 0.5, 25)).best
        >>> len(fit.plot().axes)
        2
        """
        return plotting.figure("points", self, which, ax)

    def _with_data(self, variable: int, targets: np.ndarray, apart: float = 0.0) -> Callable[[slice], np.ndarray]:
        """Return a function that gives the covariance of the data with one variable at a slice of the targets.

        Distances count as at least `apart`, which if positive leaves the nugget out.
        """
        structure = self._structure
        if self.model == "joined factors":
            # A new site comes after all the data, so it adds one row to each factor and changes none.
            factors = structure.factors(cdist(self._sites, self._sites))
            to_other = structure.params["rho"] * factors[1 - variable] @ np.linalg.inv(factors[variable])

        def cross(part: slice) -> np.ndarray:
            distances = np.maximum(cdist(self._sites, targets[part]), apart)
            own = structure.own(variable, distances)
            other = to_other @ own if self.model == "joined factors" else structure.cross(distances)
            by_variable = [own, other] if variable == 0 else [other, own]
            return np.vstack(by_variable)[self._measured]

        return cross

    def __repr__(self) -> str:
        params = ", ".join(f"{name} {value:.4g}" for name, value in self.params.items())
        return f"<BivariateFit, {self.model}: {params}; ℓ {self.loglik:.3f}>"


class BivariateRanking(NamedTuple):
    """The result of `fit_bivariate`.

    Attributes
    ----------
    best
        The fit with the lowest AIC.
    table
        ``model``, ``n_params``, ``loglik``, ``aic`` and ``bic``, best first.
    fits
        Every `BivariateFit`, by its model's name.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> random = np.random.default_rng(0)
    >>> points, first = random.uniform(0, 10, (25, 2)), random.normal(size=25)
    >>> ranking = lsa.fit_bivariate(points, first, first + random.normal(0, 0.5, 25))
    >>> list(ranking.fits)
    ['independent', 'shared process', 'correlated errors', 'joined factors']
    """

    best: BivariateFit
    table: pd.DataFrame
    fits: dict[str, BivariateFit]


class _Problem(NamedTuple):
    """The data that every model is fitted to.

    The search runs on free coordinates, in which both variables have unit variance.
    """

    sites: np.ndarray
    values: np.ndarray  # (2, sites)
    kappa: float
    rows: np.ndarray  # of the sites in the input
    frame: SiteFrame

    def params(self, names: tuple[str, ...], point: np.ndarray, size: float) -> dict[str, float]:
        """Turn a point of the search into named parameters. `size` is the longest distance between sites."""
        spreads = np.nanstd(self.values, axis=1)
        params = {}
        for name, free in zip(names, point, strict=True):
            if name == "rho":
                params[name] = math.tanh(free)
            elif name.startswith("range"):
                params[name] = size * math.exp(free)
            else:
                standard = free * spreads[int(name[-1]) - 1]
                params[name] = float(standard if name.startswith("loading") else standard**2)
        return params

    def fit(self, model: str, starts: list[dict[str, float]]) -> tuple[BivariateFit, dict[str, float]]:
        """Maximise one model's likelihood from each start. Return the best fit, and its free coordinates by name."""
        names = MODELS[model]
        distances = cdist(self.sites, self.sites)
        size = distances.max()
        measured = ~np.isnan(self.values).ravel()
        x = np.repeat(np.eye(2), len(self.sites), axis=0)[measured]
        z = self.values.ravel()[measured]
        offset = np.sum(np.log(x @ np.nanstd(self.values, axis=1)))

        def regress(point: np.ndarray) -> tuple[Structure, Regression]:
            structure = Structure(model, self.params(names, point, size), self.kappa)
            return structure, Regression.of(structure.joint(distances)[measured][:, measured], x, z)

        def cost(point: np.ndarray) -> float:
            try:
                return -(regress(point)[1].loglik() + offset) / z.size
            except linalg.LinAlgError:
                return 1e6

        limits = {"nugget": (1e-3, 3), "sill": (0, 10), "range": (-8, 1), "loading": (-10, 10), "rho": (-3.5, 3.5)}
        bounds = [(0, 10) if name == "loading1" else limits[name.rstrip("012")] for name in names]
        options = {"ftol": 1e-6 / z.size, "maxiter": 300}
        tries = [
            optimize.minimize(cost, [s[name] for name in names], method="SLSQP", bounds=bounds, options=options)
            for s in starts
        ]
        found = min(tries, key=lambda each: each.fun)
        structure, regression = regress(found.x)
        params = dict(zip(("mean1", "mean2"), regression.beta.tolist(), strict=True)) | structure.params
        observed = pd.DataFrame({"value": z, "variable": 1 + x[:, 1].astype(int)}, np.tile(self.rows, 2)[measured])
        fit = BivariateFit(
            model,
            params,
            regression.loglik(),
            z.size,
            bool(found.success),
            _structure=structure,
            _sites=self.sites,
            _measured=measured,
            _regression=regression,
            _observed=observed,
            _frame=self.frame,
        )
        return fit, dict(zip(names, found.x, strict=True))


def _starts(model: str, alone: dict[str, float], correlation: float) -> list[dict[str, float]]:
    """Return a joint model's starting points, from the free coordinates `alone` of the independent fit."""
    inside = alone | {name: max(alone[name], 0.2) for name in _OWN if not name.startswith("range")}
    if model != "shared process":
        start = inside | {"rho": math.atanh(0.9 * correlation)}
        if "sill2" not in MODELS[model]:  # The second variable's nugget is then all of its variance.
            start["nugget2"] = 1.0
        return [start]
    shared = {"loading1": 0.6, "loading2": math.copysign(0.6, correlation), "sill1": 0.4, "sill2": 0.4}
    middle = (alone["range1"] + alone["range2"]) / 2
    return [inside | shared | {"range0": middle + shift} for shift in (0.0, -1.5)]


@covariance.on_one_blas_thread
def fit_bivariate(
    points: ArrayLike, first: ArrayLike, second: ArrayLike, *, kappa: float = 0.5, degrees: bool = False
) -> BivariateRanking:
    """Fit three joint models of two variables by maximum likelihood, and rank them beside the independent fit.

    Parameters
    ----------
    points : (n, 2)
        Up to 600 sites in any order, in a plane unless they are `degrees`.
    first, second : (n,)
        NaN where a variable was not measured. Predicting at such a site uses the other variable's value there.
    kappa : {0.5, 1.5, 2.5, math.inf}
        The Matérn smoothness.
    degrees
        The points are longitudes and latitudes, in that order unless their columns' names say otherwise. Distances
        are then in metres, at the points' mean latitude.

    Returns
    -------
    BivariateRanking
        The ``best`` fit by AIC, which can ``predict``, the ranked ``table`` and all the ``fits``.

    References
    ----------
    .. [1] G. A. Orso (2024). Modelos geoestatísticos multivariados aplicados a dados florestais. Undergraduate thesis,
       Universidade Federal do Paraná.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> random = np.random.default_rng(0)
    >>> points, first = random.uniform(0, 10, (25, 2)), random.normal(size=25)
    >>> ranking = lsa.fit_bivariate(points, first, first + random.normal(0, 0.5, 25))
    >>> ranking.best.model != "independent"
    True
    """
    frame = SiteFrame.of(points, degrees)
    kappa = covariance.check_kappa(kappa)
    sites = frame.sites(points)
    names = ("The first variable", "The second variable")
    values = np.array([as_variable(v, len(sites), name) for v, name in zip((first, second), names, strict=True)])
    missing = np.isnan(values).sum(axis=0)
    check_sites(sites, missing < 2, MAX_POINTS)
    # Joined factors depend on the order of the sites: the complete ones come first, each kind from the middle out.
    order = np.flatnonzero(missing < 2)
    order = order[fixed_order(sites[order], *values[:, order])]
    order = order[np.argsort(missing[order], kind="stable")]
    both = values[:, order[missing[order] == 0]]
    correlation = 0.0
    if both.shape[1] > 3 and np.ptp(both, axis=1).all():
        correlation = float(np.corrcoef(both)[0, 1])
    if abs(correlation) > 1 - 1e-9:
        raise InputError("The two variables are the same but for their units. Choose two different ones.")
    problem = _Problem(sites[order], values[:, order], kappa, order, frame)
    fits = {}
    for index, model in enumerate(MODELS):
        monitor.report(index / len(MODELS))
        if model == "independent":  # It comes first, and the joint models start from its estimates.
            starts = [dict(zip(_OWN, (0.5, 0.8, log_range) * 2, strict=True)) for log_range in (-3.5, -2.0)]
            fits[model], alone = problem.fit(model, starts)
        else:
            fits[model], _ = problem.fit(model, _starts(model, alone, correlation))
        if not fits[model].converged:
            monitor.warn(ConvergenceWarning(f"The {model} model stopped short of its maximum. Try a lower κ."))
    ranked = sorted(fits.values(), key=lambda fit: fit.aic)
    rows = [(fit.model, len(fit.params), fit.loglik, fit.aic, fit.bic) for fit in ranked]
    return BivariateRanking(ranked[0], pd.DataFrame(rows, columns=["model", "n_params", "loglik", "aic", "bic"]), fits)
