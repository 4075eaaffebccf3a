"""An image with its gaps filled, and how sure that is."""

from typing import Any

import numpy as np

from ...geostats.gaps import Filled
from ...raster.region import Region
from ..map_axes import MapFrame
from ..maps import Colours, Map, in_db
from ..sheets import Panel, Panels
from ..shrinking import Placed


def of_estimate(filled: Filled, frame: MapFrame, values: np.ndarray, title: str) -> Panel:
    """Return the panel of a map in the image's own units, which are not known here."""
    colours = Colours("value", "gray")
    if filled.is_log_mean:
        colours = Colours("10 log₁₀ value", "gray", convert=lambda each: in_db(each, "intensity"))
    return Map(frame, [Placed(values)], colours).panel(title)


def of_uncertainty(filled: Filled, frame: MapFrame, values: np.ndarray, label: str) -> Panel:
    return Map(frame, [Placed(np.where(filled.gaps, values, np.nan))], Colours(label)).panel("")


def panels(filled: Filled, georeference: Any = None, pixel_size: Any = None) -> Panels:
    frame = MapFrame.asked(Region.whole(filled.gaps.shape).box, georeference, pixel_size)
    by_name = {
        "filled": of_estimate(filled, frame, filled.estimate, ""),
        "std": of_uncertainty(filled, frame, filled.std, "standard deviation"),
    }
    return Panels(by_name, ["filled", "std"], "filled")
