"""`logsymarma detect`."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from .. import monitor
from ..anomalies.detection import detect
from ..anomalies.null.calibration import METHODS
from ..anomalies.results import LazyDetection
from ..anomalies.rule import SIDES, Rule
from ..anomalies.shapes.cleanup import RECIPES, Steps, parse_steps
from ..io.exports import with_map_coordinates, write_objects, write_raster
from ..model.fitting.selection import select
from ..model.inference.diagnostics import diagnose
from ..model.model import Model
from . import batch
from .source import Source, add_model_options, chosen_family, need_output, saved_model

_PRINTED_OBJECTS = 20
_PASSED_ON = (
    "method",
    "pfa",
    "false_objects",
    "side",
    "window",
    "guard",
    "ring",
    "cleanup",
    "min_area",
    "max_area",
    "limit",
    "zeros",
    "seed",
    "order",
)


def _cleanup(text: str) -> Steps:
    try:
        return parse_steps(
            text if text in RECIPES else [(n, int(s)) for n, s in (p.split(":") for p in text.split(","))]
        )
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not vehicles, land, or steps such as open:3,dilate:7") from None


def register(commands: Any) -> None:
    about = "Find what does not belong to the background in an ROI, or with none, to the scene's commonest ground."
    parser = commands.add_parser("detect", help="find anomalies", description=about)
    add_model_options(parser)
    parser.add_argument("--method", choices=METHODS, default="target", help="(default: target)")
    rate = parser.add_mutually_exclusive_group()
    rate.add_argument("--pfa", type=float, help="false-alarm rate per pixel (default: 1e-5)")
    rate.add_argument("--false-objects", type=float, metavar="N", help="false objects to expect in each image")
    parser.add_argument("--side", choices=SIDES, default="bright", help="(default: bright)")
    parser.add_argument("--window", type=int, default=5, help="side of the averaged square (default: 5)")
    parser.add_argument("--guard", type=int, help="side of the guard area")
    parser.add_argument("--ring", type=int, help="side of the ring")
    parser.add_argument("--reference", type=Path, metavar="FILE", help="an earlier pass on the same grid")
    parser.add_argument("--search", help="where to search, in any form that --roi takes")
    parser.add_argument("--cleanup", type=_cleanup, default=(), help="vehicles, land, or steps such as open:3,dilate:7")
    parser.add_argument("--min-area", type=int, default=1)
    parser.add_argument("--max-area", type=int)
    parser.add_argument("--limit", type=float, help="a fixed limit for the residual chart, in place of --pfa")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--score", action="store_true", help="also write the score as GeoTIFF")
    batch.add_output_options(parser, "write the mask and the objects here (default: only print)")
    parser.set_defaults(action=_run)


def _run(arguments: argparse.Namespace) -> int:
    need_output(arguments, "score", "report")
    settings = ("pfa", "false_objects", "side", "cleanup", "min_area", "max_area", "limit")
    Rule.asked(*(getattr(arguments, name) for name in settings))
    model = saved_model(arguments, with_roi=True)
    return batch.run(partial(_detect_file, model), arguments.files, arguments)


def _detect_file(model: Model | None, job: batch.Job) -> dict[str, Any]:
    arguments = job.arguments
    source = Source.open(job.path, arguments)
    on_earth = source.georeference is not None and source.georeference.is_on_earth
    optional = {"objects.geojson": on_earth, "score.tif": arguments.score, "detect.html": arguments.report}
    paths = job.outputs("anomalies.tif", "objects.csv", *(ending for ending, wanted in optional.items() if wanted))
    roi, covariates = arguments.roi and source.region(arguments.roi), source.covariates(arguments)
    settings = {name: getattr(arguments, name) for name in _PASSED_ON}
    settings["family"] = chosen_family(arguments)
    if model is not None:
        settings |= {"order": model.order, "family": model.family}
    with monitor.stage(0.0, 0.1, "calibrating"):
        found = detect(
            source.image,
            roi or model,
            reference=arguments.reference and source.aligned(arguments.reference, source.band_name),
            units=source.units,
            mask=arguments.search and source.mask(arguments.search),
            covariates=covariates,
            **settings,
        )
    with monitor.stage(0.1, 0.8, "searching"):
        objects = with_map_coordinates(found.objects, source.georeference)
    score, mask = (found.tiles, found.survey.mask) if isinstance(found, LazyDetection) else (found.score, found.mask)
    with monitor.stage(0.8, 1.0, "writing"):
        for ending, path in paths.items():
            if ending.endswith(".tif"):
                write_raster(
                    path, score if ending == "score.tif" else mask, source.georeference, overwrite=arguments.overwrite
                )
            elif ending.startswith("objects"):
                write_objects(path, found.objects, source.georeference, overwrite=arguments.overwrite)

    headline = f"{len(objects):,} objects; about {found.expected_false_objects:.2g} false ones are expected."
    if arguments.report:
        from ..io.report import write_report  # matplotlib is slow to import
        from ..plots.overview import overlay

        checks = None
        if model is None:
            part = (roi or source.region(None)).part(1_000_000)
            checks = diagnose(select(source.image, part, covariates=covariates, units=source.units).best)
        write_report(
            paths["detect.html"],
            arguments.overwrite,
            title=job.path.name,
            model=checks.fit.model if checks else model,  # type: ignore[arg-type]
            checks=checks,
            overlay=partial(overlay, source.image, roi, mask, (0, 0)),
            notes=[f"Method {arguments.method}, {arguments.side} side, threshold {found.threshold:.2f}: {headline}"],
            tables={"Objects": objects},
        )
    job.text = f"{job.path}, taken as {source.units}: {headline}"
    if len(objects):
        job.text += "\n" + objects.head(_PRINTED_OBJECTS).to_string(index=False)
    return {
        "units": source.units,
        "threshold": found.threshold,
        "expected_false_pixels": found.expected_false_pixels,
        "expected_false_objects": found.expected_false_objects,
        "n_objects": len(objects),
        "objects": objects.to_dict("records") if arguments.json else [],
        "outputs": list(paths.values()),
    }
