"""The Python code that repeats what the widget did."""

import base64
import zlib
from typing import Any

import numpy as np

from ...anomalies.methods import METHODS
from ...raster.covariates import TREND_NAMES
from ...raster.outlines import Outlined
from ...raster.region import Region
from ..layers.maps import is_as_opened, reading_code
from ..layers.planes import PlaneData, finest
from .analysis import Analysis


def _source(viewer: Any, pixels: PlaneData) -> str:
    layer = next((x for x in viewer.layers if hasattr(x, "multiscale") and finest(x) is pixels.data), None)
    if layer is None:
        return "...  # its layer was deleted"
    if is_as_opened(layer) and pixels.key[-2:] == (None, None):
        channel = layer.metadata["channels"][pixels.key[0] or 0]
        return f"{reading_code(layer)}.data[{channel}]"
    key = ", ".join(":" if index is None else str(index) for index in pixels.key)
    level = "[0]" if layer.multiscale else ""
    return f"viewer.layers[{layer.name!r}].data{level}" + (f"[{key}]" if len(pixels.key) > 2 else "")


def _shapes(outlines: Outlined) -> str:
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
    given = (f"{key}={value}" for key, value in named.items() if value is not None)
    return f"{function}({', '.join([*positional, *given])})"


def python_code(viewer: Any, analysis: Analysis) -> str:
    request, model, anomalies = analysis.request, analysis.model, analysis.anomalies
    search, rule, units = anomalies.search, anomalies.rule, repr(request.units)
    lines = ["import numpy as np", "import napari_logsymarma as lsa", "", f"image = {_source(viewer, request.image)}"]
    if request.outlines:
        lines.append(f"roi = {_shapes(request.outlines)}")
    if request.covariates:
        lines.append("covariates = []")
    for layer in request.covariates:
        if isinstance(layer.data, PlaneData):
            lines.append(f"values = {_source(viewer, layer.data)}")
        else:
            ramp = f"np.indices(image.shape, sparse=True)[{TREND_NAMES.index(layer.name)}] / 100"
            lines.append(f"values = np.broadcast_to({ramp}, image.shape)")
        lines.append("covariates.append(np.log(values.astype(float)))" if layer.logged else "covariates.append(values)")
    covariates = "covariates" if request.covariates else None
    if request.roi_only and request.outlines:
        lines.append("image = np.ma.masked_array(image, ~roi)")

    zeros = None if search.zeros == "auto" else repr(search.zeros)
    shared: dict[str, Any] = {"covariates": covariates, "link": repr(model.link), "units": units, "zeros": zeros}
    shared |= {"edge": repr(request.edge), "covariance": repr(request.covariance), "robust": request.robust or None}
    neighbours = repr(model.neighbours) if model.order.right else None
    if request.loaded is not None:
        lines.append(f"model = lsa.load({request.loaded_from!r})")
    elif request.family is not None:
        lines.append(
            "fit = "
            + _call(
                "lsa.fit",
                "image",
                order=model.order,
                family=f"lsa.{model.family!r}",
                mask="roi",
                neighbours=neighbours,
                **shared,
            )
        )
    else:
        selection = _call("lsa.select", "image", "roi", criterion=repr(request.criterion), **shared)
        lines.append(f"fit = {selection}." + (f"fit({request.ranked[1]})" if request.ranked else "best"))
    if request.loaded is None:
        lines += ["print(fit.summary())", "model = fit.model"]
        if request.robust:
            lines.append("roi = roi & ~fit.outliers")
    lines.append("median = " + _call("model.median", "image", covariates=covariates, units=units))
    lines.append("residual = " + _call("model.residuals", "image", covariates=covariates, units=units))

    if search.reference is not None:
        lines.append(f"reference = {_source(viewer, search.reference)}")
    if search.area is not None:
        lines.append(
            f"area = {_shapes(search.area) if isinstance(search.area, tuple) else _source(viewer, search.area)}"
        )
    follows_the_model = request.outlines and METHODS[search.method].arguments_from(model)
    detection = _call(
        "lsa.detect",
        "image",
        "roi" if request.outlines else "model",
        method=repr(search.method),
        pfa=rule.pfa if rule.false_objects is None else None,
        false_objects=rule.false_objects,
        side=repr(rule.side),
        window=search.window,
        outline=repr(rule.outline),
        reference=search.reference and "reference",
        units=units,
        reference_units=search.reference_units and repr(search.reference_units),
        mask=search.area and "area > 0",
        cleanup=list(rule.cleanup) or None,
        min_area=rule.min_area if rule.min_area > 1 else None,
        max_area=rule.max_area,
        step_db=rule.step_db,
        order=model.order if follows_the_model else None,
        family=f"lsa.{model.family!r}" if follows_the_model else None,
        covariates=covariates,
        zeros=zeros,
    )
    if anomalies.marks.decisions or anomalies.marks.added.size or anomalies.marks.erased.size:
        lines.append("# As found before the review: what was rejected, painted or erased is in the exports only.")
    return "\n".join([*lines, f"found = {detection}", "print(found.objects)", ""])
