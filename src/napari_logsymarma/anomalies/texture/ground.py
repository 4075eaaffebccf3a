"""The ROI and its model, for a search that was not given them."""

import numpy as np

from ... import monitor
from ...errors import FalseAlarmWarning, RoiError
from ...model.fitting.automatic.search import Scope, rank
from ...model.fitting.estimation import fit_sample
from ...model.fitting.offsets import Offset, with_asked_offset
from ...model.fitting.sample import Sample
from ...model.laws.families import LogNormal
from ...model.laws.law import Family
from ...model.links import LINKS
from ...model.model import Model
from ...model.order import Order
from ...raster.band import WHOLE
from ...raster.region import Region
from ...raster.scene import Scene
from . import responses
from .detector import levelled, lifted_logs, modelled_values, units_of
from .null import TOO_SMALL
from .responses import CELL, WindowResponses

_FEWEST_PIXELS = 2000
_AUTOREGRESSIONS = Scope(max_order=0, max_half_plane=2)  # which need no burn-in beside no-data, and are quick to rank
_PIXELS_TO_CHOOSE_ORDER = 10_000
_SQUARE, _STEP = 31, 4  # in cells: the side of an ROI that is found, and between those that are tried
_NOT_WHITE = 0.12  # Residuals whose log responses stray this far from white noise's are plainly correlated.


def check_size(ground: Scene) -> None:
    """Refuse an ROI, which is the scene's mask, that has too few valid pixels to learn a texture from."""
    count = np.count_nonzero(ground.usable(WHOLE))
    size = np.count_nonzero(ground.mask)
    if size < _FEWEST_PIXELS:
        raise RoiError(TOO_SMALL)
    if count < _FEWEST_PIXELS:
        raise RoiError(f"Only {count:,} of the ROI's {size:,} pixels are valid, too few to learn its texture.")


def check_searched(scene: Scene, roi: Region) -> None:
    """Refuse an ROI that is large enough, but has too few pixels inside the search area."""
    searched = scene.searched(roi.box)
    if searched is not None and np.count_nonzero(searched & roi.inside) < _FEWEST_PIXELS <= roi.size:
        raise RoiError("Too little of the ROI lies inside the search area to learn its texture. Draw it inside.")


def _misfits(plane: np.ndarray, is_residual: bool) -> np.ndarray:
    """Return how far each square's responses are from white noise's or, for pixels, from those of the median square."""
    squares = WindowResponses.of(responses.in_cells(plane), _SQUARE, _STEP)
    is_full = squares.share >= 0.9 * np.fmax.reduce(squares.share, axis=None)
    if not is_full.any():
        return squares.share
    if is_residual:
        noise = responses.in_cells(np.random.default_rng(0).standard_normal((_SQUARE * CELL * 2,) * 2))
        misfits = np.std(squares.logs - responses.log_means(noise.sum(axis=(0, 1))), axis=-1)
    else:
        misfits = np.linalg.norm(squares.logs - np.median(squares.logs[is_full], axis=0), axis=-1)
    return np.where(is_full, misfits, np.nan)


def typical_square(scene: Scene, ground: Region, model: Model | None) -> Region:
    """Return the part of that ground where the model holds best or, with none, where the first band is most typical."""
    local = scene.band(0).of_roi(ground)
    values = modelled_values(local)
    if model is None:
        plane = lifted_logs(levelled(values))
    else:
        plane = model.residuals(values, "deviance", local.covariates_in(WHOLE), units_of(local))
    misfits = _misfits(plane, model is not None)
    if np.isnan(misfits).all():
        return ground
    if model is not None and np.nanmin(misfits) > _NOT_WHITE:
        monitor.warn(
            FalseAlarmWarning(
                "The model holds nowhere on this image's background, so the ground that comes nearest to it was "
                "taken as ordinary. Give an ROI if that is not what you mean."
            )
        )
    best = np.unravel_index(np.nanargmin(misfits), misfits.shape)
    row, column = np.multiply(best, _STEP * CELL).tolist()
    half = _SQUARE * CELL // 2
    top = max(row - half, 0)
    left = max(column - half, 0)
    return Region(ground.top + top, ground.left + left, ground.inside[top : row + half, left : column + half]).trimmed()


def fitted_model(ground: Scene, order: Order | None, family: Family, offset: Offset) -> Model:
    """Fit a scene of one band, whose mask is the ROI. With no order, BIC chooses an autoregression."""
    covariates = ground.covariates_in(WHOLE)
    sample = Sample.gather(modelled_values(ground), ground.mask, covariates, LINKS["log"], units_of(ground))
    with monitor.without_progress():
        sample = with_asked_offset(sample, offset, family)
        if order is None:
            order = rank(sample, [LogNormal], _AUTOREGRESSIONS, _PIXELS_TO_CHOOSE_ORDER)[0].order
        return fit_sample(sample.with_window(order.footprint), order, family).model
