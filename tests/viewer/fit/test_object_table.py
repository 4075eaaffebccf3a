"""The columns of the object table are as wide as their numbers need."""

import pandas as pd

from napari_logsymarma.viewer.fit.review.object_table import ObjectTable
from napari_logsymarma.viewer.session.sizes import SizeUnits


def test_a_small_area_in_square_kilometres_is_not_cut(qtbot):
    table = ObjectTable()
    qtbot.addWidget(table)
    table.resize(table.fontMetrics().horizontalAdvance("0" * 50), 200)
    table.show()
    change = {"status": "", "id": 1, "area_m2": 5400.0, "length_m": 107.0, "peak_score": 5.4, "contrast_db": 7.8}
    table.show_sizes_in(SizeUnits(), is_change=True)
    table.show_objects(pd.DataFrame([change | {"latitude": 34.433, "longitude": -119.77}]))
    texts = [table.model().index(0, column).data() for column in range(table.model().columnCount())]
    assert texts[2].startswith("0.0054")
    for column, text in enumerate(texts):
        assert table.columnWidth(column) > table.fontMetrics().horizontalAdvance(text) + 4
