"""Checking the rows that a formula reads, and holding them as a Sample."""
