"""How well a fit describes its rows, and which of them drive it."""
