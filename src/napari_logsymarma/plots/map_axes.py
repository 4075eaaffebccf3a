"""The frame of a map: axes in map units, and a scale bar."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..anomalies.shapes.sizes import checked_georeference, ground_steps
from ..raster.georeference import Georeference
from ..raster.tiling import Box, shape_of
from .render import ON_PICTURE

_POINTS_ON_EDGE = 50
_MOST_TICKS = 4
_BAR_SHARE = 0.3  # of the map's width, at most
_LENGTH_UNITS = {"km": 1e3, "m": 1.0, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}


def _length_unit(metres: float) -> tuple[str, float]:
    """Return the name and the size in metres of the unit that suits a length."""
    return next(((name, size) for name, size in _LENGTH_UNITS.items() if metres >= size), ("nm", 1e-9))


def _round_down(value: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(value))
    return float(max(digit * power for digit in (1, 2, 5) if digit * power <= value * (1 + 1e-9)))


def _label(axis: Axis, positions: np.ndarray, values: np.ndarray, name: str) -> None:
    """Put ticks where a coordinate, given at some positions along the edge, crosses round numbers."""
    order = np.argsort(values)
    ticks = np.asarray(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max()))
    decimals = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]) + 1e-9)))
    ticks = ticks[(ticks >= values.min()) & (ticks <= values.max())]
    texts = [f"{tick + 0.0:.{decimals}f}".replace("-", "−") for tick in ticks]
    axis.set_ticks(np.interp(ticks, values[order], positions[order]), texts)
    axis.set_label_text(name)


class MapFrame(NamedTuple):
    """The part of an image that a map shows, and what is known of its place and its pixels' size."""

    box: Box
    georeference: Georeference | None = None
    pixel_size: Any = None  # as `measure_objects` takes it

    @classmethod
    def asked(cls, box: Box, georeference: Any = None, pixel_size: Any = None) -> "MapFrame":
        """Return the frame for a user's arguments, after checking them."""
        frame = cls(box, checked_georeference(georeference), pixel_size)
        frame.pixel_metres()
        return frame

    def pixel_metres(self) -> np.ndarray | None:
        """Return the height and the width of the middle pixel in metres, or None if they are not known."""
        rows, columns = self.box
        middle = (rows.start + rows.stop - 1) / 2, (columns.start + columns.stop - 1) / 2
        steps = ground_steps(self.georeference, self.pixel_size, *middle)
        return None if steps is None else np.hypot(*steps)

    @property
    def _pixel_aspect(self) -> float:
        metres = self.pixel_metres()
        return 1.0 if metres is None else float(metres[0] / metres[1])

    @property
    def aspect(self) -> float:
        """The map's height over its width."""
        height, width = shape_of(self.box)
        return self._pixel_aspect * height / width

    def _map_coordinates(self, place: Georeference, rows: np.ndarray, columns: np.ndarray) -> dict[str, np.ndarray]:
        """Return the two map coordinates of some pixels, by the labels of their axes."""
        x, y = place.to_map(rows, columns)
        if place.crs and place.crs.is_geographic:
            return {"longitude (°)": np.unwrap(x, period=360), "latitude (°)": y}
        unit, metres = place.crs.units_factor if place.crs else ("unknown", 1.0)
        if unit == "unknown":
            return {"x": x, "y": y}
        if metres == 1 and max(np.ptp(x), np.ptp(y)) > _LENGTH_UNITS["km"]:
            return {"easting (km)": x / 1000, "northing (km)": y / 1000}
        unit = "m" if metres == 1 else unit
        return {f"easting ({unit})": x, f"northing ({unit})": y}

    def _label_edges(self, axes: Axes) -> None:
        """Label the axes in map coordinates, or else in lengths on the ground, or else in pixels."""
        across, down = (
            np.linspace(min(ends), max(ends), _POINTS_ON_EDGE) for ends in (axes.get_xlim(), axes.get_ylim())
        )
        metres = self.pixel_metres()
        if self.georeference is not None:
            # The left edge and then the lower one. On a turned image each shows the coordinate that runs along it.
            rows = np.append(down, [down[-1]] * len(across))
            columns = np.append([across[0]] * len(down), across)
            coordinates = list(self._map_coordinates(self.georeference, rows, columns).items())
            # How far each coordinate changes along each edge.
            (x_left, x_lower), (y_left, y_lower) = (np.ptp(np.split(values, 2), axis=1) for _, values in coordinates)
            x_runs_across = x_lower * y_left >= x_left * y_lower
            if not x_runs_across:
                coordinates.reverse()
            (lower_name, lower_values), (left_name, left_values) = coordinates
            _label(axes.xaxis, across, lower_values[len(down) :], lower_name)
            _label(axes.yaxis, down, left_values[: len(down)], left_name)
        elif metres is not None:
            unit, size = _length_unit(metres[1] * np.ptp(across))
            _label(axes.xaxis, across, (across + 0.5) * metres[1] / size, f"across ({unit})")
            _label(axes.yaxis, down, (down + 0.5) * metres[0] / size, f"down ({unit})")
        else:
            for axis, name in ((axes.xaxis, "column"), (axes.yaxis, "row")):
                axis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 5, 10]))
                axis.set_label_text(name)

    def _add_scale_bar(self, axes: Axes) -> None:
        """Add a bar of a round length: on the ground if the pixel size is known, and otherwise in pixels."""
        longest = _BAR_SHARE * shape_of(self.box)[1]
        metres = self.pixel_metres()
        if metres is None:
            length = max(1.0, _round_down(longest))
            text = f"{length:g} px"
        else:
            on_ground = _round_down(longest * metres[1])
            unit, size = _length_unit(on_ground)
            length, text = on_ground / metres[1], f"{on_ground / size:g} {unit}"
        bar = AnchoredSizeBar(
            axes.transData, length, text, "lower left", 0.25, 0.3, 1, label_top=True, fontproperties={"size": 7}
        )
        bar.size_bar.get_children()[0].set_linewidth(2)
        bar.patch.set(facecolor="white", alpha=0.8, linewidth=0)
        bar.txt_label.get_children()[0].set(label=ON_PICTURE, color="black")
        axes.add_artist(bar)

    def draw(self, axes: Axes, has_scale_bar: bool = True) -> None:
        """Set the limits, the aspect and the labels of a map's axes, and add its scale bar."""
        rows, columns = self.box
        axes.set(xlim=(columns.start - 0.5, columns.stop - 0.5), ylim=(rows.stop - 0.5, rows.start - 0.5))
        axes.set_aspect(self._pixel_aspect)
        self._label_edges(axes)
        if has_scale_bar:
            self._add_scale_bar(axes)
