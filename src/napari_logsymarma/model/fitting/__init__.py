"""From an ROI to the maximum of the likelihood, and the choice among models."""
