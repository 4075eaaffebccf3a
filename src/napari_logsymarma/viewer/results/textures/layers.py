"""The layers of a synthetic texture. They stand beside the images, so that none can be taken for real ground."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Points

from ...layers import beside, inherited, result_layers
from ...layers.planes import Plane
from ...layers.result_layers import TEXTURE, Tag
from ...session.display import Display
from ..kind import LayerGroup
from .drawing import Generated
from .requests import Synthesis

_OUTLIERS, _CAPTIONS = "texture outliers", "captions"


class _Spot(NamedTuple):
    """A pixel of a plane's grid. With no image open, the grid is the world's own."""

    plane: Plane | None
    top: int
    left: int

    @property
    def is_across_a_stack(self) -> bool:
        """Whether the image is viewed along other axes than its last two."""
        return self.plane is not None and self.plane.flat_placement() is None

    def placed(self, values: np.ndarray, ndim: int) -> tuple[np.ndarray, dict[str, Any]]:
        """Return the values as a layer takes them, and the layer arguments that start them at this pixel."""
        if self.plane is not None and self.is_across_a_stack and ndim == 2:
            return self.plane.lift(values), self.plane.placement(self.top, self.left)
        return values, beside.on_grid(self.plane, self.top, self.left, ndim)


class _Picture(NamedTuple):
    name: str
    values: np.ndarray
    placement: dict[str, Any]
    style: dict[str, Any]
    channel: int | None = None  # if it is a synthetic one


def _grey(made: Generated, index: int, shown: int | None) -> dict[str, Any]:
    """Return the style of one channel's layer, which is visible only if that channel is `shown`."""
    limits, gamma = made.looks[index]
    return {"contrast_limits": list(limits), "gamma": gamma, "visible": index == shown}


def _pictures(made: Generated, shown: int | None, real_spot: _Spot, spot: _Spot) -> Iterator[_Picture]:
    """Yield the layers' contents from the lowest: the synthetic channels, the real ROI, and the composite."""
    ndim = made.channels[0].ndim
    colour = {"rgb": True, "visible": shown is None}
    for index, values in enumerate(made.channels):
        yield _Picture(f"synthetic channel {index + 1}", *spot.placed(values, ndim), _grey(made, index, shown), index)
    if made.real_composite is not None and shown is None:
        yield _Picture("real composite", *real_spot.placed(made.real_composite, 2), colour)
    else:
        for index, values in enumerate(made.real_pictures):
            name = f"real ROI {index + 1}" if index else "real ROI"
            yield _Picture(name, *real_spot.placed(values, 2), _grey(made, index, shown))
    if made.composite is not None:
        yield _Picture("synthetic composite", *spot.placed(made.composite, ndim), colour)


def _put(viewer: Any, made: Generated, picture: _Picture) -> Any:
    """Add or update a picture's layer. A synthetic channel gets the metadata that lets it be fitted like a band."""
    index = picture.channel
    tag = Tag(picture.name, TEXTURE, is_data=index is not None)
    layer = result_layers.put(viewer, tag, picture.name, picture.values, picture.placement, picture.style, restyle=True)
    if index is not None:
        layer.metadata.update(inherited.stamp(picture.values), units=made.units[index], group=TEXTURE, channels=[index])
        layer.metadata["bands"] = [made.names[index]] if made.names else None
    return layer


def _put_captions(viewer: Any, captions: dict[str, int], spot: _Spot) -> None:
    """Start each caption above its picture's first row, at the given column."""
    if spot.is_across_a_stack:  # where points of two axes would be misplaced
        return
    places = np.array([[-0.5, column - 0.5] for column in captions.values()])
    text = {"string": list(captions), "anchor": "upper_left", "size": 10, "color": "#909aa6"}
    look = {"size": 1, "face_color": "transparent", "border_width": 0, "text": text}
    layer = Points(places, name="texture captions", **look, **beside.on_grid(*spot))
    result_layers.add(viewer, layer, Tag(_CAPTIONS, TEXTURE))
    layer.editable = False


@dataclass(frozen=True)
class TextureLayers(LayerGroup):
    made: Generated
    plane: Plane | None = field(compare=False)  # of its ground or its labels
    shown: int | None  # the channel, or None for the composite

    source = TEXTURE

    def owns(self, tag: Tag) -> bool:
        return tag.source == TEXTURE or tag.role == _OUTLIERS

    def framed_with(self, viewer: Any) -> list[Any]:
        plane = beside.anchor(viewer, self.plane)
        return [] if plane is None or self.made.labels is None else [plane.layer]  # where the scene is painted

    def draw(self, display: Display) -> Iterator[None]:
        """Show the copy of the real ROI and the synthetic texture side by side, to the right of the images."""
        viewer, made = display.viewer, self.made
        plane = beside.anchor(viewer, self.plane)
        top = 0 if made.real is None else made.real.roi.top
        left = 0 if plane is None else beside.first_free(viewer, plane, axis=1)
        captions = {"Synthetic": 0}  # the column at which each picture starts
        if made.real_pictures:
            real_width = made.real_pictures[0].shape[1]
            captions = {"Real ROI": 0, "Synthetic": math.ceil((1 + beside.GAP) * real_width) + 1}
        start = _Spot(plane, top, left)
        synthetic_start = _Spot(plane, top, left + captions["Synthetic"])
        pictures = list(_pictures(made, self.shown, start, synthetic_start))
        self._clear_the_way(viewer, {picture.name for picture in pictures})
        if self.plane is not None and self.plane == plane:
            result_layers.show_outliers(viewer, plane, _OUTLIERS, made.outliers)
        shown = []
        for picture in pictures:
            shown.append(_put(viewer, made, picture))
            result_layers.stack(viewer, [layer for layer in shown if layer in viewer.layers])
            yield
        _put_captions(viewer, captions, start)

    def _clear_the_way(self, viewer: Any, kept_roles: set[str]) -> None:
        """Remove the group's layers, except those with the kept roles and the outliers on its own plane."""
        source = None if self.plane is None else self.plane.layer.unique_id
        for tag, layer in result_layers.tagged(viewer):
            if self.owns(tag) and tag.role not in kept_roles and tag != Tag(_OUTLIERS, source):
                viewer.layers.remove(layer)

    def on_deleted(self, display: Display) -> None:
        request = replace(Synthesis.of(display.session), is_shown=False, scene=None)
        display.session.share("Remove the texture", request)
