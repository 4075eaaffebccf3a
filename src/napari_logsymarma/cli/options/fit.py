"""The options of `logsymarma fit`."""

import argparse

from ...choices import (
    COVARIANCES,
    CRITERIA,
    EDGES,
    LINK_NAMES,
    NEIGHBOURS,
)
from .common import add_figure_options, add_model_options, add_output_options


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the image, the model, the way of fitting and the outputs."""
    parser.description = "Fit a model to an ROI. Without --order and --family, search for the best one."
    add_model_options(parser, default_roi="the whole image")
    parser.add_argument("--criterion", choices=CRITERIA, default="bic", help="of the search (default: bic)")
    parser.add_argument(
        "--neighbours", choices=NEIGHBOURS, help="of the autoregression (default: quarter-plane; a search tries both)"
    )
    parser.add_argument("--edge", choices=EDGES, default="burn-in", help="zero is the papers' rule (default: burn-in)")
    parser.add_argument(
        "--covariance", choices=COVARIANCES, default="fisher", help="of the estimates (default: fisher)"
    )
    parser.add_argument("--link", choices=LINK_NAMES, default="log", help="of the median (default: log)")
    parser.add_argument(
        "--robust", action="store_true", help="leave out the ROI's spikes, bright objects and dark patches"
    )
    parser.add_argument("--layers", action="store_true", help="also write the median and residuals as GeoTIFF")
    parser.add_argument("--mean", action="store_true", help="also write the fitted mean as GeoTIFF")
    parser.add_argument("--all-bands", action="store_true", help="fit a texture of all bands: NAME.texture.json")
    add_figure_options(parser, "the median and the residual, the ROI, and its checks")
    add_output_options(parser, "write NAME.model.json here (default: only print)")
