"""The layers of a synthetic texture. They stand beside the images, so that none can be taken for real ground."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Points

from ...plots.stretch import Limits, as_float32, composite, radar_look
from ...raster import pixels
from ...raster.region import Region
from ..layers import result_layers, visibility, world
from ..layers.planes import Plane, PlaneData, planes_of

_GAP = 0.05  # between two pictures, as a share of the left one's width
_LONGEST_REAL_SIDE = 2048  # of the copy of the ROI
_LEAST_SHARE_OF_VIEW = 0.2  # a texture that is narrower than this, beside its image, is shown without the image


class TexturePicture(NamedTuple):
    """Generated channels, with or without a first axis of realisations, ready to show."""

    channels: list[np.ndarray]
    looks: list[tuple[Limits, float]]
    units: list[str]
    composite: np.ndarray | None
    real: np.ndarray | None  # the ROI: a composite if the texture has one, and otherwise its first channel
    names: tuple[str, ...] | None


def picture(
    values: np.ndarray,
    units: list[str],
    real: list[PlaneData],
    roi: Region | None,
    names: tuple[str, ...] | None,
    samples: list[np.ndarray] | None = None,
) -> TexturePicture:
    """In a worker. The texture gets the stretch of the ROI, so that the two can be compared, or else of `samples`."""
    channels, crops = list(np.moveaxis(as_float32(values), -3, 0)), []
    if roi is not None:
        part = Region(roi.top, roi.left, roi.inside[:_LONGEST_REAL_SIDE, :_LONGEST_REAL_SIDE])
        crops = [np.where(part.inside, pixels.to_float(part.crop(x)), np.nan) for x in real]
    looks = [radar_look(each, unit) for each, unit in zip(crops or samples or channels, units, strict=True)]
    is_colour = len(channels) == 3
    shown = None if not crops else composite(crops, looks) if is_colour else as_float32(crops[0])
    return TexturePicture(channels, looks, units, composite(channels, looks) if is_colour else None, shown, names)


def _real_images(viewer: Any) -> list[Any]:
    return [
        layer for layer in viewer.layers if result_layers.is_input_image(layer) and not result_layers.is_texture(layer)
    ]


def _first_free_column(images: list[Any], plane: Plane) -> int:
    """In the pixels of `plane`, to the right of every image."""
    corners = [(*corner, 1) for layer in images for corner in product(*world.bounds(layer, plane.axis_units).T)]
    last = (np.linalg.inv(plane.to_world_matrix()) @ np.transpose(corners))[1].max() if corners else -math.inf
    return 0 if last < 0 else math.ceil(last + 2 + _GAP * min(plane.pixels.shape[1], _LONGEST_REAL_SIDE))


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


def _put_captions(viewer: Any, captions: dict[str, float], spot: tuple[Plane | None, int, int]) -> None:
    """Each starts above its picture's first row, at the given column."""
    tag = result_layers.Tag("captions", result_layers.TEXTURE)
    places, placement = _placed(np.array([[-0.5, column - 0.5] for column in captions.values()]), 2, *spot)
    if (earlier := result_layers.find(viewer, tag)) is not None:
        viewer.layers.remove(earlier)
    if places.ndim > 2:  # the image is viewed along other axes, where points of two would be misplaced
        return
    text = {"string": list(captions), "anchor": "upper_left", "size": 10, "color": "#909aa6"}
    layer = Points(
        places, name="texture captions", size=1, face_color="transparent", border_width=0, text=text, **placement
    )
    result_layers.add(viewer, layer, tag)
    layer.editable = False


def show(viewer: Any, made: TexturePicture, plane: Plane | None, roi: Region | None) -> Iterator[None]:
    """On the grid of `plane`, or of the first image."""
    images, ndim = _real_images(viewer), made.channels[0].ndim
    if plane is None or plane.layer not in viewer.layers:
        plane = next(planes_of(viewer, images[0])) if images else None
    start = (plane, 0 if roi is None else roi.top, 0 if plane is None else _first_free_column(images, plane))
    offset = 0 if made.real is None else math.ceil((1 + _GAP) * made.real.shape[1]) + 1
    spot = (plane, start[1], start[2] + offset)

    greys = [{"contrast_limits": list(limits), "gamma": gamma} for limits, gamma in made.looks]
    wanted = {
        f"synthetic channel {index + 1}": (
            *_placed(values, ndim, *spot),
            greys[index] | {"visible": index == 0 and made.composite is None},
        )
        for index, values in enumerate(made.channels)
    }
    if made.real is not None:
        name, style = ("real composite", {"rgb": True}) if made.real.ndim == 3 else ("real ROI", greys[0])
        wanted[name] = (*_placed(made.real, 2, *start), style | {"visible": True})
    if made.composite is not None:
        wanted["synthetic composite"] = (*_placed(made.composite, ndim, *spot), {"rgb": True, "visible": True})
    with result_layers.keeping_the_view(viewer):
        for tag, layer in result_layers.tagged(viewer):
            if result_layers.is_texture(layer) and tag.role not in wanted:
                viewer.layers.remove(layer)

    shown = []
    for index, (name, (values, placement, style)) in enumerate(wanted.items()):
        is_channel = index < len(made.channels)
        with result_layers.keeping_the_view(viewer):
            tag = result_layers.Tag(name, result_layers.TEXTURE, is_channel)
            shown.append(result_layers.put(viewer, tag, name, values, placement, style, restyle=True))
            if is_channel:
                shown[-1].metadata.update(units=made.units[index], group=result_layers.TEXTURE, channels=[index])
                shown[-1].metadata["bands"] = [made.names[index]] if made.names else None
            result_layers.stack(viewer, [layer for layer in shown if layer in viewer.layers])
        yield
    with result_layers.keeping_the_view(viewer):
        _put_captions(viewer, ({} if made.real is None else {"Real ROI": 0}) | {"Synthetic": offset}, start)
    width = offset + made.channels[0].shape[-1]
    if plane is not None and plane.layer in viewer.layers and width > _LEAST_SHARE_OF_VIEW * start[2]:
        shown.append(plane.layer)
    visibility.frame(viewer, [layer for layer in shown if layer in viewer.layers])
