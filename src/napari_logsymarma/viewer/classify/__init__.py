"""The Classify widget, which maps kinds of ground from regions that the analyst marks.

Start with `widget`, which edits the classes and shows the map and its accuracy. `tools` marks regions on the image,
`polygons` reads them from a file, `class_table` lists the classes, and `twin` makes a synthetic scene from the map.
"""
