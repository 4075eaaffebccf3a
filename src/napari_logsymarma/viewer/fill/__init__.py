"""The Fill gaps widget."""
