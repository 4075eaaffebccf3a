"""Figures, shared by the window, the reports, the commands and the results' `plot` methods. Nothing here imports Qt.

A figure is a `sheets.Sheet` of panels. `results` has the panels of each kind of result, and `maps` draws a map.
"""
