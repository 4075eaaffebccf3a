"""Exporting filled images and kriged maps."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.exports import write_raster
from ...plots.map_axes import MapFrame
from ...plots.maps import Colours, Map
from ...plots.results.gaps import of_estimate, of_uncertainty
from ...plots.results.points import checks_of
from ...plots.sheets import Sheet
from ...plots.shrinking import Placed
from ...plots.variograms import indicator_variograms, point_variogram
from ...raster.region import Region
from ..layers.maps import georeference_of
from ..layers.planes import Plane
from ..results import out_of_date
from ..results.fills import gaps, points
from ..results.fills.samples import Krigings
from ..results.updater import Updater
from ..session.scenes import ref_of
from .export import Export, ExportChoice, Writer, ready
from .frames import frame_of


def _write(values: np.ndarray, place: Callable[[], Any], path: str, overwrite: bool) -> None:
    write_raster(path, values, place(), overwrite=overwrite, dtype=values.dtype)


def _completer(updater: Updater, plane: Plane, name: str) -> Callable[[], gaps.FilledBand]:
    """Return a function that a worker can call to finish the fill and get this band, which must have that map."""
    complete = updater.completer(gaps.GapFills)
    ref = ref_of(plane)

    def completed() -> gaps.FilledBand:
        band = complete().value(gaps.FillBand, ref)
        if not isinstance(band, gaps.FilledBand) or name not in band.maps:
            raise InputError("The newest fill does not have that map. Choose again under Export.")
        return band

    return completed


def _filled_writer(updater: Updater, plane: Plane, name: str, _: ExportChoice) -> Writer:
    completed = _completer(updater, plane, name)
    place = georeference_of(plane.layer, plane.pixels.shape)
    return lambda path, overwrite: _write(completed().maps[name], place, path, overwrite)


def _filled_drawer(updater: Updater, plane: Plane, name: str, choice: ExportChoice) -> Callable[[], Sheet]:
    completed = _completer(updater, plane, name)
    frame = frame_of(updater.session, plane, choice)
    labels = {"filled std": "standard deviation", "exceedance": "probability of exceeding"}

    def draw() -> Sheet:
        band = completed()
        if name in labels:
            return Sheet.of(of_uncertainty(band.filled, frame, band.maps[name], labels[name]))
        return Sheet.of(of_estimate(band.filled, frame, band.maps[name], "" if name == gaps.FILLED else name))

    return draw


def _of_gaps(updater: Updater) -> Iterator[Export]:
    """Yield the maps and the variograms of each filled band of the scene."""
    scene = updater.session.scene
    export = partial(Export, topic=gaps.TOPIC, notice=out_of_date.of_gap_fill(updater.session))
    for plane, band in gaps.filled_bands(() if scene is None else scene.bands, updater.results):
        for name in band.maps:
            title = f"{plane.layer.name} {gaps.role_of(plane, name)}"
            prepare = partial(_filled_writer, updater, plane, name)
            figure = partial(_filled_drawer, updater, plane, name)
            yield export(title, stem=title, suffixes=(".tif",), prepare=prepare, figure=figure, is_map=True)
        title = f"{plane.name} variograms"
        variograms = ready(partial(indicator_variograms, band.filled))
        yield export(title, stem=title, table=ready(band.filled.variograms.copy), figure=variograms)


def _kriged_writer(values: np.ndarray, place: Callable[[], Any], _: ExportChoice) -> Writer:
    return partial(_write, values, place)


def _kriged_sheet(values: np.ndarray, place: Callable[[], Any], name: str) -> Sheet:
    frame = MapFrame(Region.whole(values.shape).box, place())
    return Sheet.of(Map(frame, [Placed(values)], Colours(name)).panel(""))


def _of_points(updater: Updater) -> Iterator[Export]:
    """Yield the maps, the models and the checks of each kriging of points, the newest first."""
    is_behind = updater.is_working_on(points.TOPIC) or updater.shared_results.halts_about(points.TOPIC)
    notice = "Out of date: the newest kriging has not finished." if is_behind else ""
    export = partial(Export, topic=points.TOPIC, notice=notice)
    krigings = updater.session.shared.request(Krigings) or Krigings()
    for kriging in reversed(krigings.runs):
        made = points.kriged_maps(updater.shared_results, kriging)
        if made is None:
            continue
        for name, values in made.maps.items():
            prepare = partial(_kriged_writer, values, made.georeference)
            figure = ready(partial(_kriged_sheet, values, made.georeference, name))
            yield export(name, stem=name, suffixes=(".tif",), prepare=prepare, figure=figure)
        names = " and ".join(made.result.maps)
        models, indicators = made.result.models, made.result.indicators

        title = f"{names} models"
        variogram = ready(partial(point_variogram, models.fits)) if models.fits else None
        yield export(title, stem=title, table=ready(models.table.copy), figure=variogram)

        title = f"{names} cross-validation"
        figure = ready(partial(checks_of, models.used))
        yield export(title, stem=title, table=ready(models.used.cross_validate), figure=figure)

        if indicators is not None:
            title = f"{names} indicators"
            figure = ready(partial(checks_of, indicators))
            yield export(title, stem=title, table=ready(indicators.variograms.copy), figure=figure)


def exports(updater: Updater) -> Iterator[Export]:
    yield from _of_gaps(updater)
    yield from _of_points(updater)
