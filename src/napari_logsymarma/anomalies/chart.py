"""The `residual` method: the control chart of Palm, Bayer and Cintra (2022), Algorithm 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import parallel
from ..errors import RoiError
from ..model.fitting.estimation import fit_sample
from ..model.fitting.sample import Sample
from ..model.laws.law import Family
from ..model.model import Model, reach_of
from ..model.order import Order
from ..raster.tiling import Box
from . import window_kernels
from .inputs import Inputs
from .null import tails
from .null.clumps import MEASURED_AT, SINGLE_PIXELS, Clumps
from .null.pool import Pool

_TURN_BITS = np.array([1, 2, 4, 8], dtype=np.uint8)
_FURTHEST = 4.0  # further than for windows, since the pool's targets were found by those
_PIXELS_PER_ALARM = 2  # residuals are nearly white, but a pixel's own and its neighbour's are extreme together
_LEAST_SPREAD = 0.1
_LARGEST = 1e30  # keeps a residual finite in single precision


def fit_rotations(sample: Sample, order: Order, law: Family) -> tuple[Model, ...]:
    """One model per quarter turn, so that together they look at all of a pixel's neighbours."""

    def fit_turned(turns: int) -> Model:
        turned_order = order.transposed() if turns % 2 else order
        return fit_sample(sample.turned(turns).with_window(turned_order.footprint), turned_order, law).model

    return tuple(parallel.each(fit_turned, range(4)))


def read_values(inputs: Inputs, box: Box, units: str) -> tuple[np.ndarray, list[np.ndarray]]:
    """The image, NaN where it is not searched, and its covariates, of which the log reference is the last."""
    values, covariates, searched = (
        inputs.values(inputs.image, box, units),
        inputs.covariates_in(box),
        inputs.searched(box),
    )
    if inputs.reference is not None:
        covariates.append(np.log(inputs.values(inputs.reference, box, units)))
    return values if searched is None else np.where(searched, values, np.nan), covariates


class ChartLaw(NamedTuple):
    """Of the highest of a pixel's residuals, or of the lowest with its sign turned."""

    scale: tails.Scale
    shares: np.ndarray  # of the alarms that each subset of the turns raises alone

    @classmethod
    def of(cls, residuals: np.ndarray, independent: float) -> "ChartLaw":
        """`residuals` are (turns, pixels of clutter)."""
        observed = tails.observed_quantiles(residuals.max(axis=0))
        knots = tails.extended(observed, independent, tails.ANY_TAIL, tails.ANY_TAIL, _FURTHEST, _LEAST_SPREAD)
        patterns = _TURN_BITS @ (residuals >= np.interp(MEASURED_AT, tails.KNOTS, observed))
        alarms = [np.count_nonzero(patterns[patterns > 0] & subset) + 1 for subset in range(16)]
        return cls(tails.Scale.of(knots[None]), np.divide(alarms, alarms[-1]))

    def scores(self, extremes: np.ndarray, subsets: np.ndarray) -> np.ndarray:
        """Next to an edge or a hole only some turns have a residual, so the same extreme is rarer there."""
        scores = window_kernels.read_scores(extremes.ravel(), *self.scale).reshape(extremes.shape)
        cut = (subsets != _TURN_BITS.sum()) & (scores > 0)
        scores[cut] = -special.ndtri_exp(
            special.log_ndtr(-scores[cut].astype(float)) + np.log(self.shares[subsets[cut]])
        )
        return scores


@dataclass(frozen=True, eq=False)
class ChartDetector:
    """Without `laws`, the score is the most extreme of the four quantile residuals, as in the paper."""

    models: tuple[Model, ...]
    laws: tuple[ChartLaw, ChartLaw] | None = None
    clumps: Clumps = SINGLE_PIXELS

    @property
    def overlap(self) -> int:
        return max(reach_of(model) for model in self.models)

    def residuals(self, inputs: Inputs, box: Box) -> np.ndarray:
        values, covariates = read_values(inputs, box, self.models[0].units)
        out = np.empty((len(self.models), *values.shape), dtype=np.float32)
        for turns, model in enumerate(self.models):
            turned = [np.rot90(layer, turns) for layer in covariates]
            residuals = model.residuals(np.rot90(values, turns), "quantile", turned)
            out[turns] = np.rot90(np.clip(residuals, -_LARGEST, _LARGEST), -turns)
        return out

    def score(self, inputs: Inputs, box: Box) -> np.ndarray:
        residuals = self.residuals(inputs, box)
        bright, dark = np.fmax.reduce(residuals), -np.fmin.reduce(residuals)
        if self.laws is not None:
            subsets = np.einsum("t,tij->ij", _TURN_BITS, np.isfinite(residuals))
            bright, dark = (law.scores(x, subsets) for law, x in zip(self.laws, (bright, dark), strict=True))
        return np.where(bright > dark, bright, -dark)

    def calibrated(self, inputs: Inputs, pool: Pool) -> "ChartDetector":
        """The four residuals of a pixel are alike but not the same, so the law is that of their extremes."""
        maps = parallel.each(lambda piece: self.residuals(inputs, piece.box), pool.pieces)
        residuals = np.concatenate([x[:, piece.clutter] for x, piece in zip(maps, pool.pieces, strict=True)], axis=1)
        residuals = residuals[:, np.isfinite(residuals).all(axis=0)]
        if residuals.size == 0:
            raise RoiError("No pixel of the ROI has neighbours on all sides. Widen the ROI, or lower the order.")
        independent = residuals.shape[1] / _PIXELS_PER_ALARM
        laws = ChartLaw.of(residuals, independent), ChartLaw.of(-residuals, independent)
        limit = np.quantile(residuals.max(axis=0), special.ndtr(MEASURED_AT))
        flagged = [(x.max(axis=0) > limit) & piece.clutter for x, piece in zip(maps, pool.pieces, strict=True)]
        return ChartDetector(self.models, laws, Clumps.measured(flagged, 1.0))
