"""The calibration, noise and geolocation tables in Sentinel-1's annotation."""

from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...raster.georeference import Georeference


def _numbers(element: Element, tag: str) -> np.ndarray:
    numbers = np.array((element.findtext(tag) or "").split(), dtype=float)
    if numbers.size == 0:
        raise ValueError(f"it has no {tag}")
    return numbers


def _integer(element: Element, tag: str) -> int:
    return int(_numbers(element, tag)[0])


def _times(root: Element, tag: str) -> np.ndarray:
    times = np.array([element.findtext("azimuthTime") for element in root.iter(tag)], dtype="datetime64[us]")
    if np.isnat(times).any():
        raise ValueError(f"a {tag} has no azimuthTime")
    return times


class Bursts(NamedTuple):
    times: np.ndarray  # of their first lines; a GRD and a stripmap have none
    length: int  # lines

    @classmethod
    def of(cls, annotation: Element) -> "Bursts":
        times = _times(annotation, "burst")
        length = _integer(annotation, ".//linesPerBurst") if times.size else 0
        if times.size and length < 1:
            raise ValueError("its linesPerBurst is not positive")
        return cls(times, length)


def _curve(element: Element, along: str, tag: str) -> tuple[np.ndarray, np.ndarray]:
    positions = _numbers(element, along)
    values = _numbers(element, tag)
    if positions.size != values.size:
        raise ValueError(f"its {along} and {tag} differ in length")
    return positions, values


@dataclass(frozen=True, eq=False)
class AnnotationGrid:
    """Values at some pixels of some lines, and bilinear between them."""

    lines: np.ndarray
    curves: tuple[tuple[np.ndarray, np.ndarray], ...]

    @classmethod
    def of(cls, root: Element, vector: str, tag: str) -> "AnnotationGrid":
        curves = {_integer(element, "line"): _curve(element, "pixel", tag) for element in root.iter(vector)}
        if not curves:
            raise ValueError(f"it has no {vector}")
        return cls(np.array(sorted(curves)), tuple(curves[line] for line in sorted(curves)))

    @classmethod
    def by_burst(cls, root: Element, vector: str, tag: str, bursts: Bursts) -> "AnnotationGrid":
        """Build a grid that holds, all through each burst, the vector nearest in time to its start.

        A vector's own `line` can be a whole burst off.
        """
        curves = [_curve(element, "pixel", tag) for element in root.iter(vector)]
        times = _times(root, vector)
        if not curves:
            raise ValueError(f"it has no {vector}")
        nearest = np.array([np.abs(times - start).argmin() for start in bursts.times])
        ends = np.arange(nearest.size)[:, None] * bursts.length + np.array([0, bursts.length - 1])
        return cls(ends.ravel(), tuple(curves[index] for index in nearest.repeat(2)))

    def at(self, rows: range, columns: range) -> np.ndarray:
        """Interpolate the table at those rows and columns."""
        place = np.interp(rows, self.lines, np.arange(len(self.lines)))
        out = np.empty((len(rows), len(columns)), np.float32)
        pixels = np.arange(columns.start, columns.stop, columns.step)
        for index in np.unique(place.astype(int)):
            part = slice(*np.searchsorted(place, [index, index + 1]))
            above, below = (np.interp(pixels, *self.curves[i]) for i in (index, min(index + 1, len(self.lines) - 1)))
            weights = (place[part, None] - index).astype(np.float32)
            np.multiply(weights, (below - above).astype(np.float32), out=out[part])
            out[part] += above.astype(np.float32)
        return out


def calibration(root: Element) -> AnnotationGrid:
    table = AnnotationGrid.of(root, "calibrationVector", "sigmaNought")
    if not all((values > 0).all() for _, values in table.curves):
        raise ValueError("its sigmaNought is not positive")
    return table


class _NoiseBlock(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int
    curve: tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Noise:
    """Thermal noise in DN²: a table in range and, since March 2018, a factor in azimuth for each block."""

    table: AnnotationGrid
    blocks: tuple[_NoiseBlock, ...]

    @classmethod
    def of(cls, root: Element, bursts: Bursts) -> "Noise":
        word = "noise" if root.find("noiseVectorList") is not None else "noiseRange"
        tags = f"{word}Vector", f"{word}Lut"
        table = AnnotationGrid.by_burst(root, *tags, bursts) if bursts.times.size else AnnotationGrid.of(root, *tags)
        blocks = (
            _NoiseBlock(
                _integer(block, "firstAzimuthLine"),
                _integer(block, "lastAzimuthLine") + 1,
                _integer(block, "firstRangeSample"),
                _integer(block, "lastRangeSample") + 1,
                _curve(block, "line", "noiseAzimuthLut"),
            )
            for block in root.iter("noiseAzimuthVector")
        )
        return cls(table, tuple(blocks))

    def at(self, rows: range, columns: range) -> np.ndarray:
        out = self.table.at(rows, columns)
        lines = np.array(rows)
        pixels = np.array(columns)
        for top, bottom, left, right, curve in self.blocks:
            down = slice(*lines.searchsorted([top, bottom]))
            across = slice(*pixels.searchsorted([left, right]))
            out[down, across] *= np.interp(lines[down], *curve).astype(np.float32)[:, None]
        return out


def processor_version(manifest: Element) -> float | None:
    """Return the version of ESA's processor, the IPF, or None if the manifest names none.

    The last step comes first, and other software may be listed around it.
    """
    for software in manifest.iterfind(".//{*}software"):
        if "IPF" in software.get("name", "") and (version := software.get("version")):
            return float(version)
    return None


def shape(root: Element) -> tuple[int, int]:
    return _integer(root, ".//imageInformation/numberOfLines"), _integer(root, ".//imageInformation/numberOfSamples")


def _placed(table: np.ndarray) -> Georeference:
    """Return the georeference of control points given as rows of line, pixel, longitude, latitude and height."""
    from rasterio import CRS
    from rasterio.control import GroundControlPoint

    # The annotation counts pixel centres, and GDAL corners.
    points = (GroundControlPoint(line + 0.5, pixel + 0.5, *place) for line, pixel, *place in table.tolist())
    return Georeference(CRS.from_epsg(4326), None, tuple(points))


def georeference(root: Element) -> Georeference:
    """Return control points from the annotation's geolocation grid. With several bursts, each gets its own."""
    tags = ("line", "pixel", "longitude", "latitude", "height")
    grid = np.array([[_numbers(point, tag)[0] for tag in tags] for point in root.iter("geolocationGridPoint")])
    if grid.size == 0:
        raise ValueError("it has no geolocation grid")
    times, length = Bursts.of(root)
    if times.size < 2:
        return _placed(grid)
    # Bursts overlap on the ground by 2 km, so each gets points of its own, from the grid laid out by time.
    interval = _numbers(root, ".//azimuthTimeInterval")[0]
    starts = (times - times[0]) / np.timedelta64(1, "s") / interval

    def by_time(lines: np.ndarray) -> np.ndarray:
        bursts = np.minimum(lines // length, len(starts) - 1).astype(int)
        return starts[bursts] + lines - bursts * length

    firsts = np.arange(len(starts))[:, None] * length
    burst_lines = firsts + np.array([0, length // 2, length - 1])
    lines, pixels = (each.ravel() for each in np.meshgrid(burst_lines, np.unique(grid[:, 1])))
    timed = _placed(np.column_stack([by_time(grid[:, 0]), grid[:, 1:]]))
    x, y = timed.to_map(by_time(lines), pixels)
    return _placed(np.column_stack([lines, pixels, x, y, np.zeros(len(x))]))
