"""The options of `logsymarma classify`."""

import argparse
from pathlib import Path

from ...choices import (
    UNITS,
    ZEROS,
)
from .common import add_figure_options, add_image_options, add_output_options


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the images, the training regions or a saved classifier, and the outputs."""
    parser.description = (
        "Classify the pixels of each image, with training regions marked on the first image or with a saved classifier."
    )
    add_image_options(parser, several_bands=True)
    parser.add_argument(
        "--units", choices=UNITS, help="units of the pixel values (default: guessed for each file, and reported)"
    )
    parser.add_argument(
        "--zeros",
        choices=ZEROS,
        default="auto",
        help="whether a 0 is a dark pixel or missing data (default: dark in an 8-bit image, otherwise missing)",
    )
    start = parser.add_mutually_exclusive_group(required=True)
    start.add_argument(
        "--classes",
        metavar="FILE",
        help="train on the first image: a raster of class numbers, or GeoJSON, a shapefile or GEOPACKAGE[:LAYER]",
    )
    start.add_argument(
        "--classifier", type=Path, metavar="JSON", help="apply this saved classifier instead of training one"
    )
    parser.add_argument(
        "--column", help="the attribute column that holds each polygon's class, as a name or a number from 1"
    )
    parser.add_argument(
        "--smoothing",
        type=float,
        help="smoothing of the map, from 0 (none) to 4 (default: 1, or the saved classifier's value)",
    )
    parser.add_argument(
        "--check",
        metavar="FILE",
        help="validation regions for measuring each map's accuracy, in the same forms as --classes",
    )
    parser.add_argument(
        "--match-level", action="store_true", help="scale each further image to the training image's brightness"
    )
    parser.add_argument("--polygons", action="store_true", help="also write the map as GeoJSON and GeoPackage")
    parser.add_argument("--confidence", action="store_true", help="also write the confidence as GeoTIFF")
    add_figure_options(parser, "the map with its legend")
    add_output_options(parser, "write the maps, their tables and the classifier here (default: only print)")
