"""The options that name an image, its ROI and a model, and reading what they name."""

import argparse
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, RoiError
from ..io.rasters import read_raster
from ..io.saving import load
from ..io.shapes import read_shapes_csv
from ..model.laws.families import FAMILIES, family
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import Order
from ..raster import pixels, tiling
from ..raster.covariates import Covariate
from ..raster.georeference import Georeference
from ..raster.outlines import rasterise
from ..raster.region import Region
from ..raster.zeros import ZEROS

_WINDOW = re.compile(r"\[?(\d*):(\d*),(\d*):(\d*)\]?")
_NOT_SETTINGS = ("action", "files", "output", "overwrite", "json", "quiet", "report")


def _order(text: str) -> Order:
    try:
        return Order.parse(
            [int(part) if "x" not in part else list(map(int, part.split("x"))) for part in text.split(",")]
        )
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not P,Q such as 1,1 or 2x1,0, with lags up to 8") from None


def add_image_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="rasters or PolSARpro folders")
    parser.add_argument("--band", default="0", help="a name, or a number from 0 (default: 0)")
    parser.add_argument("--variable", help="the array to take from a .mat file")


def add_model_options(parser: argparse.ArgumentParser) -> None:
    add_image_options(parser)
    parser.add_argument("--units", choices=pixels.UNITS, help="(default: guessed, and reported)")
    parser.add_argument("--roi", help="ROW0:ROW1,COL0:COL1, a mask raster, or a Shapes CSV from napari (default: all)")
    parser.add_argument("--order", type=_order, metavar="P,Q", help="such as 1,1, or 2x1,0 for rows x columns")
    parser.add_argument("--family", choices=FAMILIES, metavar="NAME", help=", ".join(FAMILIES))
    parser.add_argument("--zeta", type=float, nargs="+", default=[], help="the family's extra parameters")
    parser.add_argument("--covariate", type=Path, action="append", default=[], metavar="FILE", help="an aligned raster")
    parser.add_argument(
        "--log-covariate", type=Path, action="append", default=[], metavar="FILE", help="the same, logged"
    )
    parser.add_argument("--trend", action="store_true", help="add a linear trend")
    parser.add_argument("--zeros", choices=ZEROS, default="auto", help="what a 0 is (default: dark if 8-bit)")
    parser.add_argument("--model", type=Path, metavar="JSON", help="apply this saved model, and fit none")
    parser.add_argument("--report", action="store_true", help="also write an HTML report")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")


def chosen_family(arguments: argparse.Namespace) -> Family:
    return family(arguments.family or "log-normal", *arguments.zeta)


def saved_model(arguments: argparse.Namespace, with_roi: bool = False) -> Model | None:
    if arguments.model is None:
        return None
    if (arguments.roi and not with_roi) or arguments.order or arguments.family:
        raise InputError("--model is applied as it is. Leave out --roi, --order and --family, or leave out --model.")
    model = load(arguments.model)
    if not isinstance(model, Model):
        raise InputError(f"{arguments.model} holds a texture of several channels. Give the model of one.")
    return model


def need_output(arguments: argparse.Namespace, *flags: str) -> None:
    for flag in flags:
        if getattr(arguments, flag) and arguments.output is None:
            raise InputError(f"--{flag} writes files, so it needs --output FOLDER.")


def settings_of(arguments: argparse.Namespace, **used: Any) -> dict[str, Any]:
    """Every option that bears on the result, for a report. `used` holds what the defaults turned out to be."""
    settings = {name: value for name, value in vars(arguments).items() if name not in _NOT_SETTINGS} | used
    return {name.replace("_", " "): str(x) if isinstance(x, Order) else x for name, x in settings.items()}


@dataclass(frozen=True)
class Source:
    image: Any
    units: str
    georeference: Georeference | None
    band_name: str

    @classmethod
    def open(cls, path: Path, arguments: argparse.Namespace) -> "Source":
        raster = read_raster(path, variable=arguments.variable)
        index = raster.index(arguments.band)
        image: Any = raster.bands[index]
        if getattr(arguments, "scheduler", None):
            image = tiling.as_dask(image, tiling.is_striped(image))  # so that even a small image goes to the cluster
        elif not tiling.is_lazy(image):
            image = pixels.in_memory(image)
        return cls(image, arguments.units or raster.units_of(index), raster.georeference, raster.names[index])

    def aligned(self, path: Path, band: str = "0") -> Any:
        raster = read_raster(path)
        if raster.shape[1:] != self.image.shape:
            sizes = ["×".join(map(str, shape)) for shape in (raster.shape[1:], self.image.shape)]
            raise InputError(
                f"{path.name} is {sizes[0]}, but the image is {sizes[1]}. Resample it to the image's grid."
            )
        if (
            self.georeference
            and raster.georeference
            and not self.georeference.matches(raster.georeference, self.image.shape)
        ):
            raise InputError(f"{path.name} lies elsewhere on the map than the image. Resample it to the image's grid.")
        return raster.bands[raster.index(band) if len(raster.names) > 1 else 0]

    def covariates(self, arguments: argparse.Namespace) -> list[Covariate]:
        files = [(path, False) for path in arguments.covariate] + [(path, True) for path in arguments.log_covariate]
        layers = [Covariate(path.name, self.aligned(path), logged) for path, logged in files]
        return layers + (Covariate.trend(self.image.shape) if arguments.trend else [])

    def region(self, text: str | None, any_size: bool = False) -> Region:
        if text is None:
            return Region.whole(self.image.shape)
        if window := _WINDOW.fullmatch(text.replace(" ", "")):
            top, bottom, left, right = (int(part) if part else None for part in window.groups())
            inside = Region.whole(self.image.shape).inside[top:bottom, left:right]
            if inside.size == 0:
                raise RoiError(f"The window {text} is empty or outside the image, which is {self.image.shape}.")
            return Region(top or 0, left or 0, inside)
        if not Path(text).exists():
            raise InputError(f"{text} is neither a file nor a window such as 0:100,50:200.")
        if text.lower().endswith(".csv"):
            return rasterise(read_shapes_csv(text), self.image.shape, any_size)
        mask = self.aligned(Path(text))
        bands = (pixels.in_memory(mask[top : top + 1024, :]) > 0 for top in range(0, mask.shape[0], 1024))
        return Region(0, 0, np.vstack(list(bands))).trimmed()
