"""The pixels of an ROI that a texture is fitted to, or compared with."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import monitor
from ..errors import FidelityWarning
from ..raster import pixels
from ..raster.band import Band, as_bands
from ..raster.large.packing import Packing
from ..raster.region import Region

_MOST_PIXELS = 1_000_000
_NOTABLE_LOSS = 0.05  # the share of an ROI that may be left out as zero or negative without a notice


def _count_valid(images: list[Any], units: str, zeros: str, square: Region) -> int:
    """Count the valid pixels in a square, in the band that has most. Unless in dB, a negative value is not valid.

    A 0 counts only if zeros are said to be dark ground.
    """
    counts = []
    for image in images:
        values = pixels.read(square.crop(image), pixels.units_of(image, units))[square.inside]
        is_known = np.isfinite(values)
        has_data = is_known & (values != 0) if units == "db" else is_known & (values > 0)
        if zeros == "dark":
            has_data |= values == 0
        counts.append(np.count_nonzero(has_data))
    return int(max(counts))


def _warn_of_losses(band: Band, inside: np.ndarray) -> None:
    """Warn if fill, or a notable share of zeros or of negative pixels, was left out of the ROI."""
    if band.notice is not None:
        monitor.warn(band.notice)
    share = 0.0 if band.floor else band.share_of_zeros(inside)
    if _NOTABLE_LOSS < share < 1:
        monitor.warn(
            FidelityWarning(
                f"{share:.0%} of the pixels are 0 and were left out, so the result describes only the brighter ones. "
                'If they are dark ground and not no-data, say so (zeros="dark").'
            )
        )
    if band.units == "db":
        return
    share = float(np.mean(pixels.read(band.data, band.units)[inside] < 0))
    if _NOTABLE_LOSS < share < 1:
        monitor.warn(
            FidelityWarning(
                f"{share:.0%} of the pixels are negative and were left out, so the result describes only the others."
            )
        )


@dataclass(frozen=True, eq=False)
class RoiChannels:
    """Each channel over the packed ROI. A very large ROI is sampled in squares from all over its valid pixels."""

    bands: list[Band]
    packing: Packing

    @classmethod
    def of(cls, channels: Any, mask: Any, units: str, zeros: str, name: str = "channels") -> "RoiChannels":
        images = list(as_bands(channels, name).values())
        roi = Region.of(mask, images[0].shape)
        if roi.size <= 1.5 * _MOST_PIXELS:
            packing = Packing.of(roi.copy())
        else:
            packing = Packing.spread_over(roi, _MOST_PIXELS, partial(_count_valid, images, units, zeros))
        bands = [Band.of_pieces(image, units, zeros, packing) for image in images]
        for band in bands:
            _warn_of_losses(band, packing.inside)
        return cls(bands, packing)

    @cached_property
    def logs(self) -> list[np.ndarray]:
        """The logs of each channel's modelled values, with NaN where they are invalid or outside the ROI."""
        return [band.logs(self.packing.inside) for band in self.bands]
