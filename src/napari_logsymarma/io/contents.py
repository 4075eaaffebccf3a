"""What a reader finds in a file."""

from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..raster.georeference import Georeference
from ..raster.views import View


class Contents(NamedTuple):
    bands: Sequence[View]
    names: Sequence[str]
    georeference: Georeference | None = None
    units: str | None = None  # where the product states them


class SeveralImages(InputError):
    """A file holds several images, and none is the obvious one. Each of `choices` can be given as `variable`."""

    def __init__(self, name: str, choices: Sequence[str]) -> None:
        super().__init__(f"{name} holds several images: {', '.join(choices)}. Choose one with variable= or --variable.")
        self.name, self.choices = name, tuple(choices)

    def __reduce__(self) -> tuple[type, tuple[str, tuple[str, ...]]]:
        return type(self), (self.name, self.choices)
