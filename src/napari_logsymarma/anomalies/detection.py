"""`detect`: learn the background from an ROI, and flag what does not belong to it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, monitor
from ..errors import FalseAlarmWarning, InputError
from ..model.inference.results import Fit
from ..model.laws import families
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import Order, OrderLike
from ..raster import tiling
from ..raster.pixels import Covariates
from ..raster.region import Region
from ..raster.zeros import ZEROS
from .change import calibration as change
from .inputs import Inputs
from .null import calibration, remembered
from .null.calibration import Calibration, Method
from .results import Detection, LazyDetection, Scored, announced
from .rule import Rule
from .shapes.masking import Outlines
from .windows import Windows


def _score_tile(detector: calibration.Detector, units: str, floor: float, rasters: list[Any]) -> np.ndarray:
    image, reference, search, *covariates = rasters
    return detector.score(Inputs(image, units, reference, search, tuple(covariates), floor), np.s_[:, :])


def _calibrated(inputs: Inputs, roi: Any, method: Method) -> Calibration:
    if method.name == "change":
        return change.calibrated(inputs, roi, method)
    if roi is None:
        return calibration.from_scene(inputs, method)
    if isinstance(roi, Model | Fit):
        return remembered.from_model(inputs, remembered.remembered(roi), method)
    return calibration.from_roi(inputs, Region.of(roi, inputs.shape, "The ROI"), method)


def detect(
    image: ArrayLike,
    roi: ArrayLike | Region | Fit | Model | None = None,
    method: str = "target",
    pfa: float | None = None,
    side: str = "bright",
    window: int = 5,
    reference: ArrayLike | None = None,
    units: str = "intensity",
    *,
    false_objects: float | None = None,
    outline: str = "window",
    mask: ArrayLike | None = None,
    guard: int | None = None,
    ring: int | None = None,
    cleanup: str | Sequence[tuple[str, int]] | None = None,
    min_area: int = 1,
    max_area: int | None = None,
    order: OrderLike | None = None,
    family: str | Family = "log-normal",
    covariates: Covariates = (),
    limit: float | None = None,
    zeros: str = "auto",
    seed: checks.Seed = 0,
) -> Detection:
    """Find what does not belong to the background in `roi`, at a false-alarm rate that holds.

    The threshold comes from the statistic's own values in the ROI and in the ground that is like it.

    Parameters
    ----------
    image : array, (H, W)
        A dask array gives lazy results, as does any other lazy array of over 32 million pixels.
    roi : boolean array (H, W), Fit or Model, optional
        Ordinary background, or a fit or saved model of it. By default, the scene's commonest smooth ground.
    method : {"target", "region", "residual", "change"}
        A window's mean intensity against a ring around it; the same against the ROI's level; the residual chart
        over four rotations; or what changed since `reference`, with the ROI on unchanged ground.
    pfa : float, optional
        The chance that a background pixel is flagged, before any clean-up. The default is 1e-5.
    side : {"bright", "dark", "both"}
        Whether to flag what is brighter than the background, darker, or either.
    window, guard, ring : int
        Odd sides in pixels. The guard defaults to 4 × window + 1 but at least 21, and the ring to 30 more.
    reference : array (H, W), optional
        An earlier pass on the same grid and in the same units. What it shows too is not flagged. "change"
        needs one.
    units : {"intensity", "amplitude", "db"}
        Of the image and the reference.
    false_objects : float, optional
        In place of `pfa`: how many false objects to expect in this image, whatever its size.
    outline : {"window", "object"}
        "window" takes the flagged pixels for the object, which widens it by the window. "object" decides from the
        score that an object exists, then draws it from the pixels. ``flagged`` is the same under both.
        "change" is always outlined by object.
    mask : boolean array (H, W), optional
        Where to search. Other pixels enter no mean and are never flagged.
    cleanup : str or list, optional
        ``"vehicles"``, ``"land"``, or steps such as ``[("close", 5), ("open", 3), ("dilate", 3)]``.
    min_area, max_area : int
        Objects outside these limits, in pixels after the clean-up, are dropped.
    order, family
        Of the residual chart's models, as for `fit`. By default BIC chooses the order.
    covariates : sequence of arrays, each (H, W)
        Their effect on the log intensity is estimated in the ROI, and removed; for "change", that on the log ratio.
    limit : float, optional
        For the residual chart, a fixed control limit (3 in the paper) in place of `pfa`.
    zeros : {"auto", "dark", "missing"}
        What a 0 is. "auto" takes it for a dark pixel in 8-bit images and for missing data in others.
    seed : int, optional
        For the dither of dark zeros, and for a model's clutter where the image holds too little.

    Returns
    -------
    Detection

    Warns
    -----
    FalseAlarmWarning
        Where the rate cannot be promised, with the factor by which it may be off.

    References
    ----------
    Palm, B. G., Bayer, F. M. and Cintra, R. J. (2022). 2-D Rayleigh autoregressive moving average model for SAR image
    modeling. Computational Statistics & Data Analysis. Its Algorithm 1 is the residual chart.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> sea = np.random.default_rng(0).gamma(4, size=(300, 300))
    >>> sea[200:205, 100:105] *= 10
    >>> found = lsa.detect(sea, false_objects=0.01)
    >>> len(found.objects), round(found.objects.row[0]), round(found.objects.column[0])
    (1, 202, 102)
    """
    checks.one_of("method", method, calibration.METHODS)
    if limit is not None and method != "residual":
        raise InputError('limit belongs to method="residual". Use pfa with the other methods.')
    rule = Rule.asked(pfa, false_objects, side, cleanup, min_area, max_area, limit, outline)
    if method == "change":
        rule = replace(rule, outline="object")
    windows = Windows.checked(method, window, guard, ring)
    checks.one_of("zeros", zeros, ZEROS)
    parsed = None if order is None else Order.parse(order)
    settings = Method(method, windows, parsed, families.family(family), not limit, zeros, seed)
    inputs = Inputs.checked(image, units, reference, mask, covariates)

    with monitor.stage(0.0, 0.5), np.errstate(all="ignore"):
        detector, floor, evidence, score, drawing = _calibrated(inputs, roi, settings)
    scored = Scored(inputs.with_floor(floor), detector.clumps, evidence, drawing or Outlines(detector, windows))
    rasters = (inputs.image, inputs.reference, inputs.search, *inputs.covariates)
    tiled = tiling.Tiled(partial(_score_tile, detector, inputs.units, floor), rasters, detector.overlap, np.float32)
    if tiling.is_lazy(inputs.image):
        return announced(LazyDetection(tiling.as_dask(tiled), _asked=rule, _scored=scored, tiles=tiled))
    if score is None:
        with monitor.stage(0.5, 1.0):
            score = tiled[:, :]
        if np.isnan(score).all():
            monitor.warn(
                FalseAlarmWarning("No pixel could be tested: the search mask is empty, or too small for the ring.")
            )
    return announced(Detection(score, _asked=rule, _scored=scored))
