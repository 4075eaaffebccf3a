"""The result of `detect`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks, monitor, plotting
from ..errors import InputError, ObjectCountWarning
from ..model.model import Model
from ..raster import tiling
from ..raster.georeference import Georeference, HasMap
from ..raster.large.runs import Runs
from ..raster.region import Region
from ..raster.scene import Scene
from .calibration import Calibration
from .chart import ChartDetector
from .inventory import Inventory
from .rule import Rule
from .shapes import objects
from .shapes.masking import Drawn, Masking
from .shapes.sizes import areas_by_sign, later_columns_last, measure_objects
from .survey import Survey, survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SETTINGS = ("pfa", "false_objects", "side", "outline", "cleanup", "min_area", "max_area", "step_db")

_FAR_MORE = 10  # times the expected number of false objects
_MANY_TARGETS, _TARGETS_PER_PIXEL = 40, 5e-6  # Few scenes hold more real targets than the larger of these allows.

AnyDetection = TypeVar("AnyDetection", bound="Detection")


def _with_sign(rasters: list[Any]) -> np.ndarray:
    """Return the mask as −1 where the second raster is negative, and as +1 elsewhere on it."""
    mask, signs = rasters
    return np.where(signs < 0, -1, 1) * mask


def _with_darker_part(rasters: list[Any]) -> np.ndarray:
    """Return the mask as +1, with −1 where the second raster is set."""
    mask, darker = rasters
    return np.where(darker, -1, mask)


@dataclass(frozen=True, eq=False, repr=False)
class Detection:
    """The result of `detect`. All but the score is worked out on first use.

    Attributes
    ----------
    score : array, (H, W)
        Standard normal on ordinary background, positive where bright, and NaN where nothing could be tested.
    threshold : float
        The score from which a pixel is flagged.
    flagged, mask : boolean array, (H, W)
        Where the score passes the threshold, and the objects as they are outlined and cleaned up.
    signed_mask : int8 array, (H, W)
        The mask with its sign: +1 where brighter than the background or the earlier date, −1 where darker, else 0.
    objects : DataFrame
        The mask's objects, strongest first: ``row`` and ``column`` of the centroid, ``area``, ``length`` and ``width``
        in pixels, ``orientation`` in degrees anticlockwise from a row, ``peak_score``, the mean intensity
        ``level_db``, and ``p_value``, the chance that background alone gives so strong an object anywhere in the image.
        ``contrast_db`` is the mean intensity over the background's, and ``excess`` is Σ (intensity / background − 1)
        over the pixels. With several bands these two are of the band that shows the object best, ``level_db`` is the
        mean of all, and ``contrast_db_<name>`` follows for each band. ``id`` numbers the objects from 1, and stays with
        each in every export. The method "texture" adds ``differs``, which says how in a word or two.
    pieces : DataFrame
        What was flagged, but is taken for a part of another object and is not in the mask. The columns are those of
        `objects`, then ``part_of``, that object's id, and the ``reason``: "sidelobe", "joined" to it by bright
        pixels, at its "edge", or a change that is "slight" beside the ones that were drawn, and goes to the nearest.
        It is empty unless the outline is "object".
    expected_false_pixels, expected_false_objects : float
        How many pixels would be flagged if all were background, and how many objects they would make before any
        clean-up.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> sea = np.random.default_rng(0).gamma(4, size=(300, 300))
    >>> round(lsa.detect(sea, false_objects=0.1).expected_false_objects, 3)
    0.1
    """

    score: np.ndarray
    _asked: Rule = field(kw_only=True)
    _calibration: Calibration = field(kw_only=True)
    _given: Inventory | None = field(default=None, kw_only=True)  # after a review, in place of the rule's
    _roi: Region | None = field(default=None, kw_only=True)  # as it was drawn

    @cached_property
    def _rule(self) -> Rule:
        """The rule that was asked for, with `false_objects` turned into this image's `pfa`."""
        if self._asked.false_objects is None:
            return self._asked
        return self._asked.for_image(self._calibration.clumps, self._n_usable)

    @property
    def _n_usable(self) -> int:
        return int(self._calibration.scene.coverage.sum())

    @property
    def threshold(self) -> float:
        """The score from which a pixel is flagged."""
        return self._rule.threshold

    @cached_property
    def flagged(self) -> np.ndarray:
        """The pixels where the score passes the threshold."""
        return self._rule.flag(self.score)

    @cached_property
    def mask(self) -> np.ndarray:
        """The objects' pixels."""
        if self._given is None and not self._rule.limits_area and not len(self._drawn.links):
            return self._drawn.mask  # with no need to measure the objects
        return self._inventory.mask

    @cached_property
    def signed_mask(self) -> np.ndarray:
        """The objects' pixels as +1 where brighter and −1 where darker, and 0 elsewhere."""
        return self._signed(self.score)[:, :]

    @cached_property
    def objects(self) -> pd.DataFrame:
        """The table of objects, strongest first."""
        return self._listed(of_pieces=False)

    @cached_property
    def pieces(self) -> pd.DataFrame:
        """The table of flagged groups that are taken for parts of objects."""
        return self._listed(of_pieces=True)

    def _listed(self, of_pieces: bool) -> pd.DataFrame:
        """Return the table of the pieces or of the objects, with their ids and p-values.

        It is built from arrays in one go, since each step on a data frame costs half a millisecond.
        """
        table = self._inventory.table
        is_listed = (table.part_of.to_numpy() != 0) == of_pieces
        columns: dict[str, np.ndarray] = {}
        for name, values in [*table.items(), ("id", table.index)]:
            if of_pieces or name not in ("part_of", "reason"):
                columns[str(name)] = values.to_numpy()[is_listed]
            if name == "level_db":
                columns["p_value"] = -np.expm1(-self._false_objects_at(np.abs(columns["peak_score"])))
        return pd.DataFrame({name: columns[name] for name in later_columns_last(list(columns))})

    def _check_count(self) -> None:
        """Warn if there are far more objects than background and a plausible number of targets would give."""
        if self._calibration.method.compares_dates or self._given is not None:
            return
        expected = self.expected_false_objects
        usual = _FAR_MORE * expected + max(_MANY_TARGETS, _TARGETS_PER_PIXEL * self._n_tested)
        # Each object has a flagged pixel, so a quiet scene's objects need not be drawn for this.
        if not isinstance(self, LazyDetection) and np.count_nonzero(self.flagged) <= usual:
            return
        count = self._inventory.n_objects
        if count > usual:
            monitor.warn(
                ObjectCountWarning(
                    f"{count:,} objects were found, where background alone would give about "
                    f"{expected:.2g}. Unless the scene is crowded with targets, likely causes are land, radio "
                    "interference, border noise, sea ice or spiky clutter. Look at the objects, and leave such ground "
                    "out of the search area."
                )
            )

    @property
    def expected_false_pixels(self) -> float:
        """How many pixels would be flagged if all were background."""
        return self._rule.rate * self._n_tested

    @property
    def expected_false_objects(self) -> float:
        """How many objects those pixels would make, before any clean-up."""
        return float(self._false_objects_at(self.threshold))

    @property
    def steps_db(self) -> tuple[float, ...]:
        """The sizes in dB of the kinds of change that were drawn, the dominant one first. Other methods have none."""
        return tuple(self._calibration.drawing.steps_db(self._rule))

    @property
    def step_db(self) -> float:
        """The size in dB of the dominant change, as it was found or set. NaN if there is none."""
        return next(iter(self.steps_db), math.nan)

    @property
    def rotations(self) -> dict[str, Model]:
        """The models that the method "residual" fitted to the ROI turned by 0°, 90°, 180° and 270° anticlockwise.

        `estimates_table` sets them side by side. With several bands, each key starts with the band's name. Other
        methods have none.
        """
        bands = self._calibration.scene.bands
        models: dict[str, Model] = {}
        for band, detector in zip(bands, self._calibration.detectors, strict=False):
            if isinstance(detector, ChartDetector):
                start = f"{band.name}, " if len(bands) > 1 else ""
                models |= {f"{start}{90 * turns}°": model for turns, model in enumerate(detector.models)}
        return models

    def areas(
        self, georeference: Georeference | HasMap | None = None, *, pixel_size: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return how much of the image is brighter, and how much darker, than the background or the earlier date.

        Parameters
        ----------
        georeference, pixel_size
            The image's map or `Raster`, or else its pixels' size in metres, as for `measure_objects`.

        Returns
        -------
        DataFrame
            The rows ``brighter`` and ``darker``, with the objects' total in ``pixels`` and, if it is known, ``km2``.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> before, after = np.random.default_rng(0).gamma(4, size=(2, 300, 300))
        >>> after[100:200, 100:200] /= 10
        >>> flood = lsa.detect(after, None, "change", reference=before, side="both")
        >>> flood.areas(pixel_size=10).km2.round(1).tolist(), round(flood.step_db)
        ([0.0, 1.0], 10)
        """
        return areas_by_sign(measure_objects(self.objects, georeference, pixel_size=pixel_size))

    def plot(
        self,
        which: str | Sequence[str] | None = None,
        *,
        ax: "Axes | None" = None,
        georeference: "Georeference | HasMap | None" = None,
        pixel_size: ArrayLike | None = None,
    ) -> "Figure":
        """Draw the image with its objects and their ids, the ROI and the search area.

        Parameters
        ----------
        which
            "anomalies", which is the default, "score", or both.
        ax
            Matplotlib axes to draw one panel on: the anomalies, unless `which` names another.
        georeference, pixel_size
            The image's map or `Raster`, or else its pixels' size in metres, for the axes and the scale bar.

        Returns
        -------
        Figure
            It needs no display. Its ``savefig`` writes PDF, SVG or PNG.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> sea = np.random.default_rng(0).gamma(4, size=(300, 300))
        >>> lsa.detect(sea).plot(pixel_size=10).axes[0].get_xlabel()
        'across (km)'
        """
        return plotting.figure("detection", self, which, ax, georeference=georeference, pixel_size=pixel_size)

    def rethreshold(self, **changes: object) -> "Detection":
        """Return the same score under another threshold or clean-up. Nothing is calibrated again.

        Parameters
        ----------
        **changes
            Any of `pfa` or `false_objects`, `side`, `outline`, `cleanup`, `min_area`, `max_area` and `step_db`, as for
            `detect`.

        Returns
        -------
        Detection

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> found = lsa.detect(np.random.default_rng(0).gamma(4, size=(300, 300)))
        >>> round(found.rethreshold(pfa=1e-3).threshold, 2)
        3.09
        """
        settings: dict[str, Any] = dict(changes)
        for name in settings:
            checks.one_of("setting", name, _SETTINGS)
        if "pfa" in settings and self._asked.limit is not None:
            raise InputError("This chart has a fixed limit and no calibrated rate. Call detect without limit.")
        if "pfa" in settings:
            if settings.get("false_objects") is not None:
                raise InputError("pfa and false_objects both set the threshold. Give one of them.")
            settings["false_objects"] = None
        return with_rule(self, replace(self._asked, **settings))

    @property
    def _mask_raster(self) -> Any:
        return self.mask

    def _signed(self, score: Any) -> tiling.Tiled:
        """Return the signed mask as a raster that is computed by tiles."""
        mask = self._mask_raster
        signs = self._rule.signs
        if len(signs) == 1:
            return tiling.Tiled(_with_sign, (mask, np.broadcast_to(signs[0], mask.shape)), 0, np.int8)
        if not self._calibration.method.compares_dates:
            return tiling.Tiled(_with_sign, (mask, score), 0, np.int8)
        # A change is drawn sharper than its score is, so its pixels take the sign of their object.
        brighter_ids = self.objects.id[self.objects.peak_score > 0].to_numpy()
        darker = self._inventory.without(brighter_ids).mask
        return tiling.Tiled(_with_darker_part, (mask, darker), 0, np.int8)

    def _false_objects_at(self, score: Any) -> Any:
        """Return how many objects that reach this score background alone would give in the image."""
        n_pixels = self._n_tested if self._asked.false_objects is None else self._n_usable
        n_tests = self._rule.n_sides * (1 if self._rule.limit is None else 4)
        return n_tests * n_pixels * self._calibration.clumps.objects_per_pixel(score)

    @cached_property
    def _n_tested(self) -> int:
        return int(self.score.size - np.count_nonzero(np.isnan(self.score)))

    @property
    def _masking(self) -> Masking:
        return Masking(self._rule, self._calibration.drawing)

    @cached_property
    def _drawn(self) -> Drawn:
        return self._masking.draw(self._calibration.scene, self.score)

    @cached_property
    def _inventory(self) -> Inventory:
        if self._given is not None:
            return self._given
        return self._inventory_of(self._drawn, self._rule)

    def _inventory_of(self, drawn: Drawn, rule: Rule) -> Inventory:
        """Label, measure and number the objects of a mask."""
        calibration = self._calibration
        labels, count = objects.label(drawn.mask)
        totals = objects.sums(labels, count, self.score, calibration.scene, calibration.backgrounds)
        return calibration.inventory(drawn.mask, totals, Runs.of_array(labels), drawn.links, rule)

    def __repr__(self) -> str:
        return f"<Detection on {self.score.shape[0]}×{self.score.shape[1]} pixels, threshold {self.threshold:.2f}>"


@dataclass(frozen=True, eq=False, repr=False)
class LazyDetection(Detection):
    """The result of `detect` on a large scene.

    The rasters are dask arrays, and the first use of the mask or the objects makes one pass over the scene.
    """

    tiles: tiling.Tiled = field(kw_only=True)
    _surveyed: Survey | None = field(default=None, kw_only=True)  # the pass from which `_given` came

    @cached_property
    def survey(self) -> Survey:
        if self._surveyed is not None and self._given is not None:
            return self._surveyed._replace(inventory=self._given)
        return survey(self._calibration, self._masking)

    @cached_property
    def mask(self) -> Any:
        return tiling.as_dask(self.survey.mask)

    @cached_property
    def objects(self) -> pd.DataFrame:
        self._check_count()
        return super().objects

    @cached_property
    def signed_mask(self) -> Any:
        return tiling.as_dask(self._signed(self.tiles))

    @property
    def _mask_raster(self) -> Any:
        return self.survey.mask

    @cached_property
    def _inventory(self) -> Inventory:
        return self.survey.inventory

    @cached_property
    def _n_tested(self) -> int:
        return self.survey.n_tested


def announced(found: AnyDetection) -> AnyDetection:
    """Warn if the detection's rate cannot be promised or it has too many objects, and return it."""
    if found._calibration.evidence is not None:
        for doubt in found._calibration.evidence.doubts(found.threshold):
            monitor.warn(doubt)
    if not isinstance(found, LazyDetection):  # whose objects are counted when they are first used
        found._check_count()
    return found


def with_rule(found: AnyDetection, rule: Rule) -> AnyDetection:
    """Return the same score under another rule, with any review dropped, and give the new rule's warnings."""
    adapted = found._calibration.method.adapted(rule)
    return announced(replace(found, _asked=adapted, _given=None))


def within(found: LazyDetection, rule: Rule, box: tiling.Box) -> Detection:
    """Detect in one box of a large scene, for a quick look.

    The threshold is the one for a scene with data in every pixel.
    """
    calibration = found._calibration
    rule = calibration.method.adapted(rule)
    if rule.false_objects is not None:
        rule = replace(rule.for_image(calibration.clumps, found.score.size), false_objects=None)
    part = calibration._replace(scene=calibration.scene.within(box))
    return Detection(found.tiles[box], _asked=rule, _calibration=part)


def searched_scene(found: Detection) -> tuple[Scene, Region | None, str]:
    """Return the scene, the ROI if one was drawn, and the name of the method."""
    return found._calibration.scene, found._roi, found._calibration.method.name


def inventory_of(found: Detection) -> Inventory:
    return found._inventory


def with_inventory(found: Detection, inventory: Inventory) -> Detection:
    """Return the detection with those objects in place of the ones that its rule gives."""
    if isinstance(found, LazyDetection):
        return replace(found, _given=inventory, _surveyed=found.survey)
    return replace(found, _given=inventory)


def with_mask(found: Detection, mask: np.ndarray) -> Detection:
    """Return the detection with the objects of a mask that was edited by hand, whatever their area."""
    rule = replace(found._asked, min_area=1, max_area=None)
    edited = found._inventory_of(Drawn(mask & ~np.isnan(found.score)), rule)
    return with_inventory(found, edited.numbered_like(found._inventory))
