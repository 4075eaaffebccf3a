"""`logsymarma fill`."""

import argparse
from functools import partial
from typing import Any

import numpy as np

from .. import checks, monitor
from ..geostats import gaps
from ..io.exports import write_raster
from ..raster import pixels
from . import batch, figures
from .source import InputFile


def run(arguments: argparse.Namespace) -> int:
    figures.size_of(arguments)
    return batch.run(_fill_file, arguments.files, arguments)


def _figures(filled: gaps.Filled, source: InputFile) -> dict[str, Any]:
    from ..plots.results.gaps import panels
    from ..plots.variograms import indicator_variograms

    return {"filled": panels(filled, source.georeference).sheet(), "variograms": indicator_variograms(filled)}


def _fill_file(job: batch.BatchJob) -> dict[str, Any]:
    """Fill the gaps of one file, write its maps, and return its entry for --json."""
    arguments = job.arguments
    quantiles = {f"q{100 * checks.probability('--quantile', p):g}.tif": p for p in arguments.quantile}
    optional = [] if arguments.above is None else ["above.tif"]
    paths = job.outputs(
        "filled.tif", "std.tif", *quantiles, *optional, *figures.endings(arguments, "filled", "variograms")
    )
    source = InputFile.open(job.path, arguments)
    gaps.check_size(source.image.shape)
    image = pixels.to_float(source.image)
    image = np.where((image == 0) & arguments.zeros_are_gaps, np.nan, image)
    mask = np.asarray(source.region(arguments.gaps).as_raster(image.shape)) if arguments.gaps else None
    with monitor.stage(0.0, 0.9, "kriging"):
        filled = gaps.fill_gaps(
            image,
            arguments.seed,
            mask=mask,
            reach=arguments.reach,
            cutoffs=arguments.cutoffs,
            neighbours=arguments.neighbours,
            enclosed=arguments.enclosed,
        )
    maps = {"filled.tif": filled.estimate, "std.tif": filled.std}
    maps |= {name: filled.quantile(p) for name, p in quantiles.items()}
    figures.write(arguments, paths, partial(_figures, filled, source))
    for ending, path in paths.items():
        if figures.is_figure(ending):
            continue
        values = maps[ending] if ending in maps else filled.exceedance(arguments.above)
        # Valid pixels must come back as they were, even those that float32 cannot hold.
        is_exact = ending == "filled.tif" and not np.can_cast(source.image.dtype, np.float32)
        write_raster(
            path, values, source.georeference, overwrite=arguments.overwrite, dtype=float if is_exact else None
        )
    job.text = f"{job.path}, {source.band_name}: {filled}\n{filled.variograms.to_string(index=False)}"
    return {
        "band": source.band_name,
        "n_gaps": int(filled.gaps.sum()),
        "is_log_mean": filled.is_log_mean,
        "variograms": filled.variograms.to_dict("records"),
        "outputs": list(paths.values()),
    }
