"""A fit's ROI, with its median and its residuals."""

from typing import Any

import numpy as np

from ...model.inference.results import Fit, solution_of
from ...model.model import residual_at_median
from ...raster.pixels import modelled_units
from ..map_axes import MapFrame
from ..maps import Colours, Map, in_db, stretch_of
from ..sheets import Panels
from ..shrinking import Placed


def panels(fit: Fit, georeference: Any = None, pixel_size: Any = None) -> Panels:
    """Return maps of the ROI's pixels, its fitted median, and its deviance and quantile residuals."""
    solution = solution_of(fit)
    units = modelled_units(fit.model.units)
    frame = MapFrame.asked(solution.sample.region.box, georeference, pixel_size)

    def map_of(values: np.ndarray, colours: Colours) -> Map:
        return Map(frame, [Placed(part, corner) for corner, part in solution.sample.pieces(values)], colours)

    with np.errstate(all="ignore"):
        values = solution.pixels()
        z = solution.z()
        grey = Colours.of_radar(units, stretch_of([in_db(values, units)]))
        deviance = Colours.of_residuals("deviance residual", residual_at_median(fit.family))
        maps = {
            "image": map_of(values, grey).panel("ROI"),
            "median": map_of(solution.medians(), grey).panel("Fitted median"),
            "residual": map_of(fit.family.deviance(z), deviance).panel("Residual"),
            "quantile": map_of(fit.family.to_normal(z), Colours.of_residuals("quantile residual")).panel("Residual"),
        }
    return Panels(maps, ("image", "median", "residual"), "residual")
