"""The workspace in a viewer: its scenes among the layers, and the layers that show its results."""
