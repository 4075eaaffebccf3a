"""SNAP's BEAM-DIMAP: a .dim file of metadata, and a .data folder with one ENVI file for each band."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError
from ...raster.control_points import thinned
from ...raster.georeference import Georeference, usable_map
from ...raster.views import View
from .. import gdal
from ..bands import Antilog
from ..contents import Contents, chosen, stated_units, with_pairs_joined
from ..files import read_bytes
from .variables import RADAR_NAME

_HEADER_BYTES = 4096  # the profile is named in the first lines
_PART = re.compile(r"[iq](_.+)?")
_BAND_SUFFIXES = (".img", ".hdr")


def _partner(path: Path) -> Path | None:
    """Return the Q file of an I file or the reverse, and None for any other."""
    if not _PART.fullmatch(path.stem):
        return None
    other_letter = "q" if path.name[0] == "i" else "i"
    return path.with_name(other_letter + path.name[1:])


def is_product(path: Path) -> bool:
    if path.is_dir():
        stems = [file.stem for file in path.glob("*.img") if file.with_suffix(".hdr").is_file()]
        return bool(stems) if path.suffix.lower() == ".data" else any(map(RADAR_NAME.fullmatch, stems))
    if path.suffix.lower() == ".dim":
        return path.is_file() and b"BEAM-" in read_bytes(path, _HEADER_BYTES)
    if path.suffix not in _BAND_SUFFIXES or not path.with_suffix(".hdr").is_file():
        return False
    partner = _partner(path)
    return path.parent.suffix.lower() == ".data" or (partner is not None and partner.is_file())


def _described(band: View, info: Element | None) -> View:
    """Apply the no-data value and the scaling that the .dim file gives a band. The ENVI header lacks the former."""
    if info is None or not isinstance(band, gdal.FileBand):
        return band
    code = float(info.findtext("NO_DATA_VALUE", "nan"))
    has_code = info.findtext("NO_DATA_VALUE_USED") == "true" and not np.isnan(code)
    gain = float(info.findtext("SCALING_FACTOR", "1"))
    offset = float(info.findtext("SCALING_OFFSET", "0"))
    band = replace(band, no_data=(code,) if has_code else (), gain=gain, offset=offset)
    return Antilog((band,)) if info.findtext("LOG10_SCALED") == "true" else band


def _geoposition(root: Element, info: Element | None) -> Element:
    """Return the band's own Geoposition element, where the bands differ, or else the product's."""
    every = root.findall("Geoposition")
    index = None if info is None else info.findtext("BAND_INDEX")
    own = [each for each in every if index is not None and each.findtext("BAND_INDEX") == index]
    return (own or every or [Element("Geoposition")])[0]


def _on_map(root: Element, info: Element | None) -> Georeference | None:
    """Return the affine map that the .dim file gives, or None.

    The ENVI header may give the pixel's width as its height too, so the .dim file is trusted first.
    """
    from rasterio import CRS, Affine

    system = root.findtext("Coordinate_Reference_System/WKT")
    numbers = None if info is None else info.findtext("IMAGE_TO_MODEL_TRANSFORM")
    numbers = numbers or _geoposition(root, info).findtext("IMAGE_TO_MODEL_TRANSFORM")
    if not (system and numbers):
        return None
    a, d, b, e, c, f = map(float, numbers.split(","))  # Java's order
    return Georeference(CRS.from_wkt(system.strip()), Affine(a, b, c, d, e, f))


def _from_tie_points(root: Element, position: Element, folder: Path) -> Georeference | None:
    """Return control points from the tie-point grids of longitude and latitude, or None if the product has none."""
    from rasterio import CRS
    from rasterio.control import GroundControlPoint

    stated = [position.findtext(f".//TIE_POINT_GRID_NAME_{axis}", "").strip() for axis in ("LON", "LAT")]
    names = stated if all(stated) else ["longitude", "latitude"]
    grids = {grid.findtext("TIE_POINT_GRID_NAME"): grid for grid in root.iterfind("Tie_Point_Grids/*")}
    info = grids.get(names[1])
    files = [folder / "tie_point_grids" / Path(f"{name}.img").name for name in names]
    if info is None and not all(stated):
        return None
    if info is None or not all(file.is_file() for file in files):
        raise InputError(f"Its tie-point grids {' and '.join(names)} are missing.")
    x, y = (np.asarray(gdal.read_part(file).bands[0], float) for file in files)
    if x.shape != y.shape:
        raise InputError("Its tie-point grids of longitude and latitude differ in size.")
    top, left, down, across = (float(info.findtext(key, "")) for key in ("OFFSET_Y", "OFFSET_X", "STEP_Y", "STEP_X"))
    rows, columns = map(thinned, x.shape)
    points = (GroundControlPoint(top + i * down, left + j * across, x[i, j], y[i, j], 0) for i in rows for j in columns)
    return Georeference(CRS.from_epsg(4326), None, tuple(points))


def _files(path: Path, folder: Path, root: Element) -> list[Path]:
    """Return the .img files to open: one band's, with its I or Q partner, or all of the product's."""
    if path.suffix in _BAND_SUFFIXES:
        return [file.with_suffix(".img") for file in sorted(filter(None, (path, _partner(path))))]
    # By name alone, since a product may have been renamed since it was written.
    listed = [Path(item.get("href", "")).name for item in root.iterfind("Data_Access/Data_File/DATA_FILE_PATH")]
    return [(folder / name).with_suffix(".img") for name in listed or sorted(f.name for f in folder.glob("*.hdr"))]


def _read(path: Path, folder: Path, root: Element, variable: str | None) -> Contents:
    """Open a product's bands, with the first usable map of the .dim file, the ENVI header and the tie points."""
    files = _files(path, folder, root)
    if not files:
        raise InputError(f"{path.name} has no stored band. In SNAP, convert its virtual bands and save it again.")
    if missing := [file.name for file in files if not (file.is_file() and file.with_suffix(".hdr").is_file())]:
        raise InputError(f"{folder.name} lacks {', '.join(missing)}, or the header. Copy the whole product.")
    infos = {info.findtext("BAND_NAME"): info for info in root.iterfind("Image_Interpretation/Spectral_Band_Info")}
    parts = {file.stem: gdal.read_part(file) for file in files}
    bands = [_described(part.bands[0], infos.get(name)) for name, part in parts.items()]
    units = [stated_units(infos[name].findtext("PHYSICAL_UNIT")) if name in infos else None for name in parts]
    contents = chosen(with_pairs_joined(Contents(bands, list(parts), None, units)), variable, path.name)
    shape = contents.bands[0].shape
    like = next(name for name, part in parts.items() if part.bands[0].shape == shape)
    georeference = usable_map(
        path.name,
        shape,
        lambda: _on_map(root, infos.get(like)),
        lambda: parts[like].georeference,
        lambda: _from_tie_points(root, _geoposition(root, infos.get(like)), folder),
    )
    return contents._replace(georeference=georeference)


def read(path: Path, variable: str | None = None) -> Contents:
    if path.is_dir():
        folder = path
    elif path.suffix in _BAND_SUFFIXES:
        folder = path.parent
    else:
        folder = path.with_suffix(".data")
    metadata = path if path.suffix.lower() == ".dim" else folder.parent / f"{folder.name.removesuffix('.data')}.dim"
    try:
        root = ElementTree.fromstring(read_bytes(metadata)) if metadata.is_file() else Element("Dimap_Document")
        return _read(path, folder, root, variable)
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{metadata.name} is truncated or damaged ({error}). Copy it again.") from None
