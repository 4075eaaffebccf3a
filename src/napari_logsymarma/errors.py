"""The errors and warnings of the package, each named by its cause."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is fit to show to a user."""


class RoiError(InputError):
    """The region cannot support a fit: it is empty, constant, too small or too thin."""


class SimulationError(InputError):
    """The model cannot be simulated, as when it is not stationary."""


class LogsymarmaWarning(UserWarning):
    """Base class of the package's warnings."""


class ConvergenceWarning(LogsymarmaWarning):
    """The search stopped before it reached a maximum of the likelihood."""


class NonStationaryWarning(LogsymarmaWarning):
    """The fitted autoregression is not stationary."""


class BoundaryWarning(LogsymarmaWarning):
    """The fitted moving average lies on the edge of the invertible region."""


class IdentifiabilityWarning(LogsymarmaWarning):
    """The data cannot tell some coefficients apart."""


class SmallSampleWarning(LogsymarmaWarning):
    """There are few pixels for the number of parameters."""


class FalseAlarmWarning(LogsymarmaWarning):
    """The false-alarm rate cannot be promised on this image."""


class FidelityWarning(LogsymarmaWarning):
    """A synthetic texture will not look like its source."""


class SaturationWarning(LogsymarmaWarning):
    """Many pixels sit at the highest value."""


class RangeWarning(LogsymarmaWarning):
    """Values went beyond what floating point can hold, and were clipped."""


def explain(error: Exception) -> str:
    """One sentence for a user, whatever went wrong."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try a smaller region or size."
    return f"Something unexpected went wrong ({type(error).__name__}: {error})."
