"""The stored numbers of a Sentinel-1 measurement file, in a folder or in a zip."""

import threading
import zipfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..bands import Stamp
from ..gdal import gdal_open
from ..offline import refuse_addresses
from .sentinel1_zip import Member, MemberFile

_OVERVIEW_STEP = 4  # a coarse level of a zip costs a whole pass, so this one is kept: 55 MB for a GRD
_OPEN_MEMBERS = 4  # two polarisations of two passes
_COMPLEX_INTEGER = 5  # TIFF's SampleFormat
_OPENING = threading.Lock()


class _ZippedStrips:
    """An uncompressed TIFF in strips, as ESA writes it, in a deflated zip."""

    def __init__(self, member: Member, offsets: np.ndarray, width: int, order: str, is_complex: bool) -> None:
        self._member, self._offsets, self._width, self._is_complex = member, offsets, width, is_complex
        self._pixel = np.dtype((f"{order}i2", 2) if is_complex else f"{order}u2")
        self._overview: np.ndarray | None = None
        self._lock = threading.Lock()

    def read(self, rows: range, columns: range) -> np.ndarray:
        """Read those rows and columns. Coarse levels come from an overview, which is inflated once and kept."""
        if rows.step % _OVERVIEW_STEP:
            return self._inflated(rows, columns)
        with self._lock:
            if self._overview is None:
                every_row = range(0, len(self._offsets), _OVERVIEW_STEP)
                every_column = range(0, self._width, _OVERVIEW_STEP)
                self._overview = self._inflated(every_row, every_column)
        box = (
            slice(p.start // _OVERVIEW_STEP, -(-p.stop // _OVERVIEW_STEP), p.step // _OVERVIEW_STEP)
            for p in (rows, columns)
        )
        return self._overview[tuple(box)]

    def _inflated(self, rows: range, columns: range) -> np.ndarray:
        out = np.empty((len(rows), len(columns)), self._pixel)
        file = MemberFile(self._member)
        line = np.empty(columns.stop - columns.start, self._pixel)
        for at, row in enumerate(rows):
            file.seek(int(self._offsets[row]) + columns.start * self._pixel.itemsize)
            if file.readinto(line.view(np.uint8)) < line.nbytes:
                raise zipfile.BadZipFile("it ends early")
            out[at] = line[:: columns.step]
        if rows.stop == len(self._offsets):  # the checksum is compared on reaching the end
            file.seek(-1, 2)
            file.read(1)
        return out.astype(np.float32).view(np.complex64)[..., 0] if self._is_complex else out


@dataclass(frozen=True)
class Measurement:
    path: Path  # the TIFF, or the zip
    member: str | None
    shape: tuple[int, int]
    stamp: Stamp

    @property
    def name(self) -> str:
        return Path(self.member or self.path).name

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if tuple(shape) != self.shape:
            raise InputError(
                f"{self.name} is {shape[0]}×{shape[1]}, but its annotation describes {self.shape[0]}×{self.shape[1]}, "
                "so it cannot be calibrated. Download the product again."
            )

    def read(self, rows: range, columns: range) -> np.ndarray:
        """Read the stored numbers at those rows and columns. Both have the same step, and start on a multiple of it."""
        import tifffile
        from rasterio.errors import RasterioError

        try:
            if Stamp.of(self.path) != self.stamp:
                raise InputError(f"{self.path.name} has changed since it was opened. Open it again.")
            with _OPENING:
                direct = _rows_of(self) if self.member else None
            if direct:
                return direct.read(rows, columns)
            refuse_addresses(self.path)
            source = f"/vsizip/{{{self.path.as_posix()}}}/{self.member}" if self.member else self.path
            with gdal_open(source, driver="GTiff") as dataset:
                self.check_shape(dataset.shape)
                window = ((rows.start, rows.stop), (columns.start, columns.stop))
                return dataset.read(1, window=window, out_shape=(len(rows), len(columns)))
        except FileNotFoundError:
            raise InputError(f"{self.path} was moved or deleted after it was opened. Open it again.") from None
        except (OSError, RasterioError, zipfile.BadZipFile, tifffile.TiffFileError) as error:
            raise InputError(
                f"{self.name} is truncated or damaged ({error.__cause__ or error}). Download the product again."
            ) from None


@lru_cache(_OPEN_MEMBERS)
def _rows_of(measurement: Measurement) -> _ZippedStrips | None:
    """Return a fast reader of a zipped TIFF's rows.

    Return None where GDAL does as well: there is nothing to inflate, or the TIFF is not laid out as ESA writes it.
    """
    import tifffile

    with zipfile.ZipFile(measurement.path) as archive:
        info = archive.getinfo(str(measurement.member))
    if info.compress_type != zipfile.ZIP_DEFLATED:
        return None
    member = Member(measurement.path, info)
    with tifffile.TiffFile(MemberFile(member), name=measurement.name, size=member.size) as tiff:  # type: ignore[arg-type]
        page = tiff.pages.first
        height, width = page.imagelength, page.imagewidth
        measurement.check_shape((height, width))
        is_plain = (
            page.compression == 1 and not page.is_tiled and page.samplesperpixel == 1 and all(page.databytecounts)
        )
        if not is_plain or (page.sampleformat, page.bitspersample) not in ((1, 16), (_COMPLEX_INTEGER, 32)):
            return None
        strips, within = np.divmod(np.arange(height), page.rowsperstrip)
        offsets = np.array(page.dataoffsets)[strips] + within * width * page.bitspersample // 8
        return _ZippedStrips(member, offsets, width, tiff.byteorder, page.sampleformat == _COMPLEX_INTEGER)
