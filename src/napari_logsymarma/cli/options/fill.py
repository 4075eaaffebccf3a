"""The options of `logsymarma fill`."""

import argparse
from pathlib import Path

from ...choices import (
    GAP_CUTOFFS,
    GAP_NEIGHBOURS,
)
from .common import add_figure_options, add_image_options, add_output_options


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the image, its gaps, the kriging and the outputs."""
    parser.description = (
        "Fill an image's no-data pixels by indicator kriging, and write the filled image and its standard deviation."
    )
    add_image_options(parser)
    parser.add_argument("--gaps", help="more pixels to fill: ROW0:ROW1,COL0:COL1, a mask raster, or a Shapes CSV")
    parser.add_argument("--zeros-are-gaps", action="store_true", help="treat pixels of 0 as no-data")
    parser.add_argument(
        "--quantile",
        type=float,
        action="append",
        default=[],
        metavar="P",
        help="also write this quantile, between 0 and 1",
    )
    parser.add_argument(
        "--above", type=float, metavar="VALUE", help="also write the probability of exceeding this value"
    )
    parser.add_argument(
        "--reach", type=int, metavar="PIXELS", help="do not fill gaps further than this from valid pixels"
    )
    parser.add_argument("--enclosed", action="store_true", help="leave the outside of the swath empty")
    parser.add_argument(
        "--cutoffs", type=int, default=GAP_CUTOFFS, help="number of indicator cut-offs (default: %(default)s)"
    )
    parser.add_argument(
        "--neighbours",
        type=int,
        default=GAP_NEIGHBOURS,
        help="number of valid pixels used to estimate each missing pixel (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    add_figure_options(parser, "the filled image and the variograms")
    add_output_options(parser, "write NAME.filled.tif and NAME.std.tif here (default: the current folder)", Path())
    parser.set_defaults(units=None)
