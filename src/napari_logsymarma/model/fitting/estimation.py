"""Conditional maximum likelihood."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ... import errors, monitor
from ...raster.pixels import Covariates
from ...raster.region import Region
from ..inference.results import Fit
from ..laws import families
from ..laws.law import Family
from ..links import link_named
from ..model import Model
from ..order import Order, OrderLike
from . import scoring, starting
from .likelihood import Likelihood
from .sample import Sample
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
    zeros: str = "auto",
) -> Fit:
    """Fit a 2-D LOGSYMARMA model by conditional maximum likelihood.

    The conditional median η of pixel t[n,m] follows, with link h and error e = h(t) − h(η)::

        h(η[n,m]) = α + x[n,m]·β + Σ ar[i,j] (h(t) − x·β)[n−i,m−j] + Σ ma[k,l] e[n−k,m−l]

    and log(t/η)/√φ has the family's law.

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
    zeros : {"auto", "dark", "missing"}
        What a 0 is. "auto" leaves zeros out, unless they are over a tenth of an 8-bit ROI: then they are dark pixels
        of half a grey level.

    Returns
    -------
    Fit
        The estimates ``params`` with their ``std_errors``, a ``summary()``, and the ``model`` to apply or simulate.

    Raises
    ------
    InputError
        A `ValueError` whose message names the cause and the remedy.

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
    order, law = Order.parse(order), families.family(family)
    sample = Sample.gather(image, mask, covariates, link_named(link), units, zeros)
    return announce(fit_sample(sample.with_window(order.window), order, law))


def fit_sample(sample: Sample, order: Order, law: Family, tolerance: float = scoring.TOLERANCE) -> Fit:
    """Fit pixels that are already gathered. Warnings are kept on the result and not issued."""
    likelihood = Likelihood(sample, order, law)
    starting.check_size(likelihood)
    return describe_maximum(likelihood, scoring.maximise(likelihood, *starting.start(likelihood), tolerance))


def announce(result: Fit) -> Fit:
    for warning in result.warnings:
        monitor.warn(warning)
    return result


def describe_maximum(likelihood: Likelihood, maximum: scoring.Maximum, chosen_shapes: int = 0) -> Fit:
    """`chosen_shapes` counts the ζ that came from the data, which AIC and BIC charge for."""
    sample = likelihood.sample
    params, jacobian = likelihood.natural(maximum.theta)
    covariance = jacobian @ scoring.damped_inverse(maximum.at.information) @ jacobian.T
    covariance.flags.writeable = False
    model = Model(
        likelihood.order, likelihood.law, sample.link.name, sample.units, tuple(params.tolist()), floor=sample.floor
    )
    return Fit(
        model=model,
        loglik=maximum.at.loglik,
        n_obs=sample.n_obs,
        n_invalid=sample.n_invalid,
        n_params=likelihood.size + chosen_shapes,
        converged=maximum.outcome is scoring.Outcome.CONVERGED,
        iterations=maximum.iterations,
        warnings=tuple(_doubts(likelihood, maximum, model, covariance)),
        _covariance=covariance,
        _solution=Solution(likelihood, maximum.theta),
    )


def _doubts(
    likelihood: Likelihood, maximum: scoring.Maximum, model: Model, covariance: np.ndarray
) -> Iterator[errors.LogsymarmaWarning]:
    n_obs = likelihood.sample.n_obs
    if maximum.outcome is scoring.Outcome.COLLAPSED:
        yield errors.ConvergenceWarning(
            f"The scale of {model.family} shrank to 0, because most pixels equal their prediction exactly "
            "(saturated or coarsely quantised data). Try log-normal, or another region."
        )
    elif maximum.outcome is scoring.Outcome.STALLED:
        yield errors.ConvergenceWarning(
            f"The fit stopped short of the maximum after {maximum.iterations} steps. "
            "Try a lower order or a family with heavier tails."
        )
    if not model.is_stationary:
        yield errors.NonStationaryWarning(
            "The fitted model is not stationary, so it cannot be simulated. The ROI may hold a trend or "
            "several kinds of ground: add a trend covariate, or choose a more uniform region."
        )
    if maximum.on_boundary:
        yield errors.BoundaryWarning(
            "The moving average lies on the edge of invertibility, where standard errors do not hold. "
            "Try a lower order."
        )
    # Where the terms cancel exactly, the variance inflation grows like √n.
    inflation = (covariance.diagonal() * maximum.at.information.diagonal())[likelihood.ma_part].max(initial=0)
    if inflation > max(30, 0.4 * n_obs**0.5):
        yield errors.IdentifiabilityWarning(
            "The AR and MA terms nearly cancel, so their separate values mean little, although the fitted "
            "median is sound. To read them singly, use a lower order."
        )
    if likelihood.sample.saturation is not None:
        yield likelihood.sample.saturation
    if n_obs < 8 * likelihood.size:
        yield errors.SmallSampleWarning(
            f"Only {n_obs} pixels support {likelihood.size} parameters, so the estimates are biased and their "
            "standard errors rough. Draw a larger ROI or lower the order."
        )
