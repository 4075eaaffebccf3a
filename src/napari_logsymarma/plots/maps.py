"""A map: a picture with its colour bar or legend, and what is drawn over it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ..raster import pixels
from ..raster.region import Region
from ..raster.tiling import shape_of
from . import shrinking
from .map_axes import MapFrame
from .render import ON_PICTURE
from .sheets import Panel
from .shrinking import Placed, Reduce, Shrunk
from .stretch import RESIDUAL_COLOURS, RESIDUAL_LIMITS, Limits, contrast_limits

# From Okabe and Ito's colours, which the colour-blind can tell apart.
BRIGHT, DARK, GREEN, YELLOW = "#e69f00", "#56b4e9", "#009e73", "#f0e442"
_NO_DATA = "#ddd5c0"  # unlike any grey, and unlike a residual of 0

_RESOLUTION = (1500, 3000)  # values along a map's longer side: enough for print, and few enough for memory
_CASING = [withStroke(linewidth=2.2, foreground="black")]
_MOST_NUMBERS = 60
_DIGIT = (4.6, 8.0)  # the width and the height of an id's digit, in points


def in_db(values: np.ndarray, units: str) -> np.ndarray:
    """Convert for display. A zero is as dark as the darkest pixel."""
    if units == "db":
        return values
    positive = values[values > 0]
    return pixels.convert(np.maximum(values, positive.min() if positive.size else 1.0), units, "db")


class Colours(NamedTuple):
    """How values become colours."""

    label: str  # of the colour bar
    colour_map: str = "viridis"
    limits: Limits | None = None  # None to take them from the values
    reduce: Reduce = shrinking.means
    convert: Callable[[np.ndarray], np.ndarray] = np.asarray

    @classmethod
    def of_radar(cls, units: str, limits: Limits | None = None) -> "Colours":
        return cls("intensity (dB)", "gray", limits, convert=lambda values: in_db(values, units))

    @classmethod
    def of_residuals(cls, label: str, centre: float = 0.0) -> "Colours":
        low, high = RESIDUAL_LIMITS
        return cls(label, RESIDUAL_COLOURS, (centre + low, centre + high), shrinking.samples)


class Border(NamedTuple):
    """The outline of a mask on a map, with its name in the legend."""

    name: str
    mask: Placed
    colour: str = YELLOW
    style: str = "solid"

    @classmethod
    def of_roi(cls, roi: Region) -> "Border":
        return cls("ROI", Placed(roi.inside, (roi.top, roi.left)))

    @classmethod
    def of_search_area(cls, mask: Any) -> "Border":
        return cls("search area", Placed(mask), GREEN, "dashed")


class Overlay(NamedTuple):
    """The detected objects, tinted over a map."""

    mask: Placed  # 1 where bright, and 2 or −1 where dark
    names: tuple[str, str] = ("bright", "dark")
    objects: pd.DataFrame | None = None  # to number by their ids


@dataclass(frozen=True)
class Map:
    frame: MapFrame
    pictures: Sequence[Placed]  # several for an ROI in separate pieces
    colours: Colours | Mapping[int, tuple[str, str]]  # or each class's name and colour, by its number
    borders: Sequence[Border] = ()
    overlay: Overlay | None = None
    has_scale_bar: bool = True

    def panel(self, title: str) -> Panel:
        return Panel(title, self.draw, float(np.clip(0.85 * self.frame.aspect + 0.1, 0.35, 1.5)))

    def draw(self, axes: Axes) -> None:
        """Draw the picture, the overlay and the borders, and then the frame and the legend."""
        longest = int(np.clip(max(axes.bbox.size), *_RESOLUTION))
        if isinstance(self.colours, Colours):
            legend = self._draw_values(axes, longest, self.colours)
        else:
            legend = self._draw_classes(axes, longest, self.colours)
        if self.overlay is not None:
            legend += self._draw_overlay(axes, longest, self.overlay)
        for border in self.borders:
            legend += self._draw_border(axes, longest, border)
        self.frame.draw(axes, self.has_scale_bar)
        if legend:
            _add_legend(axes, legend)

    def _shrunk_pictures(self, longest: int, reduce: Reduce) -> list[Shrunk]:
        return list(filter(None, (each.shrunk(self.frame.box, longest, reduce) for each in self.pictures)))

    def _draw_values(self, axes: Axes, longest: int, colours: Colours) -> list[Artist]:
        """Draw the pictures with a colour bar. They add no entry to the legend."""
        parts = [x._replace(values=colours.convert(x.values)) for x in self._shrunk_pictures(longest, colours.reduce)]
        if not parts:
            return []
        low, high = colours.limits or stretch_of([part.values for part in parts])
        colour_map = matplotlib.colormaps[colours.colour_map].with_extremes(bad=_NO_DATA)
        for part in parts:
            values = part.values.astype(np.float32)
            shown = axes.imshow(values, cmap=colour_map, vmin=low, vmax=high, extent=part.extent)
        bar = axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.035, 1)))
        bar.ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        bar.set_label(colours.label, parse_math=False)
        return []

    def _draw_classes(self, axes: Axes, longest: int, classes: Mapping[int, tuple[str, str]]) -> list[Artist]:
        """Draw each class in its colour, and return the legend's entries."""
        for part in self._shrunk_pictures(longest, shrinking.samples):
            picture = np.full((*part.values.shape, 4), np.multiply(to_rgba(_NO_DATA), 255), np.uint8)
            for number, (_, colour) in classes.items():
                picture[part.values == number] = np.multiply(to_rgba(colour), 255)
            axes.imshow(picture, extent=part.extent, interpolation="nearest")
        return [Patch(color=colour, label=name) for name, colour in classes.values()]

    def _draw_overlay(self, axes: Axes, longest: int, overlay: Overlay) -> list[Artist]:
        """Tint and number the objects, and return the legend's entries."""
        part = overlay.mask.shrunk(self.frame.box, longest, shrinking.any_set)
        if part is None:
            return []
        palette = (255 * to_rgba_array([(0, 0, 0, 0), (BRIGHT, 0.7), (DARK, 0.5), (BRIGHT, 0.7)])).astype(np.uint8)
        axes.imshow(palette[part.values & 3], extent=part.extent)
        kinds = zip((1, 2), overlay.names, (BRIGHT, DARK), strict=True)
        legend: list[Artist] = [Patch(color=colour, label=name) for x, name, colour in kinds if (part.values & x).any()]
        if overlay.objects is not None:
            legend += _number_objects(axes, self.frame, overlay.objects)
        return legend

    def _draw_border(self, axes: Axes, longest: int, border: Border) -> list[Artist]:
        """Outline a mask, and return its entry for the legend if any of it is in view."""
        part = border.mask.shrunk(self.frame.box, longest, shrinking.any_set)
        if part is None or not part.values.any():
            return []
        inside = np.pad(part.values > 0, 1)
        rows, columns = (
            start - 0.5 + part.step * (np.arange(size) - 0.5)
            for start, size in zip((part.top, part.left), inside.shape, strict=True)
        )
        lines = axes.contour(columns, rows, inside, [0.5], colors=border.colour, linestyles=border.style)
        lines.set(linewidth=1.1, path_effects=_CASING)
        look: dict[str, Any] = {"color": border.colour, "linestyle": border.style, "path_effects": _CASING}
        return [Line2D([], [], linewidth=1.1, label=border.name, **look)]


def stretch_of(pictures: Sequence[np.ndarray]) -> Limits:
    """Return limits that suit several pictures together."""
    steps = [1 + max(picture.shape) // 512 for picture in pictures]
    values = np.concatenate([x[::step, ::step].ravel() for x, step in zip(pictures, steps, strict=True)])
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [0.5, 99.7]).tolist() if values.size else (0, 0)
    return (low, high) if high > low else contrast_limits(values[:, None])


def _add_legend(axes: Axes, entries: list[Artist]) -> None:
    """Put a legend under the axis label. The names are given apart, since one that starts with _ would be dropped."""
    names = [str(entry.get_label()) for entry in entries]
    letters_that_fit = axes.bbox.width * 72 / axes.figure.dpi / 4.5
    legend = axes.legend(
        entries,
        names,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.3,
        ncols=int(np.clip(letters_that_fit // (max(map(len, names)) + 6), 1, 5)),
        frameon=False,
        fontsize=8,
        columnspacing=1.2,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _number_objects(axes: Axes, frame: MapFrame, objects: pd.DataFrame) -> list[Artist]:
    """Write the strongest objects' ids beside them, where there is room. The legend says if some have none."""
    rows, columns = frame.box
    is_in_rows = objects.row.between(rows.start, rows.stop - 1)
    is_in_view = is_in_rows & objects.column.between(columns.start, columns.stop - 1)
    size = np.array(shape_of(frame.box)[::-1])
    width = min(axes.bbox.width, axes.bbox.height / frame.aspect) * 72 / axes.figure.dpi
    room = np.array([width, width * frame.aspect])  # in points
    taken: list[np.ndarray] = []
    for found in objects[is_in_view].head(_MOST_NUMBERS).itertuples():
        text = str(found.id)
        spot = np.array([found.column - columns.start, found.row - rows.start]) / size * room
        label = np.multiply(_DIGIT, (len(text), 1))
        gap = min(found.width / size[0] * width / 2, 6) + 2
        for diagonal in np.array([(1, -1), (-1, -1), (1, 1), (-1, 1)]):
            centre = spot + diagonal * (gap + label / 2)
            is_inside = (centre > label / 2).all() and (centre < room - label / 2).all()
            if is_inside and all((np.abs(centre - other) > np.maximum(label, 2 * _DIGIT[0])).any() for other in taken):
                taken.append(centre)
                _write_id(axes, text, (found.column, found.row), tuple((centre - spot) * (1, -1)))
                break
    n_objects = int(is_in_view.sum())
    if len(taken) == n_objects:
        return []
    return [Line2D([], [], linestyle="none", label=f"{len(taken)} of {n_objects:,} numbered")]


def _write_id(axes: Axes, text: str, position: tuple[float, float], offset: tuple[float, float]) -> None:
    number = axes.annotate(text, position, offset, textcoords="offset points", ha="center", va="center", fontsize=7)
    number.set(color="white", label=ON_PICTURE, in_layout=False)
    number.set_bbox({"facecolor": "black", "alpha": 0.6, "pad": 0.6, "linewidth": 0})
