"""`logsymarma simulate`."""

import argparse
from pathlib import Path
from typing import Any

from .. import monitor
from ..io.exports import write_raster
from ..io.saving import load
from ..textures.presets import PRESETS
from ..textures.texture import Texture
from . import batch


def _size(text: str) -> tuple[int, int]:
    try:
        rows, columns = map(int, text.lower().split("x") if "x" in text.lower() else (text, text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROWSxCOLUMNS, such as 512x512") from None
    return rows, columns


def register(commands: Any) -> None:
    parser = commands.add_parser("simulate", help="generate a texture", description="Generate a texture as GeoTIFF.")
    parser.add_argument("files", nargs="+", type=Path, metavar="MODEL", help=f"saved JSON, or {', '.join(PRESETS)}")
    parser.add_argument("--size", type=_size, default=(512, 512), metavar="ROWSxCOLUMNS", help="(default: 512x512)")
    parser.add_argument("--seed", type=int, default=0)
    batch.add_output_options(parser, "write NAME.texture.tif here (default: the current folder)", Path())
    parser.set_defaults(action=lambda arguments: batch.run(_simulate, arguments.files, arguments))


def _simulate(job: batch.Job) -> dict[str, Any]:
    arguments, is_preset = job.arguments, str(job.path) in PRESETS and not job.path.is_file()
    texture = PRESETS[str(job.path)] if is_preset else Texture((load(job.path)._without_covariates(),))
    job.stem = job.stem.removesuffix(".model")
    (path,) = job.outputs("texture.tif").values()
    with monitor.stage(0.0, 0.8, "generating"):
        channels = texture.simulate(arguments.size, arguments.seed)
    write_raster(path, channels, overwrite=arguments.overwrite)
    job.text = f"{job.path}: {'×'.join(map(str, channels.shape))} values of {texture.models[0].units}"
    return {"shape": channels.shape, "units": texture.models[0].units, "seed": arguments.seed, "outputs": [path]}
