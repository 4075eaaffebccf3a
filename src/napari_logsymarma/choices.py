"""The words that arguments may take. It imports nothing, so that a command can show its help at once."""

UNITS = ("intensity", "amplitude", "db")
ZEROS = ("auto", "dark", "missing")
NEIGHBOURS = ("quarter-plane", "half-plane")
EDGES = ("burn-in", "zero")
COVARIANCES = ("fisher", "sandwich")
CRITERIA = ("bic", "aic", "mape", "rmse")
OUTLINES = ("window", "object")
SIDES = ("bright", "dark", "both")
DROPS = ("brighter", "darker", "both")
INNOVATIONS = ("auto", "resampled", "law")

# The names in the engine's own tables, which a test holds these to.
FAMILY_NAMES = (
    "log-normal",
    "log-t",
    "log-power-exponential",
    "log-hyperbolic",
    "log-birnbaum-saunders",
    "log-birnbaum-saunders-t",
    "log-slash",
    "log-contaminated-normal",
    "generalized-gamma",
    "rayleigh",
)
LINK_NAMES = ("log", "sqrt", "identity")
METHOD_NAMES = ("region", "target", "residual", "change", "texture")
PRESET_NAMES = ("ocean", "forest", "city")

# The defaults of `fill_gaps`.
GAP_CUTOFFS, GAP_NEIGHBOURS = 15, 32
