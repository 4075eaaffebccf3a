"""Whether a layer holds intensity, amplitude or dB: the user's choice, or else what its file or its pixels suggest."""

import weakref
from collections.abc import Hashable
from typing import Any, NamedTuple

from ...raster.units import guess_units, reference_units, unsure_sentence
from ..layers import result_layers
from ..layers.planes import are_units_unsure, planes_of, units_of_layer
from ..workspace.document import Workspace
from .scenes import OpenScene, Scenes, id_of


class _GuessedUnits(NamedTuple):
    """The units of a layer for which the user has chosen none."""

    units: str
    is_unsure: bool


class LayerUnits:
    """The units of a viewer's layers. A choice is an entry of the workspace, so it is saved and can be undone."""

    def __init__(self, viewer: "weakref.ref[Any]", workspace: Workspace, scenes: Scenes) -> None:
        self._viewer = viewer
        self._workspace = workspace
        self._scenes = scenes
        self._guesses: dict[tuple[str, str], _GuessedUnits] = {}  # by the layer's id and version

    def of(self, layer: Any) -> str:
        """Return the layer's units."""
        return self.chosen(layer) or self._guess(layer).units

    def of_reference(self, layer: Any, image: Any) -> str:
        """Return the units of a layer that serves as the earlier date of `image`."""
        own, is_unsure = self._guess(layer)
        guessed = self._guess(image).units
        return self.chosen(layer) or reference_units(self.of(image), guessed, own, not is_unsure)

    def chosen(self, layer: Any) -> str | None:
        """Return the units that the user chose for the layer, or None."""
        by_layer: dict[str, str] = self._workspace.entries.get(self.key(layer), {})
        return by_layer.get(id_of(layer))

    def are_guessed(self, layer: Any | None) -> bool:
        """Return whether there is a layer whose units neither the user nor its file has given."""
        if layer is None or self.chosen(layer):
            return False
        return not layer.metadata.get("units_are_stated") or self._scenes.is_changed(layer)

    def doubt(self, layer: Any | None) -> str:
        """Return a sentence of doubt about the layer's units, or nothing unless they are an unsure guess."""
        if self.are_guessed(layer) and self._guess(layer).is_unsure:
            return unsure_sentence(self.of(layer))
        return ""

    def choose(self, units: str, layer: Any) -> None:
        """Set the units of a layer. Its product's other bands get them too, unless their file states their units."""
        band_layers = [band.layer for band in self._scene_of(layer).bands]
        unstated = [each for each in band_layers if not each.metadata.get("units_are_stated")]
        chosen = {id_of(each): units for each in (layer, *unstated)}
        key = self.key(layer)
        self._workspace.act("Units", key, self._workspace.entries.get(key, {}) | chosen)

    def key(self, layer: Any) -> Hashable:
        """Return the key of the workspace's entry for the units that were chosen for the layer's product."""
        scene = self._scene_of(layer).key
        return "units", scene.product, scene.version

    def _scene_of(self, layer: Any) -> OpenScene:
        viewer = self._viewer()
        return self._scenes.of(viewer, next(planes_of(viewer, layer)))

    def _guess(self, layer: Any) -> _GuessedUnits:
        """Return the layer's units by its metadata or its pixels, cached for each version of the pixels.

        What a file said does not hold for pixels that replaced its own.
        """
        key = id_of(layer), self._scenes.version(layer)
        if key not in self._guesses:
            viewer = self._viewer()
            if self._scenes.is_changed(layer) and result_layers.tag_of(layer) is None:
                first_plane = next(planes_of(viewer, layer))
                units = guess_units(first_plane.coarsest)
                is_unsure = False
            else:
                units = units_of_layer(viewer, layer)
                is_unsure = are_units_unsure(viewer, layer)
            self._guesses[key] = _GuessedUnits(units, is_unsure)
        return self._guesses[key]
