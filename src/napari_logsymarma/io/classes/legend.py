"""The names and colours of a raster's classes, in the .aux.xml sidecar where GDAL keeps them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from ...errors import InputError
from ..files import read_bytes

LARGEST_IN_PALETTE = 2**16 - 1  # A TIFF of more than 16 bits has no palette.

# Each column's name, and GDAL's codes for its type (GDALRATFieldType) and its meaning (GDALRATFieldUsage).
_COLUMNS = (("Value", 0, 5), ("Name", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8), ("Alpha", 0, 9))
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def rgba(colour: str) -> tuple[int, ...]:
    return (*bytes.fromhex(colour.removeprefix("#")), 255)


def write_legend(raster: Path, names: Mapping[int, str], colours: Mapping[int, str]) -> None:
    """Write the classes' names and colours to a raster's sidecar, as category names and as an attribute table.

    GDAL may have put the map in the sidecar already, and that stays.
    """
    sidecar = Path(f"{raster}.aux.xml")
    names = {number: _NOT_IN_XML.sub(" ", name) for number, name in names.items()}
    root = ElementTree.parse(sidecar).getroot() if sidecar.exists() else Element("PAMDataset")
    band = SubElement(root, "PAMRasterBand", band="1")
    if max(names) <= LARGEST_IN_PALETTE:
        categories = SubElement(band, "CategoryNames")
        for number in range(max(names) + 1):
            SubElement(categories, "Category").text = names.get(number, "")
    table = SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
    for index, column in enumerate(_COLUMNS):
        definition = SubElement(table, "FieldDefn", index=str(index))
        for tag, value in zip(("Name", "Type", "Usage"), column, strict=True):
            SubElement(definition, tag).text = str(value)
    for index, (number, name) in enumerate(names.items()):
        row = SubElement(table, "Row", index=str(index))
        for cell in (number, name, *rgba(colours[number])):
            SubElement(row, "F").text = str(cell)
    ElementTree.indent(root)
    sidecar.write_text(ElementTree.tostring(root, encoding="unicode") + "\n", encoding="utf-8")


class ClassLegend(NamedTuple):
    names: dict[int, str]  # by pixel value
    colours: dict[int, str]


def _column(fields: list[Element], usage: int, titles: tuple[str, ...]) -> int | None:
    """Find a column of an attribute table by GDAL's code for its meaning, or else by the titles that GIS give it."""
    by_usage = (at for at, field in enumerate(fields) if field.findtext("Usage") == str(usage))
    by_title = (at for at, field in enumerate(fields) if field.findtext("Name", "").lower() in titles)
    return next(chain(by_usage, by_title), None)


def _attribute_table(table: Element) -> ClassLegend:
    """Read the names and colours in a raster attribute table. Rows that are not classes are passed over."""
    fields = table.findall("FieldDefn")
    legend = ClassLegend({}, {})
    value = _column(fields, 5, ("value",))
    name = _column(fields, 2, ("name", "class", "class_name", "classname", "label"))
    tints = [_column(fields, usage, (title,)) for usage, title in ((6, "red"), (7, "green"), (8, "blue"))]
    for index, row in enumerate(table.findall("Row")):
        cells = [(cell.text or "").strip() for cell in row.findall("F")]
        with suppress(ValueError, IndexError):  # a row that is not a class, or a colour that is not three bytes
            number = index if value is None else int(float(cells[value]))
            if name is not None and cells[name]:
                legend.names[number] = cells[name]
            if None not in tints:
                legend.colours[number] = "#" + bytes(int(cells[at or 0]) for at in tints).hex()
    return legend


def read_legend(raster: Path, band: int = 0) -> ClassLegend:
    """Read a band's legend from its category names and its attribute table. It is empty if there is neither."""
    sidecar = Path(f"{raster}.aux.xml")
    if not sidecar.is_file():
        return ClassLegend({}, {})
    try:
        root = ElementTree.fromstring(read_bytes(sidecar))
    except ElementTree.ParseError:
        raise InputError(f"{sidecar.name}, which may name the classes, is not valid XML. Mend or delete it.") from None
    own = f"PAMRasterBand[@band='{band + 1}']"
    table = root.find(f"{own}/GDALRasterAttributeTable")
    legend = ClassLegend({}, {}) if table is None else _attribute_table(table)
    categories = root.findall(f"{own}/CategoryNames/Category")
    names = legend.names | {number: each.text for number, each in enumerate(categories) if each.text}
    return legend._replace(names={number: name for number, name in names.items() if number})
