"""`detect`: learn the background from an ROI, and flag what does not belong to it."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, monitor
from ..errors import FalseAlarmWarning, InputError, UnusedArgumentWarning
from ..model.fitting.offsets import checked_offset
from ..model.inference.results import Fit
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import OrderLike
from ..raster import pixels, tiling
from ..raster.band import as_bands
from ..raster.pixels import Covariates
from ..raster.region import Region
from ..raster.scene import Scene
from . import calibration, remembered
from .methods import method_named
from .results import Detection, LazyDetection, announced
from .rule import Rule


def detect(
    image: ArrayLike | Mapping[str, ArrayLike],
    roi: ArrayLike | Region | Fit | Model | None = None,
    method: str = "target",
    pfa: float | None = None,
    side: str = "bright",
    window: int | None = None,
    reference: ArrayLike | Mapping[str, ArrayLike] | None = None,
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
    family: str | Family | None = None,
    covariates: Covariates = (),
    limit: float | None = None,
    zeros: str = "auto",
    seed: checks.Seed = 0,
    step_db: float | None = None,
    reference_units: str | None = None,
    offset: float | str = 0.0,
) -> Detection:
    """Find what does not belong to the background in `roi`, at a chosen false-alarm rate.

    The threshold comes from the statistic's own values in the ROI and in the ground that is like it. The rate holds on
    such ground, as on open sea. Land and other uneven ground give many more false alarms.

    Parameters
    ----------
    image : array, (H, W) or (C, H, W)
        Or a list of bands, or a mapping from their names to them. Several bands give one score, mask and table.
        A dask array gives lazy results, as does any other lazy array of over 32 million pixels.
    roi : boolean array (H, W), Fit or Model, optional
        Ordinary background, or a fit or saved model of it. By default, the scene's most common smooth ground.
    method : {"target", "region", "residual", "change", "texture"}
        A window's mean intensity against a ring around it; the same against the ROI's level; the residual chart
        over four rotations; what changed since `reference`, with the ROI on unchanged ground; or where the ROI's model
        stops holding, once slow changes of brightness are taken out.
    pfa : float, optional
        The chance that a background pixel is flagged, before any clean-up. The default is 1e-5. For "change", it also
        sets the evidence that an object needs, which is that of a pixel at the threshold.
    side : {"bright", "dark", "both"}
        Whether to flag what is brighter than the background, darker, or either.
    window, guard, ring : int
        Odd sides in pixels. The window defaults to 5, the guard to 4 × window + 1 but at least 21, and the ring to 30
        more. For "texture", the window is the middle one of three, any number from 13 to 121, and defaults to 37.
    reference : array, optional
        An earlier image on the same grid, or the `temporal_median` of several. Named bands are paired by name or
        polarisation. Features that it also shows are not flagged. "change" needs one.
    units : {"intensity", "amplitude", "db"}
        Of the image and, unless `reference_units` is given, of the reference.
    false_objects : float, optional
        In place of `pfa`: how many false objects to expect in this image, whatever its size.
    outline : {"window", "object"}
        "window" takes the flagged pixels for the object, which widens it by the window. "object" decides from the
        score that an object exists, then draws it from the pixels. ``flagged`` is the same under both.
        "change" is always outlined by object. What "object" takes for a part of another object is in ``pieces``.
    mask : boolean array (H, W), optional
        Where to search. Other pixels enter no mean and are never flagged.
    cleanup : str or list, optional
        ``"vehicles"``, ``"land"``, or steps such as ``[("close", 5), ("open", 3), ("dilate", 3)]``.
    min_area, max_area : int
        Objects outside these limits, in pixels after the clean-up, are dropped.
    order, family
        Of the models of "residual" and "texture", as for `fit`. By default they are log-normal, and BIC chooses the
        order.
    covariates : sequence of arrays, each (H, W)
        Their effect on the log intensity is estimated in the ROI, and removed; for "change", that on the log ratio.
    limit : float, optional
        For the residual chart, a fixed control limit (3 in the paper) in place of `pfa`.
    zeros : {"auto", "dark", "missing"}
        What a 0 is, as for `fit`.
    seed : int, optional
        For simulating a model's clutter, where the image holds too little background.
    step_db : float, optional
        For "change", the size of the change to draw, in dB. By default it is found from the data, with up to three
        other kinds of change. ``step_db`` of the result tells what was found.
    reference_units : {"intensity", "amplitude", "db"}, optional
        Of the reference, where they differ from the image's.
    offset : float or "auto"
        Of those models too. On single-look data it makes the chart far more sensitive.

    Returns
    -------
    Detection

    Warns
    -----
    FalseAlarmWarning
        Where the rate cannot be promised, with the factor by which it may be off.
    UnusedArgumentWarning
        For an argument that the chosen method does not use, such as `family` with "region".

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
    kind = method_named(method)
    images = as_bands(image)
    model_arguments = {"order": order, "family": family, "limit": limit, "offset": checked_offset(offset) or None}
    settings = kind.asked(window, seed, guard=guard, ring=ring, **model_arguments)
    asked_rule = Rule.asked(pfa, false_objects, side, cleanup, min_area, max_area, limit, outline, step_db=step_db)
    rule = settings.adapted(asked_rule)
    if kind.compares_dates and reference is None:
        raise InputError("The change method compares two dates. Give the earlier one as the reference.")
    if reference is not None and not kind.tests_brightness:
        monitor.warn(UnusedArgumentWarning(f"reference has no effect on the method {method!r}."))
        reference = None
    shape = next(iter(images.values())).shape
    region = None
    if roi is not None and not isinstance(roi, Fit | Model):
        region = Region.of(pixels.snapshot(roi), shape, "The ROI")
    scene = Scene.prepare(images, units, zeros, region, reference, mask, covariates, reference_units)

    with monitor.stage(0.0, 0.5), np.errstate(all="ignore"):
        if isinstance(roi, Fit | Model):
            if "order" in kind.arguments and (order is not None or family is not None or offset):
                monitor.warn(
                    UnusedArgumentWarning("order, family and offset have no effect here: the search takes the model's.")
                )
            calibrated, score = remembered.from_model(scene, remembered.remembered(roi), settings)
        elif region is None:
            calibrated, score = calibration.from_scene(scene, settings)
        else:
            calibrated, score = calibration.from_roi(scene, region, settings)
    tiled = calibrated.scene.tiled(calibrated.score, calibrated.overlap, np.float32)
    if scene.is_lazy:
        score = tiling.as_dask(tiled)
        return announced(LazyDetection(score, _asked=rule, _calibration=calibrated, _roi=region, tiles=tiled))
    if score is None:
        with monitor.stage(0.5, 1.0):
            score = tiled[:, :]
        if np.isnan(score).all():
            monitor.warn(
                FalseAlarmWarning("No pixel could be tested: the search mask is empty, or too small for the ring.")
            )
    return announced(Detection(score, _asked=rule, _calibration=calibrated, _roi=region))
