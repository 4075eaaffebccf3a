"""All the code that depends on napari or Qt. Each folder imports only those that are listed after it.

- ``fit``, ``classify``, ``synthesize``, ``compare`` and ``fill`` hold one widget each.
- ``dock`` holds what every widget has: the toolbar, the message, Options and Details.
- ``qt`` holds the controls that they share.
- ``saving`` writes the workspace to a file, and reads it back.
- ``exports`` lists what can be written to a file.
- ``results`` has one module for each kind of result, and the updater that computes and shows them.
- ``session`` ties a workspace to a viewer: what is selected, and which layers make a scene.
- ``layers`` goes from napari's layers to arrays, and back.
- ``workspace`` holds the analyst's work and the steps that follow from it, and knows neither napari nor Qt.

Beside them, ``jobs`` runs work off the GUI thread, ``api`` has the public functions that take a viewer, ``reader`` is
napari's way in for opening files, and ``demo`` sets up the demonstration.

Start with ``workspace/work.py`` and ``workspace/steps.py``, and then read ``results/updater.py``.
"""
