"""A trained classifier, and the map that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks, monitor, plotting
from ..anomalies.search_area import CoarseMask, cell_for, with_targets
from ..anomalies.shapes.sizes import measure_objects
from ..errors import InputError, MismatchWarning
from ..raster import tiling
from ..raster.band import as_bands
from ..raster.georeference import Georeference, HasMap
from ..raster.large.runs import Runs
from ..raster.matching.identity import identities
from ..raster.matching.pairing import pair_bands
from ..raster.scene import Scene
from ..textures.texture import Texture
from .accuracy import Accuracy, accuracy_of
from .models import ClassModels
from .tiles import TilePlane, Tiles
from .training import Ground
from .twin import textures_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CLOSE = 0.25  # Two classes with a smaller separation are reported as hard to tell apart. See benchmarks/classes.py.

_OTHER_LEVEL_DB = 2.0  # A larger brightness shift always gives a warning. Passes are calibrated to about 1 dB.
_SAME_LEVEL_DB = 0.25  # A smaller one is within the chance of the sample.
_NOTABLY_MOVED = 0.1  # Between those, a shift gives a warning if it changes the class of this share of the pixels.
_NEPERS_PER_DB = np.log(10) / 10


@dataclass(frozen=True, eq=False, repr=False)
class Classifier:
    """The models of the classes, to `apply` to other images. Get one from `classify`, and keep it with `save`.

    Attributes
    ----------
    names : dict
        Each class's name, by its number.
    colours : dict
        Each class's colour as ``#rrggbb``, by its number.
    bands : tuple of str
        The names of the bands that it was trained on. Unnamed ones are numbered from 0.
    units : str
        The units of the training image.
    levels_db : tuple of float
        The median local brightness of each band of the training image, in dB.
    smoothing : float
        As for `classify`.
    separations : array, (classes, classes)
        For each pair of classes, the mean log-likelihood ratio per training pixel between the pixel's own class and the
        other class.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> truth = np.repeat([[1, 2]], 80, axis=0).repeat(40, axis=1)
    >>> image = np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4
    >>> lsa.classify(image, truth, names={1: "water", 2: "town"}).classifier
    <Classifier of water, town on 1 band>
    """

    names: dict[int, str]
    colours: dict[int, str]
    bands: tuple[str, ...]
    units: str
    levels_db: tuple[float, ...]
    smoothing: float
    separations: np.ndarray
    _models: ClassModels = field(kw_only=True)
    _trained: Runs = field(kw_only=True)

    def apply(
        self,
        bands: ArrayLike | Mapping[str, ArrayLike],
        *,
        units: str | None = None,
        mask: ArrayLike | None = None,
        zeros: str = "auto",
        match_level: bool = False,
    ) -> "ClassMap":
        """Map another image, such as a later date, with the same models.

        A `MismatchWarning` is issued if its bands, units or brightness differ from those of the training image.

        Parameters
        ----------
        bands
            As for `classify`. Named bands are paired by name or polarisation, and others by their order.
        units : {"intensity", "amplitude", "db"}, optional
            The units of the pixel values. By default, those of the training image.
        mask, zeros
            As for `classify`.
        match_level : bool
            Scale each band to the training image's median brightness first. That undoes another calibration, but is
            wrong for an image with other shares of the classes, such as a flooded one.

        Returns
        -------
        ClassMap

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> truth = np.repeat([[1, 2]], 80, axis=0).repeat(40, axis=1)
        >>> may, june = np.random.default_rng(0).gamma(4, size=(2, *truth.shape)) * truth**4
        >>> lsa.classify(may, truth).classifier.apply(june).labels[40, [5, 75]].tolist()
        [1, 2]
        """
        images = as_bands(bands)
        pairing = pair_bands(identities(self.bands), identities(images), ("the classifier", "this image"))
        offered = list(images.items())
        images = dict(offered[index] for index in pairing.announced("the classifier and this image"))
        ground = Ground(Scene.prepare(images, units or self.units, zeros, mask=mask))
        own = ground.scene.bands[0].units
        if own != self.units:
            _warn(f"its values are {own} and not {self.units}. They were converted, but its calibration may differ too")
        shifts_db = np.zeros(len(images))
        if ground.levels_db and self.levels_db:
            shifts_db = np.subtract(ground.levels_db, self.levels_db)
        if not checks.flag("match_level", match_level):
            self._check_level(ground, shifts_db)
        shifts = shifts_db * _NEPERS_PER_DB if match_level else None
        return ClassMap(self, _tiles=Tiles(ground.scene, self._models, self.smoothing, shifts))

    def _check_level(self, ground: Ground, shifts_db: np.ndarray) -> None:
        """Warn of a large shift, and of a small one if the classes lie so close that it moves the map."""
        shift = float(max(shifts_db, key=abs))
        if abs(shift) <= _SAME_LEVEL_DB:
            return
        moved = _share_moved(self._models, self.smoothing, ground, shifts_db * _NEPERS_PER_DB)
        if abs(shift) > _OTHER_LEVEL_DB or moved > _NOTABLY_MOVED:
            _warn(
                f"it is {abs(shift):.1f} dB {'brighter' if shift > 0 else 'darker'}, which decides the class of "
                f"{moved:.0%} of its pixels. Check its units and calibration. If it shows the same kinds of ground in "
                "the same shares, match its level (match_level=True, --match-level)"
            )

    def __repr__(self) -> str:
        bands = "bands" if len(self.bands) > 1 else "band"
        return f"<Classifier of {', '.join(self.names.values())} on {len(self.bands)} {bands}>"


def _share_moved(models: ClassModels, smoothing: float, ground: Ground, shifts: np.ndarray) -> float:
    """Return the share of the scene's sample whose class changes when its logs are lowered by `shifts`."""
    with np.errstate(all="ignore"):
        now = models.decide(ground.patches, smoothing).classes
        matched = models.decide(ground.patches.less(shifts), smoothing).classes
    return int(np.count_nonzero(now != matched)) / max(1, int(np.count_nonzero(now)))


def _warn(difference: str) -> None:
    monitor.warn(MismatchWarning(f"This image differs from the one that the classifier was trained on: {difference}."))


@dataclass(frozen=True, eq=False, repr=False)
class ClassMap:
    """The result of `classify`. It is computed on first use, and the rasters of a lazy scene are dask arrays.

    Attributes
    ----------
    classifier : Classifier
        To apply to other images, or to save.
    labels : integer array, (H, W)
        Each pixel's class, numbered as in the training labels, and 0 where there is no data.
    confidence : float32 array, (H, W)
        Up to 1, and 0 where there is no data. Errors are likelier where it is low, but it is not a probability.
    unlike : boolean array, (H, W)
        True where no class fits well, which suggests where to add training regions. `labels` still holds the nearest
        class there.
    table : DataFrame
        One row per class. The columns are ``class`` (its number), ``name``, ``drawn`` (training pixels), ``pixels``
        (mapped pixels), ``share`` (of the map), ``confidence`` (the mean), ``unlike`` (the share of its pixels that fit
        no class), ``nearest`` (the most similar class), ``separation`` (from that class) and ``hard_to_tell`` (whether
        the separation is small).

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> truth = np.repeat([[1, 2]], 80, axis=0).repeat(40, axis=1)
    >>> image = np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4
    >>> lsa.classify(image, truth).table.share.round(1).tolist()
    [0.5, 0.5]
    """

    classifier: Classifier
    _tiles: Tiles = field(kw_only=True)
    _is_trained_here: bool = field(default=False, kw_only=True)

    @cached_property
    def labels(self) -> np.ndarray:
        """Each pixel's class, and 0 where there is no data."""
        return planes_of(self)["labels"].as_result()

    @cached_property
    def confidence(self) -> np.ndarray:
        """The confidence in each pixel's class, from 0 to 1."""
        return planes_of(self)["confidence"].as_result()

    @cached_property
    def unlike(self) -> np.ndarray:
        """The pixels where no class fits well."""
        return planes_of(self)["unlike"].as_result()

    @cached_property
    def table(self) -> pd.DataFrame:
        """The table of the classes, with one row for each."""
        classifier = self.classifier
        _, totals_by_tile = self._tiles.totals()
        count, confidence, unlike = totals_by_tile.sum(axis=0)
        names = list(classifier.names.values())
        apart = classifier.separations + np.diag(np.full(len(count), np.inf))  # No class is its own nearest.
        columns = {
            "class": list(classifier.names),
            "name": names,
            "drawn": [classifier._trained.counts().get(number, 0) for number in classifier.names],
            "pixels": count.astype(np.int64),
            "share": count / max(count.sum(), 1),
            "confidence": confidence / np.where(count, count, np.nan),
            "unlike": unlike / np.where(count, count, np.nan),
            "nearest": [names[index] for index in apart.argmin(axis=1)],
            "separation": apart.min(axis=1),
            "hard_to_tell": apart.min(axis=1) < CLOSE,
        }
        return pd.DataFrame(columns)

    def areas(
        self, georeference: Georeference | HasMap | None = None, *, pixel_size: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return the `table`, with each class's area on the ground.

        Parameters
        ----------
        georeference, pixel_size
            The image's georeferencing or `Raster`, or else its pixel size in metres, as for `measure_objects`.

        Returns
        -------
        DataFrame
            It has the column ``km2`` if the pixel size is known.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> truth = np.repeat([[1, 2]], 100, axis=0).repeat(50, axis=1)
        >>> image = np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4
        >>> lsa.classify(image, truth).areas(pixel_size=10).km2.round(1).tolist()
        [0.5, 0.5]
        """
        centres, totals = self._tiles.totals()
        # A pixel's area varies over the map, so one is measured at the centre of each tile.
        pixel = pd.DataFrame(centres, columns=["row", "column"]).assign(area=1, length=1, width=1, orientation=0)
        pixel = measure_objects(pixel, georeference, pixel_size=pixel_size)
        table = self.table.copy()
        if "area_m2" in pixel:
            table.insert(table.columns.get_loc("share"), "km2", pixel.area_m2.to_numpy() @ totals[:, 0] / 1e6)
        return table

    def accuracy(self, labels: ArrayLike) -> Accuracy:
        """Measure the map's accuracy on pixels whose class is known. Training pixels are left out.

        Parameters
        ----------
        labels : integer array, (H, W)
            The true classes, and 0 where they are unknown. Regions next to the training regions overstate the
            accuracy, so mark other fields.

        Returns
        -------
        Accuracy

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> truth = np.repeat([[1, 2]], 80, axis=0).repeat(40, axis=1)
        >>> image = np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4
        >>> lsa.classify(image, truth * (np.arange(80) < 20)[:, None]).accuracy(truth).overall > 0.95
        True
        """
        truth = Runs.of_labels(labels, self._tiles.scene.shape)
        mapped = TilePlane(self._tiles, 0, np.arange(256, dtype=np.uint8))
        return accuracy_of(mapped, truth, self.classifier._trained, self.classifier.names)

    def search_area(self, number: int) -> np.ndarray:
        """Return one class as a `mask` for `detect`.

        It includes small objects inside the class, such as ships, and leaves out a narrow strip along the class's
        border.

        Parameters
        ----------
        number
            The class number.

        Returns
        -------
        boolean array, (H, W)

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> truth = np.repeat([[1, 2]], 100, axis=0).repeat(100, axis=1)
        >>> image = np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4
        >>> image[50:55, 20:40] *= 100
        >>> lsa.classify(image, truth * (np.arange(100) < 20)[:, None]).search_area(1)[52, [30, 150]].tolist()
        [True, False]
        """
        area = cells_of(self, number)
        return tiling.as_dask(area) if self._tiles.scene.is_lazy else area[:, :]

    def textures(self) -> dict[int, Texture | None]:
        """Return a texture for each class, with which `simulate_scene` can make a synthetic version of the scene.

        Returns
        -------
        dict
            Textures by class number, with None for 0. Each is fitted to the interior of its mapped class, near the
            training regions or, on another image, where the class is densest.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> truth = np.repeat([[1, 2]], 80, axis=0).repeat(40, axis=1)
        >>> found = lsa.classify(np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4, truth)
        >>> lsa.simulate_scene(found.labels, found.textures(), seed=0).shape
        (1, 80, 80)
        """
        present = self.table[self.table.pixels > 0]
        names = dict(zip(present["class"].tolist(), present.name, strict=True))
        trained = self.classifier._trained if self._is_trained_here else Runs()
        return {0: None, **textures_of(self._tiles.scene, planes_of(self)["labels"], trained, names)}

    def plot(
        self,
        which: str | Sequence[str] | None = None,
        *,
        ax: "Axes | None" = None,
        georeference: "Georeference | HasMap | None" = None,
        pixel_size: ArrayLike | None = None,
    ) -> "Figure":
        """Draw the map with its legend.

        Parameters
        ----------
        which
            "classes", which is the default, "confidence", or both.
        ax
            Matplotlib axes to draw one panel on: the classes, unless `which` names another.
        georeference, pixel_size
            The image's map or `Raster`, or else its pixels' size in metres, for the axes and the scale bar.

        Returns
        -------
        Figure
            It needs no display. Its ``savefig`` writes PDF, SVG or PNG.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> image = np.random.default_rng(0).gamma(4, size=(80, 80)) * np.repeat([1, 9], 40)
        >>> labels = np.zeros((80, 80), int)
        >>> labels[:40, :30], labels[:40, 50:] = 1, 2
        >>> len(lsa.classify(image, labels).plot().axes[0].get_legend().get_texts())
        2
        """
        return plotting.figure("classes", self, which, ax, georeference=georeference, pixel_size=pixel_size)

    def __repr__(self) -> str:
        height, width = self._tiles.scene.shape
        return f"<ClassMap of {', '.join(self.classifier.names.values())} on {height}×{width} pixels>"


def map_of(classifier: Classifier, scene: Scene) -> ClassMap:
    """Return the map of the scene that the classifier was trained on."""
    return ClassMap(classifier, _tiles=Tiles(scene, classifier._models, classifier.smoothing), _is_trained_here=True)


def map_within(found: ClassMap, box: tiling.Box) -> ClassMap:
    """Return the map of a part of the scene, worked out from that part alone."""
    classifier = found.classifier
    part = found._tiles.scene.within(box)
    return ClassMap(classifier, _tiles=Tiles(part, classifier._models, classifier.smoothing, found._tiles.shifts))


def parts_of(classifier: Classifier) -> tuple[ClassModels, Runs]:
    """Return the classifier's private parts: its models, and the pixels that it was trained on."""
    return classifier._models, classifier._trained


def relabelled(found: ClassMap, names: dict[int, str], colours: dict[int, str]) -> ClassMap:
    """Return the same map under other names and colours. Nothing is recomputed."""
    own = found.classifier
    names = {number: names.get(number, name) for number, name in own.names.items()}
    colours = {number: colours.get(number, colour) for number, colour in own.colours.items()}
    return replace(found, classifier=replace(own, names=names, colours=colours))


def planes_of(found: ClassMap) -> dict[str, TilePlane]:
    """Return the rasters as views, which compute only the part that is read."""
    numbers = np.array([0, *found.classifier.names])
    values: dict[str, Any] = {
        "labels": numbers.astype(np.min_scalar_type(numbers.max())),
        "confidence": np.arange(256, dtype=np.float32) / 255,
        "unlike": np.array([False, True]),
    }
    return {name: TilePlane(found._tiles, index, each) for index, (name, each) in enumerate(values.items())}


def cells_of(found: ClassMap, number: int) -> CoarseMask:
    """Return the result of `ClassMap.search_area`, as the cells in which it is decided."""
    if checks.whole_number("The class", number, 1) not in found.classifier.names:
        raise InputError(f"There is no class {number}. Choose one of: {', '.join(map(str, found.classifier.names))}.")
    labels = planes_of(found)["labels"]
    cell = cell_for(labels.shape)
    cells = labels.every(cell)
    return with_targets(cells == number, cells > 0, cell, labels.shape)
