"""`logsymarma fit`."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import monitor
from ..anomalies.remembered import remembered
from ..io.exports import write_raster
from ..io.saving import save
from ..model.fitting.automatic.selection import select
from ..model.fitting.estimation import fit
from ..model.inference.diagnostics import Diagnostics, diagnose
from ..model.inference.results import Fit
from ..model.model import Model, tiled_map
from ..model.order import Order
from ..textures.fitting import Recipe, fit_channels
from . import batch, figures
from .exit_codes import UsageError
from .source import InputFile, chosen_family, need_output, saved_model, settings_of
from .unused import warn_if_given

_MAPS = {"median.tif": "median", "residual.tif": "deviance", "mean.tif": "mean"}
_OF_FITTING = ("criterion", "neighbours", "edge", "covariance", "link", "zeros")


def run(arguments: argparse.Namespace) -> int:
    """Check the options, fit each file or apply the saved model to it, and return the exit code."""
    need_output(arguments, "layers", "mean", "report")
    chosen_family(arguments)
    figures.size_of(arguments)
    if arguments.all_bands:
        others = (
            arguments.model,
            arguments.layers,
            arguments.mean,
            arguments.report,
            arguments.figures,
            arguments.trend,
            arguments.link != "log",
        )
        if any(others) or arguments.covariate or arguments.log_covariate:
            raise UsageError(
                "--all-bands fits a texture, which has no maps, report, covariates or other link. Leave those out, "
                "or fit one band."
            )
        return batch.run(_fit_all_bands, arguments.files, arguments)
    if arguments.robust and arguments.model:
        raise UsageError("--model is applied as it is, so --robust has no fit to act on. Leave out one of them.")
    return batch.run(partial(_fit_file, saved_model(arguments)), arguments.files, arguments)


def _fit_all_bands(job: batch.BatchJob) -> dict[str, Any]:
    """Fit a texture to all bands of one file, save it, and return its entry for --json."""
    arguments = job.arguments
    paths = job.outputs("texture.json")
    warn_if_given(arguments, "with --all-bands", "band", "scheduler")
    source = InputFile.open(job.path, arguments)
    raster = source.raster
    order = None if arguments.order is None else Order.parse(arguments.order, arguments.neighbours)
    law = chosen_family(arguments) if arguments.zeta else arguments.family
    if order is not None or arguments.zeta:
        warn_if_given(arguments, "once the model is given", "criterion")
        order = order or Order.parse((1, 1), arguments.neighbours)
    settings = {name: getattr(arguments, name) for name in ("offset", "edge", "covariance", "criterion")}
    recipe = Recipe(order, law, neighbours=arguments.neighbours or Recipe.neighbours, **settings)
    with monitor.stage(0.0, 1.0, "fitting"):
        roi = source.region(arguments.roi)
        texture, outliers, fits = fit_channels(
            list(raster.bands), roi, recipe, source.units, arguments.zeros, arguments.robust
        )
    texture = replace(texture, names=tuple(raster.names))
    n_outliers = 0 if outliers is None else outliers.size
    for path in paths.values():
        save(texture, path, overwrite=arguments.overwrite)
    channels = dict(zip(raster.names, texture.models, strict=True))
    lines = [f"{job.path}, taken as {source.units}", *(f"{name}: {model}" for name, model in channels.items())]
    if n_outliers:
        lines.append(f"Outliers left out: {n_outliers} pixels")
    job.text = "\n".join([*lines, f"copula correlation:\n{np.round(texture.correlation, 3)}"])
    records = [
        {"name": name, "model": str(model), "params": model.params, "std_errors": each.std_errors}
        for name, model, each in zip(raster.names, texture.models, fits, strict=True)
    ]
    return {
        "units": source.units,
        "channels": records,
        "n_outliers": n_outliers,
        "correlation": texture.correlation,
        "outputs": list(paths.values()),
    }


def _fitted(source: InputFile, roi: Any, covariates: Any, arguments: argparse.Namespace) -> Fit:
    """Fit the order and the family that were given, or search for the best if neither was."""
    shared = {"covariates": covariates, "link": arguments.link, "units": source.units, "zeros": arguments.zeros}
    shared |= {"edge": arguments.edge, "covariance": arguments.covariance, "robust": arguments.robust}
    shared["offset"] = arguments.offset
    if arguments.neighbours:
        shared["neighbours"] = arguments.neighbours
    if arguments.order is None and arguments.family is None:
        return select(source.image, roi, arguments.criterion, **shared).best
    warn_if_given(arguments, "once the model is given", "criterion")
    return fit(source.image, arguments.order or (1, 1), chosen_family(arguments), roi, **shared)


def _figures(source: InputFile, roi: Any, model: Model, covariates: Any, checks: Diagnostics | None) -> dict[str, Any]:
    from ..plots.results import diagnostics
    from ..plots.results import fit as fit_plots

    sheets = {"maps": source.maps(roi).median_and_residual(model, covariates)}
    if checks is not None:
        sheets["roi"] = fit_plots.panels(checks.fit, source.georeference).sheet()
        sheets["checks"] = diagnostics.panels(checks).sheet()
    return sheets


def _fit_file(model: Model | None, job: batch.BatchJob) -> dict[str, Any]:
    """Fit one file unless a model is given, write its outputs, and return its entry for --json."""
    arguments = job.arguments
    layers = arguments.layers or model is not None
    wanted = {"model.json": model is None, "median.tif": layers, "residual.tif": layers, "fit.html": arguments.report}
    wanted["mean.tif"] = arguments.mean
    figure_names = ("maps", "roi", "checks") if model is None else ("maps",)
    drawn = figures.endings(arguments, *figure_names)
    paths = job.outputs(*(ending for ending, is_wanted in wanted.items() if is_wanted), *drawn)
    source = InputFile.open(job.path, arguments)
    covariates = source.covariates(arguments)
    roi = None
    checks = None
    job.text = f"{job.path}, taken as {source.units}"
    record: dict[str, Any] = {"units": source.units, "outputs": list(paths.values())}
    if model is not None:
        warn_if_given(arguments, "with --model, which is applied as it is", *_OF_FITTING)
    else:
        with monitor.stage(0.0, 0.4 if layers or arguments.mean else 1.0, "fitting"):
            roi = source.region(arguments.roi)
            fitted = _fitted(source, roi, covariates, arguments)
        model = remembered(fitted)
        checks = diagnose(fitted)
        job.text += f"\n{fitted.summary()}\n{checks.verdict}"
        record |= {"std_errors": fitted.std_errors, **model.metadata["statistics"], "verdict": checks.verdict}
        record |= {"grade": checks.grade, "burn_in": fitted.burn_in, "zeta_std_errors": fitted.zeta_std_errors}
    # Made first, so that a family with no mean is refused before any file is written.
    kinds = {ending: what for ending, what in _MAPS.items() if ending in paths}
    maps = {x: tiled_map(model, what, source.image, covariates, source.units, np.float32) for x, what in kinds.items()}
    if "model.json" in paths:
        save(model, paths["model.json"], overwrite=arguments.overwrite)
    for index, (ending, values) in enumerate(maps.items()):
        with monitor.stage(0.4 + 0.6 * index / len(maps), 0.4 + 0.6 * (index + 1) / len(maps), f"writing {ending}"):
            write_raster(paths[ending], values, source.georeference, overwrite=arguments.overwrite)
    figures.write(arguments, paths, partial(_figures, source, roi, model, covariates, checks))
    if arguments.report:
        from ..io.report import write_report  # matplotlib is slow to import

        write_report(
            paths["fit.html"],
            arguments.overwrite,
            title=job.path.name,
            model=model,
            checks=checks,
            maps=source.maps(roi),
            covariates=covariates,
            notes=[],
            warnings=job.warnings,
            tables={},
            settings=settings_of(arguments, band=source.band_name, units=source.units),
        )
    law = {"family": model.family.name, "zeta": model.family.zeta, "order": model.order, "link": model.link}
    return law | {"neighbours": model.neighbours, "params": model.params} | record
