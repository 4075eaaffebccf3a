"""Choosing points, their variables and a spatial model."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Points
from qtpy.QtWidgets import QFileDialog

from ...errors import InputError
from ...geostats.bivariate import MODELS
from ...geostats.point_grid import Grid, map_of_own_grid, on_a_map, on_own_grid
from ...geostats.point_kriging import PointsRequest
from ...io.text_tables import TextTable, read_table
from ...raster.georeference import Georeference
from ..layers import result_layers, world
from ..layers.maps import map_of
from ..layers.planes import Plane
from ..qt.choices import LayerChoice, PlaneChoice
from ..qt.controls import Choice, Form, button, tick
from ..qt.covariate_panel import CovariatePanel

_FLIP = np.diag([-1.0, 1, 1])  # north is up on a map, and rows run down
_LONGITUDES, _LATITUDES = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}
_X_WORDS = ("x", "easting", "east", *sorted(_LONGITUDES), "column", "col", "axis1")
_Y_WORDS = ("y", "northing", "north", *sorted(_LATITUDES), "row", "axis0")


class Layout(NamedTuple):
    """Where the results go."""

    to_world: np.ndarray  # 3×3, from the grid's pixels
    units: tuple[Any, ...]
    sites_to_show: np.ndarray | None  # in the grid's pixels, for points that are not a layer yet
    place: Georeference | None  # of the grid

    def georeference(self, step: int) -> Georeference | None:
        """The georeferencing of a raster that holds every `step`th pixel of the grid."""
        from rasterio import Affine

        if self.place is None or self.place.transform is None:
            return self.place if step == 1 else None
        cell = Affine.translation((1 - step) / 2, (1 - step) / 2) * Affine.scale(step)
        return Georeference(self.place.crs, self.place.transform * cell)


def _words(name: str) -> set[str]:
    """The words in a column name such as X_UTM, decimalLatitude or Longitude (deg)."""
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return {word.casefold() for word in (*parts, name.replace("-", ""))}


def _column_for(words: tuple[str, ...], names: list[str]) -> str | None:
    return next((name for word in words for name in sorted(names, key=len) if word in _words(name)), None)


def _feature(layer: Any, name: str) -> np.ndarray:
    cells = layer.features[name]
    if cells.dtype.kind in "mM":
        raise InputError(f"{name} holds times, not measurements. Choose another variable.")
    numbers = pd.to_numeric(cells, errors="coerce")
    if (bad := np.flatnonzero(numbers.isna() & cells.notna() & (cells.astype(str).str.strip() != ""))).size:
        raise InputError(f"Point {bad[0] + 1} has “{cells.iloc[bad[0]]}” for {name}, which is not a number.")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


class _PointsChoice(LayerChoice):
    """The Points layers, and the last CSV file that was loaded."""

    table: TextTable | None = None

    def _extra_entries(self) -> list[tuple[str, Any]]:
        return [] if self.table is None else [(self.table.name, self.table)]


class PointsPanel(Form):
    def __init__(self, viewer: Any, explaining: Any) -> None:
        super().__init__()
        self._viewer, self._explaining = viewer, explaining
        self.points = _PointsChoice(
            viewer, lambda layer: isinstance(layer, Points) and result_layers.role_of(layer) is None
        )
        self.load_button = button("Load CSV…", "Take the points from a table, with a row per site.", self._load)
        self.x_column, self.y_column, self.first, self.second = Choice(), Choice(), Choice(), Choice()
        self.logged = tick("log", "Model the logarithm, which suits skewed positive values.")
        self.over = PlaneChoice(viewer, result_layers.is_input_image, "A grid around the points")
        self.add("Points", "A Points layer with features, or a CSV file.", self.points, self.load_button)
        tip = (
            "The columns that hold the coordinates: longitude and latitude, the image's map coordinates, or its "
            "pixel columns and rows if it is not georeferenced."
        )
        self._coordinates = self.add("x, y", tip, self.x_column, self.y_column)
        self.add("Variable", "The measured variable to interpolate.", self.first, self.logged)
        self.add("Second", "A second variable, which helps where the first is missing.", self.second)
        self.add("Spread over", "The grid on which to krige.", self.over)

        self.options = Form()
        self.kappa = Choice({"Exponential": 0.5, "Matérn 1.5": 1.5, "Matérn 2.5": 2.5, "Gaussian": math.inf})
        self.method = Choice(
            {"Maximum likelihood": "ml", "REML": "reml", "Least squares": "ols", "Weighted least squares": "wls"}
        )
        self.joint_model = Choice({"Best by AIC": None} | {name.capitalize(): name for name in MODELS})
        self.serial = tick("Serial correlation", "Allow consecutive samples to be correlated, as on transects.")
        self.covariates = CovariatePanel(viewer)
        self.options.add("Covariance", "How smooth the field is, from rough to very smooth.", self.kappa)
        self.options.add("Krige with", "Which of the fits to use. All are shown for comparison.", self.method)
        self.options.add("Joint model", "How the two variables are related.", self.joint_model)
        self.options.add("", "", self.serial)
        self.options.add("", "", self.covariates)
        self.points.changed.connect(self._list_columns)
        self.second.changed.connect(self._show_options)
        self._list_columns()

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load points", "", "Tables (*.csv *.tsv *.txt)")
        if path:
            with self._explaining():
                self.points.table = read_table(path)
                self.points.refresh()
                self.points.value = self.points.table

    def _list_columns(self, _event: Any = None) -> None:
        source, is_table = self.points.value, isinstance(self.points.value, TextTable)
        names = [] if source is None else [name for name in (source.columns if is_table else source.features) if name]
        if isinstance(source, Points):
            source.events.features.connect(self._list_columns)
        for choice, words in ((self.x_column, _X_WORDS), (self.y_column, _Y_WORDS)):
            choice.set_options([("Choose…", None), *((name, name) for name in names if is_table)])
            choice.value = _column_for(words, names) if is_table else None
        variables = [(str(name), name) for name in names if name not in (self.x_column.value, self.y_column.value)]
        coordinates = [(name, name) for name in (self.x_column.value, self.y_column.value) if name]
        self.first.set_options(variables + coordinates)
        self.second.set_options([("None", None), *variables, *coordinates])
        self.show_row(self._coordinates, is_table)
        self._show_options()

    def _show_options(self) -> None:
        for control in (self.method, self.serial, self.covariates):
            self.options.show_row(control, self.second.value is None)
        self.options.show_row(self.joint_model, self.second.value is not None)

    def _variables(self, source: Any) -> dict[str, np.ndarray]:
        names = [name for name in (self.first.value, self.second.value) if name is not None]
        if self.first.value is None or len(set(names)) < len(names):
            raise InputError(
                "Choose one measured variable, or two different ones. A Points layer needs them as features."
            )
        variables = {}
        for name in names:
            values = (
                source.numbers([name], allow_missing=True)[:, 0]
                if isinstance(source, TextTable)
                else _feature(source, name)
            )
            if self.logged.isChecked() and (values <= 0).any():
                raise InputError(
                    f"{name} is not positive at point {np.flatnonzero(values <= 0)[0] + 1}, so it has no log."
                )
            variables[f"log {name}" if self.logged.isChecked() else str(name)] = (
                np.log(values) if self.logged.isChecked() else values
            )
        return variables

    def _table_sites(self, table: TextTable, plane: Plane | None) -> tuple[np.ndarray, Grid, Georeference | None]:
        if None in (self.x_column.value, self.y_column.value) or self.x_column.value == self.y_column.value:
            raise InputError(f"Choose the two columns of {table.name} that hold x and y.")
        sites = table.numbers([self.y_column.value, self.x_column.value])
        in_degrees = bool(_words(self.x_column.value) & _LONGITUDES and _words(self.y_column.value) & _LATITUDES)
        if plane is None:
            in_a_plane, grid = on_own_grid(sites, in_degrees)
            return in_a_plane, grid, map_of_own_grid(grid, sites, in_degrees)
        georeference = map_of(plane.layer)
        if georeference is None:
            if in_degrees:
                raise InputError(
                    f"“{plane.name}” is not georeferenced, so longitudes cannot be placed on it. "
                    "Open it with the LOGSYMARMA reader."
                )
            return sites, Grid(plane.pixels.shape, plane.to_world_matrix()), None
        if georeference.transform is None:
            raise InputError(
                f"“{plane.name}” is georeferenced only by ground control points. "
                "Terrain-correct it, or use a Points layer."
            )
        return *on_a_map(sites, in_degrees, georeference, plane.pixels.shape), georeference

    def request(self) -> tuple[PointsRequest, Layout]:
        source, plane = self.points.value, self.over.value
        if source is None:
            raise InputError("There are no points yet. Load a CSV file, or add a Points layer with features.")
        variables, is_single = self._variables(source), self.second.value is None
        if plane is not None and plane.flat_placement() is None:
            raise InputError(f"Show the last two axes of “{plane.layer.name}” to krige over it.")
        if isinstance(source, TextTable):
            sites, grid, place = self._table_sites(source, plane)
            to_world = plane.to_world_matrix() if plane else _FLIP @ grid.to_sites
            layout = Layout(to_world, plane.layer.units[-2:] if plane else ("pixel",) * 2, grid.pixels_of(sites), place)
        else:
            if len(source.data) == 0:
                raise InputError(f"“{source.name}” has no points.")
            if np.ptp(source.data[:, :-2], axis=0).any():
                raise InputError(f"The points of “{source.name}” lie on several slices. Krige one slice at a time.")
            units = (plane.layer if plane else source).units[-2:]
            sites = world.of_vertices(source, [source.data], [-2, -1], units)[0]
            grid = Grid(plane.pixels.shape, plane.to_world_matrix()) if plane else Grid.around(sites, north_up=False)
            layout = Layout(grid.to_sites, units, None, map_of(plane.layer) if plane else None)
        covariates: Any = ()
        if is_single and self.covariates.is_used():
            if plane is None:
                raise InputError(
                    "Covariates need an image to spread over. Choose one under “Spread over”, or remove the covariates."
                )
            covariates = self.covariates.covariates(plane)
        model = (self.kappa.value, is_single and self.serial.isChecked(), self.method.value, self.joint_model.value)
        return PointsRequest(sites, variables, grid, covariates, *model), layout
