import json

import pandas as pd
import pytest
import shapely

import napari_logsymarma as lsa
from support import UTM, rectangle, sea_with_ship, speckle, write_tiff


@pytest.mark.parametrize("units", ["km", None])
def test_a_scale_gives_metres_only_with_units_of_length(viewer, widget, click, export, units):
    placed = {"scale": (0.002, 0.003), "rotate": 30, "units": units}
    viewer.add_image(sea_with_ship(), **placed)
    viewer.add_shapes([rectangle(10, 90, 20, 140)], **placed)
    click(widget)
    for table in (widget.review.table.objects, pd.read_csv(export(widget, "Objects", "o.csv"))):
        assert ("length_m" in table) == bool(units)
        if units:
            assert list(table.loc[0, ["length_m", "width_m", "bearing"]]) == pytest.approx([60, 10, 90], abs=3)


def test_polygons_and_the_report_of_an_offset_roi(viewer, widget, click, export, tmp_path):
    place = lsa.read_raster(write_tiff(tmp_path / "a.tif", sea_with_ship(), **UTM)).georeference
    viewer.add_image(sea_with_ship(), metadata={"georeference": place})
    viewer.add_image(speckle((160, 200), seed=5), name="<b>May</b>")
    viewer.add_shapes([rectangle(10, 150, 20, 190)])
    widget.source.image.value, widget.options.extent.value = viewer.layers[0], True
    widget.settings.reference.setCurrentIndex(widget.settings.reference.count() - 1)
    click(widget)
    ship = json.loads(export(widget, "Polygons", "o.geojson").read_text())["features"][0]
    centre = place.to_longitude_latitude(*place.to_map([122], [159.5]))
    assert shapely.contains_xy(shapely.geometry.shape(ship["geometry"]), *centre).all()
    assert ship["properties"]["length_m"] == pytest.approx(widget.review.table.objects.length_m[0])
    assert export(widget, "Polygons", "o.gpkg").exists()
    page = export(widget, "Report", "r.html").read_text(encoding="utf-8")
    assert "<th>reference</th><td>&lt;b&gt;May&lt;/b&gt;</td>" in page
    assert "<b>" not in page
    assert "1. Row 122" in page
