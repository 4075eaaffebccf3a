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
from ..textures.texture import INNOVATIONS, Texture
from . import batch, figures
from .exit_codes import UsageError

_SIZE, _EMPTY, _MOST_REALISATIONS = (512, 512), "empty", 10_000


def _size(text: str) -> tuple[int, int]:
    try:
        rows, columns = map(int, text.lower().split("x") if "x" in text.lower() else (text, text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROWSxCOLUMNS, such as 512x512") from None
    return rows, columns


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.description = "Generate a texture, or scenes with their label masks, as GeoTIFF."
    parser.add_argument("files", nargs="+", type=Path, metavar="MODEL", help=f"saved JSON, or {', '.join(PRESETS)}")
    parser.add_argument("--size", type=_size, metavar="ROWSxCOLUMNS", help="in pixels (default: 512x512)")
    parser.add_argument(
        "--labels",
        type=Path,
        metavar="IMAGE",
        help=f"paint this map of classes: give one MODEL per class, in the order of their numbers, or {_EMPTY}",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    parser.add_argument("--refine", action="store_true", help="also match the fine structure of the ROI (slower)")
    parser.add_argument("--brightness", type=float, metavar="DB", help="a gain on every pixel")
    parser.add_argument("--contrast", type=float, metavar="FACTOR", help="on the spread in dB about the median")
    parser.add_argument("--grain", type=float, metavar="FACTOR", help="on the size of the pattern, from 0.5 to 4")
    parser.add_argument(
        "--innovations",
        choices=INNOVATIONS,
        default="auto",
        help="auto (the default) matches the fitted ROI; resampled and law run the plain recursion",
    )
    parser.add_argument("--independent", action="store_true", help="ignore the dependence between channels")
    parser.add_argument("--realisations", type=int, default=1, help="write this many files (default: 1)")
    figures.add_options(parser, "the channels of the last texture or scene")
    batch.add_output_options(parser, "write NAME.texture.tif or the scenes here (default: the current folder)", Path())
    parser.set_defaults(action=_run)


def _run(arguments: argparse.Namespace) -> int:
    figures.size_of(arguments)
    if arguments.labels is None:
        return batch.run(_simulate, arguments.files, arguments)
    if arguments.size is not None:
        raise UsageError("A scene has the size of its --labels. Leave out --size.")
    return batch.run(_paint, [arguments.labels], arguments)


def _texture(path: Path, arguments: argparse.Namespace) -> Texture:
    texture = PRESETS[str(path)] if str(path) in PRESETS and not path.is_file() else as_texture(load(path))
    return replace(texture, **{name: value for name in NEUTRAL if (value := getattr(arguments, name)) is not None})


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("innovations", "independent", "refine")}
    return options | {"seed": generator(arguments.seed)}


def _summary(job: batch.BatchJob, texture: Texture, size: tuple[int, ...], outputs: list[Path]) -> dict[str, Any]:
    shape, units = (len(texture.models), *size), texture.models[0].units
    job.text = f"{job.path}: {'×'.join(map(str, shape))} values of {units}"
    return {"shape": shape, "units": units, "seed": job.arguments.seed, "outputs": outputs}


def _figures(values: np.ndarray, texture: Texture) -> dict[str, Any]:
    from ..plots.results.textures import side_by_side

    names = texture.names or [""] * len(values)
    return {"texture": side_by_side({"": list(values)}, names, [model.units for model in texture.models])}


def _simulate(job: batch.BatchJob) -> dict[str, Any]:
    arguments, texture = job.arguments, _texture(job.path, job.arguments)
    job.stem = job.stem.removesuffix(".model").removesuffix(".texture")
    count = whole_number("--realisations", arguments.realisations, 1, _MOST_REALISATIONS)
    endings = ["texture.tif"] if count == 1 else [f"texture-{n + 1}.tif" for n in range(count)]
    paths = job.outputs(*endings, *figures.endings(arguments, "texture"))
    size, options, units = arguments.size or _SIZE, _options(arguments), [model.units for model in texture.models]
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
    arguments, labels = job.arguments, _labels_in(job.path)
    classes = np.unique(labels).tolist()
    if len(classes) != len(arguments.files):
        listed = ", ".join(map(str, classes[:10])) + (", …" if len(classes) > 10 else "")
        raise InputError(
            f"It has {len(classes)} classes ({listed}), but the number of models is {len(arguments.files)}. Give one "
            f"for each class in that order, or the word {_EMPTY}."
        )
    textures = {
        value: None if str(path) == _EMPTY and not path.is_file() else _texture(path, arguments)
        for value, path in zip(classes, arguments.files, strict=True)
    }
    endings = scene_endings(whole_number("--realisations", arguments.realisations, 1, _MOST_REALISATIONS), True)
    paths = job.outputs(*(ending for pair in endings for ending in pair), *figures.endings(arguments, "texture"))
    options = _options(arguments)
    for index, pair in enumerate(endings):
        with monitor.stage(index / len(endings), (index + 1) / len(endings), "generating"):
            scene, first = simulate_scene(labels, textures, **options), next(filter(None, textures.values()))
            units = [model.units for model in first.models]
            write_scene([paths[x] for x in pair], scene, labels, names_in(textures), units, arguments.overwrite)
    figures.write(arguments, paths, partial(_figures, scene, first))
    return _summary(job, first, labels.shape, list(paths.values()))
