"""Competing risks: an ordinary fit for each cause, and what follows from them together."""
