"""The model of the ROI, for a search that was not given one."""

import numpy as np

from ... import monitor
from ...errors import RoiError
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
from ...raster.scene import Scene
from .detector import modelled_values, units_of
from .null import TOO_SMALL

_FEWEST_PIXELS = 2000
_AUTOREGRESSIONS = Scope(max_order=0, max_half_plane=2)  # which need no burn-in beside no-data, and are quick to rank
_PIXELS_TO_CHOOSE_ORDER = 10_000


def check_size(ground: Scene) -> None:
    if np.count_nonzero(ground.usable(WHOLE)) < _FEWEST_PIXELS:
        raise RoiError(TOO_SMALL)


def fitted_model(ground: Scene, order: Order | None, family: Family, offset: Offset) -> Model:
    """Fit a scene of one band, whose mask is the ROI. With no order, BIC chooses an autoregression."""
    covariates = ground.covariates_in(WHOLE)
    sample = Sample.gather(modelled_values(ground), ground.mask, covariates, LINKS["log"], units_of(ground))
    with monitor.without_progress():
        sample = with_asked_offset(sample, offset, family)
        order = order or rank(sample, [LogNormal], _AUTOREGRESSIONS, _PIXELS_TO_CHOOSE_ORDER)[0].order
        return fit_sample(sample.with_window(order.footprint), order, family).model
