"""The dock's message: what was found, and whether that is still current."""

from ...errors import IdentifiabilityWarning, LogsymarmaWarning
from ...raster.outlines import Outlined
from ..qt.outlier_button import left_out_sentence
from ..results.analysis import RoiAnalysis, SearchOutcome
from ..workspace.steps import Halt
from ..workspace.work import Work, is_same_roi

WELCOME = "Draw an ROI over ordinary background, then click Fit."

_GRADES = {"good": "well", "fair": "fairly well: see Checks", "poor": "poorly: see Checks"}


def _found(anomalies: SearchOutcome | None, name: str) -> str:
    if anomalies is None or anomalies.review is None:
        return f"There are no objects for “{name}”."
    search, objects = anomalies.search, anomalies.review.objects
    words = ("brighter", "darker", "area") if anomalies.is_change else ("bright", "dark", "object")
    counts = dict(zip(words, (int((objects.peak_score > 0).sum()), int((objects.peak_score <= 0).sum())), strict=False))
    kinds = [f"{count:,} {word}" for word, count in counts.items() if count] or ["no"]
    where = f"“{search.bands[0].name}”"
    if len(search.bands) > 1:
        where += " and " + ", ".join(band.label or f"“{band.name}”" for band in search.bands[1:])
    since = f" since “{search.references[0].name}”" if anomalies.is_change else ""
    part = "a part of " if anomalies.is_partial else ""
    return f"Found {' and '.join(kinds)} {words[2]}{'s' * (len(objects) != 1)} in {part}{where}{since}."


def _fitted(analysis: RoiAnalysis) -> str:
    if (fitted := analysis.band.fitted) is None:
        return f"Applied the loaded model {analysis.model}, which was not fitted here."
    left_out = f" {left_out_sentence(fitted.fit.n_outliers)}" if analysis.request.options.robust else ""
    return f"The model fits the ROI {_GRADES[fitted.checks.grade]}.{left_out}"


def out_of_date(work: Work, outlines: Outlined | None) -> str:
    """What has changed since Fit was clicked. `outlines` is the ROI as it is now, or None if there is none."""
    if work.last_fit is None:
        return ""
    has_moved = outlines is not None and not is_same_roi(outlines, work.last_fit.outlines)
    changes = ["the ROI"] * has_moved + ["the model's options"] * (work.options != work.last_fit.options)
    return f"Out of date: you changed {' and '.join(changes)}. Click Fit." if changes else ""


def message(
    analysis: RoiAnalysis | None, halts: list[Halt], notice: str, has_area: bool
) -> tuple[str, list[LogsymarmaWarning], bool]:
    """The text, the warnings, and whether something failed."""
    failure = next((halt.reason for halt in halts if halt.reason), "")
    if halts:
        notice = "" if analysis is None else " What is shown is out of date. Click Fit to try again."
        return (failure or "Cancelled.") + notice, [], bool(failure)
    if analysis is None:
        area = "The search area is outlined in green. Paint or erase it to change it, then click Fit."
        return area if has_area else WELCOME, [], False
    text = f"{_found(analysis.anomalies, analysis.request.band.name)} {_fitted(analysis)}"
    warnings = [*(analysis.anomalies.warnings if analysis.anomalies else ())]
    warnings += [each for each in analysis.fit_warnings if not isinstance(each, IdentifiabilityWarning)]
    return text, [*([LogsymarmaWarning(notice)] if notice else []), *warnings], False
