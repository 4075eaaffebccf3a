"""The result of `detect`."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks, monitor
from ..errors import InputError, ObjectCountWarning
from ..raster import tiling
from ..raster.georeference import Georeference
from .calibration import Calibration
from .rule import Rule
from .shapes import objects
from .shapes.masking import Masking
from .shapes.sizes import HasMap, areas_by_sign, measure_objects
from .survey import Survey, survey

_SETTINGS = ("pfa", "false_objects", "side", "outline", "cleanup", "min_area", "max_area", "step_db")

_FAR_MORE = 10  # times the expected number of false objects
_MANY_TARGETS, _TARGETS_PER_PIXEL = 40, 5e-6  # Few scenes hold more real targets than the larger of these allows.

AnyDetection = TypeVar("AnyDetection", bound="Detection")


def _with_sign(rasters: list[Any]) -> np.ndarray:
    mask, signs = rasters
    return np.where(signs < 0, -1, 1) * mask


def _with_darker_part(rasters: list[Any]) -> np.ndarray:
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
        mean of all, and ``contrast_db_<name>`` follows for each band.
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
    _given: Any = field(default=None, kw_only=True)  # a mask, or a large scene's survey, in place of the rule's

    @cached_property
    def _rule(self) -> Rule:
        asked = self._asked
        return asked if asked.false_objects is None else asked.for_image(self._calibration.clumps, self._n_usable)

    @property
    def _n_usable(self) -> int:
        return int(self._calibration.scene.coverage.sum())

    @property
    def threshold(self) -> float:
        """The score from which a pixel is flagged."""
        return self._rule.threshold

    @cached_property
    def flagged(self) -> np.ndarray:
        """Where the score passes the threshold."""
        return self._rule.flag(self.score)

    @cached_property
    def mask(self) -> np.ndarray:
        """The objects' pixels."""
        if not self._rule.limits_area:
            return self._cleaned
        labels, totals = self._labelled
        return np.append(False, self._rule.keeps(totals.area))[labels]

    @cached_property
    def signed_mask(self) -> np.ndarray:
        """The objects' pixels as +1 where brighter and −1 where darker, and 0 elsewhere."""
        return self._signed(self.score)[:, :]

    @cached_property
    def objects(self) -> pd.DataFrame:
        """One row per object, strongest first."""
        table = self._measured.reset_index(drop=True)
        p_values = -np.expm1(-self._false_objects_at(np.abs(table.peak_score.to_numpy())))
        table.insert(table.columns.get_loc("level_db") + 1, "p_value", p_values)
        return table

    def _check_count(self) -> None:
        """Each object has a flagged pixel, so a quiet scene's objects need not be drawn for this."""
        if self._calibration.method.compares_dates or self._given is not None:
            return
        expected = self.expected_false_objects
        usual = _FAR_MORE * expected + max(_MANY_TARGETS, _TARGETS_PER_PIXEL * self._n_tested)
        if (isinstance(self, LazyDetection) or np.count_nonzero(self.flagged) > usual) and len(self._totals) > usual:
            monitor.warn(
                ObjectCountWarning(
                    f"{len(self._totals):,} objects were found, where background alone would give about "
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

    def areas(
        self, georeference: Georeference | HasMap | None = None, *, pixel_size: ArrayLike | None = None
    ) -> pd.DataFrame:
        """How much of the image is brighter, and how much darker, than the background or the earlier date.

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

    def rethreshold(self, **changes: object) -> "Detection":
        """The same score under another threshold or clean-up. Nothing is calibrated again.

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
        if "pfa" in settings and settings.setdefault("false_objects", None) is not None:
            raise InputError("pfa and false_objects both set the threshold. Give one of them.")
        return with_rule(self, replace(self._asked, **settings))

    @property
    def _mask_raster(self) -> Any:
        return self.mask

    def _signed(self, score: Any) -> tiling.Tiled:
        """A change is drawn sharper than its score is, so its pixels take the sign of their object."""
        mask, signs = self._mask_raster, self._rule.signs
        if len(signs) == 1:
            return tiling.Tiled(_with_sign, (mask, np.broadcast_to(signs[0], mask.shape)), 0, np.int8)
        if not self._calibration.method.compares_dates:
            return tiling.Tiled(_with_sign, (mask, score), 0, np.int8)
        darker = without_objects(self, (self.objects.peak_score > 0).to_numpy())._mask_raster
        return tiling.Tiled(_with_darker_part, (mask, darker), 0, np.int8)

    @cached_property
    def _measured(self) -> pd.DataFrame:
        """Indexed by each object's number among the totals."""
        names = [band.name for band in self._calibration.scene.bands]
        return objects.measure(self._totals, names, self._calibration.method.compares_dates)

    def _false_objects_at(self, score: Any) -> Any:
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
    def _cleaned(self) -> np.ndarray:
        if self._given is not None:
            return self._given
        return self._masking.mask(self._calibration.scene, self.score)

    @cached_property
    def _labelled(self) -> tuple[np.ndarray, pd.DataFrame]:
        labels, count = objects.label(self._cleaned)
        return labels, objects.sums(labels, count, self.score, self._calibration.scene, self._calibration.backgrounds)

    @property
    def _totals(self) -> pd.DataFrame:
        totals = self._labelled[1]
        return totals[self._rule.keeps(totals.area)]

    def __repr__(self) -> str:
        return f"<Detection on {self.score.shape[0]}×{self.score.shape[1]} pixels, threshold {self.threshold:.2f}>"


@dataclass(frozen=True, eq=False, repr=False)
class LazyDetection(Detection):
    """Of a large scene. The rasters are dask arrays, and the first use of the mask or the objects makes one pass."""

    tiles: tiling.Tiled = field(kw_only=True)

    @cached_property
    def survey(self) -> Survey:
        return self._given or survey(self._calibration, self._masking)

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

    @property
    def _totals(self) -> pd.DataFrame:
        return self.survey.totals

    @cached_property
    def _n_tested(self) -> int:
        return self.survey.n_tested


def announced(found: AnyDetection) -> AnyDetection:
    """`found`, after a warning if its rate cannot be promised."""
    if found._calibration.evidence is not None:
        for doubt in found._calibration.evidence.doubts(found.threshold):
            monitor.warn(doubt)
    if not isinstance(found, LazyDetection):  # whose objects are counted when they are first used
        found._check_count()
    return found


def with_rule(found: AnyDetection, rule: Rule) -> AnyDetection:
    return announced(replace(found, _asked=found._calibration.method.adapted(rule), _given=None))


def within(found: LazyDetection, rule: Rule, box: tiling.Box) -> Detection:
    """A quick look at a part of a large scene. Its threshold is the one for a scene with data in every pixel."""
    calibration = found._calibration
    rule = calibration.method.adapted(rule)
    if rule.false_objects is not None:
        rule = replace(rule.for_image(calibration.clumps, found.score.size), false_objects=None)
    part = calibration._replace(scene=calibration.scene.within(box))
    return Detection(found.tiles[box], _asked=rule, _calibration=part)


def with_mask(found: AnyDetection, mask: np.ndarray) -> AnyDetection:
    """With the objects of a mask that was edited by hand, whatever their area."""
    rule = replace(found._asked, min_area=1, max_area=None)
    return replace(found, _asked=rule, _given=mask & ~np.isnan(found.score))


def without_objects(found: Detection, is_dropped: np.ndarray) -> Detection:
    """`is_dropped` has a flag for each row of the objects."""
    dropped = found._measured.index[is_dropped]
    if isinstance(found, LazyDetection):
        return replace(found, _given=found.survey.without(dropped))
    return with_mask(found, found.mask & ~np.isin(found._labelled[0], dropped + 1))
