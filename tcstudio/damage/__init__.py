"""Gaps, noise and outliers: made for an experiment, or marked by the user."""
