"""The Python code that repeats what the widget did."""

import base64
import zlib
from typing import Any

import numpy as np

from ...anomalies.change.dates import MedianOfDates
from ...raster.covariates import TREND_NAMES
from ...raster.matching.grids import PixelGrid, Regridded
from ...raster.outlines import Outlined
from ...raster.region import Region
from ...raster.views import InOtherUnits
from ..layers.maps import is_as_opened, reading_code
from ..layers.planes import PlaneData, finest
from ..layers.result_layers import SEARCH_AREA, role_of
from ..results.analysis import RoiAnalysis
from ..results.search import arguments_from
from ..results.search_request import OwnArea
from ..session.inputs import BandPixels
from .fits import anomalies_in

_CONVERSIONS = {
    ("amplitude", "intensity"): "np.square({}, dtype=float)",
    ("intensity", "amplitude"): "np.sqrt({})",
    ("db", "intensity"): "10 ** ({} / 10)",
    ("db", "amplitude"): "10 ** ({} / 20)",
    ("intensity", "db"): "10 * np.log10({})",
    ("amplitude", "db"): "20 * np.log10({})",
}


def _map_source(viewer: Any, grid: PixelGrid) -> str:
    """Return the code that gives a grid's georeference, or an ellipsis if no layer has it."""
    layer = next((x for x in viewer.layers if x.metadata.get("georeference") is grid.georeference), None)
    if layer is None:
        return "..."
    if is_as_opened(layer):
        return reading_code(layer) + ".georeference"
    return f"viewer.layers[{layer.name!r}].metadata['georeference']"


def _source(viewer: Any, pixels: Any) -> str:
    """Return the code that gives those pixels."""
    if isinstance(pixels, MedianOfDates):
        dates = "".join(f"\n    {_source(viewer, date)}," for date in pixels.dates)
        zeros = None if pixels.zeros == "auto" else repr(pixels.zeros)
        return _call("lsa.temporal_median", f"[{dates}\n]", zeros=zeros)
    if isinstance(pixels, InOtherUnits):
        return _CONVERSIONS[pixels.source, pixels.target].format(_source(viewer, pixels.data))
    if isinstance(pixels, Regridded):
        places = (_map_source(viewer, grid) for grid in (pixels.own, pixels.target))
        return _call("lsa.regrid", _source(viewer, pixels.image), *places, repr(pixels.shape))
    layer = next((x for x in viewer.layers if hasattr(x, "multiscale") and finest(x) is pixels.data), None)
    if layer is None:
        return "...  # its layer was deleted"
    if is_as_opened(layer) and pixels.key[-2:] == (None, None):
        channel = layer.metadata["channels"][pixels.key[0] or 0]
        return f"{reading_code(layer)}.data[{channel}]"
    key = ", ".join(":" if index is None else str(index) for index in pixels.key)
    level = "[0]" if layer.multiscale else ""
    subscript = f"[{key}]" if len(pixels.key) > 2 else ""
    return f"viewer.layers[{layer.name!r}].data{level}{subscript}"


def _shapes(outlines: Outlined) -> str:
    """Return the code that makes a mask of the outlines."""
    if isinstance(outlines, Region):  # it was painted, so the code carries its pixels
        packed = base64.b64encode(zlib.compress(np.packbits(outlines.inside).tobytes())).decode()
        bits = f"np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode({packed!r})), np.uint8))"
        rows, columns = outlines.box
        return (
            "np.zeros(image.shape, bool)\nimport base64, zlib\n"
            f"roi[{rows.start}:{rows.stop}, {columns.start}:{columns.stop}].flat = {bits}"
        )
    shapes = [(outline.kind, np.round(outline.vertices, 5).tolist()) for outline in outlines]
    return f"lsa.shapes_to_mask({shapes}, image.shape)"


def _call(function: str, *positional: str, **named: Any) -> str:
    """Return the code of a call, without the keywords whose value is None."""
    given = (f"{key}={value}" for key, value in named.items() if value is not None)
    return f"{function}({', '.join([*positional, *given])})"


def _date(viewer: Any, inputs: tuple[BandPixels, ...]) -> str:
    """Return the code that gives one date's pixels. Several bands are a list, in the units of the first."""
    sources = []
    for each in inputs:
        source = _source(viewer, each.pixels)
        change = _CONVERSIONS.get((each.units, inputs[0].units), "{}")
        sources.append(change.format(source))
    return sources[0] if len(sources) == 1 else f"[{', '.join(sources)}]"


def _area(viewer: Any, area: Any) -> str:
    """Return the code that gives the search area."""
    if isinstance(area, OwnArea):
        layer = next((x for x in reversed(viewer.layers) if role_of(x) == SEARCH_AREA and x.visible), None)
        name = None if layer is None else layer.name
        cells = f"viewer.layers[{name!r}].data.reshape({area.computed.cells.shape})"
        step = area.computed.cell
        if step == 1:
            return cells
        return f"{cells}.repeat({step}, 0).repeat({step}, 1)[:image.shape[0], :image.shape[1]]"
    return _source(viewer, area.pixels) if isinstance(area, BandPixels) else _shapes(area)


def python_code(viewer: Any, analysis: RoiAnalysis) -> str:
    """Return a script that repeats the analysis: it gets the pixels, fits or loads the model, and detects."""
    request = analysis.request
    options = analysis.request.options
    model = analysis.model
    anomalies = anomalies_in(analysis)
    search = anomalies.search
    rule = anomalies.rule
    units = repr(request.band.units)
    image = _source(viewer, request.band.pixels)
    lines = ["import numpy as np", "import napari_logsymarma as lsa", "", f"image = {image}"]
    if request.outlines:
        lines.append(f"roi = {_shapes(request.outlines)}")
    if request.covariates:
        lines.append("covariates = []")
    for layer in request.covariates:
        if isinstance(layer.data, PlaneData | Regridded):
            lines.append(f"values = {_source(viewer, layer.data)}")
        else:
            ramp = f"np.indices(image.shape, sparse=True)[{TREND_NAMES.index(layer.name)}] / 100"
            lines.append(f"values = np.broadcast_to({ramp}, image.shape)")
        lines.append("covariates.append(np.log(values.astype(float)))" if layer.logged else "covariates.append(values)")
    covariates = "covariates" if request.covariates else None
    if options.roi_only and request.outlines:
        lines.append("image = np.ma.masked_array(image, ~roi)")

    zeros = None if search.zeros == "auto" else repr(search.zeros)
    shared: dict[str, Any] = {"covariates": covariates, "link": repr(model.link), "units": units, "zeros": zeros}
    shared |= {"edge": repr(options.edge), "covariance": repr(options.covariance), "robust": options.robust or None}
    neighbours = repr(model.neighbours) if model.order.right else None
    if options.loaded is not None:
        lines.append(f"model = lsa.load({options.loaded_from!r})")
    else:
        if options.family is None:
            lines.append("# This is the model that was chosen. lsa.select searches again.")
        chosen = {"order": model.order, "family": f"lsa.{model.family!r}", "offset": model.offset or None}
        lines.append("fit = " + _call("lsa.fit", "image", **chosen, mask="roi", neighbours=neighbours, **shared))
        lines += ["print(fit.summary())", "model = fit.model"]
        if options.robust:
            lines.append("roi = roi & ~fit.outliers")
    lines.append("median = " + _call("model.median", "image", covariates=covariates, units=units))
    lines.append("residual = " + _call("model.residuals", "image", covariates=covariates, units=units))

    is_alone = search.bands == (request.band,)
    if not is_alone:
        lines.append(f"bands = {_date(viewer, search.bands)}")
        if options.roi_only and request.outlines:
            lines.append("bands = np.ma.masked_array(bands, np.broadcast_to(~roi, np.shape(bands)))")
    if search.references:
        lines.append(f"reference = {_date(viewer, search.references)}")
    if search.area is not None:
        lines.append(f"area = {_area(viewer, search.area)}")
    from_model = arguments_from(model, search) if request.outlines else {}
    detection = _call(
        "lsa.detect",
        "image" if is_alone else "bands",
        "roi" if request.outlines else "model",
        method=repr(search.method),
        pfa=rule.pfa if rule.false_objects is None else None,
        false_objects=rule.false_objects,
        side=repr(rule.side),
        window=search.window,
        outline=repr(rule.outline),
        reference="reference" if search.references else None,
        units=repr(search.bands[0].units),
        reference_units=repr(search.references[0].units) if search.references else None,
        mask=None if search.area is None else "area > 0",
        cleanup=list(rule.cleanup) or None,
        min_area=rule.min_area if rule.min_area > 1 else None,
        max_area=rule.max_area,
        step_db=rule.step_db,
        order="model.order" if from_model else None,
        family=f"lsa.{model.family!r}" if from_model else None,
        offset=repr(from_model["offset"]) if from_model.get("offset") else None,
        covariates=covariates,
        zeros=zeros,
    )
    if anomalies.review is not None and anomalies.review.marks:
        lines.append("# These are the objects before review. Rejections and painted edits are in the exports only.")
    return "\n".join([*lines, f"found = {detection}", "print(found.objects)", ""])
