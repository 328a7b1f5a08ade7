"""Checks of one fit, and the records and thresholds of a diagnosis."""
