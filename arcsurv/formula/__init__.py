"""The formula language: from a formula and a table to times, events and design matrices."""
