"""Saving a viewer's workspace, opening it, and recovering it after a crash.

Start with `files`, which goes from a viewer to a file and back. `archive` reads and writes the zip, `records` lists its
fields, `version_1` upgrades an old one, and `saved_layers` describes and rebuilds the layers. `recovery` keeps copies
of unsaved work, and `loading` puts a saved model, texture or classifier to use.
"""
