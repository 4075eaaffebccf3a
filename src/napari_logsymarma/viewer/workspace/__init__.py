"""The analyst's work as one document, and the results that follow from it. Nothing here knows napari or Qt."""
