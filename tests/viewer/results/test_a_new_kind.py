"""A kind of result is one module and one line in `KINDS`. This module is such a kind."""

from dataclasses import dataclass

import numpy as np
import pytest
from napari.components import ViewerModel

import napari_logsymarma as lsa
from napari_logsymarma.raster.region import Region
from napari_logsymarma.viewer.fit.widget import FitWidget
from napari_logsymarma.viewer.results.kind import ResultKind, ResultLayer
from napari_logsymarma.viewer.results.kinds import KINDS
from napari_logsymarma.viewer.session.inputs import BandPixels
from napari_logsymarma.viewer.workspace.records import RequestRecord
from napari_logsymarma.viewer.workspace.steps import Step
from napari_logsymarma.viewer.workspace.work import Request
from support import speckle


@dataclass(frozen=True)
class Gain(Request):
    factor: float


class GainRecord(RequestRecord):
    value_type = Gain
    name_in_file = "gain"

    factor: float


@dataclass(frozen=True)
class Amplify(Step[np.ndarray]):
    band: BandPixels
    gain: Gain
    topic = "gain"

    def run(self):
        return self.band.pixels[:, :] * self.gain.factor


@dataclass(frozen=True)
class AmplifiedLayer(ResultLayer):
    step: Amplify

    def draw(self, display):
        values = self.step.run()
        self.place(display, values, {}, Region.whole(values.shape))


class Gains(ResultKind):
    request_records = (GainRecord,)

    def __init__(self, view, display):
        super().__init__(view, display)
        self.band = BandPixels.of(view.session, view.plane)

    def plan(self, plan):
        if gain := self.view.work.request(Gain):
            plan.need(Amplify(self.band, gain))

    def layers(self, results):
        if step := results.step(Amplify):
            yield AmplifiedLayer(self.view.scene.key, self.view.plane, "amplified", step)


@pytest.fixture
def registered():
    KINDS.append(Gains)
    yield
    KINDS.remove(Gains)


def test_it_is_computed_shown_saved_and_undone(registered, qtbot, viewer, widget, finish, tmp_path):
    image = viewer.add_image(speckle(), name="sea").data
    widget.session.act("Amplify", requests=(Gain(3),))
    finish(widget)
    np.testing.assert_allclose(viewer.layers["sea amplified"].data, 3 * image, rtol=1e-6)

    lsa.save_workspace(viewer, tmp_path / "a.logsymarma")
    qtbot.addWidget(other := FitWidget(ViewerModel()))
    lsa.open_workspace(other.viewer, tmp_path / "a.logsymarma")
    finish(other)
    np.testing.assert_allclose(other.viewer.layers["sea amplified"].data, 3 * image, rtol=1e-6)

    widget.undo()
    finish(widget)
    assert "sea amplified" not in viewer.layers
