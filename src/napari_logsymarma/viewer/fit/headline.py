"""The dock's message: what was found, and how well the model fits."""

import pandas as pd

from ...anomalies.change.dates import MedianOfDates
from ..dock.notices import left_out_sentence
from ..results.analysis import RoiAnalysis, SearchOutcome
from ..results.fits import offset_text

WELCOME = "Draw an ROI over ordinary background, then click Fit."
AREA_MADE = "The search area is outlined in green. You can paint it. Draw an ROI inside it, and click Fit."

_GRADES = {"good": "well", "fair": "fairly well: see Details", "poor": "poorly: see Details"}


def _counted(objects: pd.DataFrame, is_change: bool) -> str:
    """Count the objects in words, such as “2 bright and 1 dark objects”."""
    total = len(objects)
    if "differs" in objects:
        number = f"{total:,}" if total else "no"
        noun = "patch" if total == 1 else "patches"
        return f"{number} {noun} of other texture"
    bright, dark, noun = ("brighter", "darker", "area") if is_change else ("bright", "dark", "object")
    if total != 1:
        noun += "s"
    counts = {bright: int((objects.peak_score > 0).sum()), dark: int((objects.peak_score <= 0).sum())}
    kinds = [f"{count:,} {word}" for word, count in counts.items() if count] or ["no"]
    return f"{' and '.join(kinds)} {noun}"


def _found(anomalies: SearchOutcome | None, name: str) -> str:
    """Say how many objects the search found and in which bands, or why it failed."""
    if anomalies is None:
        return f"There are no objects for “{name}”."
    if anomalies.review is None:
        return str(anomalies.warnings[0])  # which says why the search failed
    search = anomalies.search
    counted = _counted(anomalies.review.objects, anomalies.is_change)
    where = f"“{search.bands[0].name}”"
    if len(search.bands) > 1:
        where += " and " + ", ".join(band.label or f"“{band.name}”" for band in search.bands[1:])
    since = ""
    if anomalies.is_change:
        earlier = search.references[0]
        since = f" against {earlier.name}" if isinstance(earlier.pixels, MedianOfDates) else f" since “{earlier.name}”"
    part = "a part of " if anomalies.is_partial else ""
    return f"Found {counted} in {part}{where}{since}."


def _fitted(analysis: RoiAnalysis) -> str:
    """Say how well the model fits the ROI, or that it was loaded."""
    fitted = analysis.band.fitted
    if fitted is None:
        return f"Applied the loaded model {analysis.model}, which was not fitted here."
    left_out = f" {left_out_sentence(fitted.fit.n_outliers)}" if analysis.request.options.robust else ""
    model = fitted.fit.model
    with_offset = f", with an offset of {offset_text(model.offset, model.units)}," if model.offset else ""
    return f"The model{with_offset} fits the ROI {_GRADES[fitted.checks.grade]}.{left_out}"


def of(analysis: RoiAnalysis) -> str:
    """Return the headline of an analysis: what was found, and then how well the model fits."""
    return f"{_found(analysis.anomalies, analysis.request.band.name)} {_fitted(analysis)}"
