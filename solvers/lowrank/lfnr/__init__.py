"""Nonconvex low rank of the slices of a transformed tensor (Xia et al.)."""
