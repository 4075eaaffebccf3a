"""A class map, and its confidence."""

from typing import Any

from ...classes.classifier import ClassMap, planes_of
from ...raster.region import Region
from .. import shrinking
from ..map_axes import MapFrame
from ..maps import Colours, Map
from ..sheets import Panels
from ..shrinking import Placed


def panels_in(found: ClassMap, frame: MapFrame) -> Panels:
    planes = planes_of(found)
    classifier = found.classifier
    legend = {number: (name, classifier.colours[number]) for number, name in classifier.names.items()}
    confidence = Colours("confidence", "magma", (0.0, 1.0), shrinking.samples)
    by_name = {
        "classes": Map(frame, [Placed(planes["labels"])], legend).panel(""),
        "confidence": Map(frame, [Placed(planes["confidence"])], confidence).panel(""),
    }
    return Panels(by_name, ["classes"], "classes")


def panels(found: ClassMap, georeference: Any = None, pixel_size: Any = None) -> Panels:
    box = Region.whole(planes_of(found)["labels"].shape).box
    return panels_in(found, MapFrame.asked(box, georeference, pixel_size))
