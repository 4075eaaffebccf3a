"""The public functions that take a viewer. Importing them loads neither Qt nor napari."""

from collections.abc import Mapping
from typing import Protocol

from ..io.files import PathLike


class Viewer(Protocol):
    """A ``napari.Viewer``, or its model without a window."""

    @property
    def layers(self) -> object: ...


def save_workspace(viewer: Viewer, path: PathLike, *, overwrite: bool = False) -> None:
    """Save all the work in a napari viewer as one file.

    The file holds the ROIs, settings, search areas, classes, painted edits and decisions of every scene, and the
    textures, comparisons and filled gaps. It points to the images, and can be moved together with them. An image that
    has no file of its own is saved inside it.

    Parameters
    ----------
    viewer
        The viewer whose work is saved.
    path
        The file to write, which by convention ends in ``.logsymarma``.
    overwrite
        Replace the file if it exists. The file that this viewer last saved or opened needs no asking, unless it was
        saved from elsewhere since.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> lsa.save_workspace(viewer, "harbour.logsymarma")  # doctest: +SKIP
    """
    from .saving import files

    files.save(viewer, path, overwrite)


def open_workspace(viewer: Viewer, path: PathLike, *, images: Mapping[str, PathLike] | None = None) -> None:
    """Open a saved workspace in a napari viewer.

    Images that are open already are used as they are. The fits and objects are then recomputed in the
    background, from the saved ROIs and settings, and the decisions are applied to them.

    Parameters
    ----------
    viewer
        The viewer to open it in. If an image is missing or has changed, the error names it and nothing is opened.
    path
        A file that `save_workspace` wrote.
    images
        The new paths of images that have moved, keyed by file name or layer name. Files that share a name are told
        apart by their paths as the error gives them. An image that is given here is used even if its pixels have
        changed, with a warning, as long as its size is the same.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> lsa.open_workspace(viewer, "harbour.logsymarma", images={"may.tif": "archive/may.tif"})  # doctest: +SKIP
    """
    from .saving import files

    files.load(viewer, path, images or {})
