"""Figures, shared by the window, the reports, the commands and the results' `plot` methods. Nothing here imports Qt.

Start with `sheets`, where a figure is a `Sheet` of panels. `results` has the panels of each kind of result, and
`variograms` and `chips` draw variograms and single objects. `maps` draws a map, with the help of `map_axes`,
`shrinking` and `stretch`. `render` turns a figure into a picture, and `printing` writes it at a size from `pages`.
"""
