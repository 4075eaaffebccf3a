"""The dock, its worker and the controls that the widgets share."""
