"""Estimates that assume no family, to set beside a model's."""
