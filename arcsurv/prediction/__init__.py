"""Predictions from a fit, with their intervals."""
