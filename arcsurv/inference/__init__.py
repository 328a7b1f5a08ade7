"""Covariance, tables, tests and intervals of a fit."""
