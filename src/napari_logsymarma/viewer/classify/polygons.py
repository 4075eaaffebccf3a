"""Taking the regions of classes from a file of polygons."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ...classes.classification import colour_of
from ...errors import InputError
from ...io.classes.regions import class_columns, read_class_regions
from ...io.gis.reading import SeveralLayers
from ...raster.large.runs import Runs
from ..dock.base import Dock
from ..layers import questions
from ..layers.maps import georeference_of
from ..workspace.work import Classes, GroundClass, Purpose


def merged(classes: Classes, field: Purpose, drawn: Runs, names: dict[int, str]) -> Classes:
    """Add a file's regions to the classes. Regions of a class whose name already exists are added to that class."""
    numbers = {kind.name: kind.number for kind in classes.kinds}
    runs = drawn.runs.copy()
    for own, name in names.items():
        if name not in numbers:
            is_taken = own in numbers.values()
            numbers[name] = max(numbers.values()) + 1 if is_taken else own
            kind = GroundClass(numbers[name], name, colour_of(numbers[name]))
            classes = replace(classes, kinds=(*classes.kinds, kind))
        runs[drawn.runs[:, 3] == own, 3] = numbers[name]
    for number, count in classes.regions(field).clashing(Runs(runs)).counts().items():
        raise InputError(
            f"The file's polygons overlap “{classes.names[number]}” by {count:,} pixels. Erase that part first."
        )
    return classes.with_regions(field, classes.regions(field).under(Runs(runs)))


def _layer_and_column(path: str) -> tuple[str | None, str] | None:
    """Ask where the file keeps its classes, if there is a choice. Return None if the user cancels."""
    layer = None
    try:
        columns = class_columns(path)
    except SeveralLayers as several:
        answer = questions.ask("Choose a layer", "Which layer holds the classes?", several.choices)
        if answer is None:
            return None
        layer = several.choices[answer[0]]
        columns = class_columns(path, layer)
    if not columns:
        raise InputError(f"{Path(path).name} has no column to take the classes from. Add one in a GIS.")
    if len(columns) == 1:
        return layer, columns[0]
    answer = questions.ask("Choose a column", "Which column holds the classes?", columns)
    return None if answer is None else (layer, columns[answer[0]])


def import_polygons(dock: Dock) -> None:
    """Ask for a file of polygons, read it in a worker, and add its regions to the scene's classes."""
    session, purpose = dock.session, dock.updater.display.class_purpose
    plane = session.plane()
    scene = session.scene
    path, _ = QFileDialog.getOpenFileName(dock, "Open", "", "Polygons (*.geojson *.json *.shp *.gpkg *.zip)")
    source = _layer_and_column(path) if path else None
    if source is None:
        return
    (layer, column), shape = source, plane.pixels.shape
    place = georeference_of(plane.layer, shape)

    def use(regions: tuple[Runs, dict[int, str]], _warnings: Any) -> None:
        if session.scene != scene:
            raise InputError("The polygons were not used, because you switched to another image. Open them again.")
        session.act("Regions from polygons", classes=merged(session.work.classes, purpose, *regions))

    dock.launch(lambda: read_class_regions(path, column, place(), shape, layer=layer), use, [plane.layer])
