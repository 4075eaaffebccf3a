"""Choosing points, their variables and a spatial model."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Points
from qtpy.QtWidgets import QFileDialog, QLineEdit

from ...errors import InputError
from ...geostats.bivariate import MODELS
from ...geostats.points import LATITUDES, LONGITUDES, words_in
from ...io.text_tables import TextTable, read_table
from ..layers import result_layers, world
from ..qt.choices import LayerChoice, PlaneChoice
from ..qt.controls import Choice, Form, button, tick, typed_number
from ..qt.covariate_panel import CovariatePanel
from ..results.fills.samples import KAPPAS, FieldSamples, Kriging
from ..session.scenes import optional_ref, plane_at, ref_of
from ..session.session import Session
from ..workspace.work import Ref

_X_WORDS = ("x", "easting", "east", *sorted(LONGITUDES), "column", "col", "axis1")
_Y_WORDS = ("y", "northing", "north", *sorted(LATITUDES), "row", "axis0")


def _column_for(words: tuple[str, ...], names: list[str]) -> str | None:
    """Guess a coordinate's column: try the `words` in order, and return the shortest name that holds one."""
    shortest_first = sorted(names, key=len)
    for word in words:
        for name in shortest_first:
            if word in words_in(name):
                return name
    return None


def _feature(layer: Any, name: str) -> np.ndarray:
    """Return a feature of a Points layer as numbers, with NaN for empty cells."""
    cells = layer.features[name]
    if cells.dtype.kind in "mM":
        raise InputError(f"{name} holds times, not measurements. Choose another variable.")
    numbers = pd.to_numeric(cells, errors="coerce")
    is_filled = cells.notna() & (cells.astype(str).str.strip() != "")
    bad = np.flatnonzero(numbers.isna() & is_filled)
    if bad.size:
        raise InputError(f"Point {bad[0] + 1} has “{cells.iloc[bad[0]]}” for {name}, which is not a number.")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def _names_in(source: Any) -> list[Any]:
    if source is None:
        return []
    if isinstance(source, FieldSamples):
        return source.names
    names = source.columns if isinstance(source, TextTable) else source.features
    return [name for name in names if name]


def _values_in(source: Any, name: str) -> np.ndarray:
    if isinstance(source, FieldSamples):
        return dict(source.variables)[name]
    if isinstance(source, TextTable):
        return source.numbers([name], allow_missing=True)[:, 0]
    return _feature(source, name)


def _logged(name: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    if (values <= 0).any():
        raise InputError(f"{name} is not positive at point {np.flatnonzero(values <= 0)[0] + 1}, so it has no log.")
    return f"log {name}", np.log(values)


class _PointsChoice(LayerChoice):
    """The Points layers, the last CSV file that was loaded, and the samples of a kriging that was brought back."""

    table: TextTable | None = None
    saved: FieldSamples | None = None

    def _extra_entries(self) -> list[tuple[str, Any]]:
        entries: list[tuple[str, Any]] = []
        if self.table is not None:
            entries.append((self.table.name, self.table))
        if self.saved is not None:
            entries.append((f"{self.saved.name}, as kriged", self.saved))
        return entries


class PointsPanel(Form):
    """The form for kriging points.

    The choices stay here until Fill makes a kriging of them. A kriging in the workspace sets them.
    """

    def __init__(self, session: Session, explaining: Callable[[], AbstractContextManager[None]]) -> None:
        super().__init__()
        viewer = session.viewer
        self._viewer, self._explaining = viewer, explaining
        self._shown: Kriging | None = None
        self.points = _PointsChoice(
            viewer, lambda layer: isinstance(layer, Points) and result_layers.role_of(layer) is None
        )
        self.load_button = button("Load CSV…", "Take the points from a table, with a row per site.", self._load)
        self.x_column = Choice()
        self.y_column = Choice()
        self.first = Choice()
        self.second = Choice()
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
        self.above = QLineEdit(placeholderText="a limit, as measured")
        self.add("Chance above", "Also map the chance of exceeding this value, by indicator kriging.", self.above)
        self.add("Spread over", "The grid on which to krige.", self.over)

        self.options = Form()
        self.kappa = Choice({name: name for name in KAPPAS})
        self.method = Choice(
            {"Maximum likelihood": "ml", "REML": "reml", "Least squares": "ols", "Weighted least squares": "wls"}
        )
        self.joint_model = Choice({"Best by AIC": None} | {name.capitalize(): name for name in MODELS})
        self.serial = tick("Serial correlation", "Allow consecutive samples to be correlated, as on transects.")
        self.covariates = CovariatePanel(viewer)
        self.options.add("Covariance", "How smooth the field is, from rough to very smooth.", self.kappa)
        self.options.add("Krige with", "Which of the fits to use. All are shown for comparison.", self.method)
        self.options.add("Joint model", "How the two variables are related.", self.joint_model)
        self.cutoffs = QLineEdit(placeholderText="the quartiles")
        tip = "For “Chance above”: further values to krige the indicator of, separated by spaces."
        self.options.add("Cut-offs", tip, self.cutoffs)
        self.options.add("", "", self.serial)
        self.options.add("", "", self.covariates)
        self.points.changed.connect(self._list_columns)
        self.second.changed.connect(self._show_options)
        choices = (
            self.points,
            self.x_column,
            self.y_column,
            self.first,
            self.second,
            self.over,
            self.kappa,
            self.method,
        )
        for signal in (
            *(each.changed for each in (*choices, self.joint_model, self.covariates)),
            self.logged.toggled,
            self.serial.toggled,
            self.above.editingFinished,
            self.cutoffs.editingFinished,
        ):
            signal.connect(lambda *_: session.changed.emit())  # so that the result is marked as out of date
        self._list_columns()

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load points", "", "Tables (*.csv *.tsv *.txt)")
        if path:
            with self._explaining():
                self.points.table = read_table(path)
                self.points.refresh()
                self.points.value = self.points.table

    def _list_columns(self, _event: Any = None) -> None:
        """Offer the source's columns as coordinates and variables, with a guess at a table's x and y."""
        source = self.points.value
        is_table = isinstance(self.points.value, TextTable)
        names = _names_in(source)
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

    def _variables(self, source: Any) -> tuple[tuple[str, np.ndarray], ...]:
        """Return the name and the values of each chosen variable, logged if that is ticked."""
        names = [name for name in (self.first.value, self.second.value) if name is not None]
        if self.first.value is None or len(set(names)) < len(names):
            raise InputError(
                "Choose one measured variable, or two different ones. A Points layer needs them as features."
            )
        variables = [(str(name), _values_in(source, name)) for name in names]
        return tuple(_logged(*each) for each in variables) if self.logged.isChecked() else tuple(variables)

    def _of_table(self, table: TextTable) -> FieldSamples:
        """Return a table's samples. The names of x and y tell whether they are degrees, pixels or neither."""
        variables = self._variables(table)
        x = self.x_column.value
        y = self.y_column.value
        if None in (x, y) or x == y:
            raise InputError(f"Choose the two columns of {table.name} that hold x and y.")
        frame = "table"
        if words_in(x) & LONGITUDES and words_in(y) & LATITUDES:
            frame = "degrees"
        elif words_in(x) & {"column", "col"} and "row" in words_in(y):
            frame = "pixels"
        return FieldSamples(table.name, frame, (), table.numbers([y, x]), variables)

    def _of_layer(self, layer: Any) -> FieldSamples:
        """Return a Points layer's samples, in world coordinates."""
        variables = self._variables(layer)
        plane = self.over.value
        if len(layer.data) == 0:
            raise InputError(f"“{layer.name}” has no points.")
        if np.ptp(layer.data[:, :-2], axis=0).any():
            raise InputError(f"The points of “{layer.name}” lie on several slices. Krige one slice at a time.")
        units = (plane.layer if plane else layer).units[-2:]
        sites = world.of_vertices(layer, [layer.data], [-2, -1], units)[0]
        return FieldSamples(layer.name, "world", tuple(map(str, units)), sites, variables)

    def _samples(self) -> FieldSamples:
        source = self.points.value
        if source is None:
            raise InputError("There are no points yet. Load a CSV file, or add a Points layer with features.")
        if isinstance(source, FieldSamples):
            samples = replace(source, variables=self._variables(source))
        elif isinstance(source, TextTable):
            samples = self._of_table(source)
        else:
            samples = self._of_layer(source)
        return replace(samples, is_logged=samples.is_logged or self.logged.isChecked())

    def _covariate_layers(self) -> tuple[tuple[Ref, bool], ...]:
        layers = []
        for plane, is_logged in self.covariates.chosen():
            if plane is None:
                raise InputError("A covariate has no layer. Choose one under Options, or remove it.")
            layers.append((ref_of(plane), is_logged))
        return tuple(layers)

    def _as_chosen(self) -> Kriging:
        """Return the kriging that the controls describe, or raise `InputError`."""
        samples = self._samples()
        is_single = self.second.value is None
        if is_single and self.covariates.is_used() and self.over.value is None:
            raise InputError(
                "Covariates need an image to spread over. Choose one under “Spread over”, or remove the covariates."
            )
        return Kriging(
            samples=samples,
            over=optional_ref(self.over.value),
            covariates=self._covariate_layers() if is_single else (),
            trend=is_single and self.covariates.trend.isChecked(),
            covariance=self.kappa.value,
            serial=is_single and self.serial.isChecked(),
            method=self.method.value,
            joint_model=self.joint_model.value,
            above=typed_number(self.above.text(), "“Chance above”") if self.above.text().strip() else None,
            cutoffs=tuple(typed_number(word.rstrip(",;"), "the cut-offs") for word in self.cutoffs.text().split()),
        )

    def take_kriging(self) -> Kriging:
        """Return the kriging that the controls describe, and note that they already show it."""
        self._shown = self._as_chosen()
        return self._shown

    def differs_from(self, kriging: Kriging) -> bool:
        try:
            return self._as_chosen() != kriging
        except InputError:
            return self.points.value is not None

    def show_kriging(self, kriging: Kriging | None) -> None:
        """Set the controls to a kriging that came from a file, from Undo or from another dock."""
        earlier, self._shown = self._shown, kriging
        if kriging is None or kriging == earlier:
            return
        self.over.show_value(plane_at(self._viewer, kriging.over))
        self.kappa.show_value(kriging.covariance)
        self.method.show_value(kriging.method)
        self.joint_model.show_value(kriging.joint_model)
        self.serial.setChecked(kriging.serial)
        self.above.setText("" if kriging.above is None else f"{kriging.above:.15g}")
        self.cutoffs.setText(" ".join(f"{each:.15g}" for each in kriging.cutoffs))
        layers = [(plane_at(self._viewer, ref), is_logged) for ref, is_logged in kriging.covariates]
        self.covariates.show_chosen(layers, kriging.trend)
        if self.points.value is None or self.differs_from(kriging):
            self._show_samples(kriging.samples)

    def _show_samples(self, samples: FieldSamples) -> None:
        self.points.saved = samples
        self.points.refresh()
        self.points.value = samples
        self.logged.setChecked(False)
        self.first.value, self.second.value = (*samples.names, None)[:2]
