"""`logsymarma simulate`."""

import argparse
from pathlib import Path
from typing import Any

from .. import monitor
from ..checks import generator, whole_number
from ..io.exports import write_raster
from ..io.saving import as_texture, load
from ..textures.presets import PRESETS
from ..textures.texture import INNOVATIONS
from . import batch


def _size(text: str) -> tuple[int, int]:
    try:
        rows, columns = map(int, text.lower().split("x") if "x" in text.lower() else (text, text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROWSxCOLUMNS, such as 512x512") from None
    return rows, columns


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.description = "Generate a texture as GeoTIFF."
    parser.add_argument("files", nargs="+", type=Path, metavar="MODEL", help=f"saved JSON, or {', '.join(PRESETS)}")
    parser.add_argument(
        "--size", type=_size, default=(512, 512), metavar="ROWSxCOLUMNS", help="in pixels (default: 512x512)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    parser.add_argument(
        "--innovations",
        choices=INNOVATIONS,
        default="auto",
        help="auto (the default) matches the fitted ROI; resampled and law run the plain recursion",
    )
    parser.add_argument("--independent", action="store_true", help="ignore the dependence between channels")
    parser.add_argument("--realisations", type=int, default=1, help="write this many files (default: 1)")
    batch.add_output_options(parser, "write NAME.texture.tif here (default: the current folder)", Path())
    parser.set_defaults(action=lambda arguments: batch.run(_simulate, arguments.files, arguments))


def _simulate(job: batch.Job) -> dict[str, Any]:
    arguments, is_preset = job.arguments, str(job.path) in PRESETS and not job.path.is_file()
    texture = PRESETS[str(job.path)] if is_preset else as_texture(load(job.path))
    job.stem = job.stem.removesuffix(".model").removesuffix(".texture")
    count = whole_number("--realisations", arguments.realisations, 1, 10_000)
    paths = job.outputs(*(["texture.tif"] if count == 1 else [f"texture-{n + 1}.tif" for n in range(count)]))
    random, options = (
        generator(arguments.seed),
        {"innovations": arguments.innovations, "independent": arguments.independent},
    )
    for index, path in enumerate(paths.values()):
        with monitor.stage(index / count, (index + 1) / count, "generating"):
            write_raster(path, texture.simulate(arguments.size, random, **options), overwrite=arguments.overwrite)
    shape, units = (len(texture.models), *arguments.size), texture.models[0].units
    job.text = f"{job.path}: {'×'.join(map(str, shape))} values of {units}"
    return {"shape": shape, "units": units, "seed": arguments.seed, "outputs": list(paths.values())}
