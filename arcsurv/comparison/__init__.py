"""Several models of the same rows: their ranking, their predictions and their average."""
