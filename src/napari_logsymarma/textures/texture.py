"""A texture of several channels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .. import checks, monitor
from ..errors import InputError
from ..model import simulation
from ..model.inference.results import Fit, documented
from ..model.laws.innovations import Innovations
from ..model.model import Model
from ..raster import pixels
from ..raster.band import MAX_BANDS
from . import fidelity

MAX_CHANNELS = MAX_BANDS
INNOVATIONS = ("auto", "resampled", "law")


def innovations_of(model: Model, source: str) -> Any:
    """What turns normal scores into z."""
    quantiles = model.metadata.get("residual_quantiles")
    if source == "resampled" and quantiles is None:
        raise InputError(f'{model} has no residuals to resample, since it comes from no fit. Use innovations="law".')
    return model.family if source == "law" or quantiles is None else Innovations.checked(quantiles)


def for_simulation(model: Model) -> Model:
    """A fitted model without its covariates, and at the level of the ROI that it came from.

    The stationary mean α / (1 − Σ ar) can be far from the ROI's when Σ ar is near 1, so α is set to match.
    """
    metadata, params, (_, beta, ar, ma, _) = dict(model.metadata), model.params, model.coefficients
    mean, covariate_means = metadata.pop("mean", None), metadata.pop("covariate_means", ())
    if len(covariate_means) != beta.size:
        raise InputError("This model needs its covariates to be simulated. Save or pass the fit, not only its model.")
    params["alpha"] += beta @ covariate_means * (1 - ar.sum())
    if mean is not None and model.link == "log" and "residual_quantiles" in metadata:
        params["alpha"] = mean * (1 - ar.sum()) - innovations_of(model, "auto").mean * model.spread * (1 + ma.sum())
    kept = {name: value for name, value in params.items() if not name.startswith("beta")}
    return replace(Model.from_params(kept, model.family, model.link, model.units), metadata=metadata)


def _checked_correlation(correlation: Any, count: int) -> np.ndarray:
    try:
        matrix = np.eye(count) if correlation is None else np.array(correlation, dtype=float)
        is_valid = (
            matrix.shape == (count, count) and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
        )
        if is_valid and np.linalg.eigvalsh(matrix).min() > 1e-12:
            return matrix
    except (TypeError, ValueError):
        pass
    raise InputError(f"correlation must be a symmetric, positive definite {count}×{count} matrix with a unit diagonal.")


@dataclass(frozen=True, init=False)
class Texture:
    """One model per channel, whose innovations a Gaussian copula joins. Get one from `fit_texture`, or build it.

    Attributes
    ----------
    models
        Given as models or as fits. A fit brings its residuals and, under the log link, its ROI's histogram and
        correlation. Its α is set so that the level is its ROI's.
    correlation
        The copula's, which is not the pixels'. None gives independent channels.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> lsa.Texture((model, model), [[1, 0.8], [0.8, 1]]).correlation
    ((1.0, 0.8), (0.8, 1.0))
    """

    models: tuple[Model, ...]
    correlation: tuple[tuple[float, ...], ...]

    def __init__(self, models: Iterable[Fit | Model], correlation: ArrayLike | None = None) -> None:
        channels = [documented(model) for model in models] if np.iterable(models) else []
        if not channels or not all(isinstance(model, Model) for model in channels):
            raise InputError("A texture needs a list with one Model or Fit per channel.")
        checks.whole_number("The number of channels", len(channels), 1, MAX_CHANNELS)
        object.__setattr__(self, "models", tuple(fidelity.matched(for_simulation(model)) for model in channels))
        matrix = _checked_correlation(correlation, len(channels))
        object.__setattr__(self, "correlation", tuple(map(tuple, matrix.tolist())))

    def simulate(
        self,
        shape: tuple[int, int],
        seed: checks.Seed = None,
        *,
        innovations: str = "auto",
        independent: bool = False,
        realisations: int | None = None,
    ) -> np.ndarray:
        """Draw every channel.

        Parameters
        ----------
        shape
            (rows, columns).
        seed
            An integer or a NumPy generator. The same integer gives the same draw.
        innovations : {"auto", "resampled", "law"}
            "auto" gives a fitted channel its ROI's histogram, bright tail and correlation out to five pixels. The
            other two run the plain recursion, on the fit's resampled residuals or on its law, whose heavy tails can
            give absurd extremes. So does "auto" where the ROI is not known, on the residuals if there are any.
        independent
            Ignore the dependence between channels.
        realisations
            Draw this many, along a new first axis.

        Returns
        -------
        array, (channels, rows, columns)
            Each channel in its model's units.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> lsa.Texture((model, model)).simulate((32, 48), seed=0).shape
        (2, 32, 48)
        """
        count = 1 if realisations is None else checks.whole_number("realisations", realisations, 1)
        shape = simulation.check_shape(shape, count * len(self.models))
        laws = [innovations_of(model, checks.one_of("innovations", innovations, INNOVATIONS)) for model in self.models]
        matched = [fidelity.Channel.of(model) if innovations == "auto" else None for model in self.models]
        margin = fidelity.MARGIN if any(matched) else 0
        recursions = [each.recursion if each else model for each, model in zip(matched, self.models, strict=True)]
        canvas = simulation.canvas_for(recursions, (shape[0] + 2 * margin, shape[1] + 2 * margin))
        inner, random = np.s_[margin : margin + shape[0], margin : margin + shape[1]], checks.generator(seed)
        mixing = np.eye(len(laws)) if independent else np.linalg.cholesky(self.correlation)
        out = np.empty((count, len(laws), *shape))
        for step, (realisation, channel) in enumerate(np.ndindex(count, len(laws))):
            if channel == 0:
                scores = random.standard_normal((len(laws), *canvas.shape))
            with monitor.stage(step / (count * len(laws)), (step + 1) / (count * len(laws))):
                z = np.einsum("c,cij->ij", mixing[channel], scores)
                if each := matched[channel]:
                    out[realisation, channel] = each.draw(z, canvas)
                else:
                    z = laws[channel].from_normal(z)
                    out[realisation, channel] = simulation.run(self.models[channel], z, canvas)[inner]
        return out[0] if realisations is None else out


class SimulationOptions(TypedDict, total=False):
    """The keywords of `Texture.simulate`."""

    innovations: str
    independent: bool
    realisations: int | None


def simulate_scene(
    labels: ArrayLike,
    textures: Mapping[int, Texture | None],
    seed: checks.Seed = None,
    **options: Unpack[SimulationOptions],
) -> np.ndarray:
    """Paint each class of an image of labels with its own texture.

    Parameters
    ----------
    labels : integer array, (H, W)
        The class of each pixel.
    textures
        One for every class, all with the same channels and units. A class mapped to None is left as NaN.
    seed
        An integer or a NumPy generator. The same integer gives the same draw.
    **options
        `innovations`, `independent` and `realisations`, as for `Texture.simulate`.

    Returns
    -------
    array, (channels, H, W)
        In the textures' units.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import numpy as np
    >>> sea, land = (lsa.Texture((lsa.Model.from_params({"alpha": level, "scale": 0.3}),)) for level in (-5, -2))
    >>> lsa.simulate_scene(np.tri(32, dtype=int), {0: sea, 1: land}, seed=0).shape
    (1, 32, 32)
    """
    labels = pixels.as_image(getattr(labels, "values", labels), "labels")  # An xarray's no-data is a class like any.
    simulation.check_shape(labels.shape)
    labels = pixels.in_memory(labels)
    if labels.dtype.kind not in "biu":
        raise InputError(f"labels must be whole numbers, not {labels.dtype}.")
    classes = np.unique(labels).tolist()
    if missing := [value for value in classes if value not in textures]:
        raise InputError(f"Class {missing[0]} has no texture. Give it one, or None to leave it empty.")
    painted = {value: texture for value in classes if (texture := textures[value]) is not None}
    if not painted or not all(isinstance(texture, Texture) for texture in painted.values()):
        raise InputError("Give at least one class a Texture, and the others a Texture or None.")
    kinds = {", ".join(model.units for model in texture.models): value for value, texture in painted.items()}
    if len(kinds) > 1:
        listed = "; ".join(f"class {value} has {units}" for units, value in kinds.items())
        raise InputError(f"The classes' textures differ in their units or their number of channels: {listed}.")
    simulation.check_shape(labels.shape, len(next(iter(painted.values())).models) * (options.get("realisations") or 1))
    random, scene = checks.generator(seed), np.empty(0)
    for index, (value, texture) in enumerate(painted.items()):
        inside = labels == value
        (box,) = ndimage.find_objects(inside.view(np.uint8))
        with monitor.stage(index / len(painted), (index + 1) / len(painted)):
            values = texture.simulate(inside[box].shape, random, **options)
        scene = scene if index else np.full((*values.shape[:-2], *labels.shape), np.nan)
        np.copyto(scene[(..., *box)], values, where=inside[box])
    return scene
