"""`write_dataset`: training scenes as a folder that COCO and YOLO tools read."""

import json
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from ... import checks, monitor, parallel
from ...datasets.pictures import Stretch, contact_sheet
from ...datasets.scenes import AT_ONCE, TrainingScenes, channels_of_scenes
from ...errors import InputError
from ..files import PathLike, folder_beside, make_folder
from . import annotations, manifest

SPLITS, USUAL_SPLIT = ("train", "val", "test"), (0.8, 0.1, 0.1)

_PER_SCENE = ("images", "rasters", "masks", "instances", "labels", "labels-oriented")
_ENTRIES = (*_PER_SCENE, "annotations", "objects.csv", "data.yaml", "contact-sheet.png", manifest.RECIPE, manifest.NAME)
_SHOWN, _SHOWN_ACROSS, _MOST_SHOWN_PIXELS = 24, 6, 8_000_000


class _Written(NamedTuple):
    coco: list[dict[str, Any]]
    rows: str  # of objects.csv


def _file_name(index: int) -> str:
    return f"{index:06d}"


def _save_png(path: Path, values: np.ndarray) -> None:
    from PIL import Image

    Image.fromarray(values).save(path, compress_level=1)


def _write_scene(folder: Path, scenes: TrainingScenes, stretch: Stretch, split: str, index: int) -> _Written:
    """Draw one scene, write its own files, and return its part of those that all scenes share."""
    import tifffile

    scene = scenes[index]
    name = _file_name(index)
    images, rasters, masks, instances, labels, oriented = (folder / kind / split for kind in _PER_SCENE)
    _save_png(images / f"{name}.png", stretch.picture(scene.image))
    _save_png(masks / f"{name}.png", scene.labels)
    _save_png(instances / f"{name}.png", scene.targets.astype(np.uint16))
    layout = "separate" if len(scene.image) > 1 else None
    tifffile.imwrite(rasters / f"{name}.tif", scene.image, photometric="minisblack", metadata=None, planarconfig=layout)
    (labels / f"{name}.txt").write_text(annotations.yolo(scene))
    (oriented / f"{name}.txt").write_text(annotations.yolo_oriented(scene))
    rows = (",".join([name, split, *(f"{value:.7g}" for value in row)]) for row in scene.objects.to_numpy(float))
    return _Written(annotations.coco(scene), "".join(f"{row}\n" for row in rows))


class _CocoFile:
    """A COCO file that is written as the scenes come, so that memory does not grow with their number."""

    def __init__(self, file: TextIO, scenes: TrainingScenes, split: str, indices: range) -> None:
        self._file, self._count = file, 0
        height, width = scenes.size
        head = {"info": {"description": manifest.FORMAT}, "categories": [{"id": 1, "name": scenes.targets.name}]}
        file.write(json.dumps(head).removesuffix("}") + ', "images": [\n')
        for index in indices:
            image = {
                "id": index + 1,
                "file_name": f"images/{split}/{_file_name(index)}.png",
                "height": height,
                "width": width,
            }
            if index > indices.start:
                file.write(",\n")
            file.write(json.dumps(image))
        file.write('\n], "annotations": [\n')

    def add(self, index: int, entries: list[dict[str, Any]]) -> None:
        for entry in entries:
            if self._count:
                self._file.write(",\n")
            self._count += 1
            self._file.write(json.dumps({"id": self._count, "image_id": index + 1} | entry))

    def finish(self) -> None:
        self._file.write("\n]}\n")


def _split_indices(count: int, split: Sequence[float]) -> dict[str, range]:
    shares = [checks.finite_number("A share of the split", each) for each in np.ravel(split).tolist()]
    if len(shares) != 3 or min(shares) < 0 or abs(sum(shares) - 1) > 1e-6:
        raise InputError("split must be the shares to train, validate and test on, adding up to 1, as (0.8, 0.1, 0.1).")
    edges = np.rint(count * np.cumsum([0, *shares])).astype(int).tolist()
    return {name: range(start, stop) for name, start, stop in zip(SPLITS, edges, edges[1:], strict=False)}


def _write_scenes(folder: Path, scenes: TrainingScenes, stretch: Stretch, parts: dict[str, range]) -> None:
    """Write each scene's files on all cores, and gather their annotations in the order of the scenes."""
    (folder / "annotations").mkdir()
    with ExitStack() as stack:
        objects = stack.enter_context((folder / "objects.csv").open("w", encoding="utf-8"))
        objects.write(",".join(["scene", "split", *scenes[0].objects]) + "\n")
        for split, indices in parts.items():
            for kind in _PER_SCENE:
                (folder / kind / split).mkdir(parents=True)
            file = stack.enter_context((folder / "annotations" / f"{split}.json").open("w", encoding="utf-8"))
            coco = _CocoFile(file, scenes, split, indices)
            for start in range(0, len(indices), AT_ONCE):
                some = indices[start : start + AT_ONCE]
                with monitor.stage(some.start / len(scenes), some.stop / len(scenes)):
                    written = parallel.each(partial(_write_scene, folder, scenes, stretch, split), some)
                for index, each in zip(some, written, strict=True):
                    coco.add(index, each.coco)
                    objects.write(each.rows)
            coco.finish()


def _write_set(folder: Path, scenes: TrainingScenes, split: Sequence[float], parts: dict[str, range]) -> None:
    """Write everything that a set holds into an empty folder."""
    names, units = channels_of_scenes(scenes)
    stretch = Stretch.of(scenes)
    shares = [float(share) for share in split]
    with monitor.stage(0.0, 0.05, "saving the textures"):
        manifest.write_recipe(folder, scenes, split=shares, channels=names, units=units, white=stretch.white)
    with monitor.stage(0.05, 0.97, "writing the scenes"):
        _write_scenes(folder, scenes, stretch, parts)
    with monitor.stage(0.97, 1.0, "drawing the contact sheet"):
        count = min(len(scenes), _SHOWN, 1 + _MOST_SHOWN_PIXELS // (scenes.size[0] * scenes.size[1]))
        shown = parallel.each(lambda index: scenes[index], range(count))
        _save_png(folder / "contact-sheet.png", contact_sheet(shown, stretch, _SHOWN_ACROSS))
    # With no images to validate on, YOLO tools still need the entry.
    places = {
        name: f"images/{name if indices else 'train'}" for name, indices in parts.items() if indices or name == "val"
    }
    lines = [*(f"{name}: {place}" for name, place in places.items()), f"names:\n  0: {json.dumps(scenes.targets.name)}"]
    (folder / "data.yaml").write_text("\n".join(lines) + "\n", encoding="utf-8")


def check_place(path: Path, overwrite: bool) -> None:
    """Refuse a place that holds anything, unless it holds a set and may be overwritten."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    try:
        is_set = json.loads((path / manifest.NAME).read_bytes())["format"] == manifest.FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        is_set = False
    if not is_set:
        raise InputError(f"{path} exists already, and is not a training set. Choose a new or an empty folder.")
    if not overwrite:
        raise InputError(
            f"{path} holds a training set already. Choose another name, or ask to overwrite it (overwrite=True, or "
            "--overwrite)."
        )


def _move_into_place(finished: Path, path: Path) -> None:
    """Move a finished set into its folder, where other files stay.

    The manifest goes first and comes back last, so a folder that has one is whole.
    """
    path.mkdir(exist_ok=True)
    (path / manifest.NAME).unlink(missing_ok=True)
    for name in _ENTRIES:
        if (path / name).is_dir():
            shutil.rmtree(path / name)
        shutil.move(finished / name, path / name)


def write_dataset(
    path: PathLike, scenes: TrainingScenes, *, split: Sequence[float] = USUAL_SPLIT, overwrite: bool = False
) -> None:
    """Write training scenes with their labels, on all cores. A set that fails or is cancelled leaves nothing.

    The folder holds ``images`` (8-bit PNG), ``rasters`` (TIFF in the textures' units), ``masks`` (classes),
    ``instances`` (targets' ids), and YOLO text in ``labels`` and ``labels-oriented``, each by split. Beside them are
    COCO ``annotations``, ``objects.csv``, YOLO's ``data.yaml``, a contact sheet, and the manifest for `load_scenes`.

    Parameters
    ----------
    path
        A new or an empty folder.
    scenes
        From `training_scenes`.
    split
        The shares of the scenes to train, validate and test on, in the order of their indices.
    overwrite
        Replace a set that is there, which is otherwise an error. A folder of anything else is never replaced.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import os, tempfile
    >>> sea = lsa.fit_texture(np.random.default_rng(0).gamma(4, size=(60, 60)), order=(0, 0))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_dataset(folder, lsa.training_scenes({"sea": sea}, size=(64, 64), count=10))
    ...     os.listdir(f"{folder}/images/test")
    ['000009.png']
    """
    if not isinstance(scenes, TrainingScenes):
        raise InputError(f"write_dataset needs the result of training_scenes second, but got {type(scenes).__name__}.")
    path = Path(path).expanduser().absolute()
    parts = _split_indices(len(scenes), split)
    try:
        check_place(path, overwrite)
        make_folder(path.parent)
        with folder_beside(path) as partial_set, monitor.collect_warnings() as warnings:
            _write_set(partial_set, scenes, split, parts)
            check_place(path, overwrite)
            _move_into_place(partial_set, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None
    for warning in {type(each): each for each in warnings}.values():  # once, and not for each scene
        monitor.warn(warning)
