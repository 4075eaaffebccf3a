"""What a saved model's metadata holds of its ROI, for detection. The format is described in docs/reference/files.md."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..raster.region import Region, check_roi_size
from ..records import Finite, Positive, Record, checked_array, deflated, inflated, require
from .contrast import Contrast
from .methods import method_named
from .null import tails
from .null.clumps import Clumps
from .null.doubts import Evidence
from .null.window_detector import WindowDetector
from .windows import Windows

KEY = "background"


class NullLawRecord(Record):
    """The null distribution of one method in the ROI."""

    windows: tuple[int, int, int]
    level: Finite
    beta: list[Finite]
    independent: float
    clump_area: Annotated[float, Field(gt=1)]
    clumps_shrink: bool
    variances: list[Positive]
    quantiles: list[list[float]]
    correlation: list[list[float]]

    @classmethod
    def of(cls, detector: WindowDetector, evidence: Evidence) -> Self:
        return cls(
            windows=detector.statistic.windows,
            level=detector.statistic.level,
            beta=list(detector.statistic.beta),
            independent=evidence.independent,
            clump_area=detector.clumps.area,
            clumps_shrink=detector.clumps.shrinks,
            variances=detector.variances.tolist(),
            quantiles=detector.quantiles.tolist(),
            correlation=detector.correlation.tolist(),
        )

    def detector(self, method: str) -> WindowDetector:
        """Rebuild the detector of that method, and check that the stored arrays are valid."""
        windows = Windows.checked("ring" in method_named(method).arguments, *self.windows)
        quantiles = checked_array(self.quantiles, "quantiles", (len(self.variances), tails.KNOTS.size))
        require((np.diff(quantiles) > 0).all(), "Its quantiles must rise.")
        return WindowDetector(
            Contrast(windows, self.level, tuple(self.beta)),
            np.array(self.variances),
            quantiles,
            checked_array(self.correlation, "correlation", (2 * windows.window - 1,) * 2),
            Clumps(self.clump_area, self.clumps_shrink),
        )


class BackgroundRecord(Record):
    """A model's ROI, the means to recognise its image, and the null distributions that were found there."""

    image_shape: tuple[int, int]
    roi_box: tuple[int, int, int, int]  # top, left, height and width
    roi_mask: str
    probes: list[tuple[int, int, float]]  # row, column and log intensity, by which the fitted image is recognised
    laws: dict[str, NullLawRecord]  # by method

    @classmethod
    def of(
        cls, roi: Region, shape: tuple[int, ...], probes: list[tuple[int, int, float]], laws: dict[str, NullLawRecord]
    ) -> Self:
        height, width = roi.inside.shape
        return cls(
            image_shape=(shape[0], shape[1]),
            roi_box=(roi.top, roi.left, height, width),
            roi_mask=deflated(np.packbits(roi.inside).tobytes()),
            probes=probes,
            laws=laws,
        )

    def roi(self) -> Region:
        """Unpack the ROI from its compressed bits."""
        top, left, height, width = self.roi_box
        check_roi_size(height, width)
        packed = inflated(self.roi_mask, "roi_mask", height * width // 8 + 1)
        bits = np.unpackbits(np.frombuffer(packed, np.uint8))
        return Region(top, left, bits[: height * width].reshape(height, width).view(bool))

    @model_validator(mode="after")
    def _check(self) -> Self:
        top, left, height, width = self.roi_box
        pixels = [(top, left), (top + height - 1, left + width - 1), *(probe[:2] for probe in self.probes)]
        n_rows, n_columns = self.image_shape
        are_inside = all(0 <= row < n_rows and 0 <= column < n_columns for row, column in pixels)
        require(are_inside and height > 0 and width > 0, "Its ROI and its probes must lie in the image.")
        self.roi()
        for method, law in self.laws.items():
            law.detector(method)
        return self
