"""Exporting a synthetic texture, its model and its comparison with real ground."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ... import monitor
from ...errors import InputError
from ...io.datasets.writing import write_dataset
from ...io.exports import scene_endings, write_raster, write_scene
from ...io.saving import save
from ...plots.map_axes import MapFrame
from ...plots.maps import Colours, Map
from ...plots.results import comparison
from ...plots.results.textures import side_by_side
from ...plots.sheets import Sheet
from ...plots.shrinking import Placed
from ..results import out_of_date
from ..results.comparisons import options
from ..results.comparisons.images import CompareImages, SsimReport
from ..results.comparisons.textures import CompareTextures
from ..results.textures.drawing import Generated
from ..results.textures.library import Library, NamedTexture
from ..results.textures.requests import TOPIC, Synthesis
from ..results.textures.synthesis import Syntheses, generated
from ..results.textures.training import PreviewScenes
from ..results.updater import Updater
from .export import Export, ExportChoice, Writer, ready


def _write_scenes(made: Generated, scenes: np.ndarray, target: Path) -> str:
    """Write a numbered set, or on a failure none of it. Return what was written."""
    endings = scene_endings(len(scenes), made.labels is not None)
    paths = [[target.with_name(f"{target.stem}.{ending}") for ending in pair] for pair in endings]
    every_path = [each for pair in paths for each in pair]
    for each in every_path:
        if each.exists():  # The dialog did not ask about these names.
            raise InputError(f"{each.name} exists already. Choose another name for the set, or delete the old one.")
    try:
        for index, (pair, scene) in enumerate(zip(paths, scenes, strict=True)):
            with monitor.stage(index / len(paths), (index + 1) / len(paths)):
                write_scene(pair, scene, made.labels, made.names, made.units, False)
    except BaseException:
        for each in every_path:
            each.unlink(missing_ok=True)
        raise
    if len(paths) == 1:
        return f"{paths[0][0]}, with its labels"
    text = f"{paths[0][0]} to {paths[-1][0].name}"
    return text if made.labels is None else f"{text}, each with its labels"


def _completer(updater: Updater) -> Callable[[], Generated]:
    """Return a function that a worker can call to finish the texture and get it."""
    complete = updater.completer(Syntheses)

    def completed() -> Generated:
        results = complete()
        made = generated(results)
        if made is None or results.halts_about(TOPIC):
            raise InputError("The texture that you asked for was not finished. Click Generate, and export it then.")
        return made

    return completed


def _texture_sheet(made: Generated) -> Sheet:
    synthetic = made.first_realisation
    rows = {"synthetic": synthetic} if made.real is None else {"real": made.real.crops(), "synthetic": synthetic}
    return side_by_side(rows, made.names or [""] * len(synthetic), made.units)


def _texture_drawer(updater: Updater, _: ExportChoice) -> Callable[[], Sheet]:
    completed = _completer(updater)
    return lambda: _texture_sheet(completed())


def _images_writer(updater: Updater, _: ExportChoice) -> Writer:
    """Return a writer of the texture: one raster, or a numbered set if it has labels or several realisations."""
    completed = _completer(updater)

    def work(path: str, overwrite: bool) -> str:
        made = completed()
        values = np.stack(made.channels, axis=-3)
        if values.ndim > 3 or made.labels is not None:
            return _write_scenes(made, values.reshape(-1, *values.shape[-3:]), Path(path))
        write_raster(path, values, names=made.names, units=made.units, overwrite=overwrite)
        return path

    return work


def _model_writer(named: NamedTexture, request: Synthesis, _: ExportChoice) -> Writer:
    """Return a writer of the texture's model, with the user's edits and choice of channels."""

    def work(path: str, overwrite: bool) -> None:
        texture = named.edited(request.channels)
        if request.independent:
            texture = replace(texture, correlation=tuple(map(tuple, np.eye(len(texture.models)).tolist())))
        save(texture, path, overwrite=overwrite)

    return work


def _set_writer(recipe: PreviewScenes, _: ExportChoice) -> Writer:
    # A file dialog does not ask before a folder is replaced, so a set never is.
    return lambda path, _overwrite: write_dataset(path, recipe.scenes())


def _ssim_sheet(report: SsimReport) -> Sheet:
    extent = report.extent
    values = Placed(report.plain.map, (extent.top, extent.left))
    colours = Colours("SSIM", limits=(0.0, 1.0))
    return Sheet.of(Map(MapFrame(extent.box), [values], colours).panel(""))


def _of_comparisons(updater: Updater) -> Iterator[Export]:
    textures = updater.shared_results.value(CompareTextures)
    images = updater.results.value(CompareImages)
    if textures is not None:
        overview = ready(partial(comparison.overview, textures.comparison, textures.names))
        yield Export(
            "Texture comparison", options.TOPIC, "comparison", table=ready(textures.table.copy), figure=overview
        )
        variograms = partial(comparison.PLOTS["Indicator variograms"], textures.comparison, textures.names)
        yield Export("Textures' indicator variograms", options.TOPIC, "variograms", figure=ready(variograms))
    if images is not None:
        yield Export("SSIM table", options.TOPIC, "ssim", table=ready(images.table.copy))
        yield Export("SSIM map", options.TOPIC, "ssim", figure=ready(partial(_ssim_sheet, images)))


def exports(updater: Updater) -> Iterator[Export]:
    """Yield the generated texture, its model, the training set and the comparisons, as far as they exist."""
    request = Synthesis.of(updater.session)
    named = Library.of(updater.session).get(request.source)
    if request.is_shown:
        title, stem = ("Texture", "texture") if request.scene is None else ("Scene with its labels", "synthetic")
        notice = out_of_date.of_synthesis(updater)
        yield Export(
            title,
            TOPIC,
            stem,
            (".tif",),
            partial(_images_writer, updater),
            figure=partial(_texture_drawer, updater),
            notice=notice,
        )
    if named is not None:
        yield Export("Texture's model", TOPIC, "texture", (".json",), partial(_model_writer, named, request))
    if (recipe := PreviewScenes.of(updater.session)) is not None:
        yield Export("Training set", TOPIC, "training-set", ("",), partial(_set_writer, recipe))
    yield from _of_comparisons(updater)
