"""The analyst's work as one document, and the steps that follow from it. Nothing here knows napari or Qt.

Start with `work`, which holds what is chosen and drawn. `document` keeps its history for Undo, and `steps` finds the
computations that lead from it to results. `records` and `option_records` tie its values to the entries of a saved file.
"""
