"""Exporting filled images and kriged maps."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.exports import write_raster
from ..layers.maps import georeference_of
from ..layers.planes import Plane
from ..results import out_of_date
from ..results.fills import gaps, points
from ..results.fills.samples import Krigings
from ..results.updater import Updater
from ..session.scenes import ref_of
from .export import Export, Writer


def _write(values: np.ndarray, place: Callable[[], Any], path: str, overwrite: bool) -> None:
    write_raster(path, values, place(), overwrite=overwrite, dtype=values.dtype)


def _filled_writer(updater: Updater, plane: Plane, name: str, _with_rejected: bool) -> Writer:
    completed, ref = updater.completer(gaps.GapFills), ref_of(plane)
    place = georeference_of(plane.layer, plane.pixels.shape)

    def work(path: str, overwrite: bool) -> None:
        band = completed().value(gaps.FillBand, ref)
        if not isinstance(band, gaps.FilledBand) or name not in band.maps:
            raise InputError("The newest fill does not have that map. Choose again under Export.")
        _write(band.maps[name], place, path, overwrite)

    return work


def _of_gaps(updater: Updater) -> Iterator[Export]:
    scene, notice = updater.session.scene, out_of_date.of_gap_fill(updater.session)
    for plane, band in gaps.filled_bands(() if scene is None else scene.bands, updater.results):
        for name in band.maps:
            title = f"{plane.layer.name} {gaps.role_of(plane, name)}"
            yield Export(
                title, gaps.TOPIC, title, (".tif",), partial(_filled_writer, updater, plane, name), notice=notice
            )


def _kriged_writer(values: np.ndarray, place: Callable[[], Any], _with_rejected: bool) -> Writer:
    return partial(_write, values, place)


def _of_points(updater: Updater) -> Iterator[Export]:
    is_behind = updater.is_working_on(points.TOPIC) or updater.shared_results.halts_about(points.TOPIC)
    notice = "Out of date: the newest kriging has not finished." if is_behind else ""
    for kriging in reversed((updater.session.shared.request(Krigings) or Krigings()).runs):
        made = points.kriged_maps(updater.shared_results, kriging)
        if made is None:
            continue
        for name, values in made.maps.items():
            prepare = partial(_kriged_writer, values, made.georeference)
            yield Export(name, points.TOPIC, name, (".tif",), prepare, notice=notice)


def exports(updater: Updater) -> Iterator[Export]:
    yield from _of_gaps(updater)
    yield from _of_points(updater)
