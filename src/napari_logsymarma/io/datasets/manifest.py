"""The manifest of a training set, from which the same scenes can be made again."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ... import __version__, monitor, parallel
from ...datasets.scenes import TrainingScenes, training_scenes
from ...datasets.targets import Targets
from ...errors import FidelityWarning, InputError
from ...io.saving import as_texture
from ...records import Finite, Record
from ...textures.texture import Texture
from ..files import PathLike, read_bytes
from ..saving import load, save

NAME = "manifest.json"
RECIPE = "recipe"  # the folder of its textures and its layout
FORMAT = "napari-logsymarma training set"

_LAYOUT = "layout.png"

Ends = tuple[Finite, Finite]


class TargetsRecord(Record):
    length: Ends
    contrast_db: Ends
    count: tuple[int, int]
    heading: Ends
    aspect: Ends
    scatterers: tuple[int, int]
    length_m: Ends | None
    name: str


class ClassOfSet(Record):
    name: str
    textures: list[Annotated[str, Field(pattern=r"^[\w-]+\.json$")]]  # in the recipe's folder


class Manifest(Record):
    format: Literal["napari-logsymarma training set"]
    version: Literal[1]
    made_by: str  # the release
    classes: list[ClassOfSet]
    targets: TargetsRecord
    size: tuple[int, int]
    count: int
    seed: int
    refine: bool
    has_layout: bool
    coasts: Finite
    level_db: Finite
    structures: bool
    pixel_size: Ends | None
    split: tuple[Finite, Finite, Finite]
    channels: list[str] | None
    units: list[str]
    white: list[Finite]  # the amplitude that is 255 in the pictures, for each channel

    @classmethod
    def at(cls, path: PathLike) -> "Manifest":
        path = _file_of(path)
        try:
            return cls.read(json.loads(read_bytes(path)))
        except ValueError as error:
            if not path.exists():
                raise
            raise InputError(
                f"{path} is not the manifest of a training set that this release can read. {error}"
            ) from None


def _file_of(path: PathLike) -> Path:
    return Path(path, NAME) if Path(path).is_dir() else Path(path)


def write_recipe(folder: Path, scenes: TrainingScenes, **about_the_files: object) -> None:
    """Save the textures and the layout, and then the manifest that names them."""
    from PIL import Image

    (folder / RECIPE).mkdir()
    classes = []
    to_save: list[tuple[Texture, Path]] = []
    for number, (name, textures) in enumerate(scenes.textures.items(), 1):
        files = [f"class-{number}-texture-{index}.json" for index in range(1, len(textures) + 1)]
        to_save += zip(textures, [folder / RECIPE / file for file in files], strict=True)
        classes.append({"name": name, "textures": files})
    parallel.each(lambda pair: save(*pair), to_save)  # Saving first measures each texture's ROI.
    if scenes.layout is not None:
        Image.fromarray(scenes.layout).save(folder / RECIPE / _LAYOUT)
    settings = ("size", "seed", "refine", "coasts", "level_db", "structures", "pixel_size")
    entries = {"format": FORMAT, "version": 1, "made_by": __version__, "classes": classes, "count": len(scenes)}
    entries |= {"targets": asdict(scenes.targets), "has_layout": scenes.layout is not None}
    entries |= {name: getattr(scenes, name) for name in settings} | about_the_files
    (folder / NAME).write_text(json.dumps(Manifest.read(entries).written(), indent=1), encoding="utf-8")


def load_scenes(path: PathLike) -> TrainingScenes:
    """Make again the scenes of a set that `write_dataset` wrote.

    Parameters
    ----------
    path
        The set's folder, or its manifest.json. Only that file and the folder "recipe" beside it are read.

    Returns
    -------
    TrainingScenes
        The same scenes, if this is the release that wrote them. Another gives scenes of the same kind, with a warning.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> sea = lsa.fit_texture(np.random.default_rng(0).gamma(4, size=(60, 60)), order=(0, 0))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_dataset(f"{folder}/ships", lsa.training_scenes({"sea": sea}, size=(64, 64), count=3))
    ...     lsa.load_scenes(f"{folder}/ships")
    <3 training scenes of 64×64: sea>
    """
    from PIL import Image

    manifest = Manifest.at(path)
    folder = _file_of(path).parent / RECIPE
    if manifest.made_by != __version__:
        monitor.warn(FidelityWarning(f"The set was made by release {manifest.made_by}, so its pixels may differ now."))
    try:
        layout = np.array(Image.open(folder / _LAYOUT)) if manifest.has_layout else None
    except OSError:
        raise InputError(f"Cannot read the set's layout, {folder / _LAYOUT}. Copy it again.") from None
    textures = {each.name: [as_texture(load(folder / file)) for file in each.textures] for each in manifest.classes}
    return training_scenes(
        textures,
        Targets(**manifest.targets.model_dump()),
        manifest.size,
        manifest.count,
        manifest.seed,
        manifest.refine,
        layout=layout,
        coasts=manifest.coasts,
        level_db=manifest.level_db,
        structures=manifest.structures,
        pixel_size=manifest.pixel_size,
    )
