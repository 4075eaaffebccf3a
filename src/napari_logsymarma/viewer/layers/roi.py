"""From a Shapes layer to outlines in an image's pixels."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ...errors import RoiError
from ...raster.outlines import Outline
from ...raster.region import Region, check_roi_size
from ...raster.tiling import Box
from . import world
from .planes import Plane, shown_axes

ROI_LOOK: dict[str, Any] = {"edge_color": "cyan", "face_color": "transparent", "opacity": 1.0}
HOLE_COLOUR = "magenta"
FITTED_COLOUR = (1.0, 1.0, 0.0, 1.0)

_PLAIN_COLOUR = "logsymarma edge colour"
_LABELLED = "logsymarma labelled"


def _name_of_new_layer(viewer: Any, plane: Plane | None) -> str:
    return "ROI" if plane is None or "ROI" not in viewer.layers else f"{plane.layer.name} ROI"


def add_roi_layer(viewer: Any, plane: Plane | None, **options: Any) -> Any:
    """Add an empty Shapes layer in the image's own pixels, since float32 vertices are too coarse for map units."""
    placement = {"ndim": 2} if plane is None else placement_on(plane)
    arguments = {"name": _name_of_new_layer(viewer, plane)} | ROI_LOOK | placement | options
    layer = viewer.add_shapes(**arguments)
    layer.current_edge_width = 1.0 if plane is None else edge_width_on(plane)
    return layer


def add_layer_like(viewer: Any, shapes: Any, plane: Plane | None) -> Any:
    """Add an empty Shapes layer for the plane's ROI, with the coordinates of `shapes`."""
    placement = {name: getattr(shapes, name) for name in ("ndim", "scale", "translate", "rotate", "shear", "units")}
    name = _name_of_new_layer(viewer, plane)
    affine = shapes.affine.affine_matrix
    return viewer.add_shapes(name=name, affine=affine, **ROI_LOOK, **placement)


def mark(shapes: Any, fitted: set[int]) -> None:
    """Colour the edges of the shapes that were fitted, and give the others their plain colour back."""
    colours = np.array(shapes.edge_color)
    is_marked = np.isclose(colours, FITTED_COLOUR).all(axis=1)
    is_fitted = np.isin(np.arange(len(colours)), list(fitted))
    if (is_marked == is_fitted).all():
        return
    newly_fitted = colours[is_fitted & ~is_marked]
    if len(newly_fitted):
        shapes.metadata[_PLAIN_COLOUR] = newly_fitted[0]
    colours[is_marked] = shapes.metadata.get(_PLAIN_COLOUR, (0, 1, 1, 1))
    colours[is_fitted] = FITTED_COLOUR
    shapes.edge_color = colours


def arm(viewer: Any, shapes: Any) -> None:
    """Bring the layer to the front, and start its rectangle tool."""
    viewer.layers.move(viewer.layers.index(shapes), len(viewer.layers))
    viewer.layers.selection.active = shapes
    shapes.visible = True
    shapes.mode = "add_rectangle"


def placement_on(plane: Plane) -> dict[str, Any]:
    """Return the arguments for a Shapes layer in the plane's pixels, two-dimensional where that would show."""
    flat = plane.flat_placement()
    return {"ndim": 2, **flat} if flat else {"ndim": plane.layer.ndim, **plane.placement()}


def edge_width_on(plane: Plane) -> float:
    return max(0.5, max(plane.pixels.shape) / 250)


def disarm(layer: Any) -> None:
    """Leave the drawing mode, so that the next drag pans instead of drawing."""
    if str(getattr(layer, "mode", "")).startswith("add_"):
        selected = set(layer.selected_data)
        layer.mode = "pan_zoom"
        layer.selected_data = selected


def label_shapes(viewer: Any, shapes: Any) -> None:
    """Write on each shape its name in the table of regions, unless the layer has a text of its own."""
    if shapes.metadata.get(_LABELLED) or not any(np.atleast_1d(shapes.text.values)):
        names = separate_shapes(viewer, shapes)
        texts = [names.get(index, "") for index in range(shapes.nshapes)]
        shapes.text = {"string": texts, "anchor": "upper_left", "size": 9, "color": ROI_LOOK["edge_color"]}
        shapes.metadata[_LABELLED] = True


def _selected(shapes: Any) -> list[int]:
    """Return the indices of the selected shapes, or raise `RoiError` if there is no layer or it has no shapes."""
    if shapes is None:
        raise RoiError("There is no ROI yet. Click “Draw ROI” and drag a rectangle over the image.")
    if shapes.nshapes == 0:
        raise RoiError("The ROI is empty: its layer has no shapes. Click “Draw ROI” and drag a rectangle.")
    return sorted(index for index in shapes.selected_data if index < shapes.nshapes)


def _texts(feature: pd.Series) -> list[str]:
    return ["" if pd.isna(value) else str(value) for value in feature]


def name_shape(shapes: Any, index: int, name: str) -> None:
    """Write the name in the layer's features. Shapes that are drawn later do not inherit it."""
    features = shapes.features.copy()
    key = next((key for key in ("name", "label") if key in features), "name")
    names = _texts(features[key]) if key in features else [""] * shapes.nshapes
    if name != (names[index] or f"shape {index + 1}"):
        names[index] = name
        shapes.features = features.assign(**{key: names})
        shapes.feature_defaults = shapes.feature_defaults.assign(**{key: ""})


def add_box(viewer: Any, plane: Plane, shapes: Any, box: Box) -> None:
    """Add a rectangle around exactly those pixels of the plane, and select it."""
    axes = _axes_from_the_end(plane, shapes)
    # The origin and a unit step along each axis, on this slice, give the affine map from the layer to the plane.
    basis = np.tile(np.rint(world.pixel_at(viewer, shapes, viewer.dims.point)), (3, 1))
    basis[:, axes] = [[0, 0], [1, 0], [0, 1]]
    (in_pixels,) = _in_pixels(plane, shapes, [basis])
    (top, bottom), (left, right) = ((side.start - 0.5, side.stop - 0.5) for side in box)
    corners = np.array([[top, left], [top, right], [bottom, right], [bottom, left]])
    vertices = np.tile(basis[0], (4, 1))
    origin = in_pixels[0]
    unit_steps = in_pixels[1:] - origin
    vertices[:, axes] = np.linalg.solve(unit_steps.T, (corners - origin).T).T
    shapes.add(vertices, shape_type="rectangle")
    shapes.selected_data = {shapes.nshapes - 1}


def separate_shapes(viewer: Any, shapes: Any) -> dict[int, str]:
    """Return a unique name by index for the selected shapes, or for all in view if fewer than two are selected."""
    selected = _selected(shapes)
    labels = next((shapes.features[key] for key in ("name", "label") if key in shapes.features), None)
    hidden = [axis for axis in range(shapes.ndim) if axis not in shown_axes(viewer, shapes)]
    here = world.pixel_at(viewer, shapes, viewer.dims.point)[hidden]
    in_view = [index for index, data in enumerate(shapes.data) if (np.abs(data[0, hidden] - here) <= 0.5).all()]
    indices = selected if len(selected) > 1 else in_view
    if not indices:
        raise RoiError("No shape lies on this slice. Go to the slice on which the shapes were drawn.")
    given = [""] * shapes.nshapes if labels is None else _texts(labels)
    names = {index: given[index] or f"shape {index + 1}" for index in indices}
    repeats = Counter(names.values())
    return {index: name if repeats[name] == 1 else f"{name} {index + 1}" for index, name in names.items()}


def chosen_indices(shapes: Any) -> list[int]:
    """Return the indices of the selected shapes, or that of the only one."""
    selected = _selected(shapes)
    if not selected and shapes.nshapes > 1:
        raise RoiError(
            f"None of the {shapes.nshapes} shapes is selected. Click one with the selection arrow, "
            "or Shift-click several."
        )
    return selected or [0]


def _axes_from_the_end(plane: Plane, shapes: Any) -> list[int]:
    """Return the plane's axes as negative indices, since napari lines layers up by their last axes."""
    axes = [axis - plane.layer.ndim for axis in plane.axes]
    if -min(axes) > shapes.ndim:
        raise RoiError("The ROI was drawn across other axes of this stack. Draw it in a new Shapes layer.")
    return axes


def _in_pixels(plane: Plane, shapes: Any, groups: list[np.ndarray]) -> list[np.ndarray]:
    """Take groups of vertices from the layer's coordinates to the plane's rows and columns."""
    in_world = world.of_vertices(shapes, groups, _axes_from_the_end(plane, shapes), plane.axis_units)
    to_world = plane.to_world_matrix()
    return [np.linalg.solve(to_world[:2, :2], (group - to_world[:2, 2]).T).T for group in in_world]


def outlines_on(plane: Plane, shapes: Any, indices: list[int]) -> tuple[Outline, ...]:
    """Return those shapes of the layer as outlines in the plane's pixels."""
    data, kinds = shapes.data, shapes.shape_type
    in_pixels = _in_pixels(plane, shapes, [data[index] for index in indices])
    outlines = []
    for index, vertices in zip(indices, in_pixels, strict=True):
        outlines.append(Outline(str(kinds[index]), tuple(map(tuple, vertices.tolist()))))
    return tuple(outlines)


def painted_region(viewer: Any, plane: Plane, labels: Any) -> Region:
    """Return all that is painted, in any colour. It is a copy, so a worker may read it while painting goes on."""
    painted = Plane.shown(viewer, labels).aligned_pixels(plane)
    check_roi_size(*painted.shape)
    inside = np.asarray(painted) != 0
    if not inside.any():
        raise RoiError(f"The ROI is empty: nothing is painted in “{labels.name}”. Paint over ordinary background.")
    return Region(0, 0, inside).trimmed()
