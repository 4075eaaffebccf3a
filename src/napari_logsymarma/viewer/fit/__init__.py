"""The Fit ROI widget."""
