"""A scene with its anomalies, or with one of its maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...anomalies.results import Detection, LazyDetection, searched_scene
from ...model.model import Model, residual_at_median, tiled_map
from ...raster.region import Region
from .. import shrinking
from ..map_axes import MapFrame
from ..maps import Border, Colours, Map, Overlay
from ..sheets import Panel, Panels, Sheet
from ..shrinking import Placed
from ..stretch import RESIDUAL_COLOURS, SCORE_LIMITS

_LONGEST_FITTED = 3000  # pixels


def overlay_names(method: str) -> tuple[str, str]:
    """Return what the legend calls the mask's two colours."""
    names = {"change": ("brighter", "darker"), "texture": ("other texture", "")}
    return names.get(method, ("bright", "dark"))


def _span_around(side: slice, size: int) -> slice:
    """Return at most `_LONGEST_FITTED` pixels of an axis, as nearly centred on `side` as they can be."""
    start = (side.start + side.stop - _LONGEST_FITTED) // 2
    start = max(0, min(start, size - _LONGEST_FITTED))
    return slice(start, min(size, start + _LONGEST_FITTED))


@dataclass(frozen=True)
class SceneMaps:
    """What the maps of one image share, with a method for each map."""

    frame: MapFrame
    image: Any
    units: str
    roi: Region | None = None
    search_area: Any = None
    overlay: Overlay | None = None

    def _borders(self) -> Sequence[Border]:
        area = [] if self.search_area is None else [Border.of_search_area(self.search_area)]
        return area if self.roi is None else [*area, Border.of_roi(self.roi)]

    def anomalies(self, title: str = "") -> Panel:
        picture = Map(self.frame, [Placed(self.image)], Colours.of_radar(self.units), self._borders(), self.overlay)
        return picture.panel(title)

    def level(self, values: Placed, title: str) -> Panel:
        """Return the panel of a raster in the image's units, such as the median."""
        return Map(self.frame, [values], Colours.of_radar(self.units), self._borders()).panel(title)

    def residual(self, values: Placed, model: Model, kind: str = "deviance") -> Panel:
        centre = residual_at_median(model.family) if kind == "deviance" else 0.0
        colours = Colours.of_residuals(f"{kind} residual", centre)
        return Map(self.frame, [values], colours, self._borders()).panel("Residual")

    def median_and_residual(self, model: Model, covariates: Any) -> Sheet:
        """Return a sheet of a model's median and residual.

        Of a large scene only the part around the ROI is drawn, which takes no pass over all of it.
        """
        rows, columns = (self.roi or Region.whole(self.image.shape)).box
        box = _span_around(rows, self.image.shape[0]), _span_around(columns, self.image.shape[1])
        near = replace(self, frame=self.frame._replace(box=box))
        median, residual = (
            Placed(tiled_map(model, kind, self.image, covariates, self.units, np.float32))
            for kind in ("median", "deviance")
        )
        return Sheet.of(near.level(median, "Fitted median"), near.residual(residual, model))

    def score(self, values: Placed) -> Panel:
        colours = Colours("score", RESIDUAL_COLOURS, SCORE_LIMITS, shrinking.samples)
        return Map(self.frame, [values], colours, self._borders()).panel("Anomaly score")


def scene_maps(found: Detection, georeference: Any = None, pixel_size: Any = None) -> SceneMaps:
    scene, roi, method = searched_scene(found)
    frame = MapFrame.asked(Region.whole(scene.shape).box, georeference, pixel_size)
    overlay = Overlay(Placed(found.signed_mask), overlay_names(method), found.objects)
    return SceneMaps(frame, scene.bands[0].data, scene.bands[0].units, roi, scene.mask, overlay)


def panels(found: Detection, georeference: Any = None, pixel_size: Any = None) -> Panels:
    maps = scene_maps(found, georeference, pixel_size)
    score = Placed(found.tiles if isinstance(found, LazyDetection) else found.score)
    return Panels({"anomalies": maps.anomalies(), "score": maps.score(score)}, ["anomalies"], "anomalies")
