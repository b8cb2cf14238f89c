"""Tensors given as long tables: a column of labels for each axis, and a column of values."""
