"""From the marked regions to a class map, its table and its accuracy. It runs in a worker."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...anomalies.search_area import Cells
from ...classes.accuracy import Accuracy
from ...classes.classification import classified, prepared
from ...classes.classifier import Classifier, ClassMap, cells_of, map_of, planes_of, relabelled
from ...classes.drawn import Drawn
from ...classes.training import Ground
from ...errors import InputError
from ...raster import tiling
from ...raster.region import Region
from ...raster.tiling import Box
from ..layers import pyramids
from .fitting import Input
from .searching import Placing, by_name, paintable
from .work import Kind


@dataclass(frozen=True)
class Training:
    ground: Ground
    drawn: Drawn
    smoothing: float
    names: dict[int, str] = field(compare=False)  # for messages


@dataclass(frozen=True, eq=False)
class Picture:
    """The labels, confidence and unlike rasters: arrays, or lists of levels for a huge scene."""

    found: ClassMap
    rasters: dict[str, Any]
    extent: Region


class Report(NamedTuple):
    found: ClassMap  # under the classes' present names
    table: pd.DataFrame
    accuracy: Accuracy | str  # or why there is none


def ground_of(bands: tuple[Input, ...], zeros: str) -> Ground:
    ground = prepared(by_name(bands, bands), bands[0].units, zeros)
    len(ground.sample)  # It is read on first use, which should be here.
    return ground


def trained(training: Training) -> ClassMap:
    return classified(training.ground, training.drawn, training.smoothing, training.names)


def applied(classifier: Classifier, bands: tuple[Input, ...], zeros: str) -> ClassMap:
    return classifier.apply(by_name(bands, bands), units=bands[0].units, zeros=zeros)


def whole_picture(found: ClassMap) -> Picture:
    planes, rasters = planes_of(found), dict[str, Any]()
    if not planes["labels"].tiles.scene.is_lazy:
        rasters = {name: plane[:, :] for name, plane in planes.items()}
    else:
        rasters = {
            name: pyramids.of_values(tiling.as_dask(x), x.every(tiling.PREVIEW_STEP)) for name, x in planes.items()
        }
    return Picture(found, rasters, Region.whole(planes["labels"].shape))


def picture_within(found: ClassMap, box: Box) -> Picture:
    part = whole_picture(map_of(found.classifier, planes_of(found)["labels"].tiles.scene.within(box)))
    return Picture(found, part.rasters, part.extent.moved(box[0].start, box[1].start))


def report(found: ClassMap, kinds: tuple[Kind, ...], checking: Drawn, placing: Placing) -> Report:
    found = relabelled(found, {x.number: x.name for x in kinds}, {x.number: x.colour for x in kinds})
    table = found.areas(placing.georeference, pixel_size=placing.pixel_size)
    try:
        return Report(found, table, found.accuracy(checking) if checking else "")  # type: ignore[arg-type]
    except InputError as error:
        return Report(found, table, str(error))


def area_of(found: ClassMap, number: int) -> Cells:
    return paintable(cells_of(found, number))


def cell_for_painting(shape: tuple[int, ...]) -> int:
    """The side of the squares in which a scene is painted: one pixel, unless it is huge."""
    return max(1, int(np.ceil(np.sqrt(shape[0] * shape[1] / tiling.LARGE))))
