"""The result of `detect`."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .. import checks, monitor
from ..errors import InputError
from ..raster import tiling
from .calibration import Calibration
from .rule import Rule
from .shapes import objects
from .shapes.masking import Masking
from .survey import Survey, survey

Found = TypeVar("Found", bound="Detection")


def _on_one_side(sign: int, rasters: list[Any]) -> np.ndarray:
    return np.asarray(sign * rasters[0])


def _on_both_sides(calibration: Calibration, rasters: list[Any]) -> np.ndarray:
    mask, score, *of_scene = rasters
    signs = calibration.drawing.signs(calibration.scene.with_rasters(of_scene), score) if mask.any() else 1
    return np.where(signs < 0, -1, 1) * mask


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
        return self._signed(self.mask, self.score)[:, :]

    @cached_property
    def objects(self) -> pd.DataFrame:
        """One row per object, strongest first."""
        table = self._measured.reset_index(drop=True)
        p_values = -np.expm1(-self._false_objects_at(np.abs(table.peak_score.to_numpy())))
        table.insert(table.columns.get_loc("level_db") + 1, "p_value", p_values)
        return table

    @property
    def expected_false_pixels(self) -> float:
        """How many pixels would be flagged if all were background."""
        return self._rule.rate * self._n_tested

    @property
    def expected_false_objects(self) -> float:
        """How many objects those pixels would make, before any clean-up."""
        return float(self._false_objects_at(self.threshold))

    def rethreshold(self, **changes: object) -> "Detection":
        """The same score under another threshold or clean-up. Nothing is calibrated again.

        Parameters
        ----------
        **changes
            Any of `pfa` or `false_objects`, `side`, `outline`, `cleanup`, `min_area` and `max_area`, as for `detect`.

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
            checks.one_of(
                "setting", name, ("pfa", "false_objects", "side", "outline", "cleanup", "min_area", "max_area")
            )
        if "pfa" in settings and self._asked.limit is not None:
            raise InputError("This chart has a fixed limit and no calibrated rate. Call detect without limit.")
        if "pfa" in settings and settings.setdefault("false_objects", None) is not None:
            raise InputError("pfa and false_objects both set the threshold. Give one of them.")
        return with_rule(self, replace(self._asked, **settings))

    def _signed(self, mask: Any, score: Any) -> tiling.Tiled:
        calibration, signs = self._calibration, self._rule.signs
        if len(signs) == 1:
            return tiling.Tiled(partial(_on_one_side, signs[0]), (mask,), 0, np.int8)
        rasters = (mask, score, *calibration.scene.rasters)
        return tiling.Tiled(partial(_on_both_sides, calibration), rasters, calibration.drawing.sign_reach, np.int8)

    @cached_property
    def _measured(self) -> pd.DataFrame:
        """Indexed by each object's number among the totals."""
        return objects.measure(self._totals, [band.name for band in self._calibration.scene.bands])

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
    def signed_mask(self) -> Any:
        return tiling.as_dask(self._signed(self.survey.mask, self.tiles))

    @property
    def _totals(self) -> pd.DataFrame:
        return self.survey.totals

    @cached_property
    def _n_tested(self) -> int:
        return self.survey.n_tested


def announced(found: Found) -> Found:
    """`found`, after a warning if its rate cannot be promised."""
    if found._calibration.evidence is not None:
        for doubt in found._calibration.evidence.doubts(found.threshold):
            monitor.warn(doubt)
    return found


def with_rule(found: Found, rule: Rule) -> Found:
    return announced(replace(found, _asked=found._calibration.method.adapted(rule), _given=None))


def with_mask(found: Found, mask: np.ndarray) -> Found:
    """With the objects of a mask that was edited by hand, whatever their area."""
    rule = replace(found._asked, min_area=1, max_area=None)
    return replace(found, _asked=rule, _given=mask & ~np.isnan(found.score))


def without_objects(found: Detection, is_dropped: np.ndarray) -> Detection:
    """`is_dropped` has a flag for each row of the objects."""
    dropped = found._measured.index[is_dropped]
    if isinstance(found, LazyDetection):
        return replace(found, _given=found.survey.without(dropped))
    return with_mask(found, found.mask & ~np.isin(found._labelled[0], dropped + 1))
