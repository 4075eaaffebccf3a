"""Random runs over classes, textures, two scenes, two windows and crashes. LOGSYMARMA_RUNS=200 makes it a long test."""

import os
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

import napari_logsymarma as lsa
from napari_logsymarma.viewer.classify.widget import ClassifyWidget
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from support import box_mask, export, physical_speckle, rectangle

RUNS = int(os.environ.get("LOGSYMARMA_RUNS", "3"))
TRUTH = np.repeat([[1, 2]], 70, axis=0).repeat(50, axis=1)
SCENES = {name: physical_speckle(TRUTH.shape, 3, seed=seed) * TRUTH**4 for seed, name in enumerate(("May", "June"))}
ROIS = [(4, 60, 2, 46), (10, 66, 54, 98)]
PATCHES = [(top, top + 12, left, left + 20) for top in (5, 40) for left in (10, 70)]

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")


def mask_of(box):
    return box_mask(TRUTH.shape, np.s_[box[0] : box[1], box[2] : box[3]])


@dataclass(frozen=True)
class Expected:
    """What the user did, in the test's own terms."""

    patches: dict = field(default_factory=dict)  # by scene
    rois: dict = field(default_factory=dict)
    texture: tuple | None = None  # its scene and its ROI
    seed: int = 0


class Window:
    def __init__(self, workspace=None):
        self.viewer, self.expected = ViewerModel(), Expected()
        self.classifier, self.synthesizer = ClassifyWidget(self.viewer), SynthesizeWidget(self.viewer)
        self.session = self.classifier.session
        if workspace is None:
            for name, image in SCENES.items():
                self.viewer.add_image(image, name=name, metadata={"units": "intensity"})
        else:
            lsa.open_workspace(self.viewer, workspace)

    @property
    def scene(self):
        return self.session.image.name

    def close(self):
        """As a crash does: nothing more is written, and the locks end."""
        self.classifier.updater.updated.disconnect()
        self.viewer.layers.clear()
        for dock in (self.classifier, self.synthesizer):
            dock.deleteLater()


class TwoWindows(RuleBasedStateMachine):
    def __init__(self, qtbot, folder):
        super().__init__()
        self.qtbot, self.folder, self.path = qtbot, folder, folder / "work.logsymarma"
        self.path.unlink(missing_ok=True)
        shutil.rmtree(os.environ["LOGSYMARMA_RECOVERY_DIR"], ignore_errors=True)
        self.windows, self.saved, self.is_up_to_date = [Window(), Window()], None, {}
        self.settle()

    @property
    def window(self):
        return self.windows[0]

    def teardown(self):
        for window in self.windows:
            window.close()

    def settle(self):
        for _ in range(2):
            self.qtbot.wait(2)
            docks = [dock for each in self.windows for dock in (each.classifier, each.synthesizer)]
            self.qtbot.waitUntil(lambda docks=docks: not any(dock.busy for dock in docks), timeout=60_000)

    def expect(self, **changes):
        self.window.expected = replace(self.window.expected, **changes)

    @rule()
    def go_to_the_other_window(self):
        self.windows.reverse()

    @rule(name=st.sampled_from(list(SCENES)))
    def switch(self, name):
        self.window.viewer.layers.selection.active = self.window.viewer.layers[name]

    @rule(indices=st.sets(st.integers(0, 3), min_size=2), is_undone=st.booleans())
    def mark_classes(self, indices, is_undone):
        window, classifier = self.window, self.window.classifier
        marked = window.expected.patches.get(window.scene, frozenset())
        while classifier.table.rowCount() < 2:
            classifier.add_button.click()
            classifier.table.closePersistentEditor(classifier.table.currentItem())
        new = sorted(indices - marked)
        for index in new:
            classifier.table.choose(1 + index % 2)
            classifier.tools.draw()
            window.viewer.layers["class outline"].add_rectangles([rectangle(*PATCHES[index])])
            self.settle()
        if is_undone and new:
            classifier.undo_button.click()
            new.pop()
        self.expect(patches=window.expected.patches | {window.scene: marked | set(new)})

    @rule(which=st.integers(0, 1))
    def fit_a_texture(self, which):
        window = self.window
        window.synthesizer.source.draw()
        window.session.roi.data = [rectangle(*ROIS[which])]
        window.synthesizer.fit_button.click()
        self.expect(rois=window.expected.rois | {window.scene: which}, texture=(window.scene, which))

    @rule(seed=st.integers(1, 3))
    def change_the_seed(self, seed):
        self.window.synthesizer.form.seed.setValue(seed)
        self.expect(seed=seed)

    @rule()
    def save(self):
        """A window may replace only the save that it last saw."""
        if self.saved is not None and not self.is_up_to_date.get(self.window):
            with pytest.raises(lsa.InputError, match=r"exists already|saved from elsewhere"):
                lsa.save_workspace(self.window.viewer, self.path)
        lsa.save_workspace(self.window.viewer, self.path, overwrite=not self.is_up_to_date.get(self.window))
        self.saved, self.is_up_to_date = self.window.expected, {self.window: True}

    @rule()
    def close_and_open_the_save(self):
        if self.saved is not None:
            self.window.close()
            self.forget_recovery_copies()
            self.windows[0] = Window(self.path)
            self.window.expected, self.is_up_to_date[self.window] = self.saved, True

    def forget_recovery_copies(self):
        """Those of the window that was closed. The other window's are locked."""
        for path in list(Path(os.environ["LOGSYMARMA_RECOVERY_DIR"]).glob("*.logsymarma")):
            if not path.with_name(path.name.split(".")[0] + ".lock").exists():
                path.unlink()

    @rule()
    def crash_and_restore(self):
        """Open the last save if it was this window's, and take every offer of unsaved work."""
        crashed = self.window
        has_saved = crashed.session.file is not None
        if has_saved and not self.is_up_to_date.get(crashed):
            return
        crashed.close()
        window = self.windows[0] = Window(self.path if has_saved else None)
        self.is_up_to_date[window] = has_saved
        for name in SCENES:
            self.switch(name)
            self.settle()
            while not window.classifier.offer.isHidden():
                window.classifier.offer.restore_button.click()
                self.settle()
        # A seed with no texture is a mere setting, and an ROI by itself is not handwork.
        seed = crashed.expected.seed if crashed.expected.texture else window.synthesizer.form.seed.value()
        window.expected = replace(crashed.expected, rois={}, seed=seed)

    @invariant()
    def the_window_shows_what_was_done_in_it(self):
        self.settle()
        window, expected = self.window, self.window.expected
        for dock in (window.classifier, window.synthesizer):
            assert "went wrong" not in dock.message.text()
        if window.scene in expected.rois:
            np.testing.assert_array_equal(window.session.roi.data, [rectangle(*ROIS[expected.rois[window.scene]])])
        self.check_classes(window, expected.patches.get(window.scene, ()))
        self.check_texture(window, expected)

    def check_classes(self, window, patches):
        training = sum((mask_of(PATCHES[index]) * (1 + index % 2) for index in patches), np.zeros_like(TRUTH))
        if len(np.unique(training)) < 3:
            assert f"{window.scene} classes" not in window.viewer.layers
        else:
            shown = window.viewer.layers[f"{window.scene} classes"].data
            np.testing.assert_array_equal(shown, lsa.classify(SCENES[window.scene], training).labels)

    def check_texture(self, window, expected):
        if expected.texture is None:
            assert "synthetic channel 1" not in window.viewer.layers
            return
        scene, which = expected.texture
        shown = window.viewer.layers["synthetic channel 1"].data
        texture = lsa.fit_texture(SCENES[scene][None], mask_of(ROIS[which]))
        np.testing.assert_allclose(shown, texture.simulate(shown.shape, expected.seed)[0], rtol=1e-4)
        export(window.synthesizer, "Texture", ".tif")
        self.settle()
        np.testing.assert_array_equal(lsa.read_raster(self.folder / "texture.tif").data[0], shown)


def test_each_window_keeps_its_own_work_through_saves_and_crashes(qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "texture.tif"), ""))
    how = settings(
        max_examples=RUNS, stateful_step_count=15, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(lambda: TwoWindows(qtbot, tmp_path), settings=how)
