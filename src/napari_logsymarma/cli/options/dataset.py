"""The options of `logsymarma dataset`."""

import argparse
from pathlib import Path

from .common import add_output_options, size

_RANGES = (
    ("--length", float, "of the targets, in pixels (default: 8 110)"),
    ("--length-m", float, "the same in metres, with --pixel-size"),
    ("--contrast-db", float, "of a target's median over the sea's mean (default: 12 26)"),
    ("--targets", int, "how many a scene has (default: 0 8)"),
    ("--heading", float, "in degrees, anticlockwise from a row (default: 0 360)"),
    ("--aspect", float, "length over width (default: 2 7)"),
    ("--scatterers", int, "very bright points on a target (default: 0 4)"),
)


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the textures, the scenes, the targets and the output."""
    parser.description = "Write labelled synthetic scenes, with COCO and YOLO annotations, from saved textures."
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="SEA", help="textures for the targets to lie on, or a set to make again"
    )
    parser.add_argument("--land", nargs="+", type=Path, metavar="TEXTURE", help="textures for the land")
    parser.add_argument(
        "--layout", type=Path, metavar="IMAGE", help="classes in place of random coasts: 1 is the sea, then each --land"
    )
    parser.add_argument("--count", type=int, default=160, help="of scenes (default: 160)")
    parser.add_argument("--size", type=size, default=(256, 256), metavar="ROWSxCOLUMNS", help="(default: 256x256)")
    for flag, kind, text in _RANGES:
        parser.add_argument(flag, type=kind, nargs=2, metavar=("LOW", "HIGH"), help=text)
    parser.add_argument("--name", default="ship", help="of the targets' class (default: ship)")
    parser.add_argument("--pixel-size", type=float, nargs="+", metavar="METRES", help="one, or for rows and columns")
    parser.add_argument(
        "--coasts", type=float, default=0.85, metavar="SHARE", help="of scenes with land (default: 0.85)"
    )
    parser.add_argument("--level-db", type=float, default=3.0, help="by which scenes vary in level (default: 3)")
    parser.add_argument("--no-structures", action="store_true", help="leave out piers, roofs and lone bright points")
    parser.add_argument("--refine", action="store_true", help="also match the fine structure of the ROIs (slower)")
    parser.add_argument("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    parser.add_argument(
        "--split", type=float, nargs=3, metavar=("TRAIN", "VAL", "TEST"), help="as shares (default: 0.8 0.1 0.1)"
    )
    add_output_options(parser, "write the set here (default: training-set)", Path("training-set"))
