"""`training_scenes`: a lazy sequence of labelled scenes, each of which depends only on the seed and its index."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks, monitor, parallel
from ..errors import InputError
from ..model.inference.appearance import KEY
from ..model.model import Model
from ..model.simulation import check_shape
from ..raster import pixels
from ..raster.encoding.labels import LabelImage
from ..textures.records import appearance_of
from ..textures.scenes import channel_orders, names_in, refinable
from ..textures.texture import Texture
from . import hulls, objects, scatterers
from .ground import GroundTexture, SceneGround, drawn_ground
from .hulls import Hull
from .layouts import random_coast
from .targets import Range, Targets

AT_ONCE = 16  # scenes that are drawn together

_MOST_CLASSES, _MOST_SCENES = 255, 10_000_000
_LARGEST_SIDE = 4096
_BAND_SPREAD_DB = 1.5  # by which a target's contrast differs between the bands


class TrainingScene(NamedTuple):
    """One of `training_scenes`.

    Attributes
    ----------
    image : float32 array, (C, H, W)
        In the textures' units. Textures of grey levels give grey levels, which saturate at 255.
    labels : uint8 array, (H, W)
        The class of the ground, from 1 in the order of the textures. Under a target it is the first.
    targets : int32 array, (H, W)
        Each target's id on the pixels where it shows, and 0 elsewhere.
    objects : DataFrame
        Per ``id``: the ``row``, ``column``, ``length``, ``width`` and ``heading`` of its hull, and its ``contrast_db``.
        Then of its pixels: their ``area``; their box, ``top:bottom`` by ``left:right``; and ``row1``, ``column1`` to
        ``column4``, the corners of their box along the heading, where a whole number is a pixel's centre.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> sea = lsa.fit_texture(np.random.default_rng(0).gamma(4, size=(60, 60)), order=(0, 0))
    >>> scene = lsa.training_scenes({"sea": sea}, lsa.Targets(count=2), size=(128, 128))[0]
    >>> scene.image.shape, scene.objects.id.tolist()
    ((1, 128, 128), [1, 2])
    """

    image: np.ndarray
    labels: np.ndarray
    targets: np.ndarray
    objects: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class TrainingScenes(Sequence[TrainingScene]):
    """The result of `training_scenes`: a sequence that draws a scene when it is indexed. It can be pickled.

    Attributes
    ----------
    textures, targets, size, seed, refine, layout, coasts, level_db, structures, pixel_size
        As given. Each class has a tuple of textures.
    n_scenes
        Its length.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> sea = lsa.fit_texture(np.random.default_rng(0).gamma(4, size=(60, 60)), order=(0, 0))
    >>> lsa.training_scenes({"sea": sea}, count=20)
    <20 training scenes of 256×256: sea>
    """

    textures: dict[str, tuple[Texture, ...]]
    targets: Targets
    size: tuple[int, int]
    n_scenes: int
    seed: int
    refine: bool
    layout: np.ndarray | None
    coasts: float
    level_db: float
    structures: bool
    pixel_size: tuple[float, float] | None
    _grounds: list[list[GroundTexture]]
    _ceilings: list[float | None]  # each channel's highest grey level, if all its textures are of grey levels

    def __len__(self) -> int:
        return self.n_scenes

    @overload
    def __getitem__(self, index: int) -> TrainingScene: ...

    @overload
    def __getitem__(self, index: slice) -> list[TrainingScene]: ...

    def __getitem__(self, index: int | slice) -> TrainingScene | list[TrainingScene]:
        chosen = range(self.n_scenes)[index]
        if isinstance(chosen, range):
            return [self._scene(each) for each in chosen]
        return self._scene(chosen)

    def __repr__(self) -> str:
        return f"<{self.n_scenes:,} training scenes of {self.size[0]}×{self.size[1]}: {', '.join(self.textures)}>"

    def __iter__(self) -> Iterator[TrainingScene]:
        """Draw a few scenes ahead, on all cores."""
        for start in range(0, self.n_scenes, AT_ONCE):
            with monitor.without_progress():
                scenes = parallel.each(self._scene, range(start, min(start + AT_ONCE, self.n_scenes)))
            yield from scenes

    @property
    def _first_models(self) -> list[Model]:
        """The channels of the first texture, whose order and units every scene takes."""
        return self._grounds[0][0].models

    def _layout(self, random: np.random.Generator) -> tuple[np.ndarray, list[Hull]]:
        """Draw the classes of the ground, and place the hulls on the first."""
        lengths, stretch = lengths_in_pixels(self.targets, self.pixel_size)
        if self.layout is None and len(self.textures) > 1 and random.random() < self.coasts:
            coast = random_coast(self.size, len(self.textures), self.structures, random)
            with suppress(InputError):  # With too little water for the targets, the scene is open water.
                return coast, hulls.placed_hulls(self.targets, lengths, stretch, coast == 1, random)
        labels = np.ones(self.size, np.uint8) if self.layout is None else self.layout.copy()
        return labels, hulls.placed_hulls(self.targets, lengths, stretch, labels == 1, random)

    def _amplitudes(
        self, labels: np.ndarray, placed: list[Hull], contrasts: np.ndarray, ground: SceneGround, random: Any
    ) -> list[np.ndarray]:
        """Return the scatterers' amplitudes in each band."""
        amplitudes = np.zeros(self.size, np.float32)  # over that of the ground
        owners = np.zeros(self.size, np.intp)
        for number, (hull, contrast) in enumerate(zip(placed, contrasts, strict=True), 1):
            body = hull.region()
            scatterers.add_target(amplitudes, hull, body, 10 ** (contrast / 10), self.targets, random)
            owners[body.box][body.inside] = number
        if self.structures:
            amplitudes += scatterers.structures(labels, random)
        spreads = random.normal(0, _BAND_SPREAD_DB, (len(self._first_models), len(placed) + 1))
        gains = 10 ** ((spreads - spreads.mean(axis=0)) / 20)
        levels = np.sqrt(ground.means.T)
        return [amplitudes * level[labels] * gain[owners] for level, gain in zip(levels, gains, strict=True)]

    def _in_own_units(self, intensities: np.ndarray) -> np.ndarray:
        bands = []
        for model, intensity, ceiling in zip(self._first_models, intensities, self._ceilings, strict=True):
            values = pixels.convert(intensity, "intensity", model.units)
            if ceiling is not None:
                values = np.minimum(np.rint(values), ceiling)
            bands.append(values)
        return np.array(bands, np.float32)

    def _scene(self, index: int) -> TrainingScene:
        """Draw the layout, then the ground, then the echoes of all that stands on it, and label the targets."""
        monitor.checkpoint()
        random = np.random.default_rng([self.seed, index])
        chosen = [grounds[random.integers(len(grounds))] for grounds in self._grounds]
        sensors = chosen[0].sensors
        resolution = sensors[0].resolution
        labels, placed = self._layout(random)
        with monitor.without_progress():
            ground = drawn_ground(labels, chosen, self.level_db, resolution, random)

        contrasts = random.uniform(*self.targets.contrast_db, len(placed))
        amplitudes = self._amplitudes(labels, placed, contrasts, ground, random)
        echoes = np.array([sensor.echo(own, random) for sensor, own in zip(sensors, amplitudes, strict=True)])

        ids = np.zeros(self.size, np.int32)
        rows = []
        if placed:
            glow = np.mean(echoes / ground.means[1, :, None, None].astype(np.float32), axis=0)
            is_open = labels == 1
            for number, (hull, contrast) in enumerate(zip(placed, contrasts, strict=True), 1):
                shown = objects.visible_part(hull, glow, is_open, resolution)
                ids[shown.box][shown.inside] = number
                rows.append(objects.table_row(number, hull, contrast, shown))
        return TrainingScene(self._in_own_units(ground.intensities + echoes), labels, ids, objects.table(rows))


def _ceilings(grounds: list[list[GroundTexture]]) -> list[float | None]:
    """Return each channel's highest grey level, or None unless all its textures have the same."""
    ceilings = []
    for models in zip(*(each.models for own in grounds for each in own), strict=True):
        own = {appearance_of(model).ceiling if KEY in model.metadata else None for model in models}
        ceilings.append(own.pop() if len(own) == 1 else None)
    return ceilings


def grounds_of(scenes: TrainingScenes) -> list[list[GroundTexture]]:
    return scenes._grounds


def are_grey_levels(scenes: TrainingScenes) -> bool:
    return None not in scenes._ceilings


def channels_of_scenes(scenes: TrainingScenes) -> tuple[tuple[str, ...] | None, list[str]]:
    """Return the channels' names, if they have any, and their units."""
    textures = [texture for own in scenes.textures.values() for texture in own]
    return names_in(dict(enumerate(textures))), [model.units for model in scenes._first_models]


def lengths_in_pixels(targets: Targets, pixel_size: tuple[float, float] | None) -> tuple[Range, float]:
    """Return the range of lengths in pixels of mean size, and a pixel's height over that size."""
    if pixel_size is None:
        if targets.length_m is not None:
            raise InputError("Lengths in metres need the pixels' size. Give pixel_size, or lengths in pixels.")
        return targets.length, 1.0
    side = math.sqrt(pixel_size[0] * pixel_size[1])
    stretch = pixel_size[0] / side
    if targets.length_m is None:
        return targets.length, stretch
    shortest, longest = targets.length_m
    return (shortest / side, longest / side), stretch


def _by_class(textures: Any) -> dict[str, tuple[Texture, ...]]:
    if not isinstance(textures, Mapping) or not 1 <= len(textures) <= _MOST_CLASSES:
        raise InputError("textures must map each class's name to its textures, as in {'sea': [calm], 'land': [town]}.")
    classes = {str(name): tuple(own) if isinstance(own, Sequence) else (own,) for name, own in textures.items()}
    for name, own in classes.items():
        if not own or not all(isinstance(texture, Texture) for texture in own):
            raise InputError(f"The class “{name}” needs one or more textures, as fit_texture gives them.")
    return classes


def _grounds(classes: dict[str, tuple[Texture, ...]], refine: bool) -> list[list[GroundTexture]]:
    """Return each class's textures, with their channels matched to those of the first."""
    owners = [name for name, own in classes.items() for _ in own]
    numbered = dict(enumerate(texture for own in classes.values() for texture in own))
    titles = dict(enumerate(owners))
    orders = channel_orders(numbered, titles)
    refined = refinable(numbered, titles) if refine else []
    grounds = [GroundTexture(texture, orders[number], number in refined) for number, texture in numbered.items()]
    return [[each for each, owner in zip(grounds, owners, strict=True) if owner == name] for name in classes]


def _checked_layout(layout: Any, n_classes: int) -> np.ndarray:
    image = LabelImage.of(layout, "The layout")
    check_shape(image.shape)
    codes = image[:, :]
    if not (codes.min() >= 0 and 0 < codes.max() <= n_classes):
        raise InputError(
            f"The layout holds {codes.min()} to {codes.max()}, but the classes are 1 to {n_classes}, in the order of "
            "the textures, with 0 for no data."
        )
    return codes.astype(np.uint8)


def _checked_pixel_size(pixel_size: Any) -> tuple[float, float] | None:
    if pixel_size is None:
        return None
    sides = [checks.finite_number("pixel_size", side) for side in np.ravel(pixel_size).tolist()]
    if len(sides) not in (1, 2) or min(sides) <= 0:
        raise InputError("pixel_size must be a positive number of metres, or two for the rows and the columns.")
    return sides[0], sides[-1]


def training_scenes(
    textures: Mapping[str, Texture | Sequence[Texture]],
    targets: Targets | None = None,
    size: tuple[int, int] = (256, 256),
    count: int = 160,
    seed: int = 0,
    refine: bool = False,
    *,
    layout: ArrayLike | None = None,
    coasts: float = 0.85,
    level_db: float = 3.0,
    structures: bool = True,
    pixel_size: float | tuple[float, float] | None = None,
) -> TrainingScenes:
    """Make labelled scenes that look like the sensor that the textures were fitted to.

    Parameters
    ----------
    textures
        For each class, by name, one or more textures, of which each scene takes one. Targets lie on the first class,
        and the others share the land. All need the same channels and units.
    targets
        By default, ``Targets()``. For ground alone, give ``Targets(count=0)``.
    size
        (rows, columns), unless there is a `layout`.
    count
        How many scenes. A larger count keeps the earlier scenes as they are.
    seed
        A whole number from 0.
    refine
        As for `Texture.simulate`.
    layout : integer array, (H, W), optional
        The classes of every scene, from 1, in place of random coasts. 0 is left as no-data.
    coasts
        The share of the scenes that have land, if there is more than one class.
    level_db
        A scene is up to this much brighter or darker than its textures, and its level drifts by a part of that.
    structures
        Add what is bright and no target: piers, quays, roofs, roads, and lone and clustered points on the land.
    pixel_size
        In metres, or two for the rows and the columns. It is needed for ``Targets(length_m=…)``.

    Returns
    -------
    TrainingScenes
        A lazy sequence of `TrainingScene`. It can be given to `write_dataset`, or to a PyTorch ``DataLoader`` with a
        ``collate_fn`` that picks the arrays.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> speckle = np.random.default_rng(0).gamma(4, size=(60, 60))
    >>> sea, land = (lsa.fit_texture(level * speckle, order=(0, 0)) for level in (1, 10))
    >>> scenes = lsa.training_scenes({"sea": sea, "land": land}, size=(128, 128), count=10, coasts=1)
    >>> np.unique(scenes[7].labels).tolist()
    [1, 2]
    """
    classes = _by_class(textures)
    if targets is None:
        targets = Targets()
    if not isinstance(targets, Targets):
        raise InputError("targets must be a Targets, such as Targets(length=(8, 110)).")
    painted = None if layout is None else _checked_layout(layout, len(classes))
    size = check_shape(size if painted is None else painted.shape)
    if max(size) > _LARGEST_SIDE:
        raise InputError(f"A training scene may be up to {_LARGEST_SIDE} pixels across, not {max(size):,}.")
    if not 0 <= checks.finite_number("coasts", coasts) <= 1:
        raise InputError(f"coasts is a share of the scenes, from 0 to 1, not {coasts:g}.")
    if not 0 <= checks.finite_number("level_db", level_db) <= 30:
        raise InputError(f"level_db must lie between 0 and 30, not {level_db:g}.")
    spacing = _checked_pixel_size(pixel_size)
    is_open = np.ones(size, bool) if painted is None else painted == 1
    hulls.check_room(targets, lengths_in_pixels(targets, spacing)[0], is_open)
    grounds = _grounds(classes, checks.flag("refine", refine))
    return TrainingScenes(
        textures=classes,
        targets=targets,
        size=size,
        n_scenes=checks.whole_number("count", count, 1, _MOST_SCENES),
        seed=checks.whole_number("seed", seed, 0),
        refine=refine,
        layout=painted,
        coasts=float(coasts),
        level_db=float(level_db),
        structures=checks.flag("structures", structures),
        pixel_size=spacing,
        _grounds=grounds,
        _ceilings=_ceilings(grounds),
    )
