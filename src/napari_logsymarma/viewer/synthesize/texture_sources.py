"""Where a texture comes from: a preset, a file, a fit, or all the channels of an ROI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import LogsymarmaWarning, OutlierWarning
from ...model.inference.results import outliers_of
from ...raster.region import Region
from ...textures.presets import PRESETS
from ...textures.texture import Texture
from ..layers.planes import Plane
from ..results.analysis import fitted_bands
from ..results.updater import Updater
from ..session.scenes import ref_of


def _numbered(names: list[str]) -> tuple[str, ...]:
    """A name that comes again gets a number."""
    return tuple(f"{x} {names[: at + 1].count(x)}" if x in names[:at] else x for at, x in enumerate(names))


def names_of(planes: Sequence[Plane]) -> tuple[str, ...] | None:
    return _numbered([plane.band_name or plane.layer.name for plane in planes]) if planes else None


@dataclass(frozen=True, eq=False)
class TextureSource:
    """`made_of` is a texture or a fit. One from an image knows its planes and its ROI."""

    label: str
    made_of: Any
    planes: tuple[Plane, ...] = ()
    roi: Region | None = None
    outliers: Region | None = None  # that were left out
    notices: tuple[LogsymarmaWarning, ...] = ()  # of those that were not
    is_closed: bool = False  # whether its image is

    def texture(self, n_channels: int | None = None) -> Texture:
        """Further channels repeat the first ones, independently of them."""
        texture = self.made_of
        if not isinstance(texture, Texture):
            texture = Texture((texture,), names=names_of(self.planes))
        count = len(texture.models)
        if n_channels is None or n_channels == count:
            return texture
        indices = [index % count for index in range(n_channels)]
        return replace(
            texture,
            models=tuple(texture.models[index] for index in indices),
            correlation=np.kron(np.eye(-(-n_channels // count)), texture.correlation)[
                :n_channels, :n_channels
            ].tolist(),
            names=texture.names and _numbered([texture.names[index] for index in indices]),
            refinement=texture.refinement and texture.refinement.select(indices),
        )

    def still_in(self, viewer: Any) -> "TextureSource":
        if all(plane.layer in viewer.layers for plane in self.planes):
            return self
        return replace(self, label=f"{self.label} (closed)", planes=(), roi=None, is_closed=True)


def from_fits(updater: Updater) -> dict[Any, TextureSource]:
    """The fits of the images that are open, by band."""
    sources = {}
    for plane, band in fitted_bands(updater).items():
        if (fit := band.fit) is not None:
            notices = tuple(warning for warning in fit.warnings if isinstance(warning, OutlierWarning))
            sources[ref_of(plane)] = TextureSource(
                f"Fit: {plane.name}", fit, (plane,), band.roi, outliers_of(fit), notices
            )
    return sources


def from_presets() -> dict[Any, TextureSource]:
    return {("preset", name): TextureSource(f"Preset: {name}", texture) for name, texture in PRESETS.items()}
