"""One draw of a texture's channels: from noise to pixels, and their rearrangement by refining or a change of grain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import monitor
from ..model import simulation
from ..model.model import Model
from . import adjustments, fidelity
from .refinement.target import Target

_LEAST_REARRANGED = 96  # Rows and columns. A smaller draw has too few pixels for its quantiles, and is cut from this.


def _normal_scores(values: np.ndarray) -> np.ndarray:
    return adjustments.by_rank(special.ndtri((np.arange(values.size) + 0.5) / values.size), values)


@dataclass(frozen=True)
class Sampler:
    """A channel is drawn by its `matched` entry, or else by the plain recursion on innovations from its law."""

    models: Sequence[Model]
    laws: Sequence[Any]
    matched: Sequence[fidelity.Channel | None]
    correlation: np.ndarray
    grain: float
    target: Target | None  # if the draw is to be refined

    def channels(self, shape: tuple[int, int], random: np.random.Generator) -> Iterator[np.ndarray]:
        if self.target is None and self.grain == 1:
            return (values for values, _ in self._drawn(shape, random))
        return self._rearranged(shape, random)

    def _drawn(self, shape: tuple[int, int], random: np.random.Generator) -> Iterator[tuple[np.ndarray, Any]]:
        """Each channel's values and, if it is matched to an ROI, the normal field that they rise with."""
        models, margin = self.models, fidelity.MARGIN if any(self.matched) else 0
        recursions = [each.recursion if each else model for each, model in zip(self.matched, models, strict=True)]
        canvas = simulation.canvas_for(recursions, (shape[0] + 2 * margin, shape[1] + 2 * margin))
        inner = np.s_[margin : margin + shape[0], margin : margin + shape[1]]
        scores, mixing = random.standard_normal((len(models), *canvas.shape)), np.linalg.cholesky(self.correlation)
        for index, (model, law, matched) in enumerate(zip(models, self.laws, self.matched, strict=True)):
            with monitor.stage(index / len(models), (index + 1) / len(models)):
                z = np.einsum("c,cij->ij", mixing[index], scores)
                normal = matched.field(z, canvas) if matched else None
                values = matched.values(normal) if matched else simulation.run(model, law.from_normal(z), canvas)[inner]
            yield values, normal

    def _rearranged(self, shape: tuple[int, int], random: np.random.Generator) -> Iterator[np.ndarray]:
        """Refining and a change of grain only move the values about, so they keep the looks and the tails."""
        kept = (max(shape[0], _LEAST_REARRANGED), max(shape[1], _LEAST_REARRANGED))
        needed = np.maximum(kept, adjustments.shape_for_grain(kept, self.grain))
        with monitor.stage(0.0, 0.1 if self.target else 0.8):
            drawn = list(self._drawn(simulation.check_shape(needed, len(self.models)), random))
        fields = np.stack([_normal_scores(values) if normal is None else normal for values, normal in drawn])
        if self.target:
            with monitor.stage(0.1, 1.0):
                fields = self.target.refined(fields, self.correlation, random)
        for (values, _), field in zip(drawn, fields, strict=True):
            order = field if self.grain == 1 else adjustments.enlarged(field, self.grain, kept)
            yield adjustments.by_rank(values[: kept[0], : kept[1]], order)[: shape[0], : shape[1]]
