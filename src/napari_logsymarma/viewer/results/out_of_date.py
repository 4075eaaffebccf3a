"""Saying what has changed since a result was asked for. Each function returns one line, or nothing if it is current."""

from dataclasses import replace

from ...errors import InputError
from ...raster.outlines import Outlined
from ..session.holes import shapes_to_fill
from ..session.scenes import layer_at
from ..session.session import Session
from ..workspace.work import is_same_roi
from .comparisons.options import ComparedImages, ComparedTextures, CompareOptions
from .fills.gaps import GapFill, GapOptions
from .regions import Regions, options_for_regions
from .textures.offered import Offered
from .updater import Updater


def _line(changes: list[str], button: str) -> str:
    return f"Out of date: you changed {' and '.join(changes)}. Click {button}." if changes else ""


def roi_now(session: Session) -> Outlined | None:
    """Return the ROI as it is drawn now, or None if there is no usable one."""
    try:
        return session.outlines(session.plane())
    except InputError:
        return None


def of_fit(session: Session) -> str:
    """Say whether the ROI or the model's options have changed since Fit was clicked."""
    work = session.work
    if work.last_fit is None:
        return ""
    changes = []
    outlines = roi_now(session)
    if outlines is not None and not is_same_roi(outlines, work.last_fit.outlines):
        changes.append("the ROI")
    if work.options != work.last_fit.options:
        changes.append("the model")
    return _line(changes, "Fit")


def of_regions(session: Session) -> str:
    """Say whether a shape or the model's options have changed since “Fit each shape” was clicked."""
    asked = session.work.request(Regions)
    if asked is None:
        return ""
    changes = []
    outlines = tuple(shape.outline for shape in asked.shapes)
    still_drawn = session.rois.indices_of(session.plane(), outlines)
    if len(still_drawn) < len(outlines):
        changes.append("a shape")
    if (asked.options, asked.zeros) != (options_for_regions(session.work.options), session.work.search.zeros):
        changes.append("the model")
    return _line(changes, "Fit each shape")


def of_synthesis(updater: Updater) -> str:
    """Say whether the labels, the units or the fits behind the texture on show have changed."""
    session = updater.session
    offered = Offered(updater)
    request = offered.request
    if not request.is_shown:
        return ""
    changes = []
    if request.scene is not None:
        layer = layer_at(session.viewer, request.scene.labels.layer)
        if layer is not None and session.scenes.version(layer) != request.scene.labels.version:
            changes.append("the labels")
    textures = [offered.library.get(key) for key in request.keys]
    if any(named is not None and named.has_other_units(session) for named in textures):
        changes.append("the units")
    elif any(map(offered.has_newer_fit, request.keys)):
        changes.append("the fit")
    return _line(changes, "Generate")


def of_comparison(session: Session, compared: ComparedTextures | ComparedImages) -> str:
    """Say whether the options or the ROI have changed since Compare was clicked."""
    changes = []
    if compared.options != (session.shared.request(CompareOptions) or CompareOptions()):
        changes.append("the options")
    if compared.outlines:
        outlines = roi_now(session)
        if outlines is not None and not is_same_roi(outlines, compared.outlines):
            changes.append("the ROI")
    return _line(changes, "Compare")


def of_gap_fill(session: Session) -> str:
    """Say whether the options or the shapes have changed since Fill was clicked."""
    request = session.work.request(GapFill)
    if request is None:
        return ""
    changes = []
    options = session.shared.request(GapOptions) or GapOptions()
    if options.mode == "points":  # which is another task, and no change to this one
        options = replace(options, mode=request.options.mode)
    if request.options != options:
        changes.append("the options")
    elif request.outlines:
        try:
            if not is_same_roi(shapes_to_fill(session), request.outlines):
                changes.append("the shapes")
        except InputError:  # They were deleted, which leaves the fill as it is.
            pass
    return _line(changes, "Fill")
