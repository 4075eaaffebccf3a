"""`logsymarma detect`."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .. import monitor
from ..anomalies.detection import detect
from ..anomalies.methods import METHODS
from ..anomalies.results import Detection, LazyDetection
from ..anomalies.rule import Rule
from ..anomalies.search_area import search_area
from ..anomalies.shapes.sizes import areas_by_sign, areas_sentence, ground_steps, measure_objects, steps_of_pixel
from ..errors import FalseAlarmWarning, InputError
from ..io.exports import write_objects, write_raster
from ..model.fitting.automatic.selection import select
from ..model.inference.diagnostics import diagnose
from ..model.model import Model
from ..raster.band import as_bands
from ..raster.region import Region
from . import batch, figures
from .exit_codes import UsageError
from .options.detect import LIKE_ROI
from .reference import Reference, read_reference
from .source import InputFile, chosen_family, need_output, saved_model, settings_of
from .unused import warn_if_given

_PRINTED_OBJECTS = 20
_DENOISED = (
    "Where the backscatter is near the thermal noise floor, as for calm sea in VH, removing the noise causes "
    "many false alarms. "
    "Detection needs no --denoise."
)
_REPORTED_PIXELS = 1_000_000  # the model in a report is fitted to at most this many pixels of the ROI
_PASSED_ON = (
    "method",
    "pfa",
    "false_objects",
    "side",
    "outline",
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
    "offset",
    "step_db",
)


def _rule(arguments: argparse.Namespace) -> Rule:
    settings = ("pfa", "false_objects", "side", "cleanup", "min_area", "max_area", "limit", "outline")
    return Rule.asked(*(getattr(arguments, name) for name in settings), step_db=arguments.step_db)


def run(arguments: argparse.Namespace) -> int:
    """Check the options, search each file, and return the exit code."""
    need_output(arguments, "score", "report", "polygons", "pieces")
    figures.size_of(arguments)
    arguments.side = arguments.side or METHODS[arguments.method].usual_side
    if arguments.search == LIKE_ROI:
        arguments.drop = arguments.drop or "brighter"
    elif arguments.drop:
        raise UsageError(f"--drop applies only with --search {LIKE_ROI}. Add that, or leave out --drop.")
    if arguments.all_bands and arguments.band != "0":
        raise UsageError("--all-bands searches every band. Leave out --band, or leave out --all-bands.")
    if arguments.pixel_size:
        steps_of_pixel(arguments.pixel_size)
    _rule(arguments)  # to refuse bad settings before any file is read
    model = saved_model(arguments, with_roi=True)
    return batch.run(partial(_detect_file, model), arguments.files, arguments)


def _endings(arguments: argparse.Namespace, source: InputFile) -> list[str]:
    """Return how the names of the files to write end."""
    if arguments.polygons and source.georeference is None:
        raise InputError(
            "--polygons needs a georeferenced image, and this one is not. Leave out --polygons and use the mask."
        )
    on_earth = source.georeference is not None and source.georeference.is_on_earth
    wanted = {
        "anomalies.tif": True,
        "objects.csv": True,
        "objects.geojson": on_earth,
        "pieces.csv": arguments.pieces,
        "polygons.geojson": arguments.polygons and on_earth,
        "polygons.gpkg": arguments.polygons,
        "change.tif": METHODS[arguments.method].compares_dates,
        "search.tif": arguments.search == LIKE_ROI,
        "score.tif": arguments.score,
        "detect.html": arguments.report,
    }
    return [ending for ending, is_wanted in wanted.items() if is_wanted] + figures.endings(arguments, "anomalies")


def _searched(arguments: argparse.Namespace, source: InputFile, roi: Region | None) -> Any:
    """Return the search area that --search asks for, or None to search everywhere."""
    if arguments.search == LIKE_ROI:
        return search_area(source.searched_bands, roi, units=source.units, drop=arguments.drop, zeros=arguments.zeros)
    return source.mask(arguments.search) if arguments.search else None


def _mask(found: Detection) -> Any:
    """Return the detection mask. For a lazy scene it is read directly, which avoids the overhead of dask."""
    return found.survey.mask if isinstance(found, LazyDetection) else found.mask


def _write(
    path: Path, ending: str, found: Detection, objects: pd.DataFrame, area: Any, source: InputFile, overwrite: bool
) -> None:
    """Write the raster or the table with that ending. Figures and the report are written elsewhere."""
    rasters = {
        "anomalies.tif": lambda: _mask(found),
        "change.tif": lambda: found.signed_mask,
        "search.tif": lambda: area,
        "score.tif": lambda: found.tiles if isinstance(found, LazyDetection) else found.score,
    }
    if ending in rasters:
        write_raster(path, rasters[ending](), source.georeference, overwrite=overwrite)
    elif ending.startswith(("objects", "pieces", "polygons")):
        mask = _mask(found) if ending.startswith("polygons") else None
        write_objects(path, objects, source.georeference, mask=mask, overwrite=overwrite)


def _maps(found: Detection, source: InputFile, arguments: argparse.Namespace) -> Any:
    from ..plots.results.detection import scene_maps  # matplotlib is slow to import

    return replace(scene_maps(found, source.georeference, arguments.pixel_size), image=source.image)


def _figures(found: Detection, source: InputFile, arguments: argparse.Namespace) -> dict[str, Any]:
    from ..plots.sheets import Sheet

    return {"anomalies": Sheet.of(_maps(found, source, arguments).anomalies())}


def _settings(arguments: argparse.Namespace, source: InputFile, found: Detection) -> dict[str, Any]:
    """Return the settings for the report, with the values that the defaults resolved to."""
    with monitor.collect_warnings():  # `detect` has already issued these warnings
        method = METHODS[arguments.method].asked(arguments.window, guard=arguments.guard, ring=arguments.ring)
        outline = method.adapted(_rule(arguments)).outline
    windows = method.windows
    used = {"band": ", ".join(source.searched_bands), "units": source.units, "threshold": f"{found.threshold:.2f}"}
    used["outline"] = outline
    pfa = None if arguments.false_objects or arguments.limit else _rule(arguments).pfa
    return settings_of(
        arguments, pfa=pfa, window=windows.window, guard=windows.guard or None, ring=windows.ring or None, **used
    )


def _warn_of_unused(arguments: argparse.Namespace, source: InputFile, model: Model | None) -> None:
    """Warn of options that have no effect here. `detect` itself warns of what belongs to another method."""
    if not arguments.reference:
        warn_if_given(arguments, "without --reference", "reference_units")
    if arguments.roi and "order" not in METHODS[arguments.method].arguments:
        warn_if_given(arguments, f"beside --roi, which the method {arguments.method} calibrates on", "model")
    if model is None or arguments.roi:
        warn_if_given(arguments, "unless a --model is simulated to set the threshold", "seed")
    if ground_steps(source.georeference, None, 0, 0) is not None:
        warn_if_given(arguments, "on an image whose map gives its pixels' size", "pixel_size")
    if METHODS[arguments.method].compares_dates:
        warn_if_given(arguments, "on a change, which is always outlined from its pixels", "outline")
    if arguments.limit is not None:
        warn_if_given(arguments, "beside a fixed --limit", "pfa", "false_objects")


def _of_reference(source: InputFile, reference: Reference | None) -> dict[str, Any]:
    """Return the entries of --json about the image's date and its reference."""
    entries: dict[str, Any] = dict.fromkeys(("date", "reference_bands", "reference_dates"))
    if source.date is not None:
        entries["date"] = source.date.isoformat()
    if reference is not None:
        entries["reference_bands"] = [str(band) for _, band in reference.pairing.pairs]
        entries["reference_dates"] = reference.dates
    return entries


def _detect_file(model: Model | None, job: batch.BatchJob) -> dict[str, Any]:
    """Search one file, write its outputs, and return its entry for --json."""
    arguments = job.arguments
    source = InputFile.open(job.path, arguments, arguments.all_bands)
    paths = job.outputs(*_endings(arguments, source))
    _warn_of_unused(arguments, source, model)
    roi = source.region(arguments.roi) if arguments.roi else None
    covariates = source.covariates(arguments)
    settings = {name: getattr(arguments, name) for name in _PASSED_ON}
    settings["family"] = chosen_family(arguments) if arguments.family or arguments.zeta else None
    if model is not None and roi is not None:
        settings |= METHODS[arguments.method].arguments_from(model, source.units, len(as_bands(source.searched_bands)))
    reference = None
    if arguments.reference:
        reference = read_reference(source, arguments.reference, arguments.reference_units, arguments.zeros)
        settings["reference"], settings["reference_units"] = reference.bands, reference.units
    if arguments.denoise:
        monitor.warn(FalseAlarmWarning(_DENOISED))
    with monitor.stage(0.0, 0.1, "finding where to search"):
        area = _searched(arguments, source, roi)
    with monitor.stage(0.1, 0.2, "calibrating"):
        found = detect(
            source.searched_bands,
            roi or model,
            units=source.units,
            mask=area,
            covariates=covariates,
            **settings,
        )
    with monitor.stage(0.2, 0.8, "searching"):
        objects = measure_objects(found.objects, source.georeference, pixel_size=arguments.pixel_size)
        pieces = measure_objects(found.pieces, source.georeference, pixel_size=arguments.pixel_size)
    with monitor.stage(0.8, 1.0, "writing"):
        for ending, path in paths.items():
            table = pieces if ending == "pieces.csv" else objects
            _write(path, ending, found, table, area, source, arguments.overwrite)

    headline = f"{len(objects):,} objects; about {found.expected_false_objects:.2g} false ones are expected."
    if len(pieces):
        headline += f" Pieces of them, such as sidelobes: {len(pieces):,}."
    of_change = {}
    if METHODS[arguments.method].compares_dates:
        headline += f" {areas_sentence(objects, found.steps_db)}"
        of_change = {"step_db": found.step_db, "steps_db": found.steps_db, "areas": areas_by_sign(objects).to_dict()}
    figures.write(arguments, paths, partial(_figures, found, source, arguments))
    if arguments.report:
        from ..io.report import Findings, write_report  # matplotlib is slow to import

        checks = None
        if model is None:
            part = (roi or source.region(None)).part(_REPORTED_PIXELS)
            checks = diagnose(select(source.image, part, covariates=covariates, units=source.units).best)
        notes = [f"Method {arguments.method}, {arguments.side} side, threshold {found.threshold:.2f}: {headline}"]
        if reference is not None:
            notes.append(reference.sentence)
        write_report(
            paths["detect.html"],
            arguments.overwrite,
            title=job.path.name,
            model=checks.fit.model if checks else model,  # type: ignore[arg-type]
            checks=checks,
            maps=_maps(found, source, arguments),
            covariates=covariates,
            notes=notes,
            warnings=job.warnings,
            tables={"Objects": objects},
            settings=_settings(arguments, source, found),
            findings=Findings(source.image, source.units, _mask(found), objects),
        )
    job.text = f"{job.path}, taken as {source.units}: {headline}"
    if reference is not None:
        job.text += f" {reference.sentence}"
    if len(objects):
        job.text += "\n" + objects.head(_PRINTED_OBJECTS).to_string(index=False)
    return {
        "units": source.units,
        "bands": list(source.searched_bands),
        "reference_units": settings.get("reference_units"),
        "threshold": found.threshold,
        "expected_false_pixels": found.expected_false_pixels,
        "expected_false_objects": found.expected_false_objects,
        "n_objects": len(objects),
        "objects": objects.to_dict("records") if arguments.json else [],
        "outputs": list(paths.values()),
        **of_change,
        "n_pieces": len(pieces),
        "pieces": pieces.to_dict("records") if arguments.json else [],
        **_of_reference(source, reference),
    }
