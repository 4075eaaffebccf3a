"""Everything that can be exported at present."""

from ..results.updater import Updater
from . import classes, fills, fits, textures
from .export import Export


def available(updater: Updater) -> list[Export]:
    exports = (export for module in (fits, classes, textures, fills) for export in module.exports(updater))
    return [export for export in exports if export.suffixes]
