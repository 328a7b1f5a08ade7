"""Listing, fitting and ranking the candidate models, and the diagnosis that follows."""
