"""Decisions from workspaces of version 1, which kept only the centre of each object that was decided on."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import spatial

_SLACK = 2.0  # pixels by which a place may lie outside an object's rectangle, since outlines shift with the threshold


def _near_pairs(centres: np.ndarray, radii: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the indices of each centre and each place within its radius, and of some within twice that, as 2 rows.

    Centres are searched in groups of like radius, since a list for each centre is slow when there are many.
    """
    tree_of = partial(spatial.KDTree, balanced_tree=False, compact_nodes=False)  # which is quicker to build
    tree = tree_of(places)
    reaches = 2 ** np.ceil(np.log2(radii))
    pairs = []
    for reach in np.unique(reaches):
        group = np.flatnonzero(reaches == reach)
        near = tree_of(centres[group]).sparse_distance_matrix(tree, reach, output_type="ndarray")
        pairs.append([group[near["i"]], near["j"]])
    return np.hstack(pairs)


def owners(places: np.ndarray, objects: pd.DataFrame) -> np.ndarray:
    """Return for each (row, column) the position of the nearest object whose rectangle holds it, or -1."""
    out = np.full(len(places), -1)
    if not (len(objects) and len(places)):
        return out
    centres = objects[["row", "column"]].to_numpy()
    halves = objects[["length", "width"]].to_numpy() / 2 + _SLACK
    owner, place = _near_pairs(centres, np.hypot(*halves.T), places)
    down, across = (places[place] - centres[owner]).T
    # Turned into the object's own axes: the real part lies along its length, and the imaginary part across it.
    offset = (across + 1j * down) * np.exp(1j * np.radians(objects.orientation.to_numpy()[owner]))
    inside = np.flatnonzero((np.abs(offset.real) <= halves[owner, 0]) & (np.abs(offset.imag) <= halves[owner, 1]))
    by_place_then_distance = inside[np.lexsort((owner[inside], np.abs(offset[inside]), place[inside]))]
    _, firsts = np.unique(place[by_place_then_distance], return_index=True)
    nearest = by_place_then_distance[firsts]
    out[place[nearest]] = owner[nearest]
    return out
