"""Saving a viewer's workspace, opening it, and recovering it after a crash. Start with `files`."""
