"""The `residual` method: the control chart of Palm, Bayer and Cintra (2022), Algorithm 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import monitor, parallel
from ..errors import RoiError
from ..model.fitting.automatic.search import Scope, rank
from ..model.fitting.estimation import fit_sample
from ..model.fitting.offsets import Offset, with_asked_offset
from ..model.fitting.sample import Sample
from ..model.inference.results import with_std_errors
from ..model.laws.families import LogNormal
from ..model.laws.law import Family
from ..model.links import LINKS
from ..model.model import Model, reach_of
from ..model.order import Order
from ..raster import pixels
from ..raster.band import WHOLE
from ..raster.scene import Scene
from .null import score_kernels, tails
from .null.clumps import MEASURED_AT, SINGLE_PIXELS, Clumps
from .null.pool import Pool
from .statistic import Measured

_TURN_BITS = np.array([1, 2, 4, 8], dtype=np.uint8)
_FURTHEST = 4.0  # The sample is used further out than for windows, because the windows have found its targets.
_PIXELS_PER_ALARM = 2  # Residuals are nearly white, but a pixel's own and its neighbour's are extreme together.
_LEAST_SPREAD = 0.1
_LARGEST = 1e30  # keeps a residual finite in single precision
_PAPERS_SEARCH = Scope(max_half_plane=0, edge="zero")  # Four rotations see all of a pixel's neighbours already.
_PIXELS_TO_CHOOSE_ORDER = 10_000


def fit_rotations(sample: Sample, order: Order, law: Family) -> tuple[Model, ...]:
    """Fit one model per quarter turn, so that together they look at all of a pixel's neighbours."""

    def fit_turned(turns: int) -> Model:
        turned_order = order.transposed() if turns % 2 else order
        turned_sample = sample.turned(turns).with_window(turned_order.footprint)
        return with_std_errors(fit_sample(turned_sample, turned_order, law))

    return tuple(parallel.each(fit_turned, range(4)))


class _ChartInput(NamedTuple):
    """A scene of one band, as the chart's models read it."""

    values: np.ndarray  # NaN where the scene is not searched
    covariates: list[np.ndarray]  # The log of the reference, if there is one, is the last.
    units: str


def _chart_input(scene: Scene) -> _ChartInput:
    units = pixels.modelled_units(scene.bands[0].units)
    searched = scene.searched(WHOLE)
    values, *earlier = (band.read(WHOLE, units) for band in scene.bands + scene.references)
    covariates = scene.covariates_in(WHOLE) + [np.log(each) for each in earlier]
    if searched is not None:
        values = np.where(searched, values, np.nan)
    return _ChartInput(values, covariates, units)


class ChartLaw(NamedTuple):
    """The null distribution of the highest of a pixel's four residuals, or of minus the lowest."""

    scale: tails.Scale
    shares: np.ndarray  # For each subset of the rotations, the share of all alarms that it raises.

    @classmethod
    def of(cls, residuals: np.ndarray, independent: float) -> "ChartLaw":
        """Estimate the distribution from `residuals`, which are (turns, pixels of clutter)."""
        observed = tails.observed_quantiles(residuals.max(axis=0))
        knots = tails.extended(observed, independent, tails.ANY_TAIL, tails.ANY_TAIL, _FURTHEST, _LEAST_SPREAD)
        # A pixel's pattern has one bit for each rotation that raises an alarm there.
        patterns = _TURN_BITS @ (residuals >= np.interp(MEASURED_AT, tails.KNOTS, observed))
        alarms = [np.count_nonzero(patterns[patterns > 0] & subset) + 1 for subset in range(16)]
        return cls(tails.Scale.of(knots[None]), np.divide(alarms, alarms[-1]))

    def scores(self, extremes: np.ndarray, subsets: np.ndarray) -> np.ndarray:
        """Return the normal scores of the extremes. `subsets` has a bit for each rotation that has a residual.

        Next to an edge or a hole only some rotations have one, so the same extreme is rarer there.
        """
        scores = score_kernels.read_scores(extremes.ravel(), *self.scale).reshape(extremes.shape)
        cut = (subsets != _TURN_BITS.sum()) & (scores > 0)
        log_chances = special.log_ndtr(-scores[cut].astype(float)) + np.log(self.shares[subsets[cut]])
        scores[cut] = -special.ndtri_exp(log_chances)
        return scores


@dataclass(frozen=True, eq=False)
class ChartDetector:
    """The residual chart of one band, with a model for each quarter turn.

    Without `laws`, the score is the most extreme of the four quantile residuals, as in the paper.
    """

    models: tuple[Model, ...]
    laws: tuple[ChartLaw, ChartLaw] | None = None
    clumps: Clumps = SINGLE_PIXELS

    @classmethod
    def fitted(
        cls, roi: Scene, order: Order | None, family: Family, offset: Offset, with_moving_average: bool
    ) -> "ChartDetector":
        """Fit the four models in a scene whose mask is the ROI.

        With no order, BIC chooses one. A moving average restarts at every hole. Its residuals spread more there, so no
        calibration would hold.
        """
        values, covariates, units = _chart_input(roi)
        sample = Sample.gather(values, roi.mask, covariates, LINKS["log"], units)
        with monitor.without_progress():
            sample = with_asked_offset(sample, offset, family)
            if order is None:
                order = rank(sample, [LogNormal], _PAPERS_SEARCH, _PIXELS_TO_CHOOSE_ORDER)[0].order
        if not with_moving_average:
            order = Order.parse((order.window, 0))
        return cls(fit_rotations(sample, order, family))

    @property
    def overlap(self) -> int:
        return max(reach_of(model) for model in self.models)

    def residuals(self, scene: Scene) -> np.ndarray:
        """Return each model's quantile residuals, turned back to the scene's orientation, as (turns, H, W)."""
        values, covariates, units = _chart_input(scene)
        out = np.empty((len(self.models), *values.shape), dtype=np.float32)
        for turns, model in enumerate(self.models):
            turned = [np.rot90(layer, turns) for layer in covariates]
            residuals = model.residuals(np.rot90(values, turns), "quantile", turned, units)
            out[turns] = np.rot90(np.clip(residuals, -_LARGEST, _LARGEST), -turns)
        return out

    def score(self, scene: Scene, measured: Measured | None = None) -> np.ndarray:
        """Return the score of each pixel's most extreme residual: positive if bright, negative if dark."""
        residuals = self.residuals(scene)
        bright = np.fmax.reduce(residuals)
        dark = -np.fmin.reduce(residuals)
        if self.laws is not None:
            subsets = np.einsum("t,tij->ij", _TURN_BITS, np.isfinite(residuals))
            bright_law, dark_law = self.laws
            bright = bright_law.scores(bright, subsets)
            dark = dark_law.scores(dark, subsets)
        return np.where(bright > dark, bright, -dark)

    def calibrated(self, scene: Scene, pool: Pool) -> "ChartDetector":
        """Return the chart with null distributions and a clump size that are estimated on the pool's clutter.

        The four residuals of a pixel are alike but not the same, so their extremes are what is calibrated.
        """
        maps = parallel.each(lambda piece: self.residuals(scene.within(piece.box)), pool.pieces)
        residuals = np.concatenate([x[:, piece.clutter] for x, piece in zip(maps, pool.pieces, strict=True)], axis=1)
        residuals = residuals[:, np.isfinite(residuals).all(axis=0)]
        if residuals.size == 0:
            raise RoiError("No pixel of the ROI has neighbours on all sides. Widen the ROI, or lower the order.")
        independent = residuals.shape[1] / _PIXELS_PER_ALARM
        laws = ChartLaw.of(residuals, independent), ChartLaw.of(-residuals, independent)
        limit = np.quantile(residuals.max(axis=0), special.ndtr(MEASURED_AT))
        flagged = [(x.max(axis=0) > limit) & piece.clutter for x, piece in zip(maps, pool.pieces, strict=True)]
        return ChartDetector(self.models, laws, Clumps.measured(flagged, 1.0))
