"""Further public functions."""
