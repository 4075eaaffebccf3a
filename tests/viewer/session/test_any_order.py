"""Random runs of what an analyst does, through the real docks. LOGSYMARMA_RUNS=200 makes it a long test."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

import napari_logsymarma as lsa
from napari_logsymarma.viewer.fit.widget import FitWidget
from support import box_mask, export, physical_speckle, rectangle

SHAPE = (130, 150)
ROIS = [(2, 62, 2, 100), (4, 66, 40, 146)]
SPOTS = [(85, 20), (110, 60), (88, 95), (112, 130)]
RUNS = int(os.environ.get("LOGSYMARMA_RUNS", "4"))


def band(seed):
    """Each seed has ships of its own, so a result for other pixels shows."""
    image = physical_speckle(SHAPE, 4, seed=seed)
    for row, column in np.add(SPOTS, (0, 5 * (seed // 2 % 3))):
        image[row - 2 : row + 3, column - 3 : column + 4] *= 300
    return image


def has_objects(self):
    return len(self.table.objects) > 0


class Analyst(RuleBasedStateMachine):
    """It keeps its own record of the decisions on each set of pixels, and of what Undo and Redo should return to."""

    def __init__(self, qtbot, folder, answer):
        super().__init__()
        self.qtbot, self.folder, self.answer = qtbot, folder, answer
        self.n_products, self.decisions, self.states = 0, {}, {}
        shutil.rmtree(os.environ["LOGSYMARMA_RECOVERY_DIR"], ignore_errors=True)
        self.open_window()

    def open_window(self):
        self.viewer = ViewerModel()
        self.docks = [FitWidget(self.viewer) for _ in range(2)]
        self.dock, self.session, self.table = self.docks[0], self.docks[0].session, self.docks[0].review.table

    def teardown(self):
        self.viewer.layers.clear()
        self.settle()
        for dock in self.docks:
            dock.deleteLater()

    def settle(self):
        for _ in range(2):
            self.qtbot.wait(2)
            self.qtbot.waitUntil(lambda: not any(dock.busy for dock in self.docks), timeout=60_000)

    @property
    def pixels(self):
        """Names the scene in view, by the pixels that all its bands were given."""
        return self.session.image.metadata["record"]["key"]

    def images(self):
        return [layer for layer in self.viewer.layers if "record" in layer.metadata]

    def layer(self, role):
        return next((x for x in self.viewer.layers if x.name == f"{self.session.image.name} {role}"), None)

    def note(self):
        """The decisions that go with this state of the work."""
        work = self.session.work
        self.states[id(work.marks)] = work.marks, dict(self.decisions.get(self.pixels, {}))

    @initialize()
    def begin(self):
        self.open(2)
        self.dock.model.family.value = "log-normal"
        self.draw(0)
        self.fit(True)

    @precondition(lambda self: len(self.images()) < 4)
    @rule(count=st.integers(1, 2))
    def open(self, count):
        self.n_products += 1
        number, record = self.n_products, {"key": (self.n_products,) * count}
        for index, name in enumerate(("VV", "VH")[:count]):
            metadata = {"group": f"file {number}", "channels": [index], "bands": [name], "units": "intensity"}
            options = {"metadata": metadata | {"record": record}, "visible": index == 0}
            self.viewer.add_image(band(2 * number + index), name=f"scene {number} {name}", **options)
        self.settle()

    @rule(which=st.integers(0, 1))
    def draw(self, which):
        self.dock.source.draw()
        self.session.roi.data = [rectangle(*ROIS[which])]

    @rule(waits=st.booleans())
    def fit(self, waits):
        self.dock.run_button.click()
        if not waits:
            self.qtbot.wait(3)
            self.dock.cancel_button.click()

    @rule(index=st.integers(0, 3))
    def switch(self, index):
        self.viewer.layers.selection.active = self.images()[index % len(self.images())]

    @rule(seed=st.integers(100, 101))
    def replace_data(self, seed):
        record, index = self.session.image.metadata["record"], self.session.image.metadata["channels"][0]
        record["key"] = (
            *record["key"][:index],
            (self.session.image.metadata["group"], seed),
            *record["key"][index + 1 :],
        )
        self.session.image.data = band(2 * seed + index + 1000 * int(self.session.image.metadata["group"][5:]))

    @rule(name=st.sampled_from(["<b>x</b>", "=1+1", "mar à vista"]))
    def rename(self, name):
        self.session.image.name = f"{name} {self.session.image.unique_id}"

    @precondition(lambda self: len(self.images()) > 1)
    @rule()
    def delete_image(self):
        self.viewer.layers.remove(self.session.image)

    @rule(role=st.sampled_from(["median", "anomalies", "objects", "search area"]))
    def delete_result_and_fit(self, role):
        if (layer := self.layer(role)) is not None:
            self.viewer.layers.remove(layer)
            self.fit(True)

    @rule(position=st.sampled_from([2, 4, 7]), method=st.sampled_from(["region", "target"]), dock=st.integers(0, 1))
    def change_settings(self, position, method, dock):
        self.docks[dock].settings.method.value = method
        self.docks[dock].settings.rate.setValue(position)

    @rule()
    def like_the_roi(self):
        self.dock.settings.area_button.click()

    @rule(
        role=st.sampled_from(["anomalies", "search area"]), label=st.integers(0, 1), column=st.sampled_from([40, 115])
    )
    def paint(self, role, label, column):
        if (layer := self.layer(role)) is not None:
            layer.brush_size = 5
            layer.paint((73, column), label)

    @precondition(has_objects)
    @rule(ship=st.integers(0, 3), how=st.sampled_from(["accept", "reject", "delete its ring"]), dock=st.integers(0, 1))
    def decide(self, ship, how, dock):
        review, ships = self.docks[dock].review, self.table.objects.query("contrast_db > 12")
        if ships.empty:
            return
        chosen = ships.iloc[ship % len(ships)]
        self.decisions.setdefault(self.pixels, {})[chosen.row, chosen.column] = f"{how[:6]}ed".replace(
            "delete", "reject"
        )
        if how == "delete its ring":
            self.layer("objects").selected_data = {chosen.name}
            self.layer("objects").remove_selected()
        else:
            review.table.choose([chosen.name])
            (review.accept_button if how == "accept" else review.reject_button).click()

    @rule(forwards=st.booleans())
    def undo(self, forwards):
        (self.dock.file_menu.redo_action.trigger if forwards else self.dock.undo_button.click)()
        self.decisions[self.pixels] = dict(self.states.get(id(self.session.work.marks), (None, {}))[1])

    @rule()
    def save_and_reopen(self):
        self.answer(path := self.folder / "work.logsymarma")
        self.dock.file_menu.choose("Save workspace…")
        self.settle()
        records = {layer.name: layer.metadata["record"] for layer in self.images()}
        shown, was_current = self.table.objects, not self.dock.updater.results.halted
        self.teardown()
        self.open_window()
        lsa.open_workspace(self.viewer, path)
        for name, record in records.items():
            self.viewer.layers[name].metadata["record"] = record
        # Work on pixels that were replaced is not in the file, but is offered back from the copy on disk.
        self.decisions = {x["key"]: self.decisions.get(x["key"], {}) for x in records.values()}
        self.settle()
        if was_current:
            pd.testing.assert_frame_equal(self.table.objects, shown, atol=1e-6) if self.is_whole(records) else None

    def is_whole(self, records):
        return all(sum(x is record for x in records.values()) == len(record["key"]) for record in records.values())

    @invariant()
    def all_views_agree(self):
        self.settle()
        self.note()
        objects, analysis, message = self.table.objects, self.dock.analysis, self.dock.message.text()
        pd.testing.assert_frame_equal(self.docks[1].review.table.objects, objects)
        assert not self.dock.cancel_button.isEnabled()
        assert "went wrong" not in message
        if analysis is None or analysis.anomalies is None:
            assert objects.empty
            assert [self.layer(role) for role in ("anomalies", "objects")] == [None, None]
            return
        kept, mask = objects[objects.status != "rejected"], self.layer("anomalies").data
        np.testing.assert_allclose(self.layer("objects").data, objects[["row", "column"]])
        assert mask.sum() == kept.area.sum()
        self.answer(path := self.folder / "objects.csv")
        export(self.dock, "Objects", ".csv")
        self.settle()
        exported = pd.read_csv(path, keep_default_na=False)
        assert exported[["area", "status"]].values.tolist() == kept[["area", "status"]].values.tolist()
        self.check_decisions(objects)
        if not self.dock.updater.results.halted:
            self.check_against_python(analysis)

    def check_decisions(self, objects):
        expected = pd.Series("", objects.index)
        for (row, column), status in self.decisions.get(self.pixels, {}).items():
            expected[np.hypot(objects.row - row, objects.column - column) < 2] = status
        assert objects.status.tolist() == expected.tolist()

    def check_against_python(self, analysis):
        """From the layers and the controls alone."""
        image, settings = self.session.image, self.dock.settings
        top, left, bottom, right = (
            *analysis.band.roi.box[0].indices(999)[:2],
            *analysis.band.roi.box[1].indices(999)[:2],
        )
        roi = box_mask(SHAPE, np.s_[top:left, bottom:right])
        np.testing.assert_allclose(
            self.layer("median").data, lsa.fit(image.data, mask=roi).model.median(image.data), 1e-4
        )
        bands = [x.data for x in self.images() if x.metadata["record"] is image.metadata["record"]]
        area = self.layer("search area").data > 0 if settings.area.value else None
        options = {"side": settings.side.value, "false_objects": float(settings.rate_label.text()), "outline": "object"}
        found = lsa.detect(bands, roi, settings.method.value, mask=area, **options)
        np.testing.assert_array_equal(self.layer("score").data, found.score)
        assert analysis.anomalies.found.threshold == found.threshold
        is_moved = (
            not np.array_equal(lsa.shapes_to_mask([("rectangle", self.session.roi.data[0])], SHAPE), roi)
            if self.session.roi.nshapes
            else False
        )
        self.docks[1].show_results()
        message = self.docks[1].message.text()
        assert "Found" in message or "Out of date" in message
        assert ("Out of date" in message) == is_moved


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_any_order_of_actions_leaves_the_views_in_agreement(qtbot, tmp_path, monkeypatch):
    def answer(path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))

    how = settings(
        max_examples=RUNS, stateful_step_count=25, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(lambda: Analyst(qtbot, tmp_path, answer), settings=how)
