"""Kriging of a few gaps in a large picture, at a cost that follows the gaps and not the picture."""
