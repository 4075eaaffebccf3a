from functools import partial

import numpy as np

import napari_logsymarma as lsa
from napari_logsymarma.model.inference.features import feature_table
from support import speckle


def test_the_mean_and_the_looks_come_before_the_coefficients():
    image = speckle((50, 50))
    fits = {
        "speck": partial(lsa.fit, image[:1, :2]),
        "low": partial(lsa.fit, image, order=(1, 0)),
        "high": partial(lsa.fit, image, order=(2, 0)),
    }
    table = feature_table(fits, lambda fit: fit())
    names, terms = list(table), list(fits["high"]().params)
    assert names[:6] == ["region", "n", "mean", "enl", "family", "order"]
    assert names[-2 * len(terms) - 1 :] == [*terms, *(f"se {term}" for term in terms), "note"]
    assert np.isnan(table["mean"][0])
    assert table.note[0]
    assert list(feature_table({"speck": fits["speck"]}, lambda fit: fit())) == ["region", "note"]
