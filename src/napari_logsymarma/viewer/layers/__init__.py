"""From napari's layers to arrays, and back.

Start with `planes`, which takes one band from a layer. `world` converts its coordinates, `maps` keeps its
georeferencing, `inherited` drops its stale metadata, and `roi` turns shapes into outlines.

`result_layers` adds and updates the plugin's own layers, with `pyramids` for huge ones, `beside` for those that have no
place on the ground, and `visibility` to bring them into view.

`opening` reads files as layers, with the help of `stacks`, `areas` and `questions`. `samples` opens the sample data,
and `writer` saves a layer. `vispy_guard` prevents a crash in software OpenGL.
"""

from . import vispy_guard

# Every layer that the plugin makes comes through this package, so none can exist before the guard does.
vispy_guard.install()
