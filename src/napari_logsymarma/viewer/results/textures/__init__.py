"""Synthetic textures.

Start with `library`, which keeps them, and then read `synthesis`, which plans their draws. `sources` makes textures
from fits, and `offered` lists those that can be chosen. `requests` says what to draw, `drawing` draws it, `layers`
shows it, and `records` saves the library and the request. `training` previews a training set.
"""
