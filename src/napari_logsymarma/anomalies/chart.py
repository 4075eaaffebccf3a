"""The `residual` method: the control chart of Palm, Bayer and Cintra (2022), Algorithm 1."""

from dataclasses import dataclass, replace

import numpy as np

from .. import parallel
from ..model.fitting.estimation import fit_sample
from ..model.fitting.sample import Sample
from ..model.laws.law import Family
from ..model.model import Model, reach_of
from ..model.order import Order
from . import tails, window_kernels
from .background import Background
from .inputs import Inputs


def fit_rotations(sample: Sample, order: Order, law: Family) -> tuple[Model, ...]:
    """One model per quarter turn, so that together they look at all of a pixel's neighbours."""

    def fit_turned(turns: int) -> Model:
        turned_order = order.transposed() if turns % 2 else order
        return fit_sample(sample.turned(turns).with_window(turned_order.window), turned_order, law).model

    return tuple(parallel.each(fit_turned, range(4)))


def read_values(inputs: Inputs, box: tuple[slice, slice], units: str) -> tuple[np.ndarray, list[np.ndarray]]:
    """The image, NaN where it is not searched, and its covariates, of which the log reference is the last."""
    values, covariates, searched = (
        inputs.values(inputs.image, box, units),
        inputs.covariates_in(box),
        inputs.searched(box),
    )
    if inputs.reference is not None:
        covariates.append(np.log(inputs.values(inputs.reference, box, units)))
    return values if searched is None else np.where(searched, values, np.nan), covariates


@dataclass(frozen=True, eq=False)
class ChartDetector:
    """Without `scales`, the score is the most extreme of the four quantile residuals, as in the paper."""

    models: tuple[Model, ...]
    scales: tuple[tails.Scale, tails.Scale] | None = None  # for the highest and the lowest, per subset of the turns

    @property
    def overlap(self) -> int:
        return max(reach_of(model) for model in self.models)

    def score(self, inputs: Inputs, box: tuple[slice, slice]) -> np.ndarray:
        values, covariates = read_values(inputs, box, self.models[0].units)
        highest, lowest = np.full(values.shape, np.nan), np.full(values.shape, np.nan)
        subset = np.zeros(values.shape, dtype=np.int8)
        for turns, model in enumerate(self.models):
            turned = [np.rot90(layer, turns) for layer in covariates]
            residuals = np.rot90(model.residuals(np.rot90(values, turns), "quantile", turned), -turns)
            np.fmax(highest, residuals, out=highest)
            np.fmin(lowest, residuals, out=lowest)
            subset += np.isfinite(residuals) * np.int8(1 << turns)
        if self.scales is not None:
            highest, lowest = (
                window_kernels.read_cases(extreme.ravel(), subset.ravel() - 1, *scale).reshape(values.shape)
                for extreme, scale in zip((highest, lowest), self.scales, strict=True)
            )
        return np.clip(np.where(highest > -lowest, highest, lowest), -1e30, 1e30).astype(np.float32)

    def calibrated(self, background: Background, random: np.random.Generator) -> "ChartDetector":
        """The four residuals of a pixel are alike but not the same, so the rate of their union is simulated."""
        reach = max(self.models[0].order.window)
        clutter = tails.Clutter(background, reach, 0, np.eye(1), random)
        filters, offsets = [], []
        for turns, model in enumerate(self.models):  # which have no moving average
            alpha, beta, ar, _ = model.coefficients
            weights = np.zeros((2 * reach + 1, 2 * reach + 1))
            weights[reach::-1, reach::-1][: ar.shape[0], : ar.shape[1]] = -ar
            weights[reach, reach] = 1
            filters.append(np.rot90(weights, -turns).ravel())
            level = background.level + (background.beta - beta) @ background.typical_covariates
            offsets.append(level * (1 - ar.sum()) - alpha)
        effects = np.array(filters) @ clutter.response
        singles = clutter.single_errors()
        strongest = singles[np.argsort(-np.abs(singles @ effects.T).max(axis=1))[:25]]
        (change,), weights = clutter.redraw([(0.6, effects), (0.4, strongest)])
        errors = clutter.patches(clutter.fields[0][0]) @ np.transpose(filters) + change @ effects.T + offsets
        residuals = [model.family.to_normal(e / model.spread) for model, e in zip(self.models, errors.T, strict=True)]
        # Next to an edge or a hole only some turns have a residual, and each turn has its own tails.
        subsets = [[r for turns, r in enumerate(residuals) if bits >> turns & 1] for bits in range(1, 16)]
        highest, lowest = (
            tails.Scale.of([tails.quantiles(extreme(subset, axis=0), weights) for subset in subsets])
            for extreme in (np.max, np.min)
        )
        return replace(self, scales=(highest, lowest))
