"""Kriging: of the gaps in an image, and between field samples.

Start with `gaps`, which fills an image. For field samples, `samples` holds the request, `points` kriges it, and
`point_layers` shows the maps.
"""
