"""From the models of the classes to the class of each pixel. docs/methods/classes.md gives the method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import kernels
from .features import TAPS, Features
from .regression import Regressions

TEXTURE_NU, LEVEL_NU = 4.0, 30.0  # Single pixels have heavy tails, and their local means nearly normal ones.
LEVEL_WEIGHT = 0.2  # of the level beside the texture: neighbouring levels repeat each other
PENALTY = 2.0  # for two neighbouring cells of different classes, at the usual smoothing
# At an edge: the weight of a pixel's own level, and how far a rare class is favoured. See benchmarks/classes.py.
EDGE_WEIGHT, BALANCE = 0.25, 1.0

_FAR = 1e-4  # the share given to a class that is not near, so that strong evidence can still place it
_RAREST = 0.01  # of the scene: a rarer class is favoured no further
_SWEEPS = 3  # of belief propagation, after which the map no longer improves
_STRONGEST = 20.0  # of a cell's evidence against a class, which keeps the products within float32
_UNLIKE_LEAD = 0.4  # by which the whole scene's model must fit better than the class's, per pixel


class Decided(NamedTuple):
    classes: np.ndarray  # uint8: the index of the class plus 1, and 0 for no data
    confidence: np.ndarray  # uint8, out of 255
    unlike: np.ndarray


def texture_costs(features: Features, models: Regressions) -> np.ndarray:
    """Return each texture model's weighted negative log-likelihood in each 2×2 cell.

    A pixel that lacks a neighbour says nothing of the texture.
    """
    terms, counts = kernels.texture_terms(features.padded, models.weights, models.offsets, TEXTURE_NU)
    weight = np.float32((1 - LEVEL_WEIGHT) / 4)
    np.log(np.minimum(terms, np.finfo(np.float32).max, out=terms), out=terms)
    terms *= weight * np.float32((TEXTURE_NU + models.n_bands) / 2)
    terms += (weight * models.log_scales)[:, None, None] * counts
    return terms


def level_costs(features: Features, models: Regressions) -> np.ndarray:
    """Return each level model's weighted negative log-likelihood in each 2×2 cell."""
    terms = kernels.level_terms(features.cell_levels, models.weights, models.offsets, LEVEL_NU)
    np.log(terms, out=terms)
    terms *= np.float32((LEVEL_NU + models.n_bands) / 2)
    terms += models.log_scales[:, None, None]
    terms *= LEVEL_WEIGHT * features.cell_shares
    return terms


def beliefs(costs: np.ndarray, smoothing: float) -> np.ndarray:
    """Return each class's marginal under a Potts prior, up to a factor, by belief propagation on columns and rows."""
    evidence = np.exp(np.maximum(costs.min(axis=0) - costs, np.float32(-_STRONGEST)))
    if smoothing == 0:
        return np.asarray(evidence)
    leak = 1 / np.expm1(PENALTY * smoothing)
    turned = kernels.transposed(evidence)
    along_rows = np.ones_like(evidence)
    for _ in range(_SWEEPS):
        along_columns = kernels.messages_down_and_up(evidence, along_rows, leak)
        turned_messages = kernels.messages_down_and_up(turned, kernels.transposed(along_columns), leak)
        along_rows = kernels.transposed(turned_messages)
    return np.asarray(evidence * along_columns * along_rows)


def one_hot(cells: np.ndarray, count: int) -> np.ndarray:
    return np.asarray(cells == np.arange(count, dtype=np.uint8)[:, None, None], dtype=np.float32)


def unlike(costs: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """Return the cells that the whole scene's model, which is the last, fits better than their class's does.

    The levels in `costs` are those that were drawn, since adapted ones are wider.
    """
    lead = np.einsum("kij,kij->ij", costs[:-1], is_chosen) - costs[-1]
    return np.asarray(kernels.smoothed(lead[None], TAPS)[0] > _UNLIKE_LEAD)


def _on_pixels(cells: np.ndarray) -> np.ndarray:
    return cells.repeat(2, axis=1).repeat(2, axis=0)


@dataclass(frozen=True, eq=False)
class ClassModels:
    """The models of all classes. `texture` and `drawn_level` end with one more: that of the whole scene."""

    texture: Regressions
    drawn_level: Regressions
    level: Regressions  # adapted to the map
    shares: np.ndarray  # of the scene, for each class

    def decide(self, features: Features, smoothing: float) -> Decided:
        """Return each pixel's class, the confidence in it, and whether it is unlike every class."""
        texture = texture_costs(features, self.texture)
        marginals = beliefs(texture[:-1] + level_costs(features, self.level), smoothing)
        cells = kernels.largest(marginals)
        is_chosen = one_hot(cells, len(marginals))
        classes = self._with_edges(features, is_chosen)

        np.sqrt(marginals, out=marginals)  # Neighbouring cells share their evidence, so it is counted about twice.
        confidence = (255 * marginals.max(axis=0) / marginals.sum(axis=0) + 0.5).astype(np.uint8)
        is_unlike = unlike(texture + level_costs(features, self.drawn_level), is_chosen)
        # A pixel that leaves its cell's class lies on an edge, and could belong to either side.
        confidence = _on_pixels(confidence)
        np.minimum(confidence, 128, out=confidence, where=classes != _on_pixels(cells))
        valid = features.valid
        height, width = features.shape
        planes = ((classes + 1) * valid, confidence * valid, _on_pixels(is_unlike) & valid)
        return Decided(*(plane[:height, :width] for plane in planes))

    def _with_edges(self, features: Features, is_chosen: np.ndarray) -> np.ndarray:
        """Decide again per pixel, in favour of the classes nearby. That restores thin ones, which smoothing wears."""
        costs = kernels.smoothed(is_chosen * features.cell_shares, TAPS)
        costs += np.float32(_FAR)
        np.log(costs, out=costs)
        own = (BALANCE * np.log(self.shares + _RAREST) + EDGE_WEIGHT * self.level.log_scales).astype(np.float32)
        np.subtract(own[:, None, None], costs, out=costs)
        return kernels.best_by_level(features.levels, self.level.weights, self.level.offsets, costs, EDGE_WEIGHT)
