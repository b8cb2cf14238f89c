"""Kriging under a stationary Gaussian field whose spectrum is learned from the data."""
