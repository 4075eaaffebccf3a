"""Which layers are the bands of one scene, and which version of the pixels they hold."""

import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, final

import numpy as np
from napari.layers import Image, Labels, Shapes
from zlib_ng import zlib_ng

from ...raster.matching.identity import is_backscatter
from ..layers.maps import is_as_opened
from ..layers.planes import Plane, finest, planes_of
from ..layers.stacks import MOST_LAYERS
from ..workspace.work import Ref

FILES = "logsymarma files"  # in the metadata of a layer that a workspace opened

_FILE_ENDS = 2**20  # bytes at each end of a file, which stand for pixels that are too many to read
_RECHECKED = 2**25  # pixels; a larger image is not checked for edits in place at every redraw


class SceneKey(NamedTuple):
    """The key of a scene's work and results. It holds the pixels' version, so those of other pixels cannot show."""

    product: str
    version: tuple[str, ...]  # of each of its layers
    place: Ref | None = None  # of a slice that is a scene by itself


@final
@dataclass(frozen=True)
class OpenScene:
    """The planes that are the bands of one scene."""

    key: SceneKey
    bands: tuple[Plane, ...]


def id_of(layer: Any) -> str:
    return str(layer.unique_id)


def ref_of(plane: Plane) -> Ref:
    """Return the reference under which the work names a plane."""
    return Ref(id_of(plane.layer), plane.index, plane.band)


def optional_ref(what: Any) -> Ref | None:
    """Return the reference to a plane or to a whole layer, or None for None."""
    if isinstance(what, Plane):
        return ref_of(what)
    if what is None or isinstance(what, Ref):
        return what
    return Ref(id_of(what))


def layer_at(viewer: Any, ref: Ref | None) -> Any:
    """Return the layer, or None if it is gone."""
    if ref is None:
        return None
    return next((layer for layer in viewer.layers if id_of(layer) == ref.layer), None)


def shapes_at(viewer: Any, ref: Ref | None) -> Any:
    """Return the Shapes layer, or None if it is gone or the reference is to something else."""
    layer = layer_at(viewer, ref)
    return layer if isinstance(layer, Shapes) else None


def plane_at(viewer: Any, ref: Ref | None) -> Plane | None:
    """Return the plane, or None if it is gone or the reference is to something else."""
    layer = layer_at(viewer, ref)
    if ref is None or not isinstance(layer, Image | Labels):
        return None
    shape = finest(layer).shape[: layer.ndim]
    if len(shape) != len(ref.position) or ref.position.count(None) != 2:
        return None
    is_inside = all(at is None or 0 <= at < size for at, size in zip(ref.position, shape, strict=True))
    colours = (0, 1, 2) if getattr(layer, "rgb", False) else (None,)
    return Plane(layer, ref.position, ref.colour) if is_inside and ref.colour in colours else None


def files_of(layer: Any) -> list[str]:
    """Return the paths of the files that the layer was read from, if any."""
    if is_as_opened(layer) or "paths" in layer.metadata:
        return list(layer.metadata.get("paths") or [layer.metadata["path"]])
    if layer.source.path:
        return [layer.source.path]
    return list(layer.metadata.get(FILES, ()))


def _file_checksum(path: Path) -> int:
    """Return a checksum of a file's two ends and its size, or of the name alone if the path is no file."""
    if not path.is_file():
        return zlib_ng.crc32(path.name.encode())
    with path.open("rb") as file:
        start = file.read(_FILE_ENDS)
        size = path.stat().st_size
        file.seek(max(0, size - _FILE_ENDS))
        return zlib_ng.crc32(start + file.read() + str(size).encode())


def fingerprint(data: Any, files: list[str], metadata: dict[str, Any]) -> str:
    """Return the version of some pixels, as "shape-dtype-checksum".

    Pixels in memory are known by their own checksum, and lazy ones by the `files` that they still come from.
    """
    is_large_memmap = isinstance(data, np.memmap) and data.size > _RECHECKED
    if isinstance(data, np.ndarray) and not (is_large_memmap and files):
        checksum = zlib_ng.crc32(np.ascontiguousarray(data).reshape(-1).view(np.uint8))
    elif files:
        how = [metadata.get(name) for name in ("channels", "variable", "denoise")]
        file_checksums = [_file_checksum(Path(each)) for each in files]
        checksum = zlib_ng.crc32(repr([how, file_checksums]).encode())
    elif hasattr(data, "dask"):
        checksum = zlib_ng.crc32(data.name.encode())
    else:
        checksum = secrets.randbits(32)
    shape = "x".join(map(str, data.shape))
    return f"{shape}-{np.dtype(data.dtype).name}-{checksum:08x}"


def _band_of_product(layer: Any) -> tuple[Any, int] | None:
    """Return a key for the layer's product and its band's number there, if the reader made a layer of each band."""
    group, channels, names = (layer.metadata.get(name) for name in ("group", "channels", "bands"))
    if group is None or len(channels or ()) != 1:
        return None
    if "paths" not in layer.metadata and not _are_backscatter(names):
        return None
    return (group, finest(layer).shape), channels[0]


def _are_backscatter(names: Any) -> bool:
    return all(is_backscatter(str(name)) for name in names or ())


class Scenes:
    """The record of which layers make up each product, and of the version of each layer's pixels."""

    def __init__(self) -> None:
        self._versions: dict[str, str] = {}
        self._first_data: dict[str, int] = {}
        self._first_versions: dict[str, str] = {}
        self._to_check: set[str] = set()
        self._products: dict[str, dict[int, str]] = {}  # for each layer, the layers of its product by band
        self._latest: dict[Any, dict[int, str]] = {}  # of each file, which may be opened twice

    def note_change(self, layer: Any, is_replaced: bool) -> None:
        """Have the layer's version worked out again when it is next asked for.

        Pixels that are edited in place announce only a redraw. So a redraw counts too, for labels and small images in
        memory.
        """
        data = finest(layer)
        if is_replaced or (isinstance(data, np.ndarray) and (isinstance(layer, Labels) or data.size <= _RECHECKED)):
            self._to_check.add(id_of(layer))

    def version(self, layer: Any) -> str:
        """Return the fingerprint of the layer's pixels, which is cached until `note_change`."""
        key = id_of(layer)
        data = finest(layer)
        if key not in self._versions or key in self._to_check:
            self._to_check.discard(key)
            is_original = self._first_data.setdefault(key, id(data)) == id(data)
            try:
                self._versions[key] = fingerprint(data, files_of(layer) if is_original else [], layer.metadata)
            except OSError:
                self._versions[key] = fingerprint(data, [], {})
            self._first_versions.setdefault(key, self._versions[key])
        return self._versions[key]

    def is_changed(self, layer: Any) -> bool:
        """Return whether the layer's pixels differ from those that it had when it was first seen."""
        return self.version(layer) != self._first_versions[id_of(layer)]

    def _register_new_layers(self, viewer: Any) -> None:
        """Assign each new raster layer to a product. A band that is opened a second time starts another product."""
        for each in viewer.layers:
            if id_of(each) not in self._products and hasattr(each, "multiscale"):
                file, band = _band_of_product(each) or (id_of(each), 0)
                if band in self._latest.setdefault(file, {}):
                    self._latest[file] = {}
                self._products[id_of(each)] = self._latest[file]
                self._latest[file][band] = id_of(each)

    @staticmethod
    def _layers_with(viewer: Any, layer: Any, product: dict[int, str]) -> list[Any]:
        """Return the product's layers in the order of their bands. `layer` counts even if it is not in the viewer."""
        present = {id_of(each): each for each in (*viewer.layers, layer)}
        return [present[key] for _, key in sorted(product.items()) if key in present]

    def layers_of(self, viewer: Any, key: SceneKey) -> list[Any]:
        return [layer for layer in viewer.layers if id_of(layer) in self._products[key.product].values()]

    def open_products(self, viewer: Any) -> set[str]:
        """Return the `product` of the key of every scene that has a layer in the viewer."""
        products = (self._products.get(id_of(layer)) for layer in viewer.layers)
        return {next(iter(product.values())) for product in products if product}

    def _key(self, viewer: Any, product: dict[int, str]) -> SceneKey:
        """Return the key for a product's pixels as they are now.

        A band that was deleted still counts, so that the work on the others stays.
        """
        for layer in viewer.layers:
            if id_of(layer) in product.values():
                self.version(layer)  # which brings `_versions` up to date
        layer_ids = list(product.values())
        return SceneKey(layer_ids[0], tuple(self._versions.get(each, "") for each in layer_ids))

    def is_open(self, viewer: Any, key: SceneKey) -> bool:
        """Return whether the scene still has a layer in the viewer, and the same pixels."""
        if not self.layers_of(viewer, key):
            return False
        now = self._key(viewer, self._products[key.product])
        return (now.product, now.version) == (key.product, key.version)

    def of(self, viewer: Any, plane: Plane) -> OpenScene:
        """Return the scene that the plane is a band of.

        Its bands are the slices of a short stack of backscatter, or else the same slice in each of the product's layers
        and colours.
        """
        self._register_new_layers(viewer)
        product = self._products.setdefault(id_of(plane.layer), {0: id_of(plane.layer)})
        layers = self._layers_with(viewer, plane.layer, product)
        key = self._key(viewer, product)
        count = len(plane.slice_names)
        are_bands = 1 < count <= MOST_LAYERS and "paths" not in plane.layer.metadata  # and not dates
        if are_bands and plane.axes == [1, 2] and is_backscatter(plane.label):
            slices = (Plane(plane.layer, (at, None, None), plane.band) for at in range(count))
            return OpenScene(key, tuple(each for each in slices if is_backscatter(each.label)))
        colours = [each.band for each in planes_of(viewer, plane.layer, plane.index)]
        same_size = [layer for layer in layers if finest(layer).shape == finest(plane.layer).shape]
        bands = tuple(Plane(layer, plane.index, colour) for layer in same_size for colour in colours)
        return OpenScene(key._replace(place=Ref(key.product, plane.index)), bands)
