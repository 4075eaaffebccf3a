"""The residual control chart of Palm, Bayer and Cintra (2022), Algorithm 1."""

from typing import Any

import numpy as np

from .. import monitor
from ..model.estimation import fit_sample
from ..model.law import Family
from ..model.model import Model
from ..model.order import Order
from ..model.sample import Sample


def fit_rotations(sample: Sample, order: Order, law: Family) -> list[Model]:
    """One model per quarter turn, so that together they look at all of a pixel's neighbours."""
    models = []
    for turns in range(4):
        turned_order = order.transposed() if turns % 2 else order
        with monitor.stage(turns / 4, (turns + 1) / 4):
            models.append(fit_sample(sample.turned(turns).with_window(turned_order.window), turned_order, law).model)
    return models


def extreme_residuals(models: list[Model], image: Any, covariates: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest of each pixel's four quantile residuals; NaN where it has none."""
    highest, lowest = np.full(image.shape, np.nan), np.full(image.shape, np.nan)
    for turns, model in enumerate(models):
        with monitor.stage(turns / 4, (turns + 1) / 4):
            turned = [np.rot90(layer, turns) for layer in covariates]
            residuals = np.rot90(model.residuals(np.rot90(image, turns), "quantile", turned), -turns)
        np.fmax(highest, residuals, out=highest)
        np.fmin(lowest, residuals, out=lowest)
    return highest, lowest
