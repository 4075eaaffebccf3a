"""The analyst's work as one document, and the steps that follow from it. Nothing here knows napari or Qt.

`work` holds what is chosen and drawn, `document` its history for Undo, and `steps` the way from it to results.
"""
