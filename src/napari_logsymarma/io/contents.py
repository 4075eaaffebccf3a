"""What a reader finds in a file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..raster.georeference import Georeference
from ..raster.views import View
from .bands import Power

_STATED_UNITS = {"db": r"(\w+_)?db|decibels?", "amplitude": r"amplitude|magnitude", "intensity": r"intensity|power"}
_IN_PHASE = re.compile(r"i(_.+)?", re.IGNORECASE)


class Contents(NamedTuple):
    bands: Sequence[View]
    names: Sequence[str]
    georeference: Georeference | None = None
    units: str | Sequence[str | None] | None = None  # where the product states them: for all bands, or for each

    @property
    def band_units(self) -> list[str | None]:
        if self.units is None or isinstance(self.units, str):
            return [self.units] * len(self.bands)
        return list(self.units)

    def take(self, indices: Sequence[int]) -> "Contents":
        bands = [self.bands[at] for at in indices]
        names = [self.names[at] for at in indices]
        return Contents(bands, names, self.georeference, [self.band_units[at] for at in indices])


class SeveralImages(InputError):
    """A file holds several images, and none is the obvious one. Each of `choices` can be given as `variable`."""

    def __init__(self, name: str, choices: Sequence[str]) -> None:
        super().__init__(f"{name} holds several images: {', '.join(choices)}. Choose one with variable= or --variable.")
        self.name, self.choices = name, tuple(choices)

    def __reduce__(self) -> tuple[type, tuple[str, tuple[str, ...]]]:
        return type(self), (self.name, self.choices)


def stated_units(label: str | None) -> str | None:
    """Return the units that a file's own word for them means, or None if that is not clear."""
    word = (label or "").strip().lower()
    return next((units for units, pattern in _STATED_UNITS.items() if re.fullmatch(pattern, word)), None)


def no_such_image(name: str, variable: str, choices: Sequence[str]) -> InputError:
    return InputError(f"{name} has no image named {variable!r}. It has: {', '.join(choices) or 'none'}.")


def chosen(contents: Contents, variable: str | None, name: str) -> Contents:
    """Return the band named `variable`, or without one all the bands, which must then be of one size."""
    if variable is None:
        if len({band.shape for band in contents.bands}) > 1:
            raise SeveralImages(name, contents.names)
        return contents
    for fold in (str, str.casefold):
        if found := [at for at, each in enumerate(contents.names) if fold(each) == fold(variable)]:
            return contents.take(found[:1])
    raise no_such_image(name, variable, contents.names)


def stacked(parts: Sequence[Contents], name: str) -> Contents:
    """Join the bands of several arrays, on the map of the first."""
    bands = [band for part in parts for band in part.bands]
    names = [each for part in parts for each in part.names]
    if len({band.shape for band in bands}) > 1:
        raise InputError(f"The images of {name} differ in size. Choose one with variable= or --variable.")
    units = [each for part in parts for each in part.band_units]
    return with_pairs_joined(Contents(bands, names, parts[0].georeference, units))


def with_pairs_joined(contents: Contents) -> Contents:
    """Replace each pair of bands such as `i_VV` and `q_VV`, or `I` and `Q`, by the intensity of their complex image."""
    bands = list(contents.bands)
    names = list(contents.names)
    units = contents.band_units
    folded = [name.casefold() for name in names]
    kept = list(range(len(bands)))
    for at, name in enumerate(contents.names):
        partner = "q" + folded[at][1:]
        if not _IN_PHASE.fullmatch(name) or partner not in folded:
            continue
        other = folded.index(partner)
        if other not in kept:
            continue
        parts = (bands[at], bands[other])
        if parts[0].shape == parts[1].shape and all(part.dtype.kind != "c" for part in parts):
            bands[at] = Power(parts)
            names[at] = name[2:] or "intensity"
            units[at] = "intensity"
            kept.remove(other)
    return Contents(bands, names, contents.georeference, units).take(kept)
