"""Gaussian conditioning on groups of similar patches."""
