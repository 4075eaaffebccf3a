"""The two-dimensional plane of a layer that the user is looking at, and where it lies in the world."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, final

import numpy as np
from napari.layers import Image

from ...choices import UNITS
from ...errors import InputError
from ...raster.georeference import Georeference
from ...raster.matching.identity import BandIdentity
from ...raster.pixels import in_memory
from ...raster.tiling import is_striped
from ...raster.units import guess_units, is_guess_unsure
from ...raster.views import View
from . import world

COLOUR_BANDS = ("red", "green", "blue", "alpha")
TAG = "logsymarma"  # the metadata key that marks a result layer

_COLOUR_SAMPLE = 64  # pixels sampled along each axis to test whether a colour image is grey


def finest(layer: Any) -> Any:
    """Return the layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def _colours(layer: Any) -> list[int | None]:
    """Return the colour bands of an RGB layer, or [None] for another layer. A grey picture in RGB has one band."""
    if not getattr(layer, "rgb", False):
        return [None]
    data = layer.data[-1] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray):
        return [0, 1, 2]
    sample = data[tuple(slice(None, None, 1 + size // _COLOUR_SAMPLE) for size in data.shape[:-1])]
    is_grey = np.array_equal(sample[..., :2], sample[..., 1:3], equal_nan=True)
    return [0] if is_grey else [0, 1, 2]


def shown_axes(viewer: Any, layer: Any) -> tuple[int, ...]:
    """Return the layer's axes that are on the screen, in the layer's own order."""
    hidden = viewer.dims.ndim - layer.ndim
    return tuple(sorted(axis - hidden for axis in viewer.dims.displayed if axis >= hidden))


def slice_position(viewer: Any, layer: Any) -> list[int]:
    """Return the index, along each axis, of the layer's pixel under the viewer's sliders."""
    position = np.rint(world.pixel_at(viewer, layer, viewer.dims.point))
    return np.clip(position, 0, np.subtract(finest(layer).shape[: layer.ndim], 1)).astype(int).tolist()


@dataclass(frozen=True, eq=False)
class PlaneData(View):
    """A plane's pixels, read only when they are indexed. It holds no layer, so a worker may use it."""

    data: Any
    key: tuple[int | None, ...]  # None on the plane's two axes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for size, index in zip(self.data.shape, self.key, strict=True) if index is None)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.data.dtype)

    @property
    def is_striped(self) -> bool:
        return is_striped(self.data)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        sides = iter((rows, columns))
        key = tuple(next(sides) if index is None else index for index in self.key)
        return in_memory(self.data[key])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlaneData) and self.data is other.data and self.key == other.key

    def __hash__(self) -> int:
        return hash((id(self.data), self.key))


@final
@dataclass(frozen=True)
class Plane:
    """One band of a layer: a two-dimensional slice, and one colour of it if the layer is RGB."""

    layer: Any
    index: tuple[int | None, ...]  # per axis of the layer; None on the plane's two axes
    band: int | None = None  # of an RGB layer

    @classmethod
    def shown(cls, viewer: Any, layer: Any, band: int = 0) -> "Plane":
        """Return the layer's plane under the sliders, or raise `InputError` unless it is shown as a flat image."""
        axes = shown_axes(viewer, layer)
        if viewer.dims.ndisplay != 2 or len(axes) != 2:
            raise InputError(
                f"“{layer.name}” is not shown as a flat image. Switch to the 2-D view of its rows and columns."
            )
        index = tuple(None if axis in axes else at for axis, at in enumerate(slice_position(viewer, layer)))
        colours = _colours(layer)
        return cls(layer, index, band if band in colours else colours[0])

    @property
    def axes(self) -> list[int]:
        return [axis for axis, at in enumerate(self.index) if at is None]

    @property
    def pixels(self) -> PlaneData:
        return PlaneData(finest(self.layer), self.index if self.band is None else (*self.index, self.band))

    @property
    def label(self) -> str:
        """The name of this slice or colour within its layer; empty for a plain image."""
        names = self.slice_names
        parts = [names[at] if names else f"slice {at}" for at in self.index if at is not None]
        if self.band is not None and len(_colours(self.layer)) > 1:
            parts.append(COLOUR_BANDS[self.band])
        return ", ".join(parts)

    @property
    def slice_names(self) -> list[str]:
        """The names of the slices of a stack along one axis, if it has any."""
        names = self.layer.metadata.get("bands", ()) if len(self.index) == 3 else ()
        is_named = isinstance(names, list | tuple) and len(names) == self._n_slices
        return [str(name) for name in names] if is_named else []

    @property
    def band_name(self) -> str:
        """The name that distinguishes this band from the product's others, whether they are slices or layers."""
        names = self.layer.metadata.get("bands")
        own = str(names[0]) if isinstance(names, list | tuple) and len(names) == 1 else ""
        return str(self.layer.metadata.get("band") or self.label or own)

    @property
    def identity(self) -> BandIdentity:
        """The band's polarisation, date and role, by its name, or else its file's tags or its layer's name."""
        metadata = self.layer.metadata
        file = Path(str(metadata.get("path", ""))).stem
        return BandIdentity.of(self.band_name, self.label, str(metadata.get("tags", "")), file, self.layer.name)

    @property
    def coarsest(self) -> PlaneData:
        """The coarsest pyramid level. napari has already read it, whereas the finest may be slow to read."""
        return PlaneData(self.layer.data[-1], self.pixels.key) if self.layer.multiscale else self.pixels

    @property
    def pyramid(self) -> list[PlaneData]:
        """The plane at each of the layer's resolutions, the finest first."""
        levels = self.layer.data if self.layer.multiscale else [self.layer.data]
        return [PlaneData(level, self.pixels.key) for level in levels]

    @property
    def _n_slices(self) -> int:
        return math.prod(size for size, at in zip(finest(self.layer).shape, self.index, strict=False) if at is not None)

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.layer.name, self.label)))

    def aligned_pixels(self, other: "Plane") -> PlaneData:
        """Return this plane's pixels, or raise `InputError` unless each lies on the same pixel of `other`."""
        height, width = self.pixels.shape
        shape = other.pixels.shape
        corners = np.array([[0, height, 0], [0, 0, width], [1, 1, 1]])
        on_other = np.linalg.solve(other.to_world_matrix(), self.to_world_matrix(other.axis_units) @ corners)
        shift = np.abs(on_other - corners).max()
        if (height, width) != shape or shift > 0.25:
            if (height, width) != shape:
                how = f"it is {height}×{width} and the image {shape[0]}×{shape[1]}"
            else:
                how = f"it lies up to {shift:.3g} pixels away"
            raise InputError(
                f"“{self.name}” is not aligned with “{other.name}”: {how}. Resample it to the image's grid."
            )
        own, theirs = (plane.layer.metadata.get("georeference") for plane in (self, other))
        if isinstance(own, Georeference) and isinstance(theirs, Georeference) and not own.matches(theirs, shape):
            raise InputError(f"“{self.name}” covers a different area from “{other.name}”. Resample it to that grid.")
        return self.pixels

    @property
    def axis_units(self) -> world.Units:
        """The layer's units along the rows and the columns."""
        return [self.layer.units[axis] for axis in self.axes]

    def position(self, row: float, column: float) -> np.ndarray:
        """Return a pixel's coordinates along all of the layer's axes."""
        position = np.array([at or 0 for at in self.index], dtype=float)
        position[self.axes] = row, column
        return position

    def to_world_matrix(self, units: world.Units | None = None) -> np.ndarray:
        """Return the 3×3 matrix from (row, column, 1) to the world, in those units or else the layer's own."""
        affine = world.matrix(self.layer)
        origin = (affine @ [*self.position(0, 0), 1])[self.axes]
        rows = np.column_stack([affine[np.ix_(self.axes, self.axes)], origin])
        if units is not None:
            rows *= world.factors(self.axis_units, units)[:, None]
        return np.vstack([rows, [0, 0, 1]])

    def to_camera_matrix(self, viewer: Any) -> np.ndarray:
        """Return the 3×3 matrix from (row, column, 1) to the coordinates that the camera uses."""
        units = world.viewer_units(viewer, self.layer)
        return self.to_world_matrix([units[axis] for axis in self.axes])

    def pixel_side(self, viewer: Any) -> float:
        """Return the side of a pixel in the camera's units."""
        return float(abs(np.linalg.det(self.to_camera_matrix(viewer))) ** 0.5)

    def pixel_at(self, viewer: Any, position: Sequence[float]) -> np.ndarray:
        """Return the row and the column at a position of the cursor."""
        return np.asarray(world.pixel_at(viewer, self.layer, position)[self.axes])

    def pixel_size_in_metres(self) -> tuple[tuple[float, ...], ...] | None:
        """Return the steps from row to row and from column to column, or None unless the units are lengths."""
        units = [1.0 * unit for unit in self.axis_units]
        if not all(unit.check("[length]") for unit in units):
            return None
        metres_per_unit = np.array([[unit.m_as("m")] for unit in units])
        return tuple(map(tuple, (metres_per_unit * self.to_world_matrix()[:2, :2]).tolist()))

    def lift(self, values: Any) -> Any:
        """Give an array or a pyramid of rows and columns the layer's other axes, each of length one."""
        if isinstance(values, list):
            return [self.lift(level) for level in values]
        return values[tuple(slice(None) if at is None else np.newaxis for at in self.index)]

    def placement(self, top: float = 0, left: float = 0, step: int = 1) -> dict[str, Any]:
        """Return the layer arguments that start a lifted array at that pixel, each value `step` pixels wide."""
        layer = self.layer
        top, left = np.add((top, left), (step - 1) / 2)  # the centre of the first square
        return {
            "scale": np.array(layer.scale) * [step if at is None else 1 for at in self.index],
            "rotate": np.array(layer.rotate),
            "shear": np.array(layer.shear),
            "translate": np.array(layer.affine.inverse(world.in_own_units(layer, self.position(top, left)))),
            "affine": np.array(layer.affine.affine_matrix),
            "units": layer.units,
        }

    def flat_placement(self, top: float = 0, left: float = 0) -> dict[str, Any] | None:
        """Return `placement` for a two-dimensional layer, which shows on every slice.

        Return None unless the plane lies along the last two axes, since such a layer would not show on it.
        """
        if self.axes != [self.layer.ndim - 2, self.layer.ndim - 1]:
            return None
        if self.layer.ndim == 2:
            return self.placement(top, left)
        shift = np.array([[1, 0, top], [0, 1, left], [0, 0, 1]])
        return {"affine": self.to_world_matrix() @ shift, "units": self.layer.units[-2:]}


def planes_of(viewer: Any, layer: Any, position: tuple[int | None, ...] | None = None) -> Iterator[Plane]:
    """Yield all planes of the layer or, with `position`, the colour bands of that slice."""
    axes = shown_axes(viewer, layer)
    if len(axes) != 2:
        axes = (layer.ndim - 2, layer.ndim - 1)
    choices: list[Any]  # the indices that each axis runs through
    if position:
        choices = [[at] for at in position]
    else:
        shape = finest(layer).shape
        choices = [[None] if axis in axes else range(shape[axis]) for axis in range(layer.ndim)]
    for *index, band in product(*choices, _colours(layer)):
        yield Plane(layer, tuple(index), band)


def move_sliders_to(viewer: Any, plane: Plane) -> None:
    target = world.of_pixel(viewer, plane.layer, plane.position(0, 0))
    hidden = viewer.dims.ndim - plane.layer.ndim
    stacked = [axis for axis, at in enumerate(plane.index) if at is not None]
    if stacked:
        viewer.dims.set_point([hidden + axis for axis in stacked], target[stacked])


def centre_on(viewer: Any, plane: Plane, row: float, column: float) -> None:
    """Move the camera, and the sliders, to a pixel."""
    target = world.of_pixel(viewer, plane.layer, plane.position(row, column))
    hidden = viewer.dims.ndim - plane.layer.ndim
    sliders = [axis for axis in viewer.dims.not_displayed if axis >= hidden]  # any other would redraw every layer
    viewer.dims.set_point(sliders, [target[axis - hidden] for axis in sliders])
    point = np.concatenate([viewer.dims.point[:hidden], target])
    viewer.scene.camera.center = tuple(point[list(viewer.dims.displayed)])


def units_of_layer(viewer: Any, layer: Any) -> str:
    """Return the units in the layer's metadata, or else a guess from its pixels and its name."""
    if layer.metadata.get("units") in UNITS:
        return str(layer.metadata["units"])
    plane = next(planes_of(viewer, layer))
    try:
        return guess_units(plane.coarsest, layer.name)
    except InputError:  # the fit will say what is wrong with the file
        return "intensity"


def are_units_unsure(viewer: Any, layer: Any) -> bool:
    """Return whether the units that `units_of_layer` gives are a doubtful guess."""
    if layer.metadata.get("units") in UNITS or layer.multiscale:
        return bool(layer.metadata.get("units_are_unsure"))
    try:
        return is_guess_unsure(next(planes_of(viewer, layer)).pixels, layer.name)
    except InputError:
        return False


def _is_plain_image(layer: Any) -> bool:
    """Return whether the layer is a single-band image and not a result."""
    return isinstance(layer, Image) and layer.ndim == 2 and not layer.rgb and TAG not in layer.metadata


def channels_of(viewer: Any, plane: Plane) -> tuple[Plane, ...]:
    """Return the plane and the bands that go with it.

    These are the layers selected with it, or else the backscatter bands of its image, file or stack.
    """
    layer = plane.layer
    selected = [x for x in viewer.layers if x in viewer.layers.selection and _is_plain_image(x)]
    if layer in selected and len(selected) > 1:
        planes = tuple(replace(plane, layer=each) for each in selected)
        for each in planes:
            each.aligned_pixels(plane)
        return planes
    return tuple(each for each in _stored_with(viewer, plane) if each == plane or each.identity.is_backscatter)


def _stored_with(viewer: Any, plane: Plane) -> tuple[Plane, ...]:
    """Return the plane among its siblings: its image's colours, its file's layers, or its stack's slices."""
    layer = plane.layer
    group = layer.metadata.get("group")
    if plane.band is not None:
        return tuple(replace(plane, band=band) for band in _colours(layer))
    if group is not None and len(layer.metadata["channels"]) == 1:
        siblings = {
            x.metadata["channels"][0]: x
            for x in viewer.layers
            if x.metadata.get("group") == group and x.ndim == layer.ndim
        }
        siblings[layer.metadata["channels"][0]] = layer
        return tuple(replace(plane, layer=siblings[channel]) for channel in sorted(siblings))
    stacked = [axis for axis, at in enumerate(plane.index) if at is not None]
    if not stacked:
        return (plane,)
    axis = stacked[-1]
    before, after = plane.index[:axis], plane.index[axis + 1 :]
    return tuple(replace(plane, index=(*before, at, *after)) for at in range(finest(layer).shape[axis]))
