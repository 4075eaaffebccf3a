"""Which of the named arrays in an HDF5 or NetCDF file are the radar image."""

import re
from collections.abc import Mapping

from ...errors import InputError
from ..contents import SeveralImages, no_such_image

_POLARISATION = r"[hvrl][hv]"
# A polarisation, or a diagonal term (HHHH, C11), or a radiometric name, with at most a swath and a unit or date.
RADAR_NAME = re.compile(
    rf"(?:(?:i|q|sigma0|gamma0|beta0|intensity|amplitude)(?:_\w+)?|({_POLARISATION})\1?(?:_db)?|[ct](\d)\2)",
    re.IGNORECASE,
)
# NISAR and OPERA keep tables named sigma0 and HH in these groups. The others are tables of limits.
_ANCILLARY = re.compile(r"(.*/)?((metadata|quality_assurance)(/.*)?|validSamples\w*|\w+_(bnds|bounds))")
_NISAR = re.compile(r"science/[LS]SAR/")


def _ends_with(path: str, ending: str) -> bool:
    return f"/{path}".casefold().endswith("/" + ending.strip("/").casefold())


def _short(path: str, among: list[str]) -> str:
    """Return the shortest ending of a path that tells it from the others."""
    steps = path.split("/")
    endings = ("/".join(steps[start:]) for start in reversed(range(len(steps))))
    return next((end for end in endings if sum(_ends_with(other, end) for other in among) == 1), path)


def _group(path: str) -> str:
    return path.rpartition("/")[0]


def leaf(path: str) -> str:
    return path.rpartition("/")[2]


def _named(variable: str, images: list[str], radar: list[str]) -> list[str]:
    """Return the paths that `variable` may mean: an array, by the end of its path, or the radar bands of a group."""
    if variable.strip("/") in images:
        return [variable.strip("/")]
    for among in (radar, images):
        if found := [path for path in among if _ends_with(path, variable)]:
            return found
    # I and Q go by the name of the band that they make together.
    parts = [path for path in radar if any(_ends_with(path, f"{part}_{variable}") for part in "iq")]
    return parts or [path for path in radar if _ends_with(_group(path), variable)]


def select(shapes: Mapping[str, tuple[int, ...]], variable: str | None, name: str) -> list[str]:
    """Return the paths to read, out of those of all the file's images."""
    images = list(shapes)
    main = [path for path in images if not _ANCILLARY.fullmatch(path)]
    radar = [path for path in main if RADAR_NAME.fullmatch(leaf(path))]
    # NISAR names its images by polarisation, so a lone array with another name is a mask or the like.
    is_lone_nisar_array = len(main) == 1 and _NISAR.match(main[0])
    if variable is None and not radar and (not main or is_lone_nisar_array):
        raise InputError(
            f"{name} holds no radar image, only tables such as {_short((main or images)[0], images)}. Get the whole "
            "product, or name a table with variable= or --variable."
        )
    found = (radar or main) if variable is None else _named(variable, images, radar)
    if variable is not None and not found:
        raise no_such_image(name, variable, [_short(path, images) for path in main or images])
    # NISAR's frequency B is a narrow side band, for correcting the ionosphere.
    found = [path for path in found if leaf(_group(path)) == "frequencyA" and path in radar] or found
    is_one_grid = len({(_group(path), shapes[path][-2:]) for path in found}) == 1
    if len(found) > 1 and not (is_one_grid and set(found) <= set(radar)):
        raise SeveralImages(name, [_short(path, images) for path in found])
    return found
