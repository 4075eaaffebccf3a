"""`detect`: fit the background in an ROI, and flag what does not belong to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import checks, monitor
from ..errors import InputError
from ..model import families, pixels
from ..model.law import Family
from ..model.links import LINKS
from ..model.order import Order
from ..model.sample import Sample
from . import chart
from .cleanup import clean, parse_steps

METHODS = ("residual",)
SIDES = ("bright", "dark", "both")


@dataclass(frozen=True, eq=False)
class Detection:
    score: np.ndarray
    flagged: np.ndarray
    mask: np.ndarray


def detect(
    image: Any,
    roi: Any,
    method: str = "residual",
    pfa: float = 1e-5,
    side: str = "bright",
    units: str = "intensity",
    *,
    order: Any = (1, 0),
    family: str | Family = "log-normal",
    covariates: Any = (),
    limit: float | None = None,
    cleanup: Any = None,
) -> Detection:
    """Flag the pixels whose residual in any of four rotations passes `limit`, or the limit that `pfa` implies."""
    checks.one_of("method", method, METHODS)
    checks.one_of("side", side, SIDES)
    if not 0 < checks.finite_number("pfa", pfa) < 1:
        raise InputError(f"pfa must lie between 0 and 1, not {pfa:g}.")
    steps = parse_steps(cleanup)
    sample = Sample.gather(image, roi, covariates, LINKS["log"], units)
    with monitor.stage(0.0, 0.3):
        models = chart.fit_rotations(sample, Order.parse(order), families.family(family))
    with monitor.stage(0.3, 1.0):
        highest, lowest = chart.extreme_residuals(models, pixels.in_memory(image), list(covariates))
    if limit is None:
        limit = -special.ndtri(pfa / (8 if side == "both" else 4))
    flagged = ((highest >= limit) & (side != "dark")) | ((lowest <= -limit) & (side != "bright"))
    score = np.where(highest > -lowest, highest, lowest)
    return Detection(score, flagged, clean(flagged, steps) & ~np.isnan(score))
