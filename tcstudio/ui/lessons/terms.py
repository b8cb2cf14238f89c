"""The field's terms in plain words. A lesson lists those that its text or its charts use."""

from __future__ import annotations

import re
from html import escape

_TERMS = {  # the term: a pattern that finds it, and its meaning
    "PSNR": ("psnr", "Peak signal-to-noise ratio, in decibels (dB). 6 dB more means half the error."),
    "SSIM": ("ssim", "Structural similarity to the original. 1 is identical."),
    "Singular value": ("singular.value", "The weight of one layer, a column times a row, in a matrix."),
    "Rank": (r"\branks?\b", "How many layers it takes to build the data."),
    "Mode": (r"\bmodes?\b", "One axis of the data: rows, columns, bands or frames."),
    "Unfolding": ("unfolding", "The data as a matrix, with one row for each index along a mode."),
    "Band": (r"\bbands?\b", "The picture at one wavelength. A pixel's values in all bands are its spectrum."),
    "Penalty": ("penalt", "The cost of a singular value. Low rank is cheap."),
    "Thresholding": ("thresholding", "The step that lowers the singular values, and sets small ones to 0."),
    "Convex": ("convex", "Shaped like a bowl, so that every local minimum is the lowest."),
    "λ": (r"\\lambda|λ", "Lambda, the weight of the penalty against the misfit."),
    "θ": (r"\\theta|θ", "Theta, which sets where a curve begins to flatten."),
    "Ω": (r"\\Omega", "The set of observed entries."),
    "lsp": (r"\blsp\b", "The log-sum penalty."),
    "mcp": (r"\bmcp\b", "The minimax concave penalty."),
    "scad": (r"\bscad\b", "The smoothly clipped absolute deviation."),
    "tnn": (r"\btnn\b", "The truncated nuclear norm, which spares the largest singular values."),
    "CP": (r"\bcp\b", "Canonical polyadic: a sum of outer products of vectors."),
    "Objective": ("objective", "What the solver minimises: misfit plus penalty."),
    "Variance": ("variance", "The mean squared distance of the values from their mean."),
}


def terms_html(words: str) -> str:
    """A definition list of the terms in `words`; empty if there are none."""
    entries = "".join(
        f"<div><dt>{escape(term)}</dt> <dd>{escape(meaning)}</dd></div>"
        for term, (pattern, meaning) in _TERMS.items()
        if re.search(pattern, words, re.IGNORECASE)
    )
    return entries and f'<dl class="terms">{entries}</dl>'
