"""Draw the figure of the page on quality from the samples: `python -m benchmarks.side_by_side`."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import tcstudio
from benchmarks.quality import DAMAGE, psnr

FIGURE = Path(__file__).parents[1] / "docs" / "images" / "quality.webp"
_METHODS = ("biharmonic", "nort", "smooth", "auto")
_CASES = (  # the sample, the damage, and the top left corner of the detail shown
    ("astronaut", "20 % of entries", (16, 56)),
    ("coffee", "20 % of pixels", (40, 110)),
    ("chelsea", "text", (50, 90)),
    ("brick", "blocks", (70, 70)),
)
_DETAIL, _ZOOM, _CAPTION, _GAP = 112, 2, 24, 6


def main() -> None:
    width, height = _DETAIL * _ZOOM + _GAP, _DETAIL * _ZOOM + _CAPTION + _GAP
    sheet = Image.new("RGB", ((len(_METHODS) + 2) * width + _GAP, len(_CASES) * height), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for row, (name, damage, (top, left)) in enumerate(_CASES):
        truth = tcstudio.sample(name).values / 255
        damaged = DAMAGE[damage].apply(truth).values
        panels = {damage: np.nan_to_num(damaged)}
        for method in _METHODS:
            values = tcstudio.recover(damaged, method=method).values
            panels[f"{method}, {psnr(values, truth):.1f} dB"] = values
        for column, (caption, values) in enumerate({**panels, "original": truth}.items()):
            detail = values[top : top + _DETAIL, left : left + _DETAIL].repeat(_ZOOM, 0).repeat(_ZOOM, 1)
            x, y = column * width + _GAP, row * height
            pen.text((x, y + 4), caption, "black", font)
            sheet.paste(Image.fromarray(np.rint(255 * detail.clip(0, 1)).astype(np.uint8)), (x, y + _CAPTION))
    sheet.save(FIGURE, lossless=True)


if __name__ == "__main__":
    main()
