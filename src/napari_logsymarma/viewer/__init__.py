"""All the code that depends on napari or Qt."""
