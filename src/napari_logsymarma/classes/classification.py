"""`classify`: a class map from a few training regions."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .. import checks
from ..errors import InputError
from ..raster.band import as_bands
from ..raster.large.runs import Runs
from ..raster.scene import Scene
from . import training
from .classifier import Classifier, ClassMap, map_of
from .training import Ground

MAX_BANDS, MAX_CLASSES, MAX_SMOOTHING = 8, 32, 4.0

# Paul Tol's bright and muted colour schemes, which colour-blind readers can tell apart.
_PALETTE = (
    *("#4477aa", "#228833", "#ee6677", "#ccbb44", "#66ccee", "#aa3377", "#ee7733", "#44aa99"),
    *("#332288", "#999933", "#cc3311", "#ddcc77", "#882255", "#bbbbbb", "#117733", "#aa4499"),
)


def colour_of(number: int) -> str:
    return _PALETTE[(number - 1) % len(_PALETTE)]


def prepared(bands: Any, units: str, zeros: str = "auto", mask: Any = None) -> Ground:
    """Check the number of bands, and prepare them as a scene to train on and to map."""
    images = as_bands(bands)
    if len(images) > MAX_BANDS:
        raise InputError(
            f"There are {len(images)} bands, and a class map takes 1 to {MAX_BANDS}. Put the bands first, "
            "as (C, H, W), and choose the most informative ones."
        )
    return Ground(Scene.prepare(images, units, zeros, mask=mask))


def checked_smoothing(smoothing: Any) -> float:
    if not 0 <= checks.finite_number("smoothing", smoothing) <= MAX_SMOOTHING:
        raise InputError(f"smoothing must lie between 0 and {MAX_SMOOTHING:g}, not {smoothing:g}.")
    return float(smoothing)


def classified(ground: Ground, drawn: Runs, smoothing: float, names: Mapping[int, str]) -> ClassMap:
    """Train a classifier on the `drawn` pixels of a prepared scene, and return that scene's map."""
    named = {number: str(names.get(number, f"class {number}")) for number in drawn.counts()}
    if len(named) < 2:
        found = f"Only “{next(iter(named.values()))}” is marked" if named else "No class is marked"
        raise InputError(f"{found}, and a map needs at least two. Mark another kind of ground.")
    if len(named) > MAX_CLASSES:
        raise InputError(
            f"There are {len(named):,} classes, and a map takes at most {MAX_CLASSES}. "
            "Use one number per class, not per region."
        )
    if len(set(named.values())) < len(named):
        raise InputError("Two classes have the same name. Give each its own, or mark both as one class.")
    samples = training.samples_of(ground, drawn, named)
    models = training.trained(ground, samples, checked_smoothing(smoothing))
    bands = ground.scene.bands
    classifier = Classifier(
        named,
        {number: colour_of(number) for number in named},
        tuple(band.name for band in bands),
        bands[0].units,
        ground.levels_db,
        float(smoothing),
        training.separations(models, samples),
        _models=models,
        _trained=drawn,
    )
    return map_of(classifier, ground.scene)


def classify(
    bands: ArrayLike | Mapping[str, ArrayLike],
    labels: ArrayLike,
    units: str = "intensity",
    mask: ArrayLike | None = None,
    *,
    smoothing: float = 1.0,
    names: Mapping[int, str] | None = None,
    zeros: str = "auto",
) -> ClassMap:
    """Classify the pixels of a radar image, from a few training regions for each class.

    Each class gets a spatial autoregression of its log bands, so classes of equal brightness can be told apart by
    their texture. The result is smoothed, so that speckle does not break it up.

    Parameters
    ----------
    bands : array, (H, W) or (C, H, W)
        Or a list of images, or a mapping from band names to images: 1 to 8 bands, in memory or lazy. A pixel with no
        data in one band has no class.
    labels : integer array, (H, W)
        A positive number for each class, and 0 where nothing is drawn. Two regions of 20×20 pixels per class are a
        good start.
    units : {"intensity", "amplitude", "db"}
        What the pixel values are.
    mask : boolean array, (H, W), optional
        Which pixels to classify. Training regions outside the mask are still used.
    smoothing : float
        From 0 for none to 4. More gives larger patches, and less keeps finer detail.
    names : dict, optional
        The name of each class, by its number.
    zeros : {"auto", "dark", "missing"}
        As for `fit`.

    Returns
    -------
    ClassMap
        It holds the ``labels``, their ``confidence``, a mask of the pixels ``unlike`` any class, a ``table`` and the
        ``classifier``.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> image = np.random.default_rng(0).gamma(4, size=(100, 200))
    >>> image[:, 100:] *= 5
    >>> drawn = np.zeros(image.shape, dtype=int)
    >>> drawn[10:30, 10:30], drawn[10:30, 150:170] = 1, 7
    >>> lsa.classify(image, drawn).labels[80, [50, 150]].tolist()
    [1, 7]
    """
    if names is not None and not isinstance(names, Mapping):
        raise InputError("names must map each class's number to its name, such as {1: 'water', 2: 'town'}.")
    ground = prepared(bands, units, zeros, mask)
    return classified(ground, Runs.of_labels(labels, ground.scene.shape), smoothing, names or {})
