"""Variograms, covariance models and kriging."""
