"""Conditional maximum likelihood."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks, errors, monitor
from ...choices import COVARIANCES, EDGES
from ...raster.pixels import Covariates
from ...raster.region import Region
from ..inference.diagnostics import badness_of
from ..inference.results import Fit, solution_of
from ..laws import families
from ..laws.law import Family
from ..links import link_named
from ..model import Model
from ..order import Order, OrderLike
from . import burn_in, scoring, starting
from .covariance import of_theta
from .doubts import doubts
from .likelihood import Evaluation, Likelihood
from .offsets import AUTO, checked_offset, with_asked_offset
from .sample import Sample
from .screening import screened, warning_of_outliers
from .solution import Solution


def fit(
    image: ArrayLike,
    order: OrderLike = (1, 1),
    family: str | Family = "log-normal",
    mask: ArrayLike | Region | None = None,
    covariates: Covariates = (),
    link: str = "log",
    units: str = "intensity",
    *,
    neighbours: str | None = None,
    edge: str = "burn-in",
    covariance: str = "fisher",
    zeros: str = "auto",
    robust: bool = False,
    offset: float | str = 0.0,
) -> Fit:
    """Fit a 2-D LOGSYMARMA model by conditional maximum likelihood.

    The conditional median η of pixel t[n,m] follows, with link h and error e = h(t) − h(η)::

        h(η[n,m]) = α + x[n,m]·β + Σ ar[i,j] (h(t) − x·β)[n−i,m−j] + Σ ma[k,l] e[n−k,m−l]

    and log(t/η)/√φ has the family's law. With an `offset` c, all of that holds for t + c, so the median of t is η − c.

    Parameters
    ----------
    image : array, (H, W)
        NaN, infinite, zero and negative values are left out and counted.
    order : (p, q)
        The largest autoregressive and moving-average lags. Each may be a pair (rows, columns).
    family : str or Family
        The innovation law; see `family`.
    mask : boolean array, (H, W), optional
        The region to fit. A pixel is used when its whole causal window is inside it and valid.
    covariates : sequence of arrays, each (H, W)
        They enter as given, so take logarithms yourself.
    link : {"log", "sqrt", "identity"}
        The function h.
    units : {"intensity", "amplitude", "db"}
        Linear values are modelled as given. dB and complex values become intensity first.
    neighbours : {"quarter-plane", "half-plane"}, optional
        The papers' autoregression looks up and to the left. The half-plane adds ``ar[i,-j]``, up and to the right, for
        correlation that runs obliquely. The default is the quarter-plane, unless `order` is a half-plane fit's own.
    edge : {"burn-in", "zero"}
        A moving average starts from errors of 0 at every edge and hole. "burn-in" leaves the pixels there out of the
        likelihood, which removes a bias; "zero" is the papers' rule. Without a moving average they are the same.
    covariance : {"fisher", "sandwich"}
        The sandwich's standard errors hold under a wrong family or a varying scale too.
    zeros : {"auto", "dark", "missing"}
        What a 0 is. "auto" takes it for half a grey level in an image of whole numbers from 0 to 255, unless zeros
        form a border there. In other images it is missing data.
    robust : bool
        Leave out the pixels that are not the ROI's ground: spikes, bright objects and dark patches. ``outliers`` shows
        them. It is off by default, since a city's bright points are its texture.
    offset : float or "auto"
        A constant that is added to the pixels, in the modelled linear units: intensity, for dB. It tames the dark nulls
        of single-look speckle. "auto" takes the one of highest likelihood, if it lowers BIC and the checks of
        `diagnose` get no worse. It needs the log link and a family with a scale. With an offset, amplitude and
        intensity give different models, and ``scale`` cannot be compared between ROIs.

    Returns
    -------
    Fit
        The estimates ``params`` with their ``std_errors``, a ``summary()``, and the ``model`` to apply or simulate.

    Raises
    ------
    InputError
        A `ValueError` whose message names the cause and the remedy.

    Warns
    -----
    OutlierWarning
        If `robust` is off and the ROI holds such pixels, unless the family has heavy tails that explain them.

    References
    ----------
    .. [1] A. C. L. Machado (2024). Modelo ARMA espacial log-simétrico para extração de atributos em imagens SAR.
       Master's dissertation, Universidade Federal de Pernambuco.
    .. [2] B. G. Palm, F. M. Bayer and R. J. Cintra (2022). 2-D Rayleigh autoregressive moving average model for SAR
       image modeling.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> fit = lsa.fit(model.simulate((64, 64), seed=0), order=(1, 0))
    >>> round(fit.params["ar[0,1]"], 1)
    0.4
    """
    parsed = Order.parse(order, neighbours)
    law = families.family(family)
    options = Options.checked(edge, covariance)
    asked = checked_offset(offset)
    sample = screened(Sample.gather(image, mask, covariates, link_named(link), units, zeros), robust)
    shifted = with_asked_offset(sample, asked, law)
    if asked != AUTO or shifted is sample:
        return announce(estimate(shifted, parsed, law, options))
    plain = estimate(sample, parsed, law, options)
    with_offset = estimate(shifted, parsed, law, options._replace(chose_offset=True))
    is_better = _gain_of(with_offset, plain) > math.log(plain.n_obs) / 2
    if is_better and badness_of(with_offset) <= badness_of(plain):
        return announce(with_offset)
    return announce(plain)


def _gain_of(first: Fit, second: Fit) -> float:
    """Return the first fit's gain in log-likelihood on the second's pixels, since their burn-in bands may differ."""
    likelihood, theta = solution_of(first)
    common = solution_of(second).sample
    sample = likelihood.sample.with_window(common.window, common.counted)
    return replace(likelihood, sample=sample)(theta).loglik - second.loglik


def estimate(sample: Sample, order: Order, law: Family, options: "Options") -> Fit:
    """Fit a model to every pixel of the sample that it can use. Warnings are kept and not issued."""
    likelihood = Likelihood(burn_in.with_band(sample, order, options.first_band(order)), order, law)
    starting.check_size(likelihood)
    return climb(likelihood, starting.start(likelihood), options)


def refit(
    earlier: Fit, image: ArrayLike, roi: Region, covariates: Covariates, units: str, edge: str, zeros: str, robust: bool
) -> Fit:
    """Fit an earlier fit's model to another ROI, in fewer steps where the ground is alike. Warnings are not issued.

    It is for previews. It keeps the offset, and starts with the burn-in band that the earlier estimates need, so it may
    count fewer pixels than `fit`; and where AR and MA terms nearly cancel, the two may reach different maxima.
    """
    before, theta = solution_of(earlier)
    options = Options.checked(edge, earlier.cov_type)
    sample = screened(Sample.gather(image, roi, covariates, link_named(earlier.model.link), units, zeros), robust)
    sample = sample.with_offset(earlier.model.offset)
    band = burn_in.needed(before.coefficients(theta).ma) if options.burns_in(before.order) else 0
    likelihood = replace(before, sample=burn_in.with_band(sample, before.order, band))
    starting.check_size(likelihood)
    # On other ground the earlier estimates are the worse start, and could lead to another maximum.
    starts = starting.start(likelihood), (theta, likelihood(theta))
    return climb(likelihood, max(starts, key=lambda start: start[1].loglik), options)


class Options(NamedTuple):
    """How a model is fitted, and which of its parts were chosen from the data."""

    edge: str = "zero"
    covariance: str = "fisher"
    chose_shapes: bool = False  # whether ζ came from the data, which the criteria and the intervals allow for
    chose_family: bool = False  # whether the family did, and not from the user
    chose_offset: bool = False  # whether the sample's offset did

    @classmethod
    def checked(cls, edge: str, covariance: str, chose_shapes: bool = False, chose_family: bool = False) -> "Options":
        checks.one_of("edge", edge, EDGES)
        checks.one_of("covariance", covariance, COVARIANCES)
        return cls(edge, covariance, chose_shapes, chose_family)

    def first_band(self, order: Order) -> int:
        return burn_in.FIRST_BAND if self.burns_in(order) else 0

    def burns_in(self, order: Order) -> bool:
        return self.edge == "burn-in" and bool(order.ma_lags)


def climb(likelihood: Likelihood, start: tuple[np.ndarray, Evaluation], options: Options) -> Fit:
    """Maximise the likelihood, and once more with a wider burn-in band if the moving average turns out to need one."""
    maximum = scoring.maximise(likelihood, *start)
    sample = likelihood.sample
    notes: list[errors.LogsymarmaWarning] = []
    if options.burns_in(likelihood.order):
        wanted = burn_in.needed(likelihood.coefficients(maximum.theta).ma)
        if wanted > sample.band:
            wider = burn_in.with_band(sample, likelihood.order, wanted)
            if wider.band > sample.band:
                likelihood = replace(likelihood, sample=wider)
                maximum = scoring.maximise(likelihood, maximum.theta, likelihood(maximum.theta))
        at_last = burn_in.needed(likelihood.coefficients(maximum.theta).ma)
        if min(wanted, at_last) > likelihood.sample.band:
            notes.append(burn_in.too_narrow(likelihood.sample.band, min(wanted, at_last)))
        elif at_last > burn_in.LONGEST_SOUND:
            notes.append(burn_in.too_long_a_memory())
    if warning := warning_of_outliers(Solution(likelihood, maximum.theta), not options.chose_family):
        notes.append(warning)
    return describe_maximum(likelihood, maximum, options, notes)


def fit_sample(sample: Sample, order: Order, law: Family) -> Fit:
    """Fit pixels that are already gathered, on the window that they have. Warnings are kept and not issued."""
    likelihood = Likelihood(sample, order, law)
    starting.check_size(likelihood)
    return climb(likelihood, starting.start(likelihood), Options())


def announce(result: Fit) -> Fit:
    """Issue a fit's warnings, and return the fit."""
    for warning in result.warnings:
        monitor.warn(warning)
    return result


def describe_maximum(
    likelihood: Likelihood,
    maximum: scoring.Maximum,
    options: Options,
    notes: Sequence[errors.LogsymarmaWarning] = (),
    is_final: bool = True,
) -> Fit:
    """Return the `Fit` at a maximum, with its model, covariance and warnings.

    A candidate of a search is not final: it needs its criteria, but no careful standard errors.
    """
    sample, law, size = likelihood.sample, likelihood.law, likelihood.size
    params, jacobian = likelihood.natural(maximum.theta)
    has_shapes = options.chose_shapes and bool(law.zeta)
    cov_type = options.covariance if is_final else "fisher"
    joint = of_theta(likelihood, maximum, cov_type, has_shapes and is_final)
    covariance = jacobian @ joint[:size, :size] @ jacobian.T
    covariance.flags.writeable = False
    link = sample.link
    values = tuple(params.tolist())
    model = Model(
        likelihood.order, law, link.name, sample.units, values, floor=sample.floor, offset=link.offset, least=link.least
    )
    n_params = size
    if has_shapes:
        n_params += len(law.zeta)
    if options.chose_offset:
        n_params += 1
    return Fit(
        model=model,
        loglik=maximum.at.loglik,
        n_obs=sample.n_obs,
        n_invalid=sample.n_invalid,
        n_params=n_params,
        converged=maximum.outcome is scoring.Outcome.CONVERGED,
        iterations=maximum.iterations,
        warnings=(*doubts(likelihood, maximum, model, covariance, is_final), *notes),
        burn_in=sample.band if options.burns_in(likelihood.order) else 0,
        cov_type=cov_type,
        zeta_std_errors=tuple(np.sqrt(joint.diagonal()[size:]).tolist()),
        _covariance=covariance,
        _solution=Solution(likelihood, maximum.theta),
    )
