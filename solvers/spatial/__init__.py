"""Priors that know about neighbouring pixels: a Gaussian field and groups of similar patches."""
