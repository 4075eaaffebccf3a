"""The options that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...choices import (
    FAMILY_NAMES,
    UNITS,
    ZEROS,
)
from ...plots.pages import FIGURE_SUFFIXES, PrintSize

if TYPE_CHECKING:
    from ...model.fitting.offsets import Offset
    from ...model.order import Order


def _offset(text: str) -> "Offset":
    from ...model.fitting.offsets import AUTO, checked_offset

    try:
        return checked_offset(text if text == AUTO else float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not auto, 0 or a positive number") from None


def _order(text: str) -> "Order":
    from ...model.order import Order

    try:
        extents: list[Any] = []
        for part in text.split(","):
            if "x" in part:
                extents.append([int(lag) for lag in part.split("x")])
            else:
                extents.append(int(part))
        return Order.parse(extents)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not P,Q such as 1,1 or 2x1,0, with lags up to 8") from None


def add_image_options(parser: argparse.ArgumentParser, several_bands: bool = False) -> None:
    """Add the input files, and the options that say how to read an image from each."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="rasters or radar products")
    if several_bands:
        parser.add_argument(
            "--band",
            action="append",
            help="band name, or index from 0; repeat the option for more bands (default: all backscatter bands)",
        )
    else:
        parser.add_argument("--band", default="0", help="band name, or index from 0 (default: 0)")
    parser.add_argument(
        "--date", help="the date to take from a folder of dates or a file of dated bands (default: a folder's latest)"
    )
    parser.add_argument("--variable", help="the image to take from a file with several, or a Sentinel-1 swath")
    parser.add_argument("--band-axis", type=int, metavar="N", help="the axis of a 3-D array that holds the bands")
    parser.add_argument(
        "--scale", type=float, help="multiply the stored values by this, such as 0.01 for hundredths of a dB"
    )
    parser.add_argument(
        "--denoise",
        action="store_true",
        help="subtract Sentinel-1's thermal noise; causes false alarms where the backscatter is near the noise floor",
    )


def add_model_options(parser: argparse.ArgumentParser, default_roi: str) -> None:
    """Add the options that `fit` and `detect` share: the image, the ROI, the model and its covariates."""
    add_image_options(parser)
    parser.add_argument("--units", choices=UNITS, help="units of the pixel values (default: guessed, and reported)")
    parser.add_argument(
        "--roi",
        help="region of interest: "
        "ROW0:ROW1,COL0:COL1, a mask raster, a Shapes CSV from napari, GeoJSON, a shapefile or "
        f"GEOPACKAGE[:LAYER]; outside:land.shp inverts it (default: {default_roi})",
    )
    parser.add_argument(
        "--order", type=_order, metavar="P,Q", help="AR and MA orders, such as 1,1, or 2x1,0 to give rows x columns"
    )
    parser.add_argument("--family", choices=FAMILY_NAMES, metavar="NAME", help=", ".join(FAMILY_NAMES))
    parser.add_argument("--zeta", type=float, nargs="+", default=[], help="the family's shape parameters")
    parser.add_argument(
        "--offset",
        type=_offset,
        default=0.0,
        metavar="C",
        help="model the pixels plus this constant, in linear units; auto finds one if it helps (default: 0)",
    )
    parser.add_argument(
        "--covariate",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a covariate: an aligned raster, FILE:BAND, or the name of one of the image's bands",
    )
    parser.add_argument(
        "--log-covariate",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="like --covariate, but use its logarithm",
    )
    parser.add_argument("--trend", action="store_true", help="add a linear trend")
    parser.add_argument(
        "--zeros",
        choices=ZEROS,
        default="auto",
        help="whether a 0 is a dark pixel or missing data (default: dark in an 8-bit image, otherwise missing)",
    )
    parser.add_argument("--model", type=Path, metavar="JSON", help="apply this saved model instead of fitting one")
    parser.add_argument("--report", action="store_true", help="also write an HTML report")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")


def add_figure_options(parser: argparse.ArgumentParser, what: str) -> None:
    formats = [suffix[1:] for suffix in FIGURE_SUFFIXES]
    parser.add_argument("--figures", choices=formats, help=f"also draw {what}, in this format")
    parser.add_argument("--width", type=float, metavar="MM", help=f"of the figures (default: {PrintSize.width_mm:g})")
    parser.add_argument("--dpi", type=int, help=f"the resolution of the figures (default: {PrintSize.dpi})")


def add_output_options(parser: argparse.ArgumentParser, output_help: str, default: Path | None = None) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", default=default, help=output_help)
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    parser.add_argument("--json", action="store_true", help="print a JSON list with one entry per file")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")


def size(text: str) -> tuple[int, int]:
    """Parse ROWSxCOLUMNS, or one number for a square."""
    try:
        sides = text.lower().split("x") if "x" in text.lower() else [text, text]
        rows, columns = map(int, sides)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROWSxCOLUMNS, such as 512x512") from None
    return rows, columns
