"""The names in a workspace file are a promise. A change here needs a new version and a migration."""

import json
import zipfile
from pathlib import Path

import pytest
from napari.components import ViewerModel

import napari_logsymarma as lsa
from napari_logsymarma.viewer.classify.widget import ClassifyWidget
from napari_logsymarma.viewer.compare.widget import CompareWidget
from napari_logsymarma.viewer.fit.widget import FitWidget
from napari_logsymarma.viewer.results import fits
from napari_logsymarma.viewer.saving.records import WorkspaceRecord
from napari_logsymarma.viewer.workspace.records import ValueRecord
from support import rectangle, speckle

VERSION_2 = Path(__file__).parents[2] / "io" / "formats" / "workspace-2.logsymarma"


def contents_of(path):
    with zipfile.ZipFile(path) as file:
        return json.loads(file.read("workspace.json"))


def names_in(entry):
    if isinstance(entry, dict):
        return set(entry).union(*map(names_in, entry.values()))
    return set().union(*map(names_in, entry)) if isinstance(entry, list) else set()


def subclasses_of(kind):
    return [each for child in kind.__subclasses__() for each in (child, *subclasses_of(child))]


def test_the_sample_of_the_present_version_holds_every_field():
    records = [each for each in subclasses_of(ValueRecord) if each.__module__.startswith(lsa.__name__)]
    assert WorkspaceRecord in records
    fields = {field.alias or name for record in records for name, field in record.model_fields.items()}
    assert fields - names_in(contents_of(VERSION_2)) == set()


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_the_second_version_of_the_format_opens(viewer, widget, open_widget, finish):
    lsa.open_workspace(viewer, VERSION_2)
    assert finish(widget).startswith("Found")
    assert widget.review.table.objects.status.iloc[0] == "rejected"
    assert finish(open_widget(ClassifyWidget)).startswith("Mapped 2 classes")
    assert "SSIM" in finish(open_widget(CompareWidget))
    assert {"sea filled", "synthetic channel 1", "depth mean"} <= {layer.name for layer in viewer.layers}


def test_the_model_that_was_chosen_is_saved_and_outlasts_other_candidates(
    qtbot, viewer, widget, click, finish, tmp_path, monkeypatch
):
    viewer.add_image(speckle((70, 70), family="log-t"))
    viewer.add_shapes([rectangle(0, 70, 0, 70)])
    click(widget)
    lsa.save_workspace(viewer, path := tmp_path / "a.logsymarma")
    ((_, chosen),) = contents_of(path)["scenes"][0]["work"]["last_fit"]["chosen"]
    assert chosen["family"] == widget.analysis.model.family.name != "rayleigh"
    monkeypatch.setattr(fits, "select", lambda *args, **options: lsa.select(*args, families=["rayleigh"], **options))
    qtbot.addWidget(later := FitWidget(ViewerModel()))
    lsa.open_workspace(later.viewer, path)
    finish(later)
    first, second = widget.analysis.model, later.analysis.model
    assert second == first
