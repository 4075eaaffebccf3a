"""Where field samples come in: their masks, their columns' names, their longitudes and their order are settled here."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import checks, monitor
from ..errors import InputError, UnitsWarning

FEWEST_POINTS = 10
LONGITUDES, LATITUDES = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}

_METRES_PER_DEGREE = 111_195
_SAME_DISTANCE = 6  # decimals of the largest, to which two distances from the middle count as a tie


def words_in(name: str) -> set[str]:
    """Return the words in a column name such as X_UTM, decimalLatitude or Longitude (deg)."""
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return {word.casefold() for word in (*parts, name.replace("-", ""))}


def names_of(table: Any) -> tuple[str, ...]:
    """Return the names of a table's columns, or nothing unless each has its own."""
    names = tuple(table) if isinstance(table, pd.DataFrame | Mapping) else ()
    return names if all(isinstance(name, str) for name in names) and len(set(names)) == len(names) else ()


def _numbers(data: Any, name: str) -> np.ndarray:
    """Return a copy as floats, with what is masked or missing as NaN."""
    try:
        if isinstance(data, pd.DataFrame | pd.Series):
            return data.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return np.ma.filled(np.ma.array(data, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers.") from None


def as_points(points: Any, name: str = "points") -> np.ndarray:
    sites = _numbers(points, name)
    if sites.ndim != 2 or sites.shape[1] != 2:
        raise InputError(f"{name} must have the shape (n, 2), not {sites.shape}.")
    if not np.isfinite(sites).all():
        raise InputError(
            f"Point {np.flatnonzero(~np.isfinite(sites).all(axis=1))[0] + 1} has a coordinate that is not finite."
        )
    return sites


def as_variable(values: Any, n: int, name: str, fewest: int = FEWEST_POINTS) -> np.ndarray:
    """Return a variable's `n` values as floats, after checking that it can be fitted.

    NaN marks a site where it was not measured.
    """
    column = _numbers(values, name)
    if column.shape != (n,):
        raise InputError(f"{name} must have one value for each of the {n} points, but its shape is {column.shape}.")
    if np.isinf(column).any():
        point = np.flatnonzero(np.isinf(column))[0] + 1
        raise InputError(f"{name} is infinite at point {point}, as the logarithm of 0 is. Correct or remove it.")
    known = column[~np.isnan(column)]
    if known.size < fewest:
        raise InputError(f"Too few points: {name.lower()} is measured at {known.size}, and {fewest} are needed.")
    if fewest > 1 and np.ptp(known) <= 1e-12 * np.abs(known).max():
        raise InputError(f"{name} is constant, so it has no spatial pattern to fit.")
    return column


def check_sites(sites: np.ndarray, kept: np.ndarray, limit: int) -> None:
    """Refuse more than `limit` of the `kept` sites, or two at the same place."""
    numbers = np.flatnonzero(kept) + 1
    if numbers.size > limit:
        raise InputError(
            f"There are {numbers.size:,} points, over the limit of {limit:,}. Thin them, or split the area."
        )
    _, first, owner = np.unique(sites[kept], axis=0, return_index=True, return_inverse=True)
    owner = owner.ravel()  # NumPy 2.0.0 gives a column
    repeats = np.flatnonzero(first[owner] != np.arange(numbers.size))
    if repeats.size:
        raise InputError(
            f"Points {numbers[first[owner[repeats[0]]]]} and {numbers[repeats[0]]} are duplicate sites "
            f"({repeats.size} in all). Average the values measured at one site."
        )


def design(covariates: Any, n: int, expected: int | None = None, names: tuple[str, ...] = ()) -> np.ndarray:
    """Return a column of ones, then the covariates: (n, p) or (n,). Named ones are put in the order of `names`."""
    if isinstance(covariates, Mapping):
        covariates = pd.DataFrame(covariates)
    own = names_of(covariates)
    if names and own and own != names:
        if not set(names) <= set(own):
            raise InputError(f"The fit has the covariates {', '.join(names)}, but these are {', '.join(own)}.")
        covariates = covariates[list(names)]
    columns = np.empty((n, 0)) if covariates is None else _numbers(covariates, "covariates")
    if columns.ndim == 1:
        columns = columns[:, None]
    if columns.ndim != 2 or len(columns) != n:
        raise InputError(
            f"covariates must have one row for each of the {n} points, but their shape is {columns.shape}."
        )
    if expected is not None and columns.shape[1] != expected - 1:
        raise InputError(f"The fit has {expected - 1} covariate(s), but {columns.shape[1]} were given.")
    return np.column_stack([np.ones(n), columns])


def check_design(x: np.ndarray, values: np.ndarray) -> None:
    """Refuse covariates that lack a value at a measured point, are too many, or are constant or collinear."""
    known = ~np.isnan(values)
    bad = np.flatnonzero(known & ~np.isfinite(x).all(axis=1))
    if bad.size:
        raise InputError(f"A covariate has no value at point {bad[0] + 1}. Remove the point or the covariate.")
    if known.sum() < FEWEST_POINTS + x.shape[1] - 1:
        raise InputError(f"Too few points: {known.sum()} cannot support {x.shape[1] - 1} covariates.")
    columns = np.column_stack([x[known, 1:], values[known]])
    spreads = columns.std(axis=0)
    varies = spreads > 1e-12 * np.abs(columns).max(axis=0)
    standard = (columns - columns.mean(axis=0)) / np.where(varies, spreads, np.inf)
    if np.linalg.matrix_rank(standard, tol=1e-7) < columns.shape[1]:
        raise InputError("A covariate is constant, or collinear with the others or with the variable. Remove it.")


def fixed_order(sites: np.ndarray, *variables: np.ndarray) -> np.ndarray:
    """Return the sites' indices from their middle outwards, whatever the order of the rows or of the two axes."""
    distances = np.hypot(*(sites - np.sort(sites, axis=0).mean(axis=0)).T)
    rounded = np.round(distances / (distances.max() or 1), _SAME_DISTANCE)
    return np.lexsort((*sites.T, *variables[::-1], rounded))


class Degrees(NamedTuple):
    """Longitudes and latitudes as metres east and north. A degree of longitude is the shorter."""

    longitude: float  # of the samples' middle
    latitude: float

    @classmethod
    def around(cls, longitudes: np.ndarray, latitudes: np.ndarray) -> "Degrees":
        """Return the plane at the samples' middle. Refuse coordinates that cannot be degrees of one area."""
        middle = np.degrees(np.angle(np.exp(1j * np.radians(np.sort(longitudes))).mean()))
        plane = cls(float(middle), float(np.sort(latitudes).mean()))
        if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 360 or np.ptp(plane.unwrapped(longitudes)) > 180:
            raise InputError("These longitudes and latitudes are out of range or span half the globe. Check x and y.")
        return plane

    def unwrapped(self, longitudes: Any) -> Any:
        """Return the same meridians within 180° of the middle."""
        return longitudes - 360 * np.round((longitudes - self.longitude) / 360)

    @property
    def metres(self) -> tuple[float, float]:
        """The length of a degree of longitude, and of latitude."""
        return _METRES_PER_DEGREE * float(np.cos(np.radians(self.latitude))), _METRES_PER_DEGREE

    def in_metres(self, sites: np.ndarray) -> np.ndarray:
        return np.asarray(np.column_stack([self.unwrapped(sites[:, 0]), sites[:, 1]]) * self.metres)


class SiteFrame(NamedTuple):
    """How a fit read its points, so that it reads later ones in the same way."""

    names: tuple[str, ...] = ()  # of the two columns
    degrees: Degrees | None = None

    @classmethod
    def of(cls, points: Any, degrees: bool) -> "SiteFrame":
        """Return the frame of those points. Warn if their columns are named as degrees, but `degrees` is not set."""
        names = names_of(points)
        east = [name for name in names if words_in(name) & LONGITUDES]
        north = [name for name in names if words_in(name) & LATITUDES]
        are_named_degrees = len(names) == 2 and len(east) == len(north) == 1 and east != north
        if not checks.flag("degrees", degrees):
            if are_named_degrees:
                monitor.warn(
                    UnitsWarning(
                        f"{east[0]} and {north[0]} were taken as distances in a plane. If they are degrees, say so "
                        "(degrees=True), since a degree of longitude is the shorter."
                    )
                )
            return cls(names)
        frame = cls((*east, *north) if are_named_degrees else names)
        sites = frame.sites(points)
        return frame._replace(degrees=Degrees.around(*sites.T)) if len(sites) else frame

    def sites(self, points: Any, name: str = "points") -> np.ndarray:
        """Return (n, 2) in the plane in which distances are taken."""
        if self.names and set(names_of(points)) == set(self.names):
            points = pd.DataFrame(points)[list(self.names)]
        sites = as_points(points, name)
        return sites if self.degrees is None else self.degrees.in_metres(sites)

    def as_given(self, sites: np.ndarray) -> np.ndarray:
        """Return places in the plane in the points' own coordinates."""
        return sites if self.degrees is None else np.asarray(sites / self.degrees.metres)
