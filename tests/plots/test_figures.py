"""Every result draws itself, and a figure is fit for print."""

import re
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.plots import shrinking
from napari_logsymarma.plots.pages import PrintSize
from napari_logsymarma.plots.printing import write_figure
from napari_logsymarma.plots.results import detection
from napari_logsymarma.plots.results import fit as fit_plots
from napari_logsymarma.plots.shrinking import Placed
from napari_logsymarma.raster.georeference import Georeference
from napari_logsymarma.raster.views import View
from support import CONTROL_POINTS, UTM, box_mask, sea_with_ship, speckle, write_tiff

IMAGE = sea_with_ship()
ROI = box_mask(IMAGE.shape, np.s_[10:90, 20:120])


@pytest.fixture(scope="module")
def fit():
    return lsa.fit(IMAGE, family="generalized-gamma", mask=ROI)


@pytest.fixture(scope="module")
def found():
    return lsa.detect(IMAGE, ROI, "region", mask=box_mask(IMAGE.shape, np.s_[:150, :190]), outline="object")


def test_a_fit_s_maps_lie_where_the_roi_does_and_white_is_the_median(fit):
    image, median, residual = (axes.images[0] for axes in fit.plot().axes)
    assert image.get_extent() == [19.5, 119.5, 89.5, 9.5]
    np.testing.assert_allclose(image.get_array(), 10 * np.log10(IMAGE[10:90, 20:120]), atol=1e-4)
    assert median.get_clim() == image.get_clim()
    shown = residual.get_array()
    is_above = (image.get_array() > median.get_array())[~shown.mask]
    assert np.mean((residual.norm(shown) > 0.5)[~shown.mask] == is_above) > 0.999
    assert np.mean((shown > 0)[~shown.mask] == is_above) < 0.995


def test_every_result_draws_on_the_user_s_axes_and_refuses_more_than_one_panel(fit, found):
    labels = box_mask(IMAGE.shape, np.s_[:40, :40]) + 2 * box_mask(IMAGE.shape, np.s_[:40, 150:])
    results = [
        fit,
        found,
        lsa.diagnose(fit),
        lsa.select(speckle(), max_order=1, families=["log-normal"]),
        lsa.compare_textures(IMAGE[:60], speckle()),
        lsa.classify(IMAGE * np.repeat([1, 9], 100), labels, names={1: "_sea", 2: "$x^"}),
        lsa.fill_gaps(np.where(box_mask((60, 70), np.s_[20:23]), np.nan, speckle())),
    ]
    for result in results:
        axes = Figure().subplots()
        assert result.plot(ax=axes) is axes.figure
        assert axes.has_data()
        axes.figure.draw_without_rendering()
        with pytest.raises(lsa.InputError, match="panel"):
            result.plot("nonsense")
    assert [text.get_text() for text in results[5].plot().axes[0].get_legend().get_texts()] == ["_sea", "$x^"]
    with pytest.raises(lsa.InputError, match="one panel"):
        fit.plot(["image", "median"], ax=axes)


def test_a_map_has_its_ids_its_legend_and_a_scale_bar(found):
    (axes,) = found.plot(pixel_size=(20, 10)).axes
    assert {text.get_text(): text.xy for text in axes.texts} == {
        str(x.id): (x.column, x.row) for x in found.objects.itertuples()
    }
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["bright", "search area", "ROI"]
    (bar,) = axes.artists
    assert (bar.txt_label.get_text(), bar.size_bar.get_children()[0].get_width()) == ("500 m", 50)
    assert axes.get_aspect() == 2


@pytest.mark.parametrize(
    ("place", "label", "factor"),
    [
        (Georeference(rasterio.CRS.from_epsg(32631), UTM["transform"]), "easting (km)", 1000),
        (
            Georeference(rasterio.CRS.from_epsg(32631), rasterio.Affine(0, 2, 620_000, 2, 0, 4_830_000)),
            "northing (m)",
            1,
        ),
        (Georeference(rasterio.CRS.from_epsg(4326), None, tuple(CONTROL_POINTS["gcps"])), "longitude (°)", 1),
    ],
)
def test_each_tick_is_the_map_coordinate_on_its_edge(found, place, label, factor):
    (axes,) = found.plot(georeference=place).axes
    assert axes.get_xlabel() == label
    columns, rows, along = axes.get_xticks(), axes.get_yticks(), label.startswith("north")
    on_edges = place.to_map([159.5] * len(columns), columns)[along], place.to_map(rows, [-0.5] * len(rows))[not along]
    for axis, expected in zip((axes.xaxis, axes.yaxis), on_edges, strict=True):
        assert len(expected) >= 2
        assert [factor * float(text.get_text()) for text in axis.get_ticklabels()] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("width", [85, 170])
def test_a_file_has_the_width_asked_for_on_white_with_nothing_cut_off(fit, tmp_path, width):
    write_figure(tmp_path / "f.png", fit_plots.panels(fit).sheet(), PrintSize(width, 150))
    picture = np.array(Image.open(tmp_path / "f.png").convert("L"))
    assert picture.shape[1] == pytest.approx(width / 25.4 * 150, abs=1)
    assert picture[:, [0, -1]].min() == picture[[0, -1]].min() == 255


def test_pdf_and_svg_keep_their_text(found, tmp_path):
    for suffix in ("pdf", "svg"):
        write_figure(tmp_path / f"f.{suffix}", detection.panels(found).sheet(), PrintSize(127, 72))
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(360)
    assert b"/Type3" not in pdf
    assert "search area" in "".join(ElementTree.parse(tmp_path / "f.svg").getroot().itertext())


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 300), st.integers(0, 200), st.integers(5, 400), st.integers(0, 50), st.integers(0, 50))
def test_one_pixel_of_a_mask_shows_at_its_place_at_any_size(row, column, longest, top, left):
    mask = box_mask((301, 201), np.s_[row, column])
    part = Placed(mask, (top, left)).shrunk(np.s_[0:400, 0:400], longest, shrinking.any_set)
    (spot,) = np.argwhere(part.values)
    assert spot.tolist() == [(row + top - part.top) // part.step, (column + left - part.left) // part.step]
    assert max(part.values.shape) <= longest + 1


class Huge(View):
    dtype = np.dtype(np.float32)

    def __init__(self, side):
        self.shape = (side, side)

    def read(self, rows, columns):
        return np.full((rows.stop - rows.start, columns.stop - columns.start), self.shape[0], self.dtype)


def test_a_whole_scene_is_read_from_its_pyramid_and_in_bounded_memory():
    whole = np.s_[0:32_000, 0:32_000]
    part = Placed([Huge(32_000 // 2**level) for level in range(6)]).shrunk(whole, 1500, shrinking.means)
    assert (part.values == 4000).all()
    assert part.extent[1] == pytest.approx(32_000, abs=part.step)
    tracemalloc.start()
    Placed(Huge(8000)).shrunk(np.s_[0:8000, 0:8000], 1000, shrinking.means)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8000**2 * 4 / 2


def test_the_commands_write_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_tiff("a.tif", np.where(box_mask(IMAGE.shape, np.s_[100:102, :20]), np.nan, IMAGE), **UTM)
    write_tiff("labels.tif", (ROI + 2 * box_mask(IMAGE.shape, np.s_[110:, 130:])).astype(np.uint8), **UTM)
    commands = {
        "fit a.tif --roi 10:90,20:120 --order 1,1": ["a.maps", "a.roi", "a.checks"],
        "detect a.tif": ["a.anomalies"],
        "classify a.tif --classes labels.tif": ["a.classes"],
        "fill a.tif": ["a.filled", "a.variograms"],
        "simulate ocean --size 64": ["ocean.texture"],
    }
    for command, names in commands.items():
        assert cli.main([*command.split(), "-o", "out", "--figures", "png", "--width", "127", "--dpi", "72"]) == 0
        assert [Image.open(f"out/{name}.png").width for name in names] == [360] * len(names)
    for options, text in (
        ("--dpi 100", "only with --figures"),
        ("--figures pdf", "--output"),
        ("--figures pdf -o out --width 5", "from 50"),
    ):
        assert cli.main(["detect", "a.tif", *options.split()]) != 0
        assert text in capsys.readouterr().err
