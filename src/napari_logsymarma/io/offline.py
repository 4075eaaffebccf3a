"""Keeping a file from making GDAL call a network address.

GDAL goes by a file's content and not by its name, and many formats can name another file or a server. A search
finds those that the usual descriptions name, before anything is opened. `blocked` stops GDAL's own requests, whichever
format makes them. Both are needed: NetCDF's library makes requests of its own, and a map server that is listed in
`no_proxy` passes the block.
"""

import ctypes
import html
import importlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError

_HEAD_BYTES = 2**15  # GDAL tells a format from fewer than these
_TEXT_BYTES = 2**27  # more than the VRT of a mosaic of 100,000 files
_SIDECARS = (".ovr", ".msk", ".aux.xml")
_LOCAL_SYSTEMS = "zip|gzip|tar|7z|rar|subfile|sparse|crypt|cached|mem"
_REMOTE_SYSTEM = rf"(?<![\w.])/vsi(?!(?:{_LOCAL_SYSTEMS})\b)\w+[/?]"
_URL = r"\b(?:https?|ftps?|dods|dap4|s3|gs|az)://"
_ADDRESS = re.compile(rf"(?:{_REMOTE_SYSTEM}|{_URL})[^\s\"'<>]*", re.IGNORECASE)
_XML = re.compile(r"\ufeff?\s*<(!--|[?!]?[\w:-]{3,}[\s>])")
_DESCRIPTION = re.compile(
    r"<(VRTDataset|OGRVRTDataSource|OGRWFSDataSource|GDAL_WM|WCS_GDAL|GDALTileIndexDataset|MRF_META|PAMDataset|TileMap"
    r"|WMS_|WMT_MS_)",
    re.IGNORECASE,
)
# An address in these is never called: a licence, a schema, or the name of a coordinate system.
_REMARK = re.compile(
    r"<!--.*?(?:-->|\Z)|<!DOCTYPE[^<>]*>|<(Metadata|Description|SRS)\b[^<>]*(?<!/)>.*?(?:</\1\s*>|\Z)"
    r"|\s(xmlns[:\w]*|xsi:\w+|Projection)\s*=\s*(\"[^\"]*\"|'[^']*')",
    re.IGNORECASE | re.DOTALL,
)
_FILE_ENDING = re.compile(r"\.[A-Za-z]\w*$")
_OVERVIEW = re.compile(r"OVERVIEW_FILE[\"']?\s*>([^<]+)", re.IGNORECASE)
_VALUE = re.compile(r"<!\[CDATA\[(.*?)\]\]>|>([^<>]+)(?=<)|=\s*\"([^\"]*)\"|=\s*'([^']*)'", re.DOTALL)
_HEADER_VALUE = re.compile(r'[=:]\s*"?([^"=;\r\n]+)')
_ARCHIVE = re.compile(rf"(?<![\w.])/vsi(?:{_LOCAL_SYSTEMS})[/?].*")

_EXTENSIONS = {"rasterio": "rasterio.crs", "pyogrio": "pyogrio._ogr"}  # each links to its package's own GDAL
_DEAD_END = b"offline://"  # not an address, so curl gives up before it connects
_OPTIONS = {
    b"CPL_VSIL_CURL_ALLOWED_FILENAME": b"none",
    b"GDAL_HTTP_PROXY": _DEAD_END,
    b"GDAL_HTTPS_PROXY": _DEAD_END,
    b"VRT_NUM_THREADS": b"1",  # GDAL's own threads would not have these options
    b"GTI_NUM_THREADS": b"1",
}
_FETCH = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p, *[ctypes.c_void_p] * 6)  # CPLHTTPFetchCallbackFunc
_RESULT_INTS = 64  # room for a CPLHTTPResult, whose first member is curl's error code


def refusal(name: str, address: str) -> InputError:
    return InputError(
        f"{name} points to the network address {address}, which was not called. Use a copy that holds the data itself, "
        "or remove the file that names the address. Only an image opened by a name ending in .vrt may use the network."
    )


def address_in(text: str) -> str | None:
    found = _ADDRESS.search(text)
    return found.group().rstrip(".,:") if found else None


def _before_zero(stored: bytes) -> str:
    """Decode bytes up to the first zero, where GDAL's text ends."""
    return stored.partition(b"\0")[0].decode(errors="surrogateescape")


def _text(file: Path) -> str:
    """Read all of an XML file, or the head of any other, which may be a header such as ER Mapper's."""
    try:
        with file.open("rb") as stream:
            head = _before_zero(stream.read(_HEAD_BYTES))
            if not (_XML.match(head) or _DESCRIPTION.search(head)):
                return head
            stream.seek(0)
            return _before_zero(stream.read(min(_TEXT_BYTES, file.stat().st_size)))
    except OSError:  # GDAL will say what is wrong with it
        return ""


def _values(text: str) -> Iterator[str]:
    """Yield XML's texts and attributes. GDAL accepts XML that a strict parser would not, and XML within XML."""
    yield from map(html.unescape, _OVERVIEW.findall(text))
    for groups in _VALUE.findall(_REMARK.sub("", text)):
        value = html.unescape("".join(groups)).strip()
        if value.startswith("<") and len(value) < len(text):
            yield from _values(value)
        else:
            yield value


def _files_named(value: str, folder: Path) -> list[Path]:
    """Return the files that a value names, also inside GDAL's longer names such as NETCDF:"a.nc":VV and vrt://a.tif."""
    names = {value, *re.split(r'"|\?|://|:(?![\\/])', value)} - {""}
    return [file for name in names for file in {folder / name, Path(name).absolute()} if os.path.isfile(file)]


class _SourceScan:
    """A walk from a file through its sidecars and the files that it names, which collects network addresses."""

    def __init__(self) -> None:
        self.found: dict[str, Path] = {}
        self.unseen: dict[str, Path] = {}  # sources inside archives
        self._seen: set[str] = set()
        self._listings: dict[Path, dict[str, list[Path]]] = {}

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            with suppress(OSError):
                for name in os.listdir(folder):
                    if name.lower().endswith(_SIDECARS):
                        listing.setdefault(name.lower(), []).append(folder / name)
        return self._listings[folder]

    def sidecars(self, file: Path) -> list[Path]:
        """Return a file's sidecars, which GDAL finds in upper or lower case."""
        return [each for end in _SIDECARS for each in self._listing(file.parent).get(file.name.lower() + end, [])]

    def _scan(self, file: Path) -> list[Path]:
        """Record the network addresses and archives that a file names, and return the local files that it names."""
        text = _text(file)
        if not (_XML.match(text) or _DESCRIPTION.search(text)):
            names = {value.strip() for value in _HEADER_VALUE.findall(text)}
            implied = [file.with_suffix("")] if file.suffix.lower() == ".ers" else []
            return implied + [each for name in names for each in _files_named(name, file.parent)]
        # A product's XML names its maker's site, which is harmless, and its images, which may be anything.
        is_description = bool(_DESCRIPTION.search(text, 0, _HEAD_BYTES))
        files = []
        for value in dict.fromkeys(_values(text)):
            if is_description or _FILE_ENDING.search(value):
                files += _files_named(value, file.parent)
            if not is_description:
                continue
            address = None if os.path.isfile(file.parent / value) else address_in(value)
            if address:
                self.found.setdefault(address, file)
            elif packed := _ARCHIVE.search(value):
                self.unseen.setdefault(packed.group(), file)
        return files

    def follow(self, files: list[Path]) -> dict[str, Path]:
        """Scan the files and all that they lead to. Return each address found, with the file that names it."""
        while files:
            file = files.pop()
            place = os.path.join(os.path.realpath(file.parent), file.name)  # a link has sidecars of its own
            if place not in self._seen and os.path.isfile(file):
                self._seen.add(place)
                files += self.sidecars(file) + self._scan(file)
        return self.found


def refuse_addresses(path: Path) -> None:
    """Raise if a file leads to a network address, or into an archive, through its sidecars or the files it names."""

    def subject(holder: Path) -> str:
        return path.name if holder == path else f"{holder.name}, which is read with {path.name},"

    search = _SourceScan()
    for address, holder in search.follow([path]).items():
        raise refusal(subject(holder), address)
    for source, holder in search.unseen.items():
        raise InputError(
            f"{subject(holder)} points to {source}, which cannot be checked for network addresses. Unpack that, or "
            "open the description itself by a name ending in .vrt."
        )


def allowed_addresses(path: Path) -> list[str]:
    """Return the addresses that a file named as a VRT leads to, since it is known to point elsewhere.

    An address in its sidecars, or behind any other file, is refused.
    """
    if path.suffix.lower() != ".vrt":
        refuse_addresses(path)
        return []
    for sidecar in _SourceScan().sidecars(path):
        refuse_addresses(sidecar)
    return list(_SourceScan().follow([path]))


def refuse_overviews(path: Path, name: str) -> None:
    """Raise if the overviews that a file's own metadata place at `name` are on the network, or cannot be checked."""
    files = _files_named(name, path.parent)
    address = address_in(name)
    if address and not files:
        raise refusal(path.name, address)
    if "<" in name or _ARCHIVE.search(name):
        raise InputError(f"{path.name} places its overviews in {name}, which cannot be checked for network addresses.")
    for file in files:
        refuse_addresses(file)


@cache
def _gdal_of(package: str) -> Any:
    """Load the GDAL library that rasterio or pyogrio uses, or return None if it cannot be found.

    Neither package can set an option for the main thread alone, or refuse a request, so GDAL is called directly.
    """
    extension = Path(str(importlib.import_module(_EXTENSIONS[package]).__file__))
    # Windows finds a function only in the library that defines it: the wheel's, or else conda's.
    for file in (extension, *extension.parents[1].glob(f"{package}.libs/gdal*.dll"), "gdal.dll"):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(str(file))
            library.CPLGetThreadLocalConfigOption.restype = ctypes.c_char_p
            library.CPLCalloc.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
            library.CPLCalloc.restype = ctypes.c_void_p
            return library
    return None


@contextmanager
def blocked(package: str, name: str) -> Iterator[None]:
    """Stop this thread's requests through the GDAL of `package`, and raise if one was tried.

    The user's other threads keep their network.
    """
    if (library := _gdal_of(package)) is None:
        yield
        return
    asked: list[str] = []

    @_FETCH
    def fail(address: bytes, *_: object) -> int:
        asked.append(address.decode(errors="replace"))
        result = library.CPLCalloc(_RESULT_INTS, ctypes.sizeof(ctypes.c_int))
        ctypes.c_int.from_address(result).value = 1
        return int(result)

    before = {key: library.CPLGetThreadLocalConfigOption(key, None) for key in _OPTIONS}
    library.CPLHTTPPushFetchCallback(fail, None)
    try:
        for key, value in _OPTIONS.items():
            library.CPLSetThreadLocalConfigOption(key, value)
        yield
    except Exception as error:
        is_from_gdal = type(error).__module__.startswith(package)
        message = f"{error.__cause__} {error}".partition("(see ")[0]  # not the address of GDAL's manual
        if not asked and is_from_gdal and (address := address_in(message)):
            asked.append(address)
        if not asked:
            raise
    finally:
        library.CPLHTTPPopFetchCallback()
        for key, value in before.items():
            library.CPLSetThreadLocalConfigOption(key, value)
    if asked:  # also where GDAL went on without the answer, as it does for a coordinate system
        raise refusal(name, asked[0])
