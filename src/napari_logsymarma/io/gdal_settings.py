"""Process-wide settings that are held while a file is open, and then put back, whichever thread ends last."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_CACHE_BYTES = 64 * 2**20  # GDAL's default is 5% of the memory


class _SmallCache:
    """A context that caps GDAL's block cache for as long as any thread is inside it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._before = 0

    def __enter__(self) -> None:
        from rasterio.env import get_gdal_config, set_gdal_config

        with self._lock:
            if self._users == 0:
                self._before = get_gdal_config("GDAL_CACHEMAX")
                set_gdal_config("GDAL_CACHEMAX", min(self._before, _CACHE_BYTES))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        from rasterio.env import get_gdal_config, set_gdal_config

        with self._lock:
            self._users -= 1
            # Any other size was set by the user in the meantime, and stays.
            if self._users == 0 and get_gdal_config("GDAL_CACHEMAX") == min(self._before, _CACHE_BYTES):
                set_gdal_config("GDAL_CACHEMAX", self._before)


small_cache = _SmallCache()


@contextmanager
def ignoring(category: type[Warning]) -> Iterator[None]:
    """Ignore a category of warnings, by adding one filter and then taking that one away.

    `catch_warnings` swaps the whole list, which is unsafe among threads.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile("(?#napari-logsymarma)"), category, None, 0)  # equal to none of the user's
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset in the meantime
            filters.remove(entry)
