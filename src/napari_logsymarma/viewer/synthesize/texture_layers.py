"""The layers of a synthetic texture."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...plots.stretch import RADAR_GAMMA, Limits, as_float32, composite, contrast_limits
from ...raster import pixels
from ...raster.region import Region
from ..layers import result_layers
from ..layers.planes import Plane, PlaneData, planes_of

_GAP = 0.04  # between a texture and what it stands beside, as a share of that one's width


class Stretch(NamedTuple):
    limits: Limits
    gamma: float

    @classmethod
    def of(cls, plane: Plane) -> "Stretch":
        low, high = plane.layer.contrast_limits
        return cls((low, high), plane.layer.gamma)


class Picture(NamedTuple):
    """Generated channels, with or without a first axis of realisations, ready to show."""

    channels: list[np.ndarray]
    stretches: list[Stretch]
    units: list[str]
    composite: np.ndarray | None
    real_composite: np.ndarray | None


def picture(
    values: np.ndarray, units: list[str], stretches: list[Stretch], real: list[PlaneData], roi: Region | None
) -> Picture:
    """In a worker. With no `stretches` from a source, each channel gets its own."""
    channels = list(np.moveaxis(as_float32(values), -3, 0))
    stretches = stretches or [
        Stretch(contrast_limits(x), RADAR_GAMMA if u == "intensity" else 1.0)
        for x, u in zip(channels, units, strict=True)
    ]
    if len(channels) != 3:
        return Picture(channels, stretches, units, None, None)
    is_comparable = roi is not None and len(real) == 3 and roi.inside.size <= 4 * channels[0].size + 2**20
    crops = [pixels.to_float(roi.crop(plane)) for plane in real] if roi and is_comparable else None
    return Picture(
        channels, stretches, units, composite(channels, stretches), composite(crops, stretches) if crops else None
    )


def beside(viewer: Any, planes: tuple[Plane, ...], roi: Region | None) -> tuple[Plane | None, int, int]:
    """The pixel to the right of the ROI; or of the first image, so that a preset hides nothing."""
    if planes and roi is not None:
        return planes[0], roi.top, roi.box[1].stop + max(2, round(_GAP * roi.inside.shape[1]))
    made_here = [layer for _, layer in result_layers.tagged(viewer)]
    image = next((x for x in viewer.layers if result_layers.is_input_image(x) and x not in made_here), None)
    plane = image and next(planes_of(viewer, image))
    return plane, 0, round((1 + _GAP) * plane.pixels.shape[1]) if plane else 0


def _placed(
    values: np.ndarray, ndim: int, plane: Plane | None, top: int, left: int
) -> tuple[np.ndarray, dict[str, Any]]:
    affine, units = np.eye(ndim + 1), ("pixel",) * ndim
    if plane is not None and plane.flat_placement() is None and ndim == 2:
        return plane.lift(values), plane.placement(top, left)
    if plane is not None:
        affine[-3:, -3:] = plane.to_world_matrix() @ [[1, 0, top], [0, 1, left], [0, 0, 1]]
        units = (units + tuple(plane.layer.units))[-ndim:]
    return values, {"affine": affine, "units": units}


def show(viewer: Any, made: Picture, spot: tuple[Plane | None, int, int], roi: Region | None) -> Iterator[None]:
    ndim = made.channels[0].ndim
    wanted: dict[str, tuple[Any, dict[str, Any], dict[str, Any]]] = {}
    for index, (values, (limits, gamma)) in enumerate(zip(made.channels, made.stretches, strict=True), 1):
        wanted[f"synthetic channel {index}"] = (
            *_placed(values, ndim, *spot),
            {"contrast_limits": list(limits), "gamma": gamma},
        )
    if made.real_composite is not None and roi is not None:
        wanted["real composite"] = (*_placed(made.real_composite, 2, spot[0], roi.top, roi.left), {"rgb": True})
    if made.composite is not None:
        wanted["synthetic composite"] = (*_placed(made.composite, ndim, *spot), {"rgb": True})
    for tag, layer in result_layers.tagged(viewer):
        if tag.source == result_layers.TEXTURE and tag.role not in wanted:
            viewer.layers.remove(layer)
    shown = []
    for index, (name, (values, placement, style)) in enumerate(wanted.items()):
        is_channel = index < len(made.channels)
        with result_layers.keeping_the_view(viewer):
            shown.append(
                result_layers.put(
                    viewer,
                    result_layers.Tag(name, result_layers.TEXTURE, is_channel),
                    name,
                    values,
                    placement,
                    style,
                    True,
                )
            )
            if is_channel:
                shown[-1].metadata.update(units=made.units[index], group=result_layers.TEXTURE, channels=[index])
            result_layers.stack(viewer, [layer for layer in shown if layer in viewer.layers])
        yield
