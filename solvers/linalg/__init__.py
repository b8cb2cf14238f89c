"""Unfoldings, singular-value shrinkage and sparse-plus-low-rank operators."""
