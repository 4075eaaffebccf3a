"""`logsymarma dataset`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..datasets.scenes import TrainingScenes, training_scenes
from ..datasets.targets import Targets
from ..io.classes.label_files import labels_in
from ..io.datasets import manifest
from ..io.datasets.writing import USUAL_SPLIT, write_dataset
from ..io.rasters import read_raster
from ..io.saving import as_texture, load
from . import batch
from .exit_codes import UsageError
from .unused import warn_if_given

_OF_TARGETS = ("length", "length_m", "contrast_db", "heading", "aspect", "scatterers")
_OF_SCENES = ("size", "count", "seed", "refine", "coasts", "level_db", "pixel_size")


def _is_set(path: Path) -> bool:
    """Return whether the path is that of a training set or its manifest, and not of a texture."""
    return path.is_dir() or path.name == manifest.NAME


def _scenes(arguments: argparse.Namespace) -> TrainingScenes:
    """Load the textures, and return the scenes that the options describe."""
    ranges = {name: getattr(arguments, name) for name in _OF_TARGETS} | {"count": arguments.targets}
    given = {name: ends for name, ends in ranges.items() if ends is not None}
    targets = replace(Targets(name=arguments.name), **given)
    classes = {"sea": arguments.files, "land": arguments.land or []}
    if arguments.layout is not None:  # A painted layout may have several kinds of land, each with one texture.
        lands = {f"class {number}": [path] for number, path in enumerate(arguments.land or [], 2)}
        classes = {"sea": arguments.files} | lands
        warn_if_given(arguments, "with a --layout", "size", "coasts")
    elif not arguments.land:
        warn_if_given(arguments, "without --land", "coasts", "no_structures")
    if arguments.length_m:
        warn_if_given(arguments, "beside --length-m", "length")
    elif len(arguments.pixel_size or ()) == 1:
        warn_if_given(arguments, "on the scenes without --length-m", "pixel_size")
    textures = {name: [as_texture(load(path)) for path in paths] for name, paths in classes.items() if paths}
    layout = None if arguments.layout is None else labels_in(read_raster(arguments.layout)).codes
    settings = {name: getattr(arguments, name) for name in _OF_SCENES}
    return training_scenes(textures, targets, layout=layout, structures=not arguments.no_structures, **settings)


def _write(job: batch.BatchJob) -> dict[str, Any]:
    """Write a new training set, or one again from its manifest, and return its entry for --json."""
    arguments = job.arguments
    if _is_set(job.path):
        others = (*_OF_TARGETS, *_OF_SCENES, "targets", "name", "land", "layout", "no_structures")
        warn_if_given(arguments, "on a set that is made again from its manifest", *others)
        scenes = manifest.load_scenes(job.path)
        split = manifest.Manifest.at(job.path).split
    else:
        scenes = _scenes(arguments)
        split = USUAL_SPLIT
    write_dataset(arguments.output, scenes, split=arguments.split or split, overwrite=arguments.overwrite)
    job.text = f"{len(scenes):,} scenes of {scenes.size[0]}×{scenes.size[1]}. Look at contact-sheet.png first."
    return {
        "n_scenes": len(scenes),
        "size": scenes.size,
        "classes": list(scenes.textures),
        "outputs": [arguments.output],
    }


def run(arguments: argparse.Namespace) -> int:
    if len(arguments.files) > 1 and any(map(_is_set, arguments.files)):
        raise UsageError("Give either textures or one set to make again.")
    return batch.run(_write, arguments.files[:1], arguments)
