"""From napari's layers to arrays, and back."""
