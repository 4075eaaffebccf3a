import dask.array
import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma import monitor
from napari_logsymarma.errors import NoDataWarning
from napari_logsymarma.raster.fill import without_fill
from napari_logsymarma.raster.views import Mapped
from support import physical_speckle, shared, write_tiff

SEA = np.random.default_rng(0).gamma(4, 0.005, (160, 160)).astype(np.float32)
SEA[118:123, 118:123] *= 30
ROWS, COLUMNS = np.indices(SEA.shape)
RUNS = {
    "across": (ROWS >= 40) & (ROWS < 52),
    "down": COLUMNS == 70,
    "slanted": np.abs(COLUMNS - 0.3 * ROWS - 20) < 5,
    "diagonal": ROWS + COLUMNS == 90,
    "island": (ROWS - 50) ** 2 + (COLUMNS - 60) ** 2 < 100,
}
FORMS = {"intensity": lambda x: x, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}
MODEL = lsa.Model.from_params({"alpha": -3.0, "ar[0,1]": 0.2, "scale": 0.3})
USES = {
    "fit": lambda x, units: list(lsa.fit(x, (1, 0), units=units).params.values()),
    "select": lambda x, units: lsa.select(x, units=units).best.loglik,
    "detect": lambda x, units: lsa.detect(x, units=units).score,
    "median": lambda x, units: MODEL.median(x, units=units),
    "texture": lambda x, units: lsa.fit_texture(x, order=(1, 0), family="log-normal", units=units).simulate((9, 9), 0),
    "despeckle": lambda x, units: lsa.despeckle(x, units=units),
}


def notices(caught):
    return [warning for warning in caught if isinstance(warning, NoDataWarning)]


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(("units", "fill", "n_notices"), [("db", 0, 0), ("intensity", 1e-7, 1)])
def test_a_run_counts_as_nan_everywhere(use, units, fill, n_notices):
    image, run = FORMS[units](SEA), RUNS["slanted"]
    with monitor.collect_warnings():
        expected = use(np.where(run, np.nan, image), units)
    with monitor.collect_warnings() as caught:
        np.testing.assert_array_equal(use(np.where(run, fill, image), units), expected)
    assert len(notices(caught)) == n_notices


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
@pytest.mark.parametrize(("units", "fill"), [("db", 0), ("db", -70), ("intensity", 1e-7), ("amplitude", 3e-4)])
def test_a_run_is_found_wherever_it_lies_and_tiles_agree(run, units, fill):
    image = np.where(run, fill, FORMS[units](SEA))
    with monitor.collect_warnings():
        whole, lazy = without_fill(image, units), without_fill(dask.array.from_array(image, 50), units)
    tiles = np.block([[lazy[top : top + 41, left : left + 57] for left in (0, 57, 114)] for top in (0, 41, 82, 123)])
    np.testing.assert_array_equal(np.isnan(whole), run)
    np.testing.assert_array_equal(tiles, whole)
    assert not np.isnan(image).any()


@pytest.mark.parametrize(
    ("image", "units"),
    [
        (np.round(10 * np.log10(SEA / 0.02)), "db"),
        (np.where(np.random.default_rng(1).random(SEA.shape) < 0.1, 1e-7, SEA), "intensity"),
        (np.where(RUNS["across"], 0.02, SEA), "intensity"),
        (np.where(RUNS["across"], 1e-7, 1.0), "intensity"),
        (np.where(RUNS["across"], 1, 50 + 100 * np.sqrt(SEA)).astype(np.uint8), "amplitude"),
        ((SEA**4).repeat(4, 0).repeat(4, 1), "intensity"),
    ],
    ids=["whole dB", "clipped noise", "flat ground", "a drawing", "8-bit", "enlarged"],
)
def test_equal_pixels_that_are_data_stay(image, units):
    assert without_fill(image, units) is image


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.OutlierWarning")
def test_a_fit_has_the_notice_only_of_a_run_in_its_roi():
    image = np.where(RUNS["across"], 1e-7, SEA)
    assert not notices(lsa.fit(image, (1, 0), mask=ROWS >= 52).warnings)
    with pytest.warns(NoDataWarning, match="1e-07"):
        assert notices(lsa.fit(image, (1, 0), mask=ROWS >= 51).warnings)


def test_a_seam_in_the_reference_is_no_data_too():
    db, earlier = 10 * np.log10(SEA), 10 * np.log10(SEA[::-1])
    with monitor.collect_warnings():
        scores = [lsa.detect(db, reference=np.where(RUNS["across"], x, earlier), units="db").score for x in (0, np.nan)]
    np.testing.assert_array_equal(*scores)


BORDERS = {  # each is the distance inwards from the strip's inner edge
    "left": COLUMNS - 8 - 0.1 * ROWS,
    "wide": COLUMNS - 40 - 0.1 * ROWS,
    "tapering": 159 - COLUMNS - 0.1 * (ROWS - 40),
    "below": 150 - ROWS - 0.05 * COLUMNS,
    "ragged": COLUMNS - 12 - 5 * (ROWS // 3 % 2),
    "corner": ROWS + COLUMNS - 110,
}


def with_border(inwards, blank_from=-np.inf):
    return np.where(inwards < blank_from, np.nan, np.where(inwards < 0, 1e-4 * SEA, SEA))


@pytest.mark.parametrize("inwards", BORDERS.values(), ids=BORDERS)
@pytest.mark.parametrize("blank_from", [-np.inf, -10])
@pytest.mark.parametrize("units", FORMS)
def test_a_faint_strip_is_no_data_and_tiles_agree(inwards, blank_from, units):
    image = FORMS[units](with_border(inwards, blank_from))
    with monitor.collect_warnings() as caught:
        whole = without_fill(image, units)
    with monitor.collect_warnings() as caught_lazily:
        lazy = without_fill(Mapped(image, np.asarray), units)
    tiles = np.block([[lazy[top : top + 41, left : left + 57] for left in (0, 57, 114)] for top in (0, 41, 82, 123)])
    np.testing.assert_array_equal(np.isnan(whole), inwards < 0)
    np.testing.assert_array_equal(tiles, whole)
    assert ["border noise" in str(notice) for notice in notices([*caught, *caught_lazily])] == [True, True]


@pytest.mark.parametrize("form", [np.asarray, lambda x: dask.array.from_array(x, 64)], ids=["in memory", "lazy"])
@pytest.mark.parametrize(("gain", "dtype"), [(1, np.float32), (800, np.uint16), (2000, np.uint16)])
def test_one_ship_beside_a_faint_strip_is_one_object(tmp_path, form, gain, dtype):
    path = write_tiff(tmp_path / "old.tif", (gain * np.sqrt(with_border(BORDERS["left"]))).astype(dtype))
    with pytest.warns(NoDataWarning, match="border"):
        found = lsa.detect(form(lsa.read_raster(path).data[0]), units="amplitude")
    assert found.objects[["row", "column"]].round().to_numpy().tolist() == [[120, 120]]


def test_a_small_roi_loses_its_part_of_a_faint_strip():
    inwards, roi = BORDERS["left"], (ROWS >= 20) & (ROWS < 50) & (COLUMNS < 100)
    with pytest.warns(NoDataWarning, match="border noise"):
        fit = lsa.fit(with_border(inwards), (1, 0), mask=roi)
    assert fit.params == lsa.fit(with_border(inwards, 0), (1, 0), mask=roi).params


@pytest.mark.parametrize("looks", [1, 4, 12])
@pytest.mark.parametrize("decibels", [-15, -28, "denoised"])
def test_dark_ground_on_the_border_stays(looks, decibels):
    land = physical_speckle((400, 300), looks, (1.5, 1.5))
    noise = np.linspace(0.01, 0.02, 400)[:, None]  # all that calm water returns
    water = noise * np.maximum(land - 1, 0.01) if decibels == "denoised" else land * 10 ** (decibels / 10)
    image = np.where(np.arange(300) < 40, water, land)
    assert without_fill(image, "intensity") is image


@pytest.mark.parametrize(("name", "n_notices"), [("seam-db.tif", 0), ("strip.tif", 1)])
def test_the_samples_show_one_ship(name, n_notices):
    raster = lsa.read_raster(shared(f"data/awkward/{name}"))
    with monitor.collect_warnings() as caught:
        found = lsa.detect(raster.data[0], units=raster.units_of(0))
    assert found.objects[["row", "column"]].round().to_numpy().tolist() == [[120, 120]]
    assert len(notices(caught)) == n_notices
