"""From napari's layers to arrays, and back. Start with `planes`."""

from . import vispy_guard

# Every layer that the plugin makes comes through this package, so none can exist before the guard does.
vispy_guard.install()
