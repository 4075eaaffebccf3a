"""Bringing the contents of a version-1 workspace file to version 2."""

from typing import Any

import numpy as np

from ...anomalies.review import ADDED, ERASED
from ...raster.large.runs import Runs

_ROW = 2**32  # Version 1 listed each painted pixel as row × this + column.


def _runs_entry(runs: Runs, arrays: list[np.ndarray]) -> dict[str, int]:
    """Add the runs to the file's arrays, and return the entry that points to them."""
    arrays.append(runs.runs)
    return {"runs": len(arrays) - 1}


def _strokes(entry: dict[str, int], arrays: list[np.ndarray]) -> dict[str, int]:
    """Convert version 1's lists of added and erased pixels to runs, and return their entry."""
    strokes = Runs()
    for name, label in (("added", ADDED), ("erased", ERASED)):
        rows, columns = np.divmod(np.unique(arrays[entry[name]]), _ROW)
        strokes = strokes.under(Runs.of_pixels(rows, columns, np.full(rows.size, label)))
    return _runs_entry(strokes, arrays)


def _no_classes(arrays: list[np.ndarray]) -> dict[str, Any]:
    nothing = _runs_entry(Runs(), arrays)
    return {"kinds": [], "training": nothing, "checking": nothing, "smoothing": 1.0, "bands": [], "loaded": None}


def _upgrade_work(work: dict[str, Any], arrays: list[np.ndarray]) -> None:
    """Rewrite the entry of one scene's work in place."""
    last_fit = work["last_fit"] = work.pop("asked")
    if last_fit is not None:
        last_fit["version_1_rows"] = last_fit.pop("rows")
        last_fit["chosen"] = []
        last_fit["options"]["offset"] = 0.0
    work["options"]["offset"] = 0.0
    work["area_strokes"] = _strokes(work["area_strokes"], arrays)
    work["marks"]["strokes"] = _strokes(work["marks"]["strokes"], arrays)
    work["marks"]["centres"] = work["marks"]["decisions"]
    work["marks"]["decisions"] = _runs_entry(Runs(), arrays)
    work.setdefault("classes", _no_classes(arrays))
    work["classes"]["match_level"] = False
    work["requests"] = []


def upgrade(contents: dict[str, Any], arrays: list[np.ndarray]) -> None:
    """Rewrite the parsed JSON in place, and add to its arrays."""
    contents.update(shared={"requests": []}, dock="")
    for layer in contents["layers"]:
        layer["result_of"] = None
        if layer["source"] is not None:
            layer["source"]["form"] = ""
        if layer["drawing"] is not None:
            layer["drawing"].setdefault("edge_width", 1.0)
    for scene in contents["scenes"]:
        scene["roi"] = None
        _upgrade_work(scene["work"], arrays)
