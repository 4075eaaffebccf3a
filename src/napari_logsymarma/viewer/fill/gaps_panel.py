"""Filling the gaps of an image: the controls, and the work."""

from typing import Any, NamedTuple

import numpy as np
from qtpy.QtWidgets import QLineEdit

from ... import monitor
from ...checks import probability
from ...errors import InputError
from ...geostats import gaps
from ...raster import pixels
from ...raster.outlines import Outlined, rasterise
from ..layers.planes import PlaneData
from ..qt.controls import Form, spin, tick, typed_number


class GapsRequest(NamedTuple):
    image: PlaneData
    outlines: Outlined
    zeros_are_gaps: bool
    enclosed: bool
    reach: int | None
    cutoffs: int
    neighbours: int
    seed: int
    quantiles: list[float]
    above: float | None


def fill(request: GapsRequest) -> tuple[gaps.Filled, dict[str, np.ndarray]]:
    """The result, and its layers by role."""
    gaps.check_size(request.image.shape)
    image = pixels.to_float(request.image)
    image = np.where((image == 0) & request.zeros_are_gaps, np.nan, image)
    mask = np.asarray(rasterise(request.outlines, image.shape).as_raster(image.shape)) if request.outlines else None
    if mask is None and np.isfinite(image).all():
        raise InputError("The image has no gaps. Count its zeros as gaps under Options, or fill selected shapes.")
    options: dict[str, Any] = {name: getattr(request, name) for name in ("reach", "cutoffs", "neighbours", "enclosed")}
    with monitor.stage(0.0, 0.95, "Kriging"):
        filled = gaps.fill_gaps(image, request.seed, mask=mask, **options)
    if not filled.gaps.any():
        raise InputError(
            "The image has no enclosed gaps. "
            "To fill outside its valid pixels, tick “Fill outside the swath too” under Options."
        )
    maps = {f"{100 * p:g}% quantile": filled.quantile(p) for p in request.quantiles}
    maps |= {} if request.above is None else {"exceedance": filled.exceedance(request.above)}
    maps |= {"filled std": filled.std, "filled": filled.estimate}
    dtype = np.result_type(request.image.dtype.type(0).real, np.float32)  # wide enough to keep the valid pixels exact
    return filled, {role: values.astype(dtype) for role, values in maps.items()}


class GapsPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.zeros = tick("Zeros are gaps too", "Many radar products mark no-data with 0.")
        self.outside = tick("Fill outside the swath too", "Otherwise only gaps between valid pixels are filled.")
        self.quantiles, self.above = QLineEdit(), QLineEdit()
        self.quantiles.setPlaceholderText("such as 5 95")
        self.above.setPlaceholderText("a pixel value")
        self.cutoffs, self.neighbours, self.seed = (
            spin(1, 99, gaps.CUTOFFS),
            spin(2, 128, gaps.NEIGHBOURS),
            spin(0, 2**31 - 1, 0),
        )
        self.reach = spin(0, 10_000, 0)
        self.reach.setSpecialValueText("no limit")
        self.add("", "", self.zeros)
        self.add("", "", self.outside)
        self.add("Reach", "Fill only gaps within this many pixels of a valid pixel.", self.reach)
        self.add(
            "Quantiles, %",
            "For each quantile, add a layer with the gaps filled at that quantile. Separate the values with spaces.",
            self.quantiles,
        )
        self.add("Chance above", "Add a layer with the probability of exceeding this value.", self.above)
        self.add(
            "Cut-offs",
            "The number of indicator cut-offs. More give each missing pixel a finer distribution.",
            self.cutoffs,
        )
        self.add("Neighbours", "How many of the nearest valid pixels each gap is estimated from.", self.neighbours)
        self.add("Seed", "The random seed for the sample of pixels that sets the cut-offs.", self.seed)

    def request(self, image: PlaneData, outlines: Outlined) -> GapsRequest:
        words = [word.rstrip(",;%") for word in self.quantiles.text().split()]
        quantiles = [
            probability("A quantile, over 100,", typed_number(word, "the quantiles") / 100) for word in words if word
        ]
        above = typed_number(self.above.text(), "“Chance above”") if self.above.text().strip() else None
        settings = (self.reach.value() or None, self.cutoffs.value(), self.neighbours.value(), self.seed.value())
        return GapsRequest(
            image, outlines, self.zeros.isChecked(), not self.outside.isChecked(), *settings, quantiles, above
        )
