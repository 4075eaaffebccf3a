"""The options of `logsymarma detect`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ...choices import (
    DROPS,
    METHOD_NAMES,
    OUTLINES,
    SIDES,
    UNITS,
)
from .common import add_figure_options, add_model_options, add_output_options

if TYPE_CHECKING:
    from ...anomalies.shapes.cleanup import Steps

LIKE_ROI = "like-roi"  # as a search area


def _cleanup(text: str) -> "Steps":
    from ...anomalies.shapes.cleanup import RECIPES, parse_steps

    try:
        if text in RECIPES:
            return parse_steps(text)
        steps = (step.split(":") for step in text.split(","))
        return parse_steps([(operation, int(side)) for operation, side in steps])
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not vehicles, land, or steps such as open:3,dilate:7") from None


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the image and its model, the method, the threshold, the clean-up and the outputs."""
    parser.description = (
        "Find objects that differ from the background clutter in an ROI. "
        "With no ROI, the background is the most common type of ground in the scene."
    )
    add_model_options(parser, default_roi="the image's most common ground")
    parser.add_argument("--all-bands", action="store_true", help="search all bands together, for one list of objects")
    parser.add_argument("--method", choices=METHOD_NAMES, default="target", help="what to look for (default: target)")
    rate = parser.add_mutually_exclusive_group()
    rate.add_argument("--pfa", type=float, help="false-alarm rate per pixel (default: 1e-5)")
    rate.add_argument("--false-objects", type=float, metavar="N", help="expected number of false objects per image")
    parser.add_argument(
        "--side",
        choices=SIDES,
        help="find objects brighter or darker than the background (default: bright, or both for change)",
    )
    parser.add_argument(
        "--outline",
        choices=OUTLINES,
        default="window",
        help="outline all flagged pixels (window), or only the object's own pixels (object) (default: window)",
    )
    parser.add_argument(
        "--window", type=int, help="side of the averaging window, in pixels (default: 5, or 37 for texture)"
    )
    parser.add_argument("--guard", type=int, help="side of the guard area, in pixels")
    parser.add_argument("--ring", type=int, help="outer side of the background ring, in pixels")
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="FILE",
        help="an earlier image; for the median of all earlier dates, a folder or file of dates, or the word earlier",
    )
    parser.add_argument(
        "--reference-units", choices=UNITS, help="units of the reference image (default: guessed from its own file)"
    )
    parser.add_argument(
        "--step-db",
        type=float,
        metavar="DB",
        help="size of the change to outline, in dB (default: estimated from the data)",
    )
    parser.add_argument(
        "--search", help=f"where to search: any form that --roi takes, or {LIKE_ROI} for ground that resembles the ROI"
    )
    parser.add_argument(
        "--drop",
        choices=DROPS,
        help=f"which ground --search {LIKE_ROI} leaves out, relative to the ROI (default: brighter)",
    )
    parser.add_argument(
        "--cleanup",
        type=_cleanup,
        default=(),
        help="morphological clean-up: vehicles, land, or steps such as open:3,dilate:7",
    )
    parser.add_argument("--min-area", type=int, default=1, help="drop objects with fewer pixels than this")
    parser.add_argument("--max-area", type=int, help="drop objects with more pixels than this")
    parser.add_argument("--limit", type=float, help="a fixed control limit for the residual chart, in place of --pfa")
    parser.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    parser.add_argument("--score", action="store_true", help="also write the score as GeoTIFF")
    parser.add_argument("--pieces", action="store_true", help="also write the pieces of objects, such as sidelobes")
    parser.add_argument("--polygons", action="store_true", help="also write the outlines as GeoJSON and GeoPackage")
    parser.add_argument(
        "--pixel-size",
        type=float,
        nargs="+",
        metavar="METRES",
        help="pixel size of an image without georeferencing: one value, or two for rows and columns",
    )
    add_figure_options(parser, "the map of the objects")
    add_output_options(parser, "write the mask and the objects here (default: only print)")
