"""The errors and warnings of the package, each named by its cause."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is fit to show to a user.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> try:
    ...     lsa.family("log-t", -1)
    ... except lsa.InputError as error:
    ...     print(error)
    log-t needs ζ > 0, but got -1.
    """


class RoiError(InputError):
    """The region cannot support a fit: it is empty, constant, too small or too thin."""


class SimulationError(InputError):
    """The model cannot be simulated, as when it is not stationary."""


class LogsymarmaWarning(UserWarning):
    """Base class of the package's warnings. Its subclasses, in `napari_logsymarma.errors`, name the cause.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import warnings
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> with warnings.catch_warnings(action="ignore", category=lsa.LogsymarmaWarning):
    ...     fit = lsa.fit(model.simulate((4, 4), seed=0), (0, 0), mask=[[True] * 4] * 3 + [[False] * 4])
    >>> [type(warning).__name__ for warning in fit.warnings]
    ['SmallSampleWarning']
    """


class ConvergenceWarning(LogsymarmaWarning):
    """The search stopped before it reached a maximum of the likelihood."""


class NonStationaryWarning(LogsymarmaWarning):
    """The fitted autoregression is not stationary."""


class BoundaryWarning(LogsymarmaWarning):
    """The fitted moving average lies on the edge of the invertible region."""


class EdgeWarning(LogsymarmaWarning):
    """The ROI has too few pixels far enough from its edges and holes for a moving average."""


class PersistenceWarning(LogsymarmaWarning):
    """The fitted correlation reaches across much of the ROI, so the coefficients are likely biased."""


class IdentifiabilityWarning(LogsymarmaWarning):
    """The data cannot tell some coefficients apart."""


class SmallSampleWarning(LogsymarmaWarning):
    """There are few pixels for the number of parameters."""


class OutlierWarning(LogsymarmaWarning):
    """The ROI holds outliers, such as a ship, a slick or spikes."""


class FalseAlarmWarning(LogsymarmaWarning):
    """The false-alarm rate cannot be promised on this image."""


class DarkZerosWarning(FalseAlarmWarning):
    """Zeros were taken to be dark ground, and may be missing data."""


class TargetsInRoiWarning(FalseAlarmWarning):
    """Part of the ROI looks like targets, and was not taken as background."""


class RateWarning(FalseAlarmWarning):
    """The requested false-alarm rate is too low to be checked on so little background."""


class SmallRoiWarning(RateWarning):
    """The ROI is too small to recognise similar ground by."""


class ObjectCountWarning(RateWarning):
    """Far more objects were found than background and a usual number of targets would give."""


class UnusedArgumentWarning(LogsymarmaWarning):
    """An argument was given that the chosen method does not use."""


class FidelityWarning(LogsymarmaWarning):
    """A synthetic texture will not look like its source."""


class ExtrapolationWarning(LogsymarmaWarning):
    """Pixels outside the imaged area were filled, where nothing is known."""


class SaturationWarning(LogsymarmaWarning):
    """Many pixels sit at the highest value."""


class NoDataWarning(LogsymarmaWarning):
    """Something that the file does not mark as missing was left out, such as a border's fill or a row of totals."""


class UnitsWarning(LogsymarmaWarning):
    """The units were guessed, and the pixels could be in others."""


class NetworkWarning(LogsymarmaWarning):
    """A VRT file takes its pixels from a network address."""


class AxesWarning(LogsymarmaWarning):
    """The file does not say which of an array's axes is which, so they were guessed."""


class MapWarning(LogsymarmaWarning):
    """The file's georeferencing cannot be used, and was left out."""


class MismatchWarning(LogsymarmaWarning):
    """An image differs in its bands, units or level from the one that a classifier was trained on."""


class RangeWarning(LogsymarmaWarning):
    """Values went beyond what floating point can hold, and were clipped."""


def explain(error: Exception) -> str:
    """Return a message for a user, whatever went wrong."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try a smaller region or size."
    return f"Something unexpected went wrong ({type(error).__name__}: {error})."
