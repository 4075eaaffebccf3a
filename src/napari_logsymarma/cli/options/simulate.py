"""The options of `logsymarma simulate`."""

import argparse
from pathlib import Path

from ...choices import (
    INNOVATIONS,
    PRESET_NAMES,
)
from .common import add_figure_options, add_output_options, size

EMPTY = "empty"  # in place of a model, for a class that is left as no-data


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the models, the size or the labels, the look and the outputs."""
    parser.description = "Generate a texture, or scenes with their label masks, as GeoTIFF."
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="MODEL", help=f"saved JSON, or {', '.join(PRESET_NAMES)}"
    )
    parser.add_argument("--size", type=size, metavar="ROWSxCOLUMNS", help="in pixels (default: 512x512)")
    parser.add_argument(
        "--labels",
        type=Path,
        metavar="IMAGE",
        help=f"paint this map of classes: give one MODEL per class, in the order of their numbers, or {EMPTY}",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    parser.add_argument("--refine", action="store_true", help="also match the fine structure of the ROI (slower)")
    parser.add_argument("--brightness", type=float, metavar="DB", help="a gain on every pixel")
    parser.add_argument("--contrast", type=float, metavar="FACTOR", help="on the spread in dB about the median")
    parser.add_argument("--grain", type=float, metavar="FACTOR", help="on the size of the pattern, from 0.5 to 4")
    parser.add_argument(
        "--innovations",
        choices=INNOVATIONS,
        default="auto",
        help="auto (the default) matches the fitted ROI; resampled and law run the plain recursion",
    )
    parser.add_argument("--independent", action="store_true", help="ignore the dependence between channels")
    parser.add_argument("--realisations", type=int, default=1, help="write this many files (default: 1)")
    add_figure_options(parser, "the channels of the last texture or scene")
    add_output_options(parser, "write NAME.texture.tif or the scenes here (default: the current folder)", Path())
