import numpy as np

import napari_logsymarma as lsa
from napari_logsymarma.model.inference.features import RegionRow, feature_table
from napari_logsymarma.raster.region import Region
from support import speckle


def test_the_mean_and_the_looks_come_before_the_coefficients():
    image = speckle((50, 50))
    low, high = (lsa.diagnose(lsa.fit(image, order=(p, 0))) for p in (1, 2))
    region, speck = Region.of_box(np.s_[5:55, 10:60]), RegionRow("speck", failure="Too small.")
    table = feature_table([speck, RegionRow("low", "HH", region, low), RegionRow("high", "HV", region, high)])
    names, terms = list(table), list(high.fit.params)
    assert names[:6] == ["region", "n", "mean", "enl", "family", "order"]
    assert names[-2 * len(terms) - 7 : -6] == [*terms, *(f"se {term}" for term in terms), "note"]
    assert table.iloc[2, -6:].to_dict() == {
        "band": "HV",
        "top": 5,
        "bottom": 55,
        "left": 10,
        "right": 60,
        "grade": high.grade,
    }
    assert np.isnan(table["mean"][0])
    assert list(feature_table([speck])) == ["region", "note", "band"]
