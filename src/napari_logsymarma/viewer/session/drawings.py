"""A layer of shapes as a value, so that it can be undone and saved."""

from typing import Any

import numpy as np
import pandas as pd

from ..workspace.work import DrawnShapes


def of_layer(shapes: Any) -> DrawnShapes:
    """Return the layer's shapes, features and selection as an immutable value."""
    vertices = tuple(tuple(map(tuple, shape.tolist())) for shape in shapes.data)
    features = tuple((str(name), tuple(map(str, values))) for name, values in shapes.features.items())
    kinds = tuple(map(str, shapes.shape_type))
    selected = tuple(sorted(map(int, shapes.selected_data)))
    return DrawnShapes(vertices, kinds, features, selected, float(shapes.current_edge_width))


def put(shapes: Any, drawing: DrawnShapes) -> None:
    """Make the layer show the drawing, unless it has those shapes already."""
    if of_layer(shapes) == drawing:
        return
    shapes.selected_data = set()
    shapes.data = [(np.array(vertices), kind) for vertices, kind in zip(drawing.vertices, drawing.kinds, strict=True)]
    shapes.edge_width = shapes.current_edge_width = drawing.edge_width
    if drawing.features and all(len(values) == shapes.nshapes for _, values in drawing.features):
        shapes.features = pd.DataFrame({name: list(values) for name, values in drawing.features})
    shapes.selected_data = {index for index in drawing.selected if index < shapes.nshapes}
