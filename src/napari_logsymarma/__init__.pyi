# The public API. Type checkers read this file, and so does lazy_loader at run time.

from . import errors as errors
from .anomalies.change.dates import temporal_median
from .anomalies.detection import detect
from .anomalies.results import Detection
from .anomalies.search_area import search_area
from .anomalies.shapes.sizes import measure_objects
from .classes.classification import classify
from .classes.classifier import Classifier, ClassMap
from .datasets.scenes import TrainingScene, TrainingScenes, training_scenes
from .datasets.targets import Targets
from .errors import InputError, LogsymarmaWarning
from .geostats.areas import Areal
from .geostats.bivariate import fit_bivariate
from .geostats.gaps import fill_gaps
from .geostats.indicators import IndicatorFit, fit_indicators
from .geostats.regression import fit_spatial, krige
from .io.classes.maps import write_classes
from .io.datasets.manifest import load_scenes
from .io.datasets.writing import write_dataset
from .io.exports import write_objects, write_raster
from .io.rasters import Raster, read_raster
from .io.saving import load, save
from .io.shapes import read_mask
from .io.tables import write_table
from .model.fitting.automatic.selection import Selection, select
from .model.fitting.estimation import fit
from .model.inference.diagnostics import Diagnostics, diagnose
from .model.inference.estimates import estimates_table
from .model.inference.results import Fit
from .model.laws.families import family
from .model.laws.law import Family
from .model.model import Model
from .raster.matching.grids import regrid
from .raster.outlines import shapes_to_mask
from .textures.comparison import compare_textures
from .textures.fitting import fit_texture
from .textures.scenes import simulate_scene
from .textures.similarity import fit_ssim, ssim
from .textures.speckle import add_speckle, despeckle
from .textures.texture import Texture
from .viewer.api import open_workspace, save_workspace

__version__: str

__all__ = [
    "Areal",
    "ClassMap",
    "Classifier",
    "Detection",
    "Diagnostics",
    "Family",
    "Fit",
    "IndicatorFit",
    "InputError",
    "LogsymarmaWarning",
    "Model",
    "Raster",
    "Selection",
    "Targets",
    "Texture",
    "TrainingScene",
    "TrainingScenes",
    "add_speckle",
    "classify",
    "compare_textures",
    "despeckle",
    "detect",
    "diagnose",
    "estimates_table",
    "family",
    "fill_gaps",
    "fit",
    "fit_bivariate",
    "fit_indicators",
    "fit_spatial",
    "fit_ssim",
    "fit_texture",
    "krige",
    "load",
    "load_scenes",
    "measure_objects",
    "open_workspace",
    "read_mask",
    "read_raster",
    "regrid",
    "save",
    "save_workspace",
    "search_area",
    "select",
    "shapes_to_mask",
    "simulate_scene",
    "ssim",
    "temporal_median",
    "training_scenes",
    "write_classes",
    "write_dataset",
    "write_objects",
    "write_raster",
    "write_table",
]
