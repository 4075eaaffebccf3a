"""Everything that can be exported at present."""

from ..results.updater import Updater
from . import classes, fills, fit_tables, fits, regions, textures
from .export import Export


def available(updater: Updater) -> list[Export]:
    modules = (fits, fit_tables, regions, classes, textures, fills)
    exports = (export for module in modules for export in module.exports(updater))
    return [export for export in exports if export.formats]
