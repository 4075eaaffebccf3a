"""A texture of several channels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, memory, monitor
from ..choices import INNOVATIONS
from ..errors import InputError
from ..model import simulation
from ..model.inference.results import Fit, documented, log_pixels
from ..model.laws.innovations import Innovations
from ..model.model import Model
from ..raster.band import MAX_BANDS
from . import adjustments, fidelity
from .drawing import Sampler
from .records import MATCHING_KEY
from .refinement.target import Target

MAX_CHANNELS = MAX_BANDS


def innovations_of(model: Model, source: str) -> Any:
    """Return the law that turns normal scores into z: the fit's residuals, or the family if asked or there are none."""
    quantiles = model.metadata.get("residual_quantiles")
    if source == "resampled" and quantiles is None:
        raise InputError(f'{model} has no residuals to resample, since it comes from no fit. Use innovations="law".')
    if source == "law" or quantiles is None:
        return model.family
    return Innovations.checked(quantiles)


def for_simulation(model: Model) -> Model:
    """Return a fitted model without its covariates, and at the level of the ROI that it came from.

    The stationary mean α / (1 − Σ ar) can be far from the ROI's when Σ ar is near 1, so α is set to match.
    """
    metadata = dict(model.metadata)
    params = model.params
    _, beta, ar, ma, _ = model.coefficients
    mean = metadata.pop("mean", None)
    covariate_means = metadata.pop("covariate_means", ())
    if len(covariate_means) != beta.size:
        raise InputError("This model needs its covariates to be simulated. Save or pass the fit, not only its model.")
    params["alpha"] += beta @ covariate_means * (1 - ar.sum())
    if mean is not None and model.link == "log" and "residual_quantiles" in metadata:
        params["alpha"] = mean * (1 - ar.sum()) - innovations_of(model, "auto").mean * model.spread * (1 + ma.sum())
    kept = {name: value for name, value in params.items() if not name.startswith("beta")}
    plain = Model.from_params(kept, model.family, model.link, model.units)
    return replace(plain, metadata=metadata, least=model.least)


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


def _checked_names(names: Any, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if not checks.are_strings(names) or len(names) != count:
        raise InputError(f"names must be a list with one string for each of the {count} channels.")
    return tuple(names)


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
    names
        The channels' names, or None.
    brightness
        A gain in dB, from −60 to 60.
    contrast
        A factor on the spread of the pixels in dB about their median, from 0.1 to 4.
    grain
        A factor on the size of the pattern, from 0.5 to 4. It leaves the histogram as it is.
    refinement
        The statistics of the ROI that ``refine=True`` needs. `fit_texture` and fits supply them.

    Notes
    -----
    ``dataclasses.replace(texture, brightness=3)`` gives an adjusted copy.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> lsa.Texture((model, model), [[1, 0.8], [0.8, 1]]).correlation
    ((1.0, 0.8), (0.8, 1.0))
    """

    models: tuple[Model, ...]
    correlation: tuple[tuple[float, ...], ...]
    names: tuple[str, ...] | None = field(default=None, compare=False)
    brightness: float = 0.0
    contrast: float = 1.0
    grain: float = 1.0
    refinement: Target | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        models: Iterable[Fit | Model],
        correlation: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        brightness: float = 0.0,
        contrast: float = 1.0,
        grain: float = 1.0,
        refinement: Target | None = None,
    ) -> None:
        given = list(models) if np.iterable(models) else []
        if not given or not all(isinstance(model, Fit | Model) for model in given):
            raise InputError("A texture needs a list with one Model or Fit per channel.")
        count = checks.whole_number("The number of channels", len(given), 1, MAX_CHANNELS)
        if not isinstance(refinement, Target | None):
            raise InputError("refinement must be that of another Texture, or None.")
        channels = tuple(fidelity.matched(for_simulation(documented(model))) for model in given)
        fits = [each for each in given if isinstance(each, Fit) and each.model.link == "log"]
        values = {
            "models": channels,
            "correlation": tuple(map(tuple, _checked_correlation(correlation, count).tolist())),
            "names": _checked_names(names, count),
            "brightness": adjustments.checked("brightness", brightness),
            "contrast": adjustments.checked("contrast", contrast),
            "grain": adjustments.checked("grain", grain),
            "refinement": Target.of(channels, list(map(log_pixels, fits))) if len(fits) == count else refinement,
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def edited(self, changes: Mapping[str, float], channel: int | None = None) -> "Texture":
        """Return a copy with other values for some estimates.

        Changing an AR or MA coefficient also sets α and the scale, so that the brightness and the spread stay the same.

        Parameters
        ----------
        changes
            New values, by their names in `Model.params`.
        channel
            The index of the channel to change. By default all are changed.

        Returns
        -------
        Texture
            With edited AR or MA coefficients it cannot be refined, since refining would undo the edit.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.5, "scale": 0.3})
        >>> lsa.Texture((model,)).edited({"ar[0,1]": 0.75}).models[0].params["alpha"]
        -0.5
        """
        chosen = None if channel is None else checks.whole_number("channel", channel, 0, len(self.models) - 1)
        models = list(self.models)
        for index, model in enumerate(self.models):
            if chosen in (None, index):
                models[index] = edited_model(model, changes)
        return replace(self, models=tuple(models))

    def simulate(
        self,
        shape: tuple[int, int],
        seed: checks.Seed = None,
        *,
        innovations: str = "auto",
        independent: bool = False,
        realisations: int | None = None,
        refine: bool = False,
    ) -> np.ndarray:
        """Draw every channel.

        Parameters
        ----------
        shape
            (rows, columns).
        seed
            An integer or a NumPy generator. The same integer gives the same draw, and the same noise under each
            pixel whatever the size, the estimates or the `innovations`. Another release may draw another picture.
        innovations : {"auto", "resampled", "law"}
            "auto" is like the ROI: it gives a fitted channel its histogram, bright tail and correlation out to five
            pixels. "law" is from the model alone, as in the paper, and heavy tails can then give absurd extremes.
            "resampled" runs the same recursion on the fit's own residuals. So does "auto" where the ROI is not known,
            or on the law if there are none.
        independent
            Ignore the dependence between channels.
        realisations
            Draw this many, along a new first axis.
        refine
            Rearrange the drawn values until small filters respond to them as they do to the ROI. That brings the
            ROI's fine structure, such as speckle's thin dark nulls, and takes 15 to 20 times as long. It needs
            ``innovations="auto"`` and a texture that was fitted. If it would spoil a correlation, it warns, and the
            quick draw is returned.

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
        innovations = checks.one_of("innovations", innovations, INNOVATIONS)
        random = checks.generator(seed)
        if checks.flag("refine", refine):
            reason = why_not_refined(self, innovations)
            if reason:
                raise InputError(reason)
        sampler = sampler_for(self, innovations, independent, refine)
        n_values = (count * len(self.models) + 1) * shape[0] * shape[1] + sampler.working_values(shape)
        remedy = "Choose a smaller size, or do not refine." if refine else "Choose a smaller size."
        memory.check_room(8 * n_values, f"A draw of {count * len(self.models)}×{shape[0]:,}×{shape[1]:,}", remedy)
        out = np.empty((count, len(self.models), *shape))
        for index, channels in enumerate(out):
            with monitor.stage(index / count, (index + 1) / count):
                draw_into(channels, self, sampler, random)
        return out[0] if realisations is None else out


def sampler_for(
    texture: Texture, innovations: str = "auto", independent: bool = False, refine: bool = False
) -> Sampler:
    """Prepare a texture for any number of draws. The arguments are those of `Texture.simulate`, already checked."""
    correlation = np.eye(len(texture.models)) if independent else np.array(texture.correlation)
    laws = [innovations_of(model, innovations) for model in texture.models]
    matched = [fidelity.Channel.of(model) if innovations == "auto" else None for model in texture.models]
    joint = None if texture.refinement is None else texture.refinement.joint_for(correlation)
    target = texture.refinement if refine else None
    return Sampler(texture.models, laws, matched, correlation, texture.grain, joint, target)


def draw_into(channels: np.ndarray, texture: Texture, sampler: Sampler, random: np.random.Generator) -> None:
    """Fill an array of (channels, rows, columns) with one draw, at the texture's brightness and contrast."""
    sampler.draw(channels, random)
    for values, model in zip(channels, texture.models, strict=True):
        adjustments.tone(values, model.units, texture.brightness, texture.contrast)


def edited_model(model: Model, changes: Mapping[str, float]) -> Model:
    has_residuals = "residual_quantiles" in model.metadata
    return adjustments.edited(model, changes, innovations_of(model, "auto").mean if has_residuals else 0.0)


def why_not_refined(texture: Texture, innovations: str = "auto") -> str:
    """Say what stands in the way of refining, and the remedy. Return an empty string if nothing does."""
    if innovations != "auto":
        return 'Only a draw that is matched to its ROI can be refined. Use that (innovations="auto"), or do not refine.'
    if texture.refinement is None or not all(MATCHING_KEY in model.metadata for model in texture.models):
        return (
            "Refining needs statistics of the ROI, which presets, saved single models and older texture files do not "
            "have. Make a new fit with Fit all channels, fit_texture or fit --all-bands."
        )
    if not texture.refinement.suits(texture.models):
        return (
            "The AR or MA coefficients were edited, and refining would undo that. Restore them (Reset) and change the "
            "grain instead, or do not refine."
        )
    return ""
