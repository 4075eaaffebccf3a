"""`logsymarma simulate`."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import monitor
from ..checks import generator, whole_number
from ..errors import InputError
from ..io.classes.label_files import labels_in
from ..io.exports import scene_endings, write_raster, write_scene
from ..io.rasters import read_raster
from ..io.saving import as_texture, load
from ..model.simulation import check_shape
from ..textures.adjustments import NEUTRAL
from ..textures.presets import PRESETS
from ..textures.scenes import names_in, simulate_scene
from ..textures.texture import Texture
from . import batch, figures
from .exit_codes import UsageError
from .options.simulate import EMPTY

_SIZE, _MOST_REALISATIONS = (512, 512), 10_000


def run(arguments: argparse.Namespace) -> int:
    figures.size_of(arguments)
    if arguments.labels is None:
        return batch.run(_simulate, arguments.files, arguments)
    if arguments.size is not None:
        raise UsageError("A scene has the size of its --labels. Leave out --size.")
    return batch.run(_paint, [arguments.labels], arguments)


def _texture(path: Path, arguments: argparse.Namespace) -> Texture:
    """Return the preset or the saved texture, with the adjustments that the options give."""
    is_preset = str(path) in PRESETS and not path.is_file()
    texture = PRESETS[str(path)] if is_preset else as_texture(load(path))
    adjustments = {name: getattr(arguments, name) for name in NEUTRAL}
    return replace(texture, **{name: value for name, value in adjustments.items() if value is not None})


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("innovations", "independent", "refine")}
    return options | {"seed": generator(arguments.seed)}


def _summary(job: batch.BatchJob, texture: Texture, size: tuple[int, ...], outputs: list[Path]) -> dict[str, Any]:
    """Set the job's text, and return its entry for --json."""
    shape = (len(texture.models), *size)
    units = texture.models[0].units
    job.text = f"{job.path}: {'×'.join(map(str, shape))} values of {units}"
    return {"shape": shape, "units": units, "seed": job.arguments.seed, "outputs": outputs}


def _figures(values: np.ndarray, texture: Texture) -> dict[str, Any]:
    from ..plots.results.textures import side_by_side

    names = texture.names or [""] * len(values)
    return {"texture": side_by_side({"": list(values)}, names, [model.units for model in texture.models])}


def _simulate(job: batch.BatchJob) -> dict[str, Any]:
    """Write the realisations of one texture, and return its entry for --json."""
    arguments = job.arguments
    texture = _texture(job.path, job.arguments)
    job.stem = job.stem.removesuffix(".model").removesuffix(".texture")
    count = whole_number("--realisations", arguments.realisations, 1, _MOST_REALISATIONS)
    endings = ["texture.tif"] if count == 1 else [f"texture-{n + 1}.tif" for n in range(count)]
    paths = job.outputs(*endings, *figures.endings(arguments, "texture"))
    size = arguments.size or _SIZE
    options = _options(arguments)
    units = [model.units for model in texture.models]
    for index, ending in enumerate(endings):
        with monitor.stage(index / count, (index + 1) / count, "generating"):
            values = texture.simulate(size, **options)
            write_raster(paths[ending], values, names=texture.names, units=units, overwrite=arguments.overwrite)
    figures.write(arguments, paths, partial(_figures, values, texture))
    return _summary(job, texture, size, list(paths.values()))


def _labels_in(path: Path) -> np.ndarray:
    codes = labels_in(read_raster(path)).codes
    check_shape(codes.shape)
    return codes[:, :]


def _paint(job: batch.BatchJob) -> dict[str, Any]:
    """Write scenes with a texture in each class of --labels, and return their entry for --json."""
    arguments = job.arguments
    labels = _labels_in(job.path)
    classes = np.unique(labels).tolist()
    if len(classes) != len(arguments.files):
        listed = ", ".join(map(str, classes[:10])) + (", …" if len(classes) > 10 else "")
        raise InputError(
            f"It has {len(classes)} classes ({listed}), but the number of models is {len(arguments.files)}. Give one "
            f"for each class in that order, or the word {EMPTY}."
        )
    textures: dict[int, Texture | None] = {}
    for value, path in zip(classes, arguments.files, strict=True):
        is_empty = str(path) == EMPTY and not path.is_file()
        textures[value] = None if is_empty else _texture(path, arguments)
    count = whole_number("--realisations", arguments.realisations, 1, _MOST_REALISATIONS)
    endings = scene_endings(count, True)
    paths = job.outputs(*(ending for pair in endings for ending in pair), *figures.endings(arguments, "texture"))
    options = _options(arguments)
    for index, pair in enumerate(endings):
        with monitor.stage(index / len(endings), (index + 1) / len(endings), "generating"):
            scene = simulate_scene(labels, textures, **options)
            first = next(filter(None, textures.values()))
            units = [model.units for model in first.models]
            write_scene([paths[x] for x in pair], scene, labels, names_in(textures), units, arguments.overwrite)
    figures.write(arguments, paths, partial(_figures, scene, first))
    return _summary(job, first, labels.shape, list(paths.values()))
