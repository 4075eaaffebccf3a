"""Sample scenes: a synthetic one made on the spot, and the real San Francisco image."""

import os
import warnings

import numpy as np

from ..errors import InputError
from ..textures.presets import PRESETS

SYNTHETIC_NAME = "synthetic coast"
SYNTHETIC_SEA = np.s_[30:130, 20:120]
SYNTHETIC_SHIPS = (
    (175, 50, 9, 3),
    (255, 95, 4, 12),
    (90, 165, 5, 5),
    (300, 35, 11, 4),
)  # top, left, height, width

SAN_FRANCISCO_FILE = "SanFrancisco150.rda"
SAN_FRANCISCO_URL = (
    "https://raw.githubusercontent.com/Jodavid/SITSAR/"
    f"385143886d536dd18ba815aea935d0e104bbe213/data/{SAN_FRANCISCO_FILE}"
)
SAN_FRANCISCO_HASH = "sha256:796750cc15cb7aaae4a6aaded1aabf6ae9a135fb2647f026c99ef3caccd3c357"
CACHE_VARIABLE = "LOGSYMARMA_DATA_DIR"


def synthetic_scene() -> np.ndarray:
    """Draw sea, forest, city and four ships, as HH, HV and VV intensity: (3, 360, 420)."""
    shape = (360, 420)
    rows, columns = np.indices(shape)
    land = columns > 235 + 28 * np.sin(rows / 47) + 9 * np.sin(rows / 13) - 0.16 * rows
    city = land & (rows > 165 + 22 * np.sin(columns / 38))
    sea, forest, town = (PRESETS[name].simulate(shape, seed) for seed, name in enumerate(("ocean", "forest", "city")))
    scene = np.where(city, town, np.where(land, forest, sea))
    for top, left, height, width in SYNTHETIC_SHIPS:
        ship = np.s_[:, top : top + height, left : left + width]
        scene[ship] = 0.5 + 4 * town[ship]
    return scene.astype(np.float32)


def san_francisco() -> np.ndarray:
    """Return NASA/JPL AIRSAR L-band HH, HV and VV intensity, (3, 150, 150). It is downloaded once, then cached."""
    import pooch
    import rdata

    folder = os.environ.get(CACHE_VARIABLE) or pooch.os_cache("napari-logsymarma")
    try:
        path = pooch.retrieve(
            SAN_FRANCISCO_URL,
            SAN_FRANCISCO_HASH,
            fname=SAN_FRANCISCO_FILE,
            path=folder,
            downloader=pooch.HTTPDownloader(timeout=5),
        )
    except (OSError, ValueError) as error:
        cause = "what arrived is not the expected file" if type(error) is ValueError else "you may be offline"
        if isinstance(error, PermissionError):
            cause = "its folder is not writable"
        raise InputError(
            f"The San Francisco image could not be downloaded: {cause}. Try again, or open the synthetic sample, "
            f"which needs no network. To fetch it by hand, save {SAN_FRANCISCO_URL} in the folder {folder}."
        ) from error
    with warnings.catch_warnings(action="ignore"):
        bands = np.asarray(rdata.read_rda(path)["SanFrancisco150"])
    return np.ascontiguousarray(np.moveaxis(bands[..., :3].real, -1, 0), dtype=np.float32)
