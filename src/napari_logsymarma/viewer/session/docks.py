"""Opening one of the plugin's widgets as the Plugins menu does."""

from typing import Any

from npe2 import PluginManager

PLUGIN = "napari-logsymarma"
NAMES = FIT, CLASSIFY, SYNTHESIZE, COMPARE, FILL = "Fit ROI", "Classify", "Synthesize texture", "Compare", "Fill gaps"


def show(viewer: Any, name: str) -> Any:
    """Bring a widget to the front, and return it. Return None for a viewer that has no window."""
    window = getattr(viewer, "window", None)
    if window is None:
        return None
    # The menu knows a dock by the plugin's display name, and `add_plugin_dock_widget` by its package's.
    # A dock that is opened under the second name would be opened again by the menu.
    manifest = PluginManager.instance().get_manifest(PLUGIN)
    titles = [f"{name} ({manifest.display_name})", f"{name} ({PLUGIN})"]
    widget: Any = next((window.dock_widgets[title] for title in titles if title in window.dock_widgets), None)
    if widget is None:
        contribution = next(each for each in manifest.contributions.widgets or () if each.display_name == name)
        widget = contribution.get_callable()(viewer)
        window.add_dock_widget(widget, name=titles[0], add_vertical_stretch=False)
    widget.parent().show()
    widget.parent().raise_()
    return widget
