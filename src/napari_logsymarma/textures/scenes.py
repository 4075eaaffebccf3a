"""`simulate_scene`: a texture for each class of an image of labels."""

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .. import checks, monitor
from ..errors import FidelityWarning, InputError
from ..model import simulation
from ..raster.encoding.labels import LabelImage
from ..raster.matching.identity import identities
from ..raster.matching.pairing import pair_bands, paired_by_name
from .texture import Texture, why_not_refined


class SimulationOptions(TypedDict, total=False):
    """The keywords of `Texture.simulate`."""

    innovations: str
    independent: bool
    realisations: int | None
    refine: bool


def refinable(textures: Mapping[int, Texture], titles: Mapping[int, object]) -> list[int]:
    """Return the classes that can be refined. The others get a warning, or an error if there is none."""
    reasons = {value: why_not_refined(texture) for value, texture in textures.items()}
    reasons = {value: reason for value, reason in reasons.items() if reason}
    for value, reason in reasons.items():
        if len(reasons) == len(textures):
            raise InputError(f"No class can be refined. Class {titles[value]}: {reason}")
        monitor.warn(FidelityWarning(f"Class {titles[value]} was drawn without refinement. {reason}"))
    return [value for value in textures if value not in reasons]


def _lead(textures: Mapping[int, Texture | None]) -> Texture | None:
    """Return the texture whose order of channels the scene takes: the lowest class's that has names."""
    for _, texture in sorted(textures.items()):
        if texture is not None and texture.names:
            return texture
    return None


def _channel_order(lead: Texture | None, own: Texture, title: str) -> list[int]:
    if lead is None or not own.names or len(own.models) != len(lead.models):
        return list(range(len(own.models)))
    pairing = pair_bands(identities(lead.names or ()), identities(own.names), ("the scene", title))
    return pairing.announced(f"the scene and {title}")


def channel_orders(textures: Mapping[int, Texture], titles: Mapping[int, object]) -> dict[int, list[int]]:
    """Return each texture's channels in the scene's order, provided that they agree in number and in units."""
    lead = _lead(textures)
    orders = {value: _channel_order(lead, own, f"class {titles[value]}") for value, own in textures.items()}
    kinds = {}  # from the channels' units, as text, to a class that has them
    for value, order in orders.items():
        models = textures[value].models
        kinds[", ".join(models[at].units for at in order)] = value
    if len(kinds) > 1:
        listed = "; ".join(f"class {titles[value]} has {units}" for units, value in kinds.items())
        raise InputError(f"The classes' textures differ in their units or their number of channels: {listed}.")
    return orders


def names_in(textures: Mapping[int, Texture | None]) -> tuple[str, ...] | None:
    """Return the names of the scene's channels, if the textures that have names agree on them."""
    lead = _lead(textures)
    if lead is None or lead.names is None:
        return None
    named = (texture.names for texture in textures.values() if texture is not None and texture.names)
    agree = all(len(paired_by_name(identities(lead.names), identities(names))) == len(lead.names) for names in named)
    return lead.names if agree else None


def _codes_of(labels: Any, textures: Mapping[int, Texture | None]) -> np.ndarray:
    """Return the class of each pixel. A fill value that has an entry in `textures` is a class, and not no-data."""
    fill = getattr(labels, "attrs", {}).get("_FillValue")
    is_a_class = fill is not None and np.isscalar(fill) and fill in textures
    image = LabelImage.of(labels.values if is_a_class else labels)
    simulation.check_shape(image.shape)
    return image[:, :]


def simulate_scene(
    labels: ArrayLike,
    textures: Mapping[int, Texture | None],
    seed: checks.Seed = None,
    **options: Unpack[SimulationOptions],
) -> np.ndarray:
    """Paint each class of an image of labels with its own texture.

    Parameters
    ----------
    labels : integer array, (H, W)
        The class of each pixel. No-data is class 0, as in a class map.
    textures
        One for every class, all with the same channels and units. Named channels are paired by name or
        polarisation, in the order of the lowest class. A class mapped to None is left as NaN.
    seed
        An integer or a NumPy generator. The same integer gives the same draw.
    **options
        `innovations`, `independent`, `realisations` and `refine`, as for `Texture.simulate`. A class whose texture
        cannot be refined is drawn without refinement, with a warning.

    Returns
    -------
    array, (channels, H, W)
        In the textures' units.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> sea, land = (lsa.Texture((lsa.Model.from_params({"alpha": level, "scale": 0.3}),)) for level in (-5, -2))
    >>> lsa.simulate_scene(np.tri(32, dtype=int), {0: sea, 1: land}, seed=0).shape
    (1, 32, 32)
    """
    labels = _codes_of(labels, textures)
    classes = np.unique(labels).tolist()
    if missing := [value for value in classes if value not in textures]:
        raise InputError(f"Class {missing[0]} has no texture. Give it one, or None to leave it empty.")
    painted = {value: texture for value in classes if (texture := textures[value]) is not None}
    if not painted or not all(isinstance(texture, Texture) for texture in painted.values()):
        raise InputError("Give at least one class a Texture, and the others a Texture or None.")
    titles = {value: value for value in painted}
    orders = channel_orders(painted, titles)
    n_channels = len(next(iter(painted.values())).models)
    simulation.check_shape(labels.shape, n_channels * (options.get("realisations") or 1))
    refined = refinable(painted, titles) if checks.flag("refine", options.pop("refine", False)) else []
    random = checks.generator(seed)
    scene = np.empty(0)
    for index, (value, texture) in enumerate(painted.items()):
        inside = labels == value
        (box,) = ndimage.find_objects(inside.view(np.uint8))
        with monitor.stage(index / len(painted), (index + 1) / len(painted)):
            values = texture.simulate(inside[box].shape, random, **(options | {"refine": value in refined}))
        if index == 0:
            scene = np.full((*values.shape[:-2], *labels.shape), np.nan)
        np.copyto(scene[(..., *box)], values[..., orders[value], :, :], where=inside[box])
    return scene
