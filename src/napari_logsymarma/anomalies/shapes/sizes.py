"""Objects on the ground: where they lie, and their sizes in metres."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError
from ...raster.georeference import Georeference, HasMap

_EQUATORIAL_RADIUS, _SQUARED_ECCENTRICITY = 6_378_137.0, 6.69437999014e-3  # of WGS 84
_SHAPE_COLUMNS = ("area", "length", "width", "orientation")
_LATER_COLUMNS = ("id", "differs", "part_of", "reason")
_DIGITS = 5  # of the moments' ratios, beyond which a map's rounding would decide the bearing of a square


def checked_georeference(georeference: Any) -> Georeference | None:
    """Return the map of a `Raster`, or the argument itself if it is a map or None. Refuse anything else."""
    georeference = getattr(georeference, "georeference", georeference)
    if georeference is not None and not isinstance(georeference, Georeference):
        raise InputError("georeference must come from read_raster, as raster.georeference.")
    return georeference


def check_columns(objects: Any, names: tuple[str, ...]) -> None:
    if not isinstance(objects, pd.DataFrame) or not set(names) <= set(objects.columns):
        raise InputError(f"objects must be a table with the columns {', '.join(names)}, such as found.objects.")


def _from_earths_centre(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return Earth-centred coordinates, (3, n) in metres, from radians.

    Differences of these are right at the antimeridian and the poles.
    """
    radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _SQUARED_ECCENTRICITY * np.sin(latitude) ** 2)
    level = radius * np.cos(latitude)
    height = radius * (1 - _SQUARED_ECCENTRICITY) * np.sin(latitude)
    return np.array([level * np.cos(longitude), level * np.sin(longitude), height])


def _steps_on_earth(place: Georeference, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the metres east and north, per row and per column, at each position, as (n, 2, 2)."""

    def angles(down: float, right: float) -> np.ndarray:
        return np.radians(place.to_longitude_latitude(*place.to_map(rows + down, columns + right)))

    longitude, latitude = angles(0, 0)
    east = [-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)]
    north = [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    steps = [_from_earths_centre(*angles(*half)) - _from_earths_centre(*angles(*-half)) for half in np.eye(2) / 2]
    return np.einsum("ikn,jkn->nij", np.array([east, north]), np.array(steps))


def _steps_on_local_map(place: Georeference) -> np.ndarray | None:
    """Return the metres along a site grid's x and y, per row and per column, or None if its unit is not known.

    Such a grid has no north, so its y axis stands in.
    """
    if not place.crs or place.transform is None:
        return None
    unit, metres = place.crs.units_factor
    a, b, _, d, e, _ = place.transform[:6]
    return None if unit == "unknown" else metres * np.array([[b, a], [e, d]])


def steps_of_pixel(pixel_size: Any) -> np.ndarray:
    """Return the metres right and up, per row and per column, for a `pixel_size` as `measure_objects` takes it."""
    try:
        size = np.asarray(pixel_size, dtype=float)
        steps = size if size.shape == (2, 2) else np.diag(np.broadcast_to(size, 2))
        if not np.isfinite(steps).all() or (size.ndim < 2 and (size <= 0).any()):
            raise ValueError
        # The same lengths and angles, turned so that the image's columns stand upright.
        down, right = np.linalg.cholesky(steps.T @ steps).T
    except (TypeError, ValueError, np.linalg.LinAlgError):
        raise InputError(
            f"pixel_size must be a positive number of metres, or one each for rows and columns, not {pixel_size!r}."
        ) from None
    return np.array([right, -down])


def ground_steps(place: Georeference | None, pixel_size: Any, row: float, column: float) -> np.ndarray | None:
    """Return the metres east and north per row and per column at a pixel, or None if they are not known."""
    if place is not None and place.is_on_earth:
        return np.asarray(_steps_on_earth(place, np.array([row]), np.array([column]))[0])
    on_map = None if place is None else _steps_on_local_map(place)
    if on_map is None and pixel_size is not None:
        return steps_of_pixel(pixel_size)
    return on_map


def _with_sizes(objects: pd.DataFrame, steps: np.ndarray) -> pd.DataFrame:
    """Return the table with sizes in metres and bearings. `steps` are metres east and north per row and column."""
    area, length, width, orientation = (objects[name].to_numpy(float) for name in _SHAPE_COLUMNS)
    sine = np.sin(np.radians(orientation))
    cosine = np.cos(np.radians(orientation))
    # The rectangle's sides in rows and columns, then on the ground. Their outer product is 12 times the moments.
    sides = steps @ np.array([[-sine * length, cosine * width], [cosine * length, sine * width]]).transpose(2, 0, 1)
    (ee, en), (_, nn) = (sides @ sides.transpose(0, 2, 1)).transpose(1, 2, 0)
    middle = (ee + nn) / 2
    split = np.hypot((nn - ee) / 2, en)
    twice_bearing = np.arctan2(*(np.round(term / middle, _DIGITS) + 0.0 for term in (2 * en, nn - ee)))
    return objects.assign(
        length_m=np.sqrt(middle + split),
        width_m=np.sqrt(np.maximum(middle - split, 0)),
        area_m2=area * np.abs(np.linalg.det(steps)),
        bearing=np.degrees(twice_bearing) / 2 % 180,
    )


def measure_objects(
    objects: pd.DataFrame, georeference: Georeference | HasMap | None = None, *, pixel_size: ArrayLike | None = None
) -> pd.DataFrame:
    """Add each object's size in metres, its bearing and its place on the map.

    Sizes are those on the WGS 84 ellipsoid, whatever the map's projection and unit.

    Parameters
    ----------
    objects
        `Detection.objects`, or some of its rows.
    georeference
        The image's, or its `Raster`.
    pixel_size : float, (2,) or (2, 2), optional
        For an image with no map: the metres from one pixel to the next, or from row to row and from column to column,
        or a matrix whose columns are those two steps. A map with a known unit takes precedence.

    Returns
    -------
    DataFrame
        With ``length_m``, ``width_m``, ``area_m2`` and ``bearing``, from 0 to 180 degrees clockwise from true north,
        or from the image's up with `pixel_size`. A map also gives ``x``, ``y``, ``longitude`` and ``latitude``.
        What cannot be known is left out.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import pandas as pd
    >>> objects = pd.DataFrame({"area": [120], "length": [20], "width": [6], "orientation": [0]})
    >>> ships = lsa.measure_objects(objects, pixel_size=10)
    >>> ships[["length_m", "width_m", "bearing"]].round().values.tolist()
    [[200.0, 60.0, 90.0]]
    """
    place = checked_georeference(georeference)
    steps = None if pixel_size is None else steps_of_pixel(pixel_size)
    check_columns(objects, () if place is None else ("row", "column"))
    position: dict[str, np.ndarray] = {}
    if place is not None:
        rows = objects.row.to_numpy(float)
        columns = objects.column.to_numpy(float)
        position["x"], position["y"] = place.to_map(rows, columns)
        if place.is_on_earth:
            position["longitude"], position["latitude"] = place.to_longitude_latitude(position["x"], position["y"])
            steps = _steps_on_earth(place, rows, columns)
        elif (local := _steps_on_local_map(place)) is not None:
            steps = local
    if steps is not None and set(_SHAPE_COLUMNS) <= set(objects.columns):
        objects = _with_sizes(objects, steps)
    objects = objects.assign(**position)
    return objects[later_columns_last(list(objects))] if "peak_score" in objects else objects


def later_columns_last(names: list[Any]) -> list[Any]:
    """Keep every older column of a table of objects in its place, for programs that read them by position."""
    later = [name for name in _LATER_COLUMNS if name in names[names.index("peak_score") :]]
    return [name for name in names if name not in later] + later


def areas_by_sign(objects: pd.DataFrame) -> pd.DataFrame:
    """Return the brighter and the darker objects' total in ``pixels`` and, if their areas are known, in ``km2``."""
    columns = {"pixels": objects.area}
    if "area_m2" in objects:
        columns["km2"] = objects.area_m2 / 1e6
    is_brighter = objects.peak_score > 0
    totals = {name: [values[is_brighter].sum(), values[~is_brighter].sum()] for name, values in columns.items()}
    return pd.DataFrame(totals, index=["brighter", "darker"])


def areas_sentence(
    objects: pd.DataFrame, steps_db: tuple[float, ...], unit: str = "km²", square_metres: float = 1e6
) -> str:
    """Say how much became brighter and darker, in a unit of that many square metres if the areas are known."""
    areas = areas_by_sign(objects)
    if "km2" in areas:
        totals = areas.km2 * (1e6 / square_metres)
        brighter, darker = (f"{x:,.0f} {unit}" if x >= 100 else f"{x:.3g} {unit}" for x in totals)
    else:
        brighter, darker = (f"{x:,} pixels" for x in areas.pixels)
    sentence = f"{brighter} became brighter and {darker} darker"
    if steps_db and len(objects):
        steps = "steps" if len(steps_db) > 1 else "a step"
        sizes = " and ".join(f"{size:.1f}" for size in steps_db)
        sentence += f", in {steps} of {sizes} dB"
    return f"{sentence}."
