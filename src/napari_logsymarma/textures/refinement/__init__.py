"""Refinement: rearranging a draw's pixels until small filters respond to it as they do to the ROI."""
