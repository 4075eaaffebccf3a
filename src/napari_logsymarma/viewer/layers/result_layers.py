"""Result layers: adding them, finding them, and updating them in place."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from itertools import pairwise
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Shapes
from napari.utils.colormaps import CyclicLabelColormap

from ...plots.stretch import RESIDUAL_COLOURS, RESIDUAL_LIMITS, SCORE_LIMITS
from ...raster.region import Region
from .maps import inherit_map
from .planes import TAG, Plane

SEARCH_AREA = "search area"
_DATA_ROLES = ("filled", "compared", SEARCH_AREA)
TEXTURE, KRIGED = "synthetic texture", "kriged points"  # in place of a source layer

BRIGHT, DARK, OTHER_TEXTURE = "#ffb000", "#3d9bff", "#00e5c0"  # of the mask
DARK_LABEL = 2
IS_BINARY = "is_binary"  # in a mask's metadata: `DARK_LABEL` is only a colour, and is saved as 1
_placing: list[Any] = []

DIVERGING = {"colormap": RESIDUAL_COLOURS, "contrast_limits": RESIDUAL_LIMITS, "visible": False}
# Cyclic, since for a direct colour map napari compiles a kernel on the GUI thread.
MASK = {"colormap": CyclicLabelColormap(colors=["transparent", BRIGHT, DARK])}
TEXTURE_MASK = {"colormap": CyclicLabelColormap(colors=["transparent", OTHER_TEXTURE, DARK])}
AREA = {"colormap": CyclicLabelColormap(colors=["transparent", "#33e066"]), "opacity": 0.7}
SELECTED = {"colormap": CyclicLabelColormap(colors=["transparent", "magenta"]), "opacity": 1.0}
OUTLIERS = {"colormap": CyclicLabelColormap(colors=["transparent", "#ff4040"]), "opacity": 1.0}
SCORE = {"colormap": RESIDUAL_COLOURS, "contrast_limits": SCORE_LIMITS, "visible": False}


class Height(IntEnum):
    """The order of an image's result layers, from the lowest."""

    MEDIAN = auto()
    RESIDUAL = auto()
    SCORE = auto()
    MAP = auto()  # any other image
    CLASS_MAP = auto()
    REGIONS = auto()
    AREA = auto()
    HIGHLIGHT = auto()
    MASK = auto()
    RINGS = auto()
    OUTLIERS = auto()


@dataclass(frozen=True)
class Tag:
    """The identity of a result layer. The layer is found by this and not by its name, which users may change."""

    role: str
    source: Any  # the unique id of the layer that it was made from
    is_data: bool = field(default=False, compare=False)  # whether it makes sense as the input of a fit
    height: Height | None = field(default=None, compare=False)  # None leaves it wherever it is put


def tag_of(layer: Any) -> Tag | None:
    """Return a result layer's tag, or None for any other layer.

    A copy of a result layer inherits the metadata, but is the user's own and has no tag.
    """
    owner, tag = layer.metadata.get(TAG, (None, None))
    return tag if owner == layer.unique_id else None


def role_of(layer: Any) -> str | None:
    tag = tag_of(layer)
    return tag.role if tag else None


def is_input_raster(layer: Any) -> bool:
    """Return whether the layer is an image or labels of the user's own, or a result that can serve as an input."""
    tag = tag_of(layer)
    return isinstance(layer, Image | Labels) and (tag is None or tag.is_data)


def is_input_image(layer: Any) -> bool:
    return isinstance(layer, Image) and is_input_raster(layer)


def is_texture(layer: Any) -> bool:
    tag = tag_of(layer)
    return tag is not None and tag.source == TEXTURE


def tagged(viewer: Any) -> list[tuple[Tag, Any]]:
    """Return each result layer in the viewer, as its tag and the layer."""
    pairs = ((tag_of(layer), layer) for layer in viewer.layers)
    return [(tag, layer) for tag, layer in pairs if tag is not None]


def find(viewer: Any, tag: Tag) -> Any:
    return next((layer for own, layer in tagged(viewer) if own == tag), None)


def source_of(viewer: Any, layer: Any) -> Any:
    """Return the layer that a result was made from, or None if that is gone or this is no result."""
    tag = tag_of(layer)
    if tag is None:
        return None
    return next((each for each in viewer.layers if each.unique_id == tag.source), None)


def follow_rename(viewer: Any, source: Any, old_name: str) -> None:
    """Rename the results of a renamed layer, except those that the user has named."""
    for tag, layer in tagged(viewer):
        if tag.source == source.unique_id and layer.name.startswith(f"{old_name} {tag.role}"):
            layer.name = f"{source.name} {tag.role}"


def hand_over(viewer: Any, tag: Tag, source: Any) -> None:
    """Make the result of one band that of another."""
    layer = find(viewer, tag)
    if layer is None:
        return
    old_source = source_of(viewer, layer)
    layer.metadata[TAG] = (layer.unique_id, replace(layer.metadata[TAG][1], source=source.unique_id))
    if old_source is None or layer.name.startswith(f"{old_source.name} {tag.role}"):
        layer.name = f"{source.name} {tag.role}"
    if viewer.layers.index(layer) < viewer.layers.index(source):
        with keeping_the_view(viewer):
            viewer.layers.move(viewer.layers.index(layer), viewer.layers.index(source) + 1)


def remove_orphans(viewer: Any, ever_seen: set[Any]) -> None:
    """Remove the results of deleted images. Derived images, such as a filled one, are kept."""
    gone = ever_seen - {layer.unique_id for layer in viewer.layers}
    orphans = [layer for tag, layer in tagged(viewer) if tag.source in gone and not is_input_image(layer)]
    with keeping_the_view(viewer):
        for layer in orphans:
            viewer.layers.remove(layer)


def is_placing() -> bool:
    """Return whether the layer list is changing because results are being placed, and not because of the user."""
    return bool(_placing)


def _assign(layer: Any, settings: dict[str, Any]) -> None:
    """Set only what differs, since every assignment redraws."""
    for name, value in settings.items():
        current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        is_same = np.array_equal(current, value) if isinstance(value, np.ndarray) else current == value
        if not is_same:
            setattr(layer, name, value)


class _LayerAnchor(NamedTuple):
    """The pixel of a source layer on which a result layer starts."""

    source_id: Any
    plane_index: tuple[int | None, ...]
    top: int
    left: int
    step: int


# Kept here and not by a widget, so that layers go on following their source after the dock is closed.
_anchors: WeakKeyDictionary[Any, _LayerAnchor] = WeakKeyDictionary()


def anchor(layer: Any, plane: Plane, top: int, left: int, step: int = 1) -> None:
    """Keep `layer` on that pixel of `plane` when the plane's layer is moved."""
    _anchors[layer] = _LayerAnchor(plane.layer.unique_id, plane.index, top, left, step)
    for name in ("scale", "translate", "rotate", "shear", "affine", "units"):
        getattr(plane.layer.events, name).connect(_follow)
    _assign(layer, plane.placement(top, left, step))


def _follow(event: Any) -> None:
    """Move the layers that are anchored to a layer which has just moved."""
    source = event.source
    for layer, at in list(_anchors.items()):
        if at.source_id == source.unique_id and source.ndim == layer.ndim:
            _assign(layer, Plane(source, at.plane_index).placement(at.top, at.left, at.step))


def stack(viewer: Any, ordered: list[Any]) -> None:
    """Lower each layer until it is under the next."""
    for upper, lower in pairwise(reversed(ordered)):
        if viewer.layers.index(lower) > viewer.layers.index(upper):
            viewer.layers.move(viewer.layers.index(lower), viewer.layers.index(upper))


def set_height(layer: Any, height: Height) -> None:
    layer.metadata[TAG] = (layer.unique_id, replace(layer.metadata[TAG][1], height=height))


def restack(viewer: Any, source: Any) -> None:
    """Put the source's result layers over it, in the order of their heights."""
    own = [(tag.height, layer) for tag, layer in tagged(viewer) if tag.source == source.unique_id and tag.height]
    own.sort(key=lambda each: each[0])
    with keeping_the_view(viewer):
        stack(viewer, [source, *(layer for _, layer in own)])


def _is_same_view(a: Any, b: Any) -> bool:
    """Return whether two arrays are the same memory, with the same shape and type."""
    return isinstance(a, np.ndarray) and a.__array_interface__ == b.__array_interface__


def set_tag(layer: Any, tag: Tag) -> None:
    layer.metadata[TAG] = (layer.unique_id, tag)


def add(viewer: Any, layer: Any, tag: Tag) -> None:
    set_tag(layer, tag)
    viewer.add_layer(layer)


def disown(layer: Any) -> None:
    """Make a result layer the user's own."""
    del layer.metadata[TAG]


def show_colour_bar(layer: Any) -> None:
    layer.colorbar.visible = True


def put(
    viewer: Any,
    tag: Tag,
    name: str,
    data: Any,
    placement: dict[str, Any],
    style: dict[str, Any],
    restyle: bool = False,
) -> Any:
    """Update the layer with this tag, or add it. Its style stays as the user left it, unless `restyle`."""
    layer = find(viewer, tag)
    multiscale = isinstance(data, list)
    ndim = (data[0] if multiscale else data).ndim
    if layer is not None and (layer.multiscale != multiscale or len(layer.data.shape) != ndim):
        style = style | {"visible": layer.visible}
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        kind: Any
        if isinstance(style.get("colormap"), CyclicLabelColormap):
            kind = Labels
            options = {"colormap": style["colormap"].model_copy()}
        else:
            kind = Image
            options = {"rgb": style.get("rgb", False)}
        layer = kind(data, name=name, multiscale=multiscale, **placement, **(style | options))
        add(viewer, layer, tag)
        if style.get("colormap") == RESIDUAL_COLOURS:
            show_colour_bar(layer)
        return layer
    if multiscale or not _is_same_view(layer.data, data):
        layer.data = data
    _assign(layer, placement | (style if restyle else {}))
    return layer


def look_of(plane: Plane) -> dict[str, Any]:
    """Return the plane's contrast and colours, as the style for a layer in the same units."""
    source = plane.layer
    look = {"contrast_limits": list(source.contrast_limits), "gamma": source.gamma}
    return look if source.rgb else look | {"colormap": source.colormap}


@contextmanager
def keeping_the_view(viewer: Any) -> Iterator[None]:
    """Keep the selection, the sliders and the shapes on top, while result layers are added, moved or removed.

    Adding a layer would otherwise select it and cover the ROI. Meanwhile `is_placing` is true.
    """
    before = list(viewer.layers)
    chosen = set(viewer.layers.selection)
    point = viewer.dims.point
    drawings = [(layer, set(layer.selected_data), layer.mode) for layer in before if isinstance(layer, Shapes)]
    _placing.append(viewer)
    try:
        yield
        if list(viewer.layers) == before:
            return
        drawings = [each for each in drawings if each[0] in viewer.layers]
        for shapes, _, _ in drawings:
            viewer.layers.move(viewer.layers.index(shapes), len(viewer.layers))
        chosen &= set(viewer.layers)
        if chosen:
            viewer.layers.selection = chosen
        for shapes, selected, mode in drawings:
            shapes.mode = mode
            shapes.selected_data = selected
        if before and len(point) == viewer.dims.ndim:
            viewer.dims.point = point
    finally:
        _placing.pop()


def place(
    viewer: Any,
    plane: Plane,
    role: str,
    values: Any,
    style: dict[str, Any],
    extent: Region,
    restyle: bool = False,
    step: int = 1,
) -> Any:
    """Put a result on its source, and return its layer. Each value covers a square of `step` pixels."""
    tag = Tag(role, plane.layer.unique_id, is_data=role.endswith(_DATA_ROLES))
    corner = extent.top, extent.left
    name = f"{plane.layer.name} {role}"
    placement = plane.placement(*corner, step)
    with keeping_the_view(viewer):
        layer = put(viewer, tag, name, plane.lift(values), placement, style, restyle)
        anchor(layer, plane, *corner, step)
        if step == 1:
            inherit_map(layer, plane, *corner)
    return layer


def to_paint_on(layer: Any, plane: Plane, values: np.ndarray) -> np.ndarray:
    """Return the array for a paintable layer to show.

    It is the layer's own if that equals `values`, so that napari can still undo a stroke, and otherwise a copy.
    """
    is_shown = layer is not None and not layer.multiscale and np.array_equal(layer.data, plane.lift(values))
    if is_shown and layer.data.dtype == values.dtype:
        return layer.data.reshape(values.shape)
    return values.copy()


def show_outliers(viewer: Any, plane: Plane, role: str, outliers: Region | None) -> None:
    """Outline the outliers. If there are none, empty and hide the layer, which is fast enough during a drag."""
    layer = find(viewer, Tag(role, plane.layer.unique_id))
    if outliers is None and (layer is None or not layer.data.any()):
        return
    region = outliers or Region(0, 0, np.zeros((1, 1), dtype=bool))
    layer = place(viewer, plane, role, region.inside.astype(np.uint8), OUTLIERS, region)
    _assign(layer, {"contour": 1, "visible": outliers is not None})
