"""Labelled synthetic scenes for training detectors. Start with `scenes`, which puts ground and targets together."""
