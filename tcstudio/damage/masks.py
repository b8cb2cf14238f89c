"""Blocks, scratches and text as boolean (rows, columns) arrays. A larger count only adds marks."""

from __future__ import annotations

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_SENTENCE = "Every unfolding of a picture has a few strong singular values and a long quiet tail."
_TEXT_ROWS = 12


def blocks(shape: tuple[int, int], count: int, side: int, stream: np.random.Generator) -> np.ndarray:
    """Squares that lie wholly inside the picture, as far as its size allows. They may overlap."""
    marked = np.zeros(shape, bool)
    room = np.maximum(np.subtract(shape, side), 0) + 1
    for top, left in (stream.random((count, 2)) * room).astype(int):
        marked[top : top + side, left : left + side] = True
    return marked


def scratches(shape: tuple[int, int], count: int, stream: np.random.Generator) -> np.ndarray:
    """Gently bent strokes, one to three pixels wide on a picture of 256, and wider on a larger one."""
    canvas = Image.new("1", shape[::-1])
    pen, size = ImageDraw.Draw(canvas), np.sqrt(shape[0] * shape[1])
    along = np.linspace(-0.5, 0.5, 33)
    for x, y, turn, length, bend, width in stream.random((count, 6)):
        curve = (along + 1j * (bend - 0.5) * along**2) * (0.3 + 0.6 * length) * size
        points = complex(x * shape[1], y * shape[0]) + curve * np.exp(2j * np.pi * turn)
        thickness = max(round((1 + 2 * width) * size / 256), 1)
        pen.line([(point.real, point.imag) for point in points], fill=1, width=thickness, joint="curve")
    return np.array(canvas)


def text(shape: tuple[int, int], lines: int, stream: np.random.Generator) -> np.ndarray:
    """Lines of text from edge to edge. Twelve fill the picture; further ones are written over those."""
    canvas = Image.new("L", shape[::-1])
    pen, height = ImageDraw.Draw(canvas), shape[0] / _TEXT_ROWS
    font = ImageFont.load_default(max(0.85 * height, 8))
    words, rows = _SENTENCE.split(), stream.permutation(_TEXT_ROWS)
    repeats = int(shape[1] / font.getlength(_SENTENCE)) + 1
    for line in range(lines):
        wording = " ".join(np.roll(words, stream.integers(len(words))).tolist() * repeats)
        pen.text((0, rows[line % _TEXT_ROWS] * height), wording, fill=255, font=font)
    return np.array(canvas) > 64
