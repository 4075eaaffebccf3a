"""A texture of several channels."""

from dataclasses import dataclass

import numpy as np

from .. import checks, monitor
from ..errors import InputError
from ..model import simulation
from ..model.model import Model

MAX_CHANNELS = 32


@dataclass(frozen=True)
class Texture:
    """One model per channel."""

    models: tuple[Model, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "models", tuple(self.models))
        checks.whole_number("The number of channels", len(self.models), 1, MAX_CHANNELS)
        if not all(isinstance(model, Model) for model in self.models):
            raise InputError("A texture needs one Model per channel. Take it from a fit, as fit.model.")

    def simulate(self, shape: tuple[int, int], seed: checks.Seed = None) -> np.ndarray:
        """Draw (channels, rows, columns). The same seed gives the same texture."""
        shape = simulation.check_shape(shape, len(self.models))
        random = checks.generator(seed)
        out = np.empty((len(self.models), *shape))
        for index, model in enumerate(self.models):
            with monitor.stage(index / len(out), (index + 1) / len(out)):
                out[index] = model.simulate(shape, random)
        return out
