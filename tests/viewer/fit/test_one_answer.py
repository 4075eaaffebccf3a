"""The widget, Python and the command line give one answer for one input."""

import json

import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma import cli
from support import box_mask, rectangle, speckle, write_tiff

CHIP = np.clip(1.5 * speckle((120, 140)), 0, 255).astype(np.uint8)
ROI = box_mask(CHIP.shape, np.s_[10:90, 20:120])


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_an_8_bit_chip_that_is_mostly_zeros(viewer, widget, click, tmp_path, capsys):
    assert np.mean(CHIP[ROI] == 0) > 0.6
    fit = lsa.select(CHIP, ROI, units="amplitude").best
    lifted = lsa.select(np.maximum(CHIP, 0.5), ROI, units="amplitude", families=["log-normal"]).best
    assert (fit.params, fit.n_invalid) == (pytest.approx(lifted.params), 0)

    viewer.add_image(CHIP, name="chip")
    viewer.add_shapes([rectangle(10, 90, 20, 120)])
    click(widget)
    assert widget.analysis.fit.params == pytest.approx(fit.params)
    np.testing.assert_allclose(viewer.layers["chip median"].data, fit.model.median(CHIP), rtol=1e-5)
    assert np.isfinite(fit.model.median(CHIP)[2:, 2:]).all()

    path = write_tiff(tmp_path / "chip.tif", CHIP)
    assert cli.main(["fit", str(path), "--roi", "10:90,20:120", "--json", "-o", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)[0]["params"] == pytest.approx(fit.params)
    np.testing.assert_allclose(lsa.load(tmp_path / "chip.model.json").median(CHIP), fit.model.median(CHIP))


def test_zeros_can_be_called_missing_or_dark():
    assert lsa.fit(CHIP, (0, 0), mask=ROI, zeros="missing").n_obs == np.count_nonzero(CHIP[ROI])
    assert lsa.fit(CHIP / 100, (0, 0), mask=ROI).n_obs == np.count_nonzero(CHIP[ROI])
    assert lsa.fit(CHIP / 100, (0, 0), mask=ROI, zeros="dark").model.floor == 0.005
