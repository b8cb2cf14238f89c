"""Tensors given as tables: long ones, with a row for each entry, and wide ones, with a row for each time."""
